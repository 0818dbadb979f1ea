"""Where each trace's source and receiver stood: by the user's positions, or else by its file's."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ringtomo.errors import InputError, check_number
from ringtomo.scans.array_types import Flags, Floats
from ringtomo.scans.assembly import placed
from ringtomo.scans.interpret.caliper import triangulated
from ringtomo.scans.interpret.earth import Projection
from ringtomo.scans.labels import shown
from ringtomo.scans.raw import Layout, RawEnds, RawPoints
from ringtomo.scans.reading import File, naming, positions
from ringtomo.scans.units import LENGTH
from ringtomo.traces.formats.raw import Raw


class Placed(NamedTuple):
    """The ends of n traces.

    Attributes:
        places: (n, 2, d) in m; NaN for a trace that has none, such as an auxiliary one.
        names: (n, 2) their labels, if they came with any.
        notes: sentences on how they were found.
    """

    places: Floats
    names: np.ndarray | None = None
    notes: tuple[str, ...] = ()


def place(files: list[tuple[File, Raw]], on_map: Projection, options: dict[str, Any]) -> Placed:
    """The ends of all the traces of a survey's files, given the options of `read_traces`."""
    raws = [raw for _, raw in files]
    auxiliary = np.concatenate([np.broadcast_to(raw.auxiliary, raw.n_traces) for raw in raws])
    shape = raws[0].shape[:-1] if len(raws) == 1 else auxiliary.shape
    ring = shape[0] if len(shape) == 2 else math.isqrt(np.sum(~auxiliary))
    given = on_map(positions(ring, **options))
    holes = _holes(given, options) if all(raw.depths for raw in raws) else None
    if holes is None and options.get("separation") is not None:
        raise InputError("separation is for MALÅ's files with a .tlf; leave it out.")
    if holes is None and given is not None:
        return _matched(given, shape, auxiliary, options)
    parts = []
    for path, raw in files:
        with naming(path):
            parts.append(_own(raw, holes, on_map, options))
    width = max(part.places.shape[2] for part in parts)
    padded = [np.pad(p.places, [(0, 0), (0, 0), (0, width - p.places.shape[2])]) for p in parts]
    return Placed(np.vstack(padded), None if parts[1:] else parts[0].names, parts[0].notes)


def numbered(places: Floats) -> np.ndarray:
    """(n, 2) labels that count the places of each end, in the order in which they come."""
    labels = []
    for letter, end in zip("SR", places.swapaxes(0, 1), strict=True):
        _, first, codes = np.unique(end, axis=0, return_index=True, return_inverse=True)
        labels.append(
            np.array([f"{letter}{n + 1}" for n in np.argsort(np.argsort(first))])[codes.ravel()]
        )
    return np.column_stack(labels)


def _holes(given: Layout | None, options: dict[str, Any]) -> Floats | None:
    """(2, d) in m, the tops of the sources' hole and the receivers', if that is what is given."""
    if (separation := options.get("separation")) is not None:
        check_number("separation (m)", separation, 1e-3, 1e4)
        if given is not None:
            raise InputError("Both separation and positions are set; pass only one of them.")
        return np.array([[0.0, 0], [separation, 0]])
    if not isinstance(given, RawEnds) or any(len(end.positions) > 1 for end in given):
        return None
    tops = _matched(given, (1,), np.zeros(1, bool), options).places[0]
    return np.pad(tops, [(0, 0), (0, 3 - tops.shape[1])])


