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
from ringtomo.traces.formats.raw import Raw, ends, in_blocks, library

_AUXILIARY = "TEST_DATA", "UPHOLE"  # among the values of TRACE_TYPE


def read(path: Path) -> Raw:
    """One shot, which is small enough to hold."""
    check_bytes(path.stat().st_size)
    with library("obspy.io.seg2.seg2") as obspy, refusing_damage("SEG-2"), path.open("rb") as file:
        stream = _parser(obspy.SEG2).read_file(file)
        headers = [trace.stats.seg2 for trace in stream]
        (interval,) = {float(each["SAMPLE_INTERVAL"]) for each in headers}
        samples = np.array([trace.data for trace in stream])
        starts = np.array([float(each.get("DELAY", 0)) for each in headers])
    kinds = np.array([each.get("TRACE_TYPE", "").upper() for each in headers])
    auxiliary = np.isin(kinds, _AUXILIARY)
    layout = partial(_layout, headers, auxiliary | (kinds == "DEAD"))
    return Raw(
        samples.shape,
        partial(in_blocks, samples),
        (interval, "s"),
        layout,
        starts,
        dead=kinds == "DEAD",
        auxiliary=auxiliary,
    )


def _parser(base: Any) -> Any:
    """ObsPy's parser, kept from the strings that it would stumble on."""

    class Parser(base):
        def parse_free_form(self, block: bytes, strings: Any) -> None:
            super().parse_free_form(block, strings)
            for unused in "ACQUISITION_DATE", "ACQUISITION_TIME", "DESCALING_FACTOR":
                strings.pop(unused, None)  # recorders spell these in any way
            for key in {"SAMPLE_INTERVAL", "DELAY"} & {*strings}:
                strings[key] = to_number(strings[key] or "0")

    return Parser()


def _layout(headers: list[Any], unused: Flags) -> RawEnds | None:
    """The positions of the traces. Those that are ``unused`` (n,) need have none."""
    sources, receivers = (
        _locations([each.get(f"{end}_LOCATION", "") for each in headers], unused)
        for end in ("SOURCE", "RECEIVER")
    )
    return ends(sources, receivers, LENGTH.parse(headers[0].get("UNITS", "")))


def _locations(texts: list[str], unused: Flags) -> Floats:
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
