"""Reflex's ``.tom``, as pyGIMLi reads it: time, a code, and x and depth of source and receiver."""

from dataclasses import replace
from pathlib import Path

from ringtomo.scans.formats import delimited
from ringtomo.scans.raw import RawEnds, RawPicks, ReadRequest

_COLUMNS = "t", "skip", "sx", "sdepth", "rx", "rdepth"


def read_points(path: Path, request: ReadRequest) -> None:
    """Return None for any ``path`` and reading ``request``: a .tom file lists no sensors.

    Each of its picks gives its own positions.
    """


def read_picks(path: Path, request: ReadRequest) -> RawPicks:
    """Read the .tom file at ``path`` as a `RawPicks`: a matrix of times, with the positions.

    They are in s and m unless the file says otherwise, and y is minus the depth. ``request`` holds
    the user's reading options.
    """
    picks = delimited.read_picks(path, replace(request, columns=request.columns or _COLUMNS))
    ends = picks.ends and RawEnds(*(replace(end, unit=end.unit or "m") for end in picks.ends))
    return replace(picks, unit=picks.unit or "s", ends=ends)
