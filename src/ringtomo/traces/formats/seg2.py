"""SEG-2, in which engineering seismographs write a file for each shot."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ringtomo.errors import InputError
from ringtomo.scans.array_types import Flags, Floats
from ringtomo.scans.limits import check_bytes
from ringtomo.scans.raw import RawEnds, refusing_damage
from ringtomo.scans.text import to_number
from ringtomo.scans.units import LENGTH
from ringtomo.traces.formats.raw import RawTraces, header_positions, in_blocks, seismic_library

_AUXILIARY_TRACE_TYPES = "TEST_DATA", "UPHOLE"  # values of TRACE_TYPE


def read(path: Path) -> RawTraces:
    """Read the SEG-2 file at ``path``, which is one shot, and return its `RawTraces`.

    That holds the traces' shape and timing, and functions that give their samples and positions.
    The samples are few enough to keep in memory.
    """
    check_bytes(path.stat().st_size)
    with (
        seismic_library("obspy.io.seg2.seg2") as obspy,
        refusing_damage("SEG-2"),
        path.open("rb") as file,
    ):
        stream = _tolerant_parser(obspy.SEG2).read_file(file)
        headers = [trace.stats.seg2 for trace in stream]
        (interval,) = {float(header["SAMPLE_INTERVAL"]) for header in headers}
        samples = np.array([trace.data for trace in stream])
        starts = np.array([float(header.get("DELAY", 0)) for header in headers])
    kinds = np.array([header.get("TRACE_TYPE", "").upper() for header in headers])
    auxiliary = np.isin(kinds, _AUXILIARY_TRACE_TYPES)
    layout = partial(_read_positions, headers, auxiliary | (kinds == "DEAD"))
    return RawTraces(
        samples.shape,
        partial(in_blocks, samples),
        (interval, "s"),
        layout,
        starts,
        dead=kinds == "DEAD",
        auxiliary=auxiliary,
    )


def _tolerant_parser(base: Any) -> Any:
    """Given ObsPy's SEG-2 parser class, return a parser that survives odd dates and numbers.

    It is an instance of a subclass of ``base``.
    """

    class Parser(base):
        def parse_free_form(self, block: bytes, strings: Any) -> None:
            super().parse_free_form(block, strings)
            for unused in "ACQUISITION_DATE", "ACQUISITION_TIME", "DESCALING_FACTOR":
                strings.pop(unused, None)  # recorders spell these in any way
            for key in {"SAMPLE_INTERVAL", "DELAY"} & set(strings):
                strings[key] = to_number(strings[key] or "0")

    return Parser()


def _read_positions(headers: list[Any], unused: Flags) -> RawEnds | None:
    """Return each trace's source and receiver position as `RawEnds`, from SEG-2 ``headers``.

    ``headers`` lists a mapping for each of n traces, and the result is None if they give no
    positions. ``unused`` (n,) marks the dead and auxiliary traces, which may lack a position.
    """
    sources, receivers = (
        _parse_locations([header.get(f"{end}_LOCATION", "") for header in headers], unused)
        for end in ("SOURCE", "RECEIVER")
    )
    return header_positions(sources, receivers, LENGTH.parse(headers[0].get("UNITS", "")))


def _parse_locations(texts: list[str], unused: Flags) -> Floats:
    """Convert ``texts``, a list of n strings such as "12.5 0 3", to coordinates (n, up to 3).

    Raises InputError for one that is no position, unless the mask ``unused`` (n,) marks its trace
    as dead or auxiliary.
    """
    rows = [[to_number(word.strip(",;")) for word in text.split()] for text in texts]
    places = np.zeros((len(rows), max(map(len, rows))))
    for number, row in enumerate(rows):
        if row and None not in row and len(row) <= 3:
            places[number, : len(row)] = row
        elif places.size and not unused[number]:
            raise InputError(
                f"Trace {number + 1} has the location {texts[number][:40]!r}, which is no x, y, z; "
                "pass sources=FILE and receivers=FILE."
            )
    return places[:, :3]
