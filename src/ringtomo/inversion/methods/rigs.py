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
    """Return a ``scan``'s rig as a dict of plain values: sensors, pairs, outline, medium, speed.

    It is what `RigSimulator` takes.
    """
    rig = {
        "sensors": scan.sensors.tolist(),
        "pairs": ["".join(row) for row in np.where(np.isfinite(scan.times), "1", "0")],
        "outline": scan.outline.tolist(),
        "medium": scan.medium,
        "speed": float(scan.typical_speed),
    }
    if scan.layout == "line":
        rig["layout"] = "line"
    return rig


def align_frame_to_rig(frame: Frame, rig: dict[str, Any]) -> tuple[Frame, list[str]]:
    """Return a scan's `Frame` turned and outlined as a net's rig is, and a list of warnings.

    ``frame`` holds the scan, which may be moved or renumbered. ``rig`` is the layout that the net
    was trained for, as `rig_of` gives it. The one warning is of a speed unlike the rig's.

    Raises:
        InputError: if the scan is from another rig.
    """
    scan = frame.scan
    rig_sensors = np.array(rig["sensors"])
    shift = _box_centre(scan.sensors) - _box_centre(rig_sensors)
    tolerance = constants.RIG_TOLERANCE * np.ptp(rig_sensors, axis=0).max()
    order = _match_sensors(scan, rig_sensors + shift, tolerance)
    timed = np.array([list(row) for row in rig["pairs"]])[np.ix_(order, order)] == "1"
    _require_same_pairs(np.isfinite(scan.times), timed)
    if scan.medium != rig["medium"]:
        raise _other_rig_error(f"its medium is {rig['medium']}, and this scan's is {scan.medium}")

    rig_outline = np.array(rig["outline"]) + shift
    outline = polygon.extend_to_include(rig_outline, scan.sensors)
    gap = max(
        polygon.distance_outside(outline, scan.outline).max(),
        polygon.distance_outside(scan.outline, outline).max(),
    )
    if scan.layout == "line":  # whose depth goes with the longest pair that happened to be picked
        frame = Frame.of(replace(scan, outline=rig_outline), frame.delay)
    elif gap > tolerance:
        # An outline that only joins the sensors says nothing of its own, so the rig's replaces it.
        has_own_corners = cdist(scan.outline, scan.sensors).min(axis=1).any()
        if has_own_corners:
            raise _other_rig_error(f"its outline and this scan's lie up to {gap:.3g} m apart")
        frame = Frame.of(replace(scan, outline=outline), frame.delay)

    warnings = []
    speed_ratio = scan.typical_speed / rig["speed"]
    if not 1 / constants.MAX_RIG_SPEED_RATIO < speed_ratio < constants.MAX_RIG_SPEED_RATIO:
        warnings.append(
            f"The net was trained for about {rig['speed']:.4g} m/s, and this scan has "
            f"{scan.typical_speed:.4g}; check its units, and that it is of the same material."
        )
    return frame.with_axes(np.eye(scan.dimensions)), warnings


def _match_sensors(scan: Scan, rig_sensors: np.ndarray, tolerance: float) -> np.ndarray:
    """Return, for each sensor of a ``scan``, the index (k,) of its match in ``rig_sensors``.

    ``rig_sensors`` (k, d) are positions in m, and the sensors are matched by position.

    Raises:
        InputError: if the counts differ, or a sensor is over ``tolerance`` m from its match.
    """
    from scipy.optimize import linear_sum_assignment  # slow, and only a rig's own net needs it

    if len(rig_sensors) != len(scan.sensors):
        raise _other_rig_error(
            f"it has {len(rig_sensors)} sensors, and this scan has {len(scan.sensors)}"
        )
    spans = np.ptp([rig_sensors, scan.sensors], axis=1)
    if np.ptp(spans, axis=0).max() > 2 * tolerance:
        theirs, ours = (" by ".join(f"{span:.3g}" for span in each) for each in spans)
        raise _other_rig_error(f"its sensors span {theirs} m, and this scan's {ours}")
    distances = cdist(scan.sensors, rig_sensors)
    order = linear_sum_assignment(distances**2)[1]
    strays = distances[range(len(rig_sensors)), order]
    if strays.max() > tolerance:
        name = scan.names[strays.argmax()]
        count = np.sum(strays > tolerance)
        others = f", and {count - 1} more are out of place" if count > 1 else ""
        raise _other_rig_error(
            f"sensor {name} lies {strays.max():.3g} m from its place there{others}"
        )
    return order


def _require_same_pairs(picked: np.ndarray, timed: np.ndarray) -> None:
    """Raise InputError if a scan's ``picked`` pairs (k, k) differ much from a rig's ``timed``."""
    picked, timed = np.triu(picked | picked.T), np.triu(timed | timed.T)
    if (new := np.sum(picked & ~timed)) > constants.MAX_NEW_PAIR_SHARE * picked.sum():
        raise _other_rig_error(f"it never times {new} of this scan's {picked.sum()} pairs")
    if (lacking := np.sum(timed & ~picked)) > constants.MAX_LACKING_PAIR_SHARE * timed.sum():
        raise _other_rig_error(
            f"it times {timed.sum()} pairs, and this scan lacks {lacking} of them"
        )


def _box_centre(points: np.ndarray) -> np.ndarray:
    """Return the centre (d,) of the bounding box of ``points`` (k, d)."""
    return (points.min(axis=0) + points.max(axis=0)) / 2


def _other_rig_error(difference: str) -> InputError:
    """Return an InputError that says that the net was trained for another rig.

    ``difference`` is a phrase on how that rig differs from the scan's.
    """
    return InputError(
        f"The net was trained for another rig: {difference}. Train one for this rig with "
        "experiment=custom acquisition.like=FILE, or drop checkpoint=."
    )
