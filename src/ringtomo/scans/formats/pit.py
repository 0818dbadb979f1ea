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
from ringtomo.scans.pick_matrices import CodedLabels, picks_from_list
from ringtomo.scans.raw import About, RawPicks, RawPoints, ReadRequest

_Section = dict[str, tuple[int, str]]  # each key's line number and value
_LINK = re.compile(r"olink(\d{1,9})")  # the section of one source's taps, by receiver


def recognises(path: Path) -> bool:
    """Return whether the file at ``path`` is from PiCUS, by its [Main] and its Sensoranzahl.

    Those are a section and the key that counts the points, and both must come in the first 400
    lines.
    """
    lines = [line.strip().lower() for _, line in islice(text.lines(path), 400) if line.strip()]
    return "[main]" in lines and any(line.startswith("sensoranzahl") for line in lines)


def read_points(path: Path, request: ReadRequest) -> RawPoints:
    """Read the measuring points of the PiCUS file at ``path``: a `RawPoints` of x, y in cm.

    ``request`` holds the user's reading options. Points that were never tapped only trace the bark.
    """
    return RawPoints(
        _parse_positions(_read_sections(path, request), request), "cm", traces_outline=True
    )


def _parse_positions(sections: dict[str, _Section], request: ReadRequest) -> Floats:
    """Return the x and y (k, 2) in cm of a PiCUS file's points, from its [MPoints] section.

    ``sections`` is the parsed file, and ``request`` holds the user's choice of decimal mark.
    """
    count = _point_count(sections)
    points = sections.get("mpoints", {})
    numbers = text.NumberParser(request.decimal, thousands_marks="")
    for sensor in range(1, count + 1):
        line, value = points.get(str(sensor), (0, ""))
        cells = _split_value(value)
        if len(cells) != 2:
            raise InputError(
                f"[MPoints] has no x/y for point {sensor} of {count}; "
                "the file may be truncated, so copy or export it again."
            )
        for cell in cells:
            numbers.add(cell, line)
    return numbers.finish().reshape(count, 2)


def read_picks(path: Path, request: ReadRequest) -> RawPicks:
    """Read the PiCUS file at ``path`` as a `RawPicks`: times (k, k) in µs, with its metadata.

    Each pair's time is the median of its repeated taps. ``request`` holds the user's reading
    options.
    """
    sections = _read_sections(path, request)
    count = _point_count(sections)
    _check_complete(sections, count)
    pairs: list[tuple[int, int]] = []
    taps = text.NumberParser(request.decimal, thousands_marks="")
    for name, section in sections.items():
        if not (link := _LINK.fullmatch(name)):
            continue
        for key, (line, value) in section.items():
            readings = [cell for cell in _split_value(value) if cell != "0"]
            if key == "0" or not readings:  # key 0 is the number of taps
                continue
            check_pick_count(len(pairs) + len(readings))
            pair = _sensor_index(link[1], count, line), _sensor_index(key, count, line)
            for cell in readings:
                pairs.append(pair)
                taps.add(cell, line)
    sources, receivers = np.array(pairs, dtype=np.intp).reshape(-1, 2).T
    times = np.where(sources == receivers, np.nan, taps.finish())
    labels = tuple(str(sensor + 1) for sensor in range(count))
    about = _parse_about(sections, _parse_positions(sections, request))
    picks = picks_from_list(
        CodedLabels(labels, sources), CodedLabels(labels, receivers), times, request
    )
    return replace(picks, unit="us", ordered=True, about=about)


def _parse_about(sections: dict[str, _Section], points: Floats) -> About:
    """Return the title, date, height and north that a PiCUS operator entered, as an `About`.

    ``sections`` is the parsed file. ``points`` (k, 2) are the measuring points, since the file
    gives north as the number of the point that faces it.
    """
    entries = {}
    for name in "comments", "main":
        for key, (_, value) in sections.get(name, {}).items():
            if value not in ("", "0"):
                entries[key] = value
    # The species, the tree's number and the place.
    title = ", ".join(entries[key] for key in ("baumart", "baumnr", "ort1") if key in entries)
    height_in_cm = text.to_number(entries.get("hoehe", "")) or 0
    north_point = text.to_number(entries.get("norden", "")) or 0
    north = None
    if north_point in range(1, len(points) + 1):
        x, y = points[int(north_point) - 1] - points.mean(axis=0)
        north = float(np.degrees(np.arctan2(y, x)) % 360)
    return About(
        title=title or entries.get("allg_kommentare1"),
        date=" ".join(entries.get("zeit", "").split()) or None,
        height=height_in_cm / 100 if 0 < height_in_cm < np.inf else None,
        north=north,
    )


def _read_sections(path: Path, request: ReadRequest) -> dict[str, _Section]:
    """Parse the PiCUS file at ``path`` into {section: {key: (line number, value)}}.

    ``request`` holds the user's choice of encoding. Sections and keys are in lower case. Every
    section is listed, in order, but only those that matter are filled. ``configparser`` would
    refuse the free text that operators type into the others.
    """
    sections: dict[str, _Section] = {}
    name = ""
    wanted = False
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


def _split_value(value: str) -> list[str]:
    """Split ``value``, a PiCUS entry such as "312/315/", at its slashes into a list of texts."""
    return [cell.strip() for cell in value.removesuffix("/").split("/")]


def _point_count(sections: dict[str, _Section]) -> int:
    """Return the number of points stated under [Main] in a PiCUS file's parsed ``sections``.

    Raises InputError if it is missing or past the limit.
    """
    _, value = sections.get("main", {}).get("sensoranzahl", (0, ""))
    if not re.fullmatch(r"\d{1,18}", value):
        raise InputError(
            "[Main] gives no whole number as Sensoranzahl, so the file is truncated or is not "
            "from PiCUS; copy or export it again."
        )
    check_sensor_count(int(value))
    return int(value)


def _check_complete(sections: dict[str, _Section], count: int) -> None:
    """Raise InputError if a PiCUS file stops before the end of its last point's taps.

    ``sections`` is the parsed file, and ``count`` its number of points. Points may lack readings,
    so a gap means truncation only where the file ends in it.
    """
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


def _sensor_index(label: str, count: int, line: int) -> int:
    """Convert a sensor's ``label`` in a PiCUS file, "1" to ``count``, to an index from 0.

    Raises:
        InputError: naming the ``line``, for any other label.
    """
    if not re.fullmatch(r"\d{1,9}", label) or not 1 <= int(label) <= count:
        raise InputError(
            f"Line {line} has taps for the unknown sensor {quote(label)}, but Sensoranzahl is "
            f"{count}; correct one of the two."
        )
    return int(label) - 1
