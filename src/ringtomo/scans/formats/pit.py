"""PiCUS ``.pit``: INI text, with points in cm and the taps of each pair in µs.

The layout is inferred from files; the vendor publishes no specification.
"""

import re
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np

from ringtomo.errors import InputError
from ringtomo.scans import text
from ringtomo.scans.array_types import Floats
from ringtomo.scans.headings import quote
from ringtomo.scans.limits import check_pick_count, check_sensor_count
from ringtomo.scans.lists import End, from_list
from ringtomo.scans.raw import About, RawPicks, RawPoints, Request

_Section = dict[str, tuple[int, str]]  # each key's line number and value
_LINK = re.compile(r"olink(\d{1,9})")


def recognises(path: Path) -> bool:
    """Whether it has the section in which PiCUS counts its points."""
    lines = [line.strip().lower() for _, line in islice(text.lines(path), 400) if line.strip()]
    return "[main]" in lines and any(line.startswith("sensoranzahl") for line in lines)


def read_points(path: Path, request: Request) -> RawPoints:
    """The measuring points. Those that were never tapped only trace the bark."""
    return RawPoints(_positions(_sections(path, request), request), "cm", is_edge=True)


def _positions(sections: dict[str, _Section], request: Request) -> Floats:
    count, points = _count(sections), sections.get("mpoints", {})
    numbers = text.Numbers(request.decimal, suspects="")
    for sensor in range(1, count + 1):
        line, value = points.get(str(sensor), (0, ""))
        if len(cells := _cells(value)) != 2:
            raise InputError(
                f"[MPoints] has no x/y for point {sensor} of {count}; "
                "the file may be truncated, so copy or export it again."
            )
        for cell in cells:
            numbers.add(cell, line)
    return numbers.finish().reshape(count, 2)


def read_picks(path: Path, request: Request) -> RawPicks:
    """The median tap of each pair."""
    sections = _sections(path, request)
    count = _count(sections)
    _check_complete(sections, count)
    pairs: list[tuple[int, int]] = []
    taps = text.Numbers(request.decimal, suspects="")
    for name, section in sections.items():
        if not (link := _LINK.fullmatch(name)):
            continue
        for key, (line, value) in section.items():
            readings = [cell for cell in _cells(value) if cell != "0"]
            if key == "0" or not readings:  # key 0 is the number of taps
                continue
            check_pick_count(len(pairs) + len(readings))
            pairs += [(_sensor(link[1], count, line), _sensor(key, count, line))] * len(readings)
            for cell in readings:
                taps.add(cell, line)
    sources, receivers = np.array(pairs, dtype=np.intp).reshape(-1, 2).T
    times = np.where(sources == receivers, np.nan, taps.finish())
    labels = tuple(str(sensor + 1) for sensor in range(count))
    about = _about(sections, _positions(sections, request))
    picks = from_list(End(labels, sources), End(labels, receivers), times, request)
    return replace(picks, unit="us", ordered=True, about=about)


def _about(sections: dict[str, _Section], points: Floats) -> About:
    """What the operator entered. ``Norden`` is the number of the point (k, 2) that faces north."""
    said = {
        key: value
        for name in ("comments", "main")
        for key, (_, value) in sections.get(name, {}).items()
        if value not in ("", "0")
    }
    title = ", ".join(said[key] for key in ("baumart", "baumnr", "ort1") if key in said)
    height, north = text.to_number(said.get("hoehe", "")) or 0, None
    if (point := text.to_number(said.get("norden", ""))) in range(1, len(points) + 1):
        x, y = points[int(point or 0) - 1] - points.mean(axis=0)
        north = float(np.degrees(np.arctan2(y, x)) % 360)
    return About(
        title or said.get("allg_kommentare1"),
        " ".join(said.get("zeit", "").split()) or None,
        height / 100 if 0 < height < np.inf else None,
        north,
    )


def _sections(path: Path, request: Request) -> dict[str, _Section]:
    """All sections in order, with only those that matter filled.

    ``configparser`` would refuse the free text that operators type into the other sections.
    """
    sections: dict[str, _Section] = {}
    name, wanted = "", False
    for number, typed in text.lines(path, request.encoding):
        line = re.sub(r"(^|\s)[;#].*", "", typed).strip()
        if line.startswith("[") and line.endswith("]"):
            name = line[1:-1].strip().lower()
            wanted = name in ("main", "mpoints") or bool(_LINK.fullmatch(name))
            sections.setdefault(name, {})
        elif name == "comments":
            key, _, value = typed.partition("=")
            sections[name].setdefault(key.strip().lower(), (number, value.strip()))
        elif wanted and line:
            key, equals, value = (part.strip(" \t\"'") for part in line.partition("="))
            if not equals:
                raise InputError(
                    f"Line {number} has {quote(line)} where key=value belongs; "
                    "the file may be truncated, so copy or export it again."
                )
            earlier, kept = sections[name].setdefault(key.lower(), (number, value))
            if kept != value:
                raise InputError(f"Lines {earlier} and {number} both set {quote(key)}; remove one.")
    return sections


def _cells(value: str) -> list[str]:
    return [cell.strip() for cell in value.removesuffix("/").split("/")]


def _count(sections: dict[str, _Section]) -> int:
    _, value = sections.get("main", {}).get("sensoranzahl", (0, ""))
    if not re.fullmatch(r"\d{1,18}", value):
        raise InputError(
            "[Main] gives no whole number as Sensoranzahl, so the file is truncated or is not "
            "from PiCUS; copy or export it again."
        )
    check_sensor_count(int(value))
    return int(value)


def _check_complete(sections: dict[str, _Section], count: int) -> None:
    """Points may lack readings, so a gap means truncation only where the file stops in it."""
    links = {name: section for name, section in sections.items() if _LINK.fullmatch(name)}
    if links and list(sections)[-1] not in links:
        return
    slots = [sum(value.count("/") for _, value in link.values()) for link in links.values()]
    padded_alike = len(set(slots[:-1])) == 1
    if f"olink{count}" not in links or (padded_alike and slots[-1] < slots[0]):
        raise InputError(
            f"It stops before the end of [oLink{count}], so it is truncated or holds no "
            "measurement; copy or export it again."
        )


def _sensor(label: str, count: int, line: int) -> int:
    if not re.fullmatch(r"\d{1,9}", label) or not 1 <= int(label) <= count:
        raise InputError(
            f"Line {line} has taps for the unknown sensor {quote(label)}, but Sensoranzahl is "
            f"{count}; correct one of the two."
        )
    return int(label) - 1
