"""Whether a scan is from the rig that a net was trained for."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from ringtomo.errors import InputError
from ringtomo.inversion import constants
from ringtomo.inversion.frame import Frame
from ringtomo.physics import polygon
from ringtomo.scans import Scan


def rig_of(scan: Scan) -> dict[str, Any]:
    """A scan's rig in plain values, as `RigSimulator` takes it."""
    return {
        "sensors": scan.sensors.tolist(),
        "pairs": ["".join(row) for row in np.where(np.isfinite(scan.times), "1", "0")],
        "outline": scan.outline.tolist(),
        "medium": scan.medium,
        "speed": float(scan.typical_speed),
    } | ({"layout": "line"} if scan.layout == "line" else {})


def on_rig(frame: Frame, rig: dict[str, Any]) -> tuple[Frame, list[str]]:
    """The frame, upright and in the rig's outline, and any warning. It may be moved or renumbered.

    Raises:
        InputError: if it is from another rig.
    """
    scan, known = frame.scan, np.array(rig["sensors"])
    shift, length = _middle(scan.sensors) - _middle(known), np.ptp(known, axis=0).max()
    order = _same_sensors(scan, known + shift, constants.RIG_TOLERANCE * length)
    timed = np.array([list(row) for row in rig["pairs"]])[np.ix_(order, order)] == "1"
    _require_pairs(np.isfinite(scan.times), timed)
    if scan.medium != rig["medium"]:
        raise _another(f"its medium is {rig['medium']}, and this scan's is {scan.medium}")
    outline = polygon.including(np.array(rig["outline"]) + shift, scan.sensors)
    gap = max(
        polygon.distance_outside(*two).max()
        for two in [(outline, scan.outline), (scan.outline, outline)]
    )
    if scan.layout == "line":  # whose depth goes with the longest pair that happened to be picked
        frame = Frame.of(replace(scan, outline=np.array(rig["outline"]) + shift), frame.delay)
    elif (
        gap > constants.RIG_TOLERANCE * length
        and cdist(scan.outline, scan.sensors).min(axis=1).any()
    ):
        raise _another(f"its outline and this scan's lie up to {gap:.3g} m apart")
    elif gap > constants.RIG_TOLERANCE * length:  # the scan's only joins its sensors
        frame = Frame.of(replace(scan, outline=outline), frame.delay)
    warnings = []
    if not 1 / constants.UNLIKE_SPEED < scan.typical_speed / rig["speed"] < constants.UNLIKE_SPEED:
        warnings.append(
            f"The net was trained for about {rig['speed']:.4g} m/s, and this scan has "
            f"{scan.typical_speed:.4g}; check its units, and that it is of the same material."
        )
    return frame.turned(np.eye(scan.dimensions)), warnings


def _same_sensors(scan: Scan, known: np.ndarray, tolerance: float) -> np.ndarray:
    """(k,) the rig's index of each of the scan's sensors."""
    from scipy.optimize import linear_sum_assignment  # slow, and only a rig's own net needs it

    if len(known) != len(scan.sensors):
        raise _another(f"it has {len(known)} sensors, and this scan has {len(scan.sensors)}")
    spans = np.ptp([known, scan.sensors], axis=1)
    if np.ptp(spans, axis=0).max() > 2 * tolerance:
        theirs, ours = (" by ".join(f"{span:.3g}" for span in each) for each in spans)
        raise _another(f"its sensors span {theirs} m, and this scan's {ours}")
    apart = cdist(scan.sensors, known)
    order = linear_sum_assignment(apart**2)[1]
    if (strays := apart[range(len(known)), order]).max() > tolerance:
        name, count = scan.names[strays.argmax()], np.sum(strays > tolerance)
        others = f", and {count - 1} more are out of place" * int(count > 1)
        raise _another(f"sensor {name} lies {strays.max():.3g} m from its place there{others}")
    return order


def _require_pairs(picked: np.ndarray, timed: np.ndarray) -> None:
    picked, timed = np.triu(picked | picked.T), np.triu(timed | timed.T)
    if (new := np.sum(picked & ~timed)) > constants.MOST_NEW_PAIRS * picked.sum():
        raise _another(f"it never times {new} of this scan's {picked.sum()} pairs")
    if (lacking := np.sum(timed & ~picked)) > constants.MOST_LACKING_PAIRS * timed.sum():
        raise _another(f"it times {timed.sum()} pairs, and this scan lacks {lacking} of them")


def _middle(points: np.ndarray) -> np.ndarray:
    return (points.min(axis=0) + points.max(axis=0)) / 2


def _another(difference: str) -> InputError:
    return InputError(
        f"The net was trained for another rig: {difference}. Train one for this rig with "
        "experiment=custom acquisition.like=FILE, or drop checkpoint=."
    )
