"""Remaking a layout with more or fewer sensors."""

import numpy as np
from scipy.spatial.distance import cdist

from ringtomo.inversion.frame import Frame
from ringtomo.physics import polygon
from ringtomo.scans import Scan

_RING_CLEARANCE = 0.3  # of the radius: a ring has no sensor nearer to its centre
_GAP = 2.5  # times the usual step between sensors: a longer one ends a row of them


def with_count(layout: Scan, count: int) -> Scan:
    """Return a `Scan` of a uniform medium, like the scan ``layout``, with about ``count`` sensors.

    The new sensors are spread along the same rows, and are paired as their old neighbours were.
    """
    frame, timed = Frame.of(layout), np.isfinite(layout.times)
    is_source, is_receiver = np.asarray(timed.any(axis=1)), timed.any(axis=0)
    is_hollow = np.hypot(*frame.measurement.sensors.T).min() > _RING_CLEARANCE
    is_ring = np.any(is_source & is_receiver) and is_hollow
    is_round_ring = is_ring and frame.measurement.is_round

    points = layout.sensors @ [1, 1j]
    rows = _rows(points, frame.order if is_ring else np.arange(len(points)), is_source)
    sensors, old_neighbours = _spread_along(rows, points, count, bool(is_round_ring))

    # Two new sensors beside one old one are paired if that was paired with its nearest.
    nearest = frame.order[frame.measurement.nearest[np.argsort(frame.order), 1]]
    paired = timed.copy()
    np.fill_diagonal(paired, timed[range(len(points)), nearest])
    paired = paired[np.ix_(old_neighbours, old_neighbours)]
    times = np.where(paired, cdist(sensors, sensors) / layout.typical_speed, np.nan)

    only_joins_sensors = (
        cdist(layout.outline, layout.sensors).min(axis=1).max() < 1e-9 * frame.radius
    )
    if only_joins_sensors and is_round_ring:
        outline = None
    else:
        outline = polygon.extend_to_include(layout.outline, sensors)
    return Scan(sensors, times, outline=outline, medium=layout.medium, layout="object")


def _rows(points: np.ndarray, order: np.ndarray, is_source: np.ndarray) -> list[np.ndarray]:
    """Split sensors into unbroken rows, and return the indices of each row's sensors.

    A row ends at a wide gap, or where sources give way to receivers. A closed ring is one row that
    ends with its first sensor again.

    Args:
        points: (k,) the sensors, as x + iy.
        order: (k,) their indices, in the order in which they follow each other.
        is_source: (k,) a mask of the sensors that are sources.
    """
    steps = abs(np.roll(points[order], -1) - points[order])
    changes_role = np.roll(is_source[order], -1) != is_source[order]
    ends_a_row = (steps > _GAP * np.median(steps)) | changes_role
    if not ends_a_row.any():
        return [np.append(order, order[0])]
    shift = len(order) - 1 - np.flatnonzero(ends_a_row)[-1]
    return np.split(np.roll(order, shift), np.flatnonzero(np.roll(ends_a_row, shift))[:-1] + 1)


def _spread_along(
    rows: list[np.ndarray], points: np.ndarray, count: int, is_round: bool
) -> tuple[np.ndarray, list[int]]:
    """Spread about ``count`` new sensors evenly along rows of old ones.

    Args:
        rows: the indices of each row's old sensors.
        points: (k,) the old sensors, as x + iy.
        count: about how many new sensors there are to be, in all the rows.
        is_round: whether they form a round ring. The new ones then lie on its curve, and not on the
            chords between the old.

    Returns:
        The new positions (n, 2), and the index of the old sensor that is nearest to each.
    """
    places, old_neighbours, centre = [], [], points.mean()
    for row in rows:
        is_closed = len(row) > len(points)
        n_old = len(row) - 1 if is_closed else len(row)
        n_new = max(round(count * n_old / len(points)), min(len(row), 2))
        along = np.linspace(0, len(row) - 1, n_new, endpoint=not is_closed)
        new = np.interp(along, range(len(row)), points[row])
        if is_round:
            radii = np.interp(along, range(len(row)), abs(points[row] - centre))
            new = centre + np.exp(1j * np.angle(new - centre)) * radii
        places += new.tolist()
        old_neighbours += row[np.rint(along).astype(int)].tolist()
    return np.column_stack([np.real(places), np.imag(places)]), old_neighbours
