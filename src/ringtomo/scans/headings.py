"""Recognising what a column, an array or a sheet holds from its name, in many languages.

A *role* is something that a heading can name, such as "source", "time" or "x".
"""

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
# Words that can be dropped from a heading without changing its role, as in "source id".
_FILLER_WORDS = frozenset(
    "sensor element id no nr num number index idx name label "  # noqa: SIM905
    "pos position positions coord coords coordinate coordinates matrix "
    "point measuring above ground along the row column tube pipe".split()
)


@lru_cache(maxsize=4096)
def _stems(heading: str) -> set[str]:
    """Return the set of normalised spellings of a column's, array's or sheet's ``heading``.

    They are for comparing with names such as "time". Each is in lower case, with no spaces and no
    unit. They come with and without filler words such as "id", and with and without a plural "s".
    """
    before_bracket = re.split(r"[(\[（]", heading)[0]
    parts = words(before_bracket) or words(heading)
    for count in 2, 1:  # a unit at the end has two words, as "m s" has, or one
        if len(parts) > count and any_unit("_".join(parts[-count:])):
            parts = parts[:-count]
            if len(parts) > 1 and parts[-1] in ("in", "en"):  # as in "time in us"
                parts = parts[:-1]
            break
    core = [part for part in parts if part not in _FILLER_WORDS] or parts[:1]
    stems = {"".join(parts), "".join(core)}
    return stems | {stem.removesuffix("s") for stem in stems if len(stem) > 3}


def names_role(role: str, heading: str) -> bool:
    """Return whether a whole ``heading``, less its unit, names a ``role`` such as "time"."""
    return bool(best_matches(role, [heading]))


def mentions(role: str, text: str) -> bool:
    """Return whether any one word of ``text`` is a clear name for a ``role`` such as "depth".

    A role is what a column may hold. Its clear names are the unambiguous ones, such as "source" or
    "shot" but not "s".
    """
    tiers = 2 if role in ("x", "y") else 1
    clear_names = " ".join(_NAMES[role][:tiers]).split()
    for word in words(text):
        singular = word.removesuffix("s") if len(word) > 3 else word
        if word in clear_names or singular in clear_names:
            return True
    return False


def end_sort_key(heading: str) -> int:
    """Return an integer for a column's ``heading`` that sorts a source's before a receiver's.

    So "s z" comes before "r z". The key is negative for a source, positive for a receiver, and 0 if
    the heading does not say. It is larger in size where the heading is clearer.
    """
    is_source = mentions("source", heading)
    is_receiver = mentions("receiver", heading)
    if is_source != is_receiver:
        return 3 if is_receiver else -3
    before_bracket = re.split(r"[(\[]", heading)[0]
    for word in re.findall(r"\d+|[^\W\d]+", " ".join(words(before_bracket))):
        if word == "0":  # "x0" comes before "x1", although "1" usually names the source
            return -2
        if word == "t" or names_role("source", word):
            return -1
        if word in ("geo", "group") or names_role("receiver", word):
            return 1
    return 0


def best_matches(role: str, headings: Sequence[str]) -> list[int]:
    """Return the indices of the texts in ``headings`` that best name a ``role`` such as "time".

    The list has none, one, or several that tie.
    """
    stems = [_stems(heading) for heading in headings]
    for tier in _NAMES[role]:
        tier_names = set(tier.split())
        indices = [index for index, spellings in enumerate(stems) if spellings & tier_names]
        if indices:
            return indices
    return []


def unique_match(role: str, headings: Sequence[str]) -> int | None:
    """Return the index of the one text in ``headings`` that names a ``role``; None if none does.

    A role is what a column may hold, such as "time".

    Raises:
        InputError: if several headings name the role equally well.
    """
    indices = best_matches(role, headings)
    if len(indices) > 1:
        raise InputError(
            f"{quote_list([headings[index] for index in indices])} could each be the {role}; "
            "rename or remove all but one."
        )
    return indices[0] if indices else None


def indices_for_key(key: str, headings: Sequence[str]) -> list[int]:
    """Return the indices of the ``headings`` that equal ``key``, a name that the user gave.

    If none is exactly equal, case and unit are ignored.
    """
    exact = [index for index, heading in enumerate(headings) if heading == key]
    return exact or [
        index
        for index, heading in enumerate(headings)
        if words(heading) == words(key) or "".join(words(key)) in _stems(heading)
    ]


def quote(text: str) -> str:
    """Return ``text`` from a file in quotes, escaped and cut to 40 characters, for a message."""
    return repr(text if len(text) <= 40 else text[:37] + "...")


def quote_list(texts: Sequence[str]) -> str:
    """Return the first eight of the ``texts``, quoted and joined by commas, for a message."""
    return ", ".join(map(quote, texts[:8])) + (", ..." if len(texts) > 8 else "")
