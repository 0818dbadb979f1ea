"""What people call the columns, arrays and sheets of a scan."""

import re
from collections.abc import Sequence
from functools import lru_cache

from ringtomo.errors import InputError
from ringtomo.scans.units import any_unit, words

# Each role's names, without accents, in tiers: an earlier tier wins over a later.
_NAMES = {
    "source": (
        "source src shot tx transmitter sender emitter from quelle von emetteur emisor emissor "
        "fuente fonte sorgente trasmettitore zender nadajnik источник 发射",
        "s i a 1 start de da",
    ),
    "receiver": (
        "receiver rec rcv recv rx geophone to empfanger empfaenger nach recepteur receptor "
        "ricevitore ontvanger odbiornik приемник 接收",
        "g r j b 2 end",
    ),
    "time": (
        "traveltime transittime runtime tof timeofflight tt laufzeit arrival arrivaltime "
        "firstarrival firstbreak picktime time t zeit temps tiempo tempo tijd tid czas время 时间",
        "pick observed tobs dobs fat delay dt dtof",
    ),
    "speed": (
        "speed velocity velocitie vel v vp upv apparentvelocity pulsevelocity soundspeed "
        "geschwindigkeit schallgeschwindigkeit vitesse velocidad velocidade velocita snelheid "
        "скорость 速度",
    ),
    "length": (
        "distance dist length chord caliper calliper pathlength offset abstand entfernung strecke "
        "distancia distanza afstand расстояние 距离",
        "d l",
    ),
    "reading": (
        "reading value measured measurement result wert messung messwert valeur valor lectura",
    ),
    "error": ("err error timeerror pickerror terr sigma uncertainty fehler erreur",),
    "derived": (
        "mean average avg median total sum min max minimum maximum std stdev stddev sd count range "
        "predicted residual mittel mittelwert durchschnitt summe moyenne media promedio ø",
    ),
    "scatter": ("std stdev stddev sd range predicted residual",),
    "valid": ("valid isvalid validity use used ok good keep gultig gueltig valide valido",),
    "verdict": ("quality status flag qc qualitat",),
    "repeat": ("tap repeat repetition rep replicate trial hit blow attempt schlag wiederholung",),
    "ring": ("ring level layer section crosssection slice plane ebene niveau nivel livello",),
    "height": ("height hohe hoehe messhohe hauteur altura altezza hoogte высота 高度",),
    "object": ("tree trunk specimen pile pillar baum arbre arbol albero arvore boom",),
    "x": ("x", "easting east rechtswert"),
    "y": ("y", "northing north hochwert"),
    "z": ("z",),
    "longitude": ("longitude lon long lng longitud longitudine langengrad",),
    "latitude": ("latitude lat latitud latitudine breitengrad",),
    "depth": ("depth tiefe teufe profondeur profundidad profondita",),
    "elevation": ("elevation elev altitude alt",),
    "angle": ("angle theta phi θ φ winkel angulo angolo hoek угол 角度",),
    "bearing": ("bearing azimuth azimut compass compassbearing",),
    "radius": ("radius r rho rayon radio raio raggio straal радиус 半径",),
    "tape": (
        "tape arc arclength girth circumference perimeter umfang massband bandmass ruban cinta",
    ),
    "kind": ("type kind role typ",),
    "name": (
        "sensor transducer element marker point geophone station channel nail tube pipe",
        "id",
        "number no nr num name label",
        "index idx n",
        "source shot tx transmitter receiver rx",
    ),
    "sensors": ("sensor transducer element marker position pos coordinate coord xy xyz geometry",),
    "outline": ("outline boundary contour border polygon",),
}
_PADDING = {
    *("sensor", "element", "id", "no", "nr", "num", "number", "index", "idx", "name", "label"),
    *("pos", "position", "positions", "coord", "coords", "coordinate", "coordinates", "matrix"),
    *("point", "measuring", "above", "ground", "along", "the", "row", "column", "tube", "pipe"),
}


@lru_cache(maxsize=4096)
def _stems(heading: str) -> set[str]:
    """The heading without its unit, with and without padding such as "id", and in the singular."""
    parts = words(re.split(r"[(\[（]", heading)[0]) or words(heading)
    for count in 2, 1:
        if len(parts) > count and any_unit("_".join(parts[-count:])):
            parts = parts[:-count]
            parts = parts[:-1] if parts[1:] and parts[-1] in ("in", "en") else parts
            break
    core = [part for part in parts if part not in _PADDING] or parts[:1]
    stems = {"".join(parts), "".join(core)}
    return stems | {stem.removesuffix("s") for stem in stems if len(stem) > 3}


def names(role: str, heading: str) -> bool:
    """Whether a heading is one of a role's names."""
    return bool(matches(role, [heading]))


def mentions(role: str, text: str) -> bool:
    """Whether any word of a text is one of a role's plainest names."""
    plainest = " ".join(_NAMES[role][: 2 if role in "xy" else 1]).split()
    return any(
        word in plainest or word[:3] + word[3:].removesuffix("s") in plainest
        for word in words(text)
    )


def end_order(heading: str) -> int:
    """A key that sorts a source's heading before a receiver's, as "x0" or "s z" before "r z"."""
    if (plain := mentions("receiver", heading) - mentions("source", heading)) != 0:
        return 3 * plain
    for word in re.findall(r"\d+|[^\W\d]+", " ".join(words(re.split(r"[(\[]", heading)[0]))):
        if word == "0":
            return -2
        if word == "t" or names("source", word):
            return -1
        if word in ("geo", "group") or names("receiver", word):
            return 1
    return 0


def matches(role: str, headings: Sequence[str]) -> list[int]:
    """The indices of the headings that name a role best; none, one, or several that tie."""
    stems = [_stems(heading) for heading in headings]
    for tier in _NAMES[role]:
        if found := [index for index, stem in enumerate(stems) if stem & set(tier.split())]:
            return found
    return []


def find(role: str, headings: Sequence[str]) -> int | None:
    """The index of the one heading that names a role, if there is one."""
    found = matches(role, headings)
    if len(found) > 1:
        raise InputError(
            f"{listing([headings[index] for index in found])} could each be the {role}; "
            "rename or remove all but one."
        )
    return found[0] if found else None


def named(key: str, headings: Sequence[str]) -> list[int]:
    """The indices of the headings that a user's key means: as typed, or but for case and unit."""
    exact = [index for index, heading in enumerate(headings) if heading == key]
    return exact or [
        index
        for index, heading in enumerate(headings)
        if words(heading) == words(key) or "".join(words(key)) in _stems(heading)
    ]


def quote(text: str) -> str:
    """Text from a file, made short and printable for a message."""
    return repr(text if len(text) <= 40 else text[:37] + "...")


def listing(texts: Sequence[str]) -> str:
    """The first few texts, quoted for a message."""
    return ", ".join(map(quote, texts[:8])) + (", ..." if len(texts) > 8 else "")
