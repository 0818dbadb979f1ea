"""Where each trace's source and receiver stood: by the user's positions, or else by its file's."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ringtomo.errors import InputError, check_number
from ringtomo.scans.array_types import Flags, Floats
from ringtomo.scans.assembly import resolve_positions
from ringtomo.scans.interpret.caliper import triangulate_points
from ringtomo.scans.interpret.earth import Projection
from ringtomo.scans.labels import display_label
from ringtomo.scans.raw import RawEnds, RawLayout, RawPoints
from ringtomo.scans.reading import File, errors_prefixed_with_path, read_sensor_positions
from ringtomo.scans.units import LENGTH
from ringtomo.traces.formats.raw import RawTraces


class TraceGeometry(NamedTuple):
    """The sources and the receivers of n traces.

    Attributes:
        places: (n, 2, d) their positions in m; NaN for a trace that has none, as an auxiliary one.
        names: (n, 2) their labels, if they came with any.
        notes: sentences on how the positions were found.
    """

    places: Floats
    names: np.ndarray | None = None
    notes: tuple[str, ...] = ()


def locate_traces(
    files: list[tuple[File, RawTraces]], projection: Projection, options: dict[str, Any]
) -> TraceGeometry:
    """Return the `TraceGeometry` of a survey's files: where each trace's source and receiver stood.

    That holds positions (n, 2, d) in m, any labels (n, 2), and notes.

    Args:
        files: each file's path, and what was read from it.
        projection: turns latitudes and longitudes into metres on a map.
        options: those of `read_traces`. Positions among them override the files'.
    """
    raws = [raw for _, raw in files]
    auxiliary = np.concatenate([np.broadcast_to(raw.auxiliary, raw.n_traces) for raw in raws])
    shape = raws[0].shape[:-1] if len(raws) == 1 else auxiliary.shape
    n_ring_sensors = shape[0] if len(shape) == 2 else math.isqrt(np.sum(~auxiliary))
    user_layout = projection(read_sensor_positions(n_ring_sensors, **options))
    collars = _borehole_collars(user_layout, options) if all(raw.depths for raw in raws) else None
    if collars is None and options.get("separation") is not None:
        raise InputError("separation is for MALÅ's files with a .tlf; leave it out.")
    if collars is None and user_layout is not None:
        return _assign_to_traces(user_layout, shape, auxiliary, options)

    parts = []
    for path, raw in files:
        with errors_prefixed_with_path(path):
            parts.append(_geometry_in_file(raw, collars, projection, options))
    n_axes = max(part.places.shape[2] for part in parts)
    padded = [
        np.pad(part.places, [(0, 0), (0, 0), (0, n_axes - part.places.shape[2])]) for part in parts
    ]
    names = parts[0].names if len(parts) == 1 else None
    return TraceGeometry(np.vstack(padded), names, parts[0].notes)


def default_labels(places: Floats) -> np.ndarray:
    """Return labels (n, 2) such as "S1" and "R7" for n traces' sources and receivers.

    ``places`` (n, 2, d) has their positions. The distinct sources, and the distinct receivers, are
    numbered in the order in which they first come.
    """
    columns = []
    for letter, points in zip("SR", places.swapaxes(0, 1), strict=True):
        _, first_rows, indices = np.unique(points, axis=0, return_index=True, return_inverse=True)
        ranks = np.argsort(np.argsort(first_rows))
        labels = np.array([f"{letter}{rank + 1}" for rank in ranks])
        columns.append(labels[indices.ravel()])
    return np.column_stack(columns)


def _borehole_collars(user_layout: RawLayout | None, options: dict[str, Any]) -> Floats | None:
    """Return the tops (2, d) in m of the sources' hole and the receivers', or None if not given.

    They come from ``separation`` among the user's ``options``, or from ``user_layout``, the
    positions that the user gave, if those are of one source and one receiver.
    """
    separation = options.get("separation")
    if separation is not None:
        check_number("separation (m)", separation, 1e-3, 1e4)
        if user_layout is not None:
            raise InputError("Both separation and positions are set; pass only one of them.")
        return np.array([[0.0, 0], [separation, 0]])
    if not isinstance(user_layout, RawEnds) or any(len(end.positions) > 1 for end in user_layout):
        return None
    collars = _assign_to_traces(user_layout, (1,), np.zeros(1, bool), options).places[0]
    return np.pad(collars, [(0, 0), (0, 3 - collars.shape[1])])


def _geometry_in_file(
    raw: RawTraces, collars: Floats | None, projection: Projection, options: dict[str, Any]
) -> TraceGeometry:
    """Return the `TraceGeometry` that one file gives: positions (n, 2, d) in m, labels and notes.

    Args:
        raw: what the file's headers say.
        collars: (2, d) the tops in m of the two boreholes, for a file that gives only depths.
        projection: turns latitudes and longitudes into metres on a map.
        options: the user's settings for `read_traces`.
    """
    if raw.depths:
        if collars is None:
            raise InputError(
                "Its .tlf gives the antennas' depths, but not where the holes are; pass "
                "separation= with the distance between them in metres, or sources=FILE and "
                "receivers=FILE with the top of each hole."
            )
        places = np.tile(collars, (raw.n_traces, 1, 1))
        places[..., -1] -= raw.depths()
        note = "The holes were taken to be plumb, and the fixed antenna to be the source."
        return TraceGeometry(places, None, (note,))
    layout = raw.layout()
    if layout is None:
        raise InputError(
            "Its traces have no positions; pass sources=FILE and receivers=FILE with a row for "
            "each trace, or for a ring sensors=FILE or ring_radius=."
        )
    unplaced = np.broadcast_to(raw.auxiliary, raw.n_traces)
    if isinstance(layout, RawEnds) and np.any(raw.dead | raw.auxiliary):
        is_blank = ~(layout.sources.positions.any(axis=1) | layout.receivers.positions.any(axis=1))
        unplaced = unplaced | (raw.dead & is_blank)
        kept = np.flatnonzero(~unplaced)
        layout = RawEnds(layout.sources.subset(kept), layout.receivers.subset(kept))
    if unplaced.all():
        raise InputError("Its traces are all marked as dead or auxiliary; export the data's own.")
    return _assign_to_traces(projection(layout), raw.shape[:-1], unplaced, options)


def _assign_to_traces(
    layout: RawLayout, shape: tuple[int, ...], unplaced: Flags, options: dict[str, Any]
) -> TraceGeometry:
    """Give each trace its source and receiver, and return a `TraceGeometry`.

    That holds positions (n, 2, d) in m, any labels (n, 2), and notes.

    Args:
        layout: the positions as they were read, with a row for each sensor or for each trace.
        shape: (traces,) or (sources, receivers).
        unplaced: (n,) the traces that get no position. The layout may have rows for them or not.
        options: those of `read_traces`.
    """
    sources, receivers, is_ring = _in_metres(layout, options)
    sizes = len(sources.positions), len(receivers.positions)
    for is_listed in np.ones(len(unplaced), bool), ~unplaced:
        n_listed = int(is_listed.sum())
        if sizes == shape or (len(shape) == 1 and math.prod(sizes) == n_listed):
            rows = np.indices(sizes).reshape(2, -1)  # every source with every receiver
            break
        if not is_ring and sizes == (n_listed, n_listed):
            rows = np.tile(np.arange(n_listed), (2, 1))  # a row of both for each trace
            break
    else:
        raise InputError(
            f"The traces are {' x '.join(map(str, shape))}, but {sizes[0]} sources and {sizes[1]} "
            "receivers have positions; give a row for each source and receiver, or of both for "
            "each trace."
        )
    source_rows, receiver_rows = rows[:, (np.cumsum(is_listed) - 1).clip(0)]
    places = np.stack([sources.positions[source_rows], receivers.positions[receiver_rows]], axis=1)
    places[unplaced] = np.nan
    names = None
    if sources.names and receivers.names and n_listed > max(sizes):
        source_names = np.array([display_label(name) for name in sources.names])
        receiver_names = np.array([display_label(name) for name in receivers.names])
        names = np.column_stack([source_names[source_rows], receiver_names[receiver_rows]])
    return TraceGeometry(places, names, tuple(dict.fromkeys(sources.notes + receivers.notes)))


def _in_metres(layout: RawLayout, options: dict[str, Any]) -> tuple[RawPoints, RawPoints, bool]:
    """Return a layout's sources and receivers as two `RawPoints` in m, and whether it is a ring.

    In a ring, the same sensors send and receive. ``layout`` has the positions as they were read,
    and the user's ``options`` may give their ``length_unit`` and a ``girth``.
    """
    unit = LENGTH.checked(options.get("length_unit"))
    is_ring = isinstance(layout, RawPoints)
    stated = (layout, layout) if isinstance(layout, RawPoints) else layout
    ends = [
        triangulate_points(resolve_positions(end, unit, options.get("girth"))) for end in stated
    ]
    if isinstance(layout, RawPoints) and layout.is_source:
        is_source = np.array(layout.is_source)
        ends = [ends[0].subset(np.flatnonzero(side)) for side in (is_source, ~is_source)]
        is_ring = False
    if any(end.unit is None for end in ends):
        raise InputError(
            f"The positions have no unit; pass length_unit= ({', '.join(LENGTH.sizes)})."
        )
    ends = [replace(end, positions=end.positions * LENGTH.sizes[end.unit or ""]) for end in ends]
    are_numbers = all(np.all(abs(end.positions) < 1e9) for end in ends)
    if not are_numbers or len({end.positions.shape[1] for end in ends}) > 1:
        raise InputError(
            "Some positions lack a coordinate; give every source and receiver the same."
        )
    if is_ring and not ends[0].names:
        numbers = tuple(str(index + 1) for index in range(len(ends[0].positions)))
        ends = [replace(end, names=numbers) for end in ends]
    return ends[0], ends[1], is_ring