def _own(raw: Raw, holes: Floats | None, on_map: Projection, options: dict[str, Any]) -> Placed:
    """The ends of one file's traces, by what it says itself."""
    if raw.depths:
        if holes is None:
            raise InputError(
                "Its .tlf gives the antennas' depths, but not where the holes are; pass "
                "separation= with the distance between them in metres, or sources=FILE and "
                "receivers=FILE with the top of each hole."
            )
        places = np.tile(holes, (raw.n_traces, 1, 1))
        places[..., -1] -= raw.depths()
        note = "The holes were taken to be plumb, and the fixed antenna to be the source."
        return Placed(places, None, (note,))
    if (layout := raw.layout()) is None:
        raise InputError(
            "Its traces have no positions; pass sources=FILE and receivers=FILE with a row for "
            "each trace, or for a ring sensors=FILE or ring_radius=."
        )
    unplaced = np.broadcast_to(raw.auxiliary, raw.n_traces)
    if isinstance(layout, RawEnds) and np.any(raw.dead | raw.auxiliary):
        is_blank = ~(layout.sources.positions.any(axis=1) | layout.receivers.positions.any(axis=1))
        unplaced = unplaced | (raw.dead & is_blank)
        layout = RawEnds(*(end.subset(np.flatnonzero(~unplaced)) for end in layout))
    if unplaced.all():
        raise InputError("Its traces are all marked as dead or auxiliary; export the data's own.")
    return _matched(on_map(layout), raw.shape[:-1], unplaced, options)


def _matched(
    layout: Layout, shape: tuple[int, ...], unplaced: Flags, options: dict[str, Any]
) -> Placed:
    """The ends of traces in some shape. The positions may count the ``unplaced`` (n,) or not."""
    sources, receivers, is_ring = _in_metres(layout, options)
    sizes = len(sources.positions), len(receivers.positions)
    for counted in np.ones(len(unplaced), bool), ~unplaced:
        count = int(counted.sum())
        if sizes == shape or (len(shape) == 1 and math.prod(sizes) == count):
            rows = np.indices(sizes).reshape(2, -1)
            break
        if not is_ring and sizes == (count, count):
            rows = np.indices((2, count))[1]
            break
    else:
        raise InputError(
            f"The traces are {' x '.join(map(str, shape))}, but {sizes[0]} sources and {sizes[1]} "
            "receivers have positions; give a row for each source and receiver, or of both for "
            "each trace."
        )
    rows = rows[:, (np.cumsum(counted) - 1).clip(0)]
    places = np.stack([sources.positions[rows[0]], receivers.positions[rows[1]]], axis=1)
    places[unplaced] = np.nan
    names = None
    if sources.names and receivers.names and count > max(sizes):
        labels = ([*map(shown, end)] for end in (sources.names, receivers.names))
        names = np.column_stack([np.take(end, own) for end, own in zip(labels, rows, strict=True)])
    return Placed(places, names, tuple(dict.fromkeys(sources.notes + receivers.notes)))


def _in_metres(layout: Layout, options: dict[str, Any]) -> tuple[RawPoints, RawPoints, bool]:
    """The coordinates of the sources and the receivers, and whether they are the same sensors."""
    unit = LENGTH.checked(options.get("length_unit"))
    is_ring = isinstance(layout, RawPoints)
    ends = [
        triangulated(placed(end, unit, options.get("girth")))
        for end in ([layout] * 2 if isinstance(layout, RawPoints) else layout)
    ]
    if isinstance(layout, RawPoints) and layout.sends:
        sends = np.array(layout.sends)
        ends, is_ring = [ends[0].subset(np.flatnonzero(side)) for side in (sends, ~sends)], False
    if None in (end.unit for end in ends):
        raise InputError(
            f"The positions have no unit; pass length_unit= ({', '.join(LENGTH.sizes)})."
        )
    ends = [replace(end, positions=end.positions * LENGTH.sizes[end.unit or ""]) for end in ends]
    are_real = all(np.all(abs(end.positions) < 1e9) for end in ends)
    if not are_real or len({end.positions.shape[1] for end in ends}) > 1:
        raise InputError(
            "Some positions lack a coordinate; give every source and receiver the same."
        )
    if is_ring and not ends[0].names:
        counted = tuple(str(number + 1) for number in range(len(ends[0].positions)))
        ends = [replace(end, names=counted) for end in ends]
    return ends[0], ends[1], is_ring
