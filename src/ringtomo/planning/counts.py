"""The same layout with more or fewer sensors."""

import numpy as np
from scipy.spatial.distance import cdist

from ringtomo.inversion.frame import Frame
from ringtomo.physics import polygon
from ringtomo.scans import Scan


def with_count(layout: Scan, count: int) -> Scan:
    """With about so many, spread along the same lines and paired as their old neighbours were."""
    frame, timed = Frame.of(layout), np.isfinite(layout.times)
    points, sends = layout.sensors @ [1, 1j], np.asarray(timed.any(axis=1))
    measurement = frame.measurement
    is_ring = np.any(sends & timed.any(axis=0)) and np.hypot(*measurement.sensors.T).min() > 0.3
    order = frame.order if is_ring else np.arange(len(points))
    steps = abs(np.roll(points[order], -1) - points[order])
    breaks = (steps > 2.5 * np.median(steps)) | (np.roll(sends[order], -1) != sends[order])
    if is_closed := not breaks.any():
        lines = [np.append(order, order[0])]
    else:
        shift = len(order) - 1 - np.flatnonzero(breaks)[-1]
        lines = np.split(np.roll(order, shift), np.flatnonzero(np.roll(breaks, shift))[:-1] + 1)
    places, nearest, centre = [], [], points.mean()
    for line in lines:
        share = max(round(count * (len(line) - is_closed) / len(points)), min(len(line), 2))
        at = np.linspace(0, len(line) - 1, share, endpoint=not is_closed)
        found = np.interp(at, range(len(line)), points[line])
        if (
            is_ring and measurement.is_round
        ):  # on the curve, and not on the chords between the old sensors
            found = centre + np.exp(1j * np.angle(found - centre)) * np.interp(
                at, range(len(line)), abs(points[line] - centre)
            )
        places += found.tolist()
        nearest += line[np.rint(at).astype(int)].tolist()
    sensors, paired = np.column_stack([np.real(places), np.imag(places)]), timed.copy()
    np.fill_diagonal(
        paired,
        timed[range(len(points)), frame.order[measurement.nearest[np.argsort(frame.order), 1]]],
    )
    times = np.where(
        paired[np.ix_(nearest, nearest)], cdist(sensors, sensors) / layout.typical_speed, np.nan
    )
    is_joined = cdist(layout.outline, layout.sensors).min(axis=1).max() < 1e-9 * frame.radius
    outline = (
        None
        if is_joined and is_ring and measurement.is_round
        else polygon.including(layout.outline, sensors)
    )
    return Scan(sensors, times, outline=outline, medium=layout.medium, layout="object")
