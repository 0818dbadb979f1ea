"""PiCUS ``.pit``: INI text, with points in cm and the taps of each pair in µs.

The layout is inferred from files; the vendor publishes no specification.
"""

import re
from pathlib import Path

import numpy as np

from ringtomo.errors import InputError
from ringtomo.scans import text
from ringtomo.scans.contents import Picks, Points, Request, median_matrix
from ringtomo.scans.headings import quote
from ringtomo.scans.limits import check_pick_count, check_sensor_count

_Section = dict[str, tuple[int, str]]  # each key's line number and value
_LINK = re.compile(r"olink(\d{1,9})")


def read_points(path: Path, request: Request) -> Points:
    """The measuring points."""
    sections = _sections(path)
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
    return Points(numbers.finish().reshape(count, 2), "cm")


def read_picks(path: Path, request: Request) -> Picks:
    """The median tap of each pair."""
    sections = _sections(path)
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
    matrix, notes = median_matrix(sources, receivers, taps.finish(), count, request)
    return Picks(matrix, "us", tuple(str(sensor + 1) for sensor in range(count)), notes=notes)


def _sections(path: Path) -> dict[str, _Section]:
    """All sections in order, with only those that matter filled.

    ``configparser`` would refuse the free text that operators type into the other sections.
    """
    sections: dict[str, _Section] = {}
    name, wanted = "", False
    for number, line in text.lines(path):
        line = re.sub(r"(^|\s)[;#].*", "", line).strip()
        if line.startswith("[") and line.endswith("]"):
            name = line[1:-1].strip().lower()
            wanted = name in ("main", "mpoints") or bool(_LINK.fullmatch(name))
            sections.setdefault(name, {})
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
