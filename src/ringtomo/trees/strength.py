"""What damage leaves of a section: its thinnest wall, and its resistance to bending.

Both take the pixels' axes ``x`` (nx,) and ``y`` (ny,) in m, and ``damage`` (nx, ny), the chance of
damage, which is NaN outside the outline. A pixel whose chance is over ``cut`` carries nothing, and
the others are equally strong. Directions are in degrees anticlockwise from +x.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from ringtomo.physics.grid import filled

NOTABLE = 0.05
"""The share of a section from which damage counts, as truth or as an alarm."""
LIKELY = 0.5
"""The chance over which a pixel counts as damaged."""
UNSURE = (0.2, 0.8)
"""The chances of damage between which the picture is hatched."""

_ANGLES = np.arange(360)
_DIRECTIONS = np.array([np.cos(np.radians(_ANGLES)), np.sin(np.radians(_ANGLES))])
_ALIKE = 0.01  # losses that differ by less leave no direction the weakest


class Wall(NamedTuple):
    """The shortest way from the damage to the outline.

    Attributes:
        thickness: in m; 0 where the damage reaches the outline.
        share: of the radius of a circle with the section's area.
        direction: from the section's centroid to ``outer``.
        inner, outer: (2,) its ends in m, on the damage and on the outline.
    """

    thickness: float
    share: float
    direction: float
    inner: np.ndarray
    outer: np.ndarray


class Bending(NamedTuple):
    """The greatest loss of section modulus, 0 to 1, and the direction of bending that suffers it.

    ``direction`` is None if every direction loses alike.
    """

    loss: float
    direction: float | None


def thinnest_wall(
    x: np.ndarray, y: np.ndarray, damage: np.ndarray, cut: float = LIKELY
) -> Wall | None:
    """The thinnest sound wall, to within a pixel, or None if nothing is damaged.

    A patch that is both small and unsure has no wall to speak of.
    """
    inside, labels = np.isfinite(damage), ndimage.label(damage > cut)[0]
    is_large = (np.bincount(labels.ravel()) >= NOTABLE * inside.sum())[labels]
    damaged = (labels > 0) & (is_large | np.isin(labels, labels[damage > max(cut, UNSURE[1])]))
    if not damaged.any():
        return None
    pixel, points = float(x[1] - x[0]), _points(x, y, damaged)
    depths, nearest = ndimage.distance_transform_edt(np.pad(inside, 1), return_indices=True)
    depths, nearest = depths[1:-1, 1:-1][damaged], nearest[:, 1:-1, 1:-1][:, damaged].T - 1
    # The middle of the thinnest stretch, such as a cavity's mouth, and not one of its ends.
    thinnest = np.flatnonzero(depths < depths.min() + 0.5)
    k = thinnest[np.linalg.norm(points[thinnest] - points[thinnest].mean(axis=0), axis=1).argmin()]
    outer = np.array([x[0], y[0]]) + pixel * nearest[k]
    thickness = pixel * float(depths.min() - 0.5) if depths.min() > 1 else 0.0
    radius = pixel * float(np.sqrt(inside.sum() / np.pi))
    east, north = outer - _points(x, y, inside).mean(axis=0)
    direction = float(np.degrees(np.arctan2(north, east)) % 360)
    return Wall(thickness, thickness / radius, direction, points[k], outer)


def bending(x: np.ndarray, y: np.ndarray, damage: np.ndarray, cut: float = LIKELY) -> Bending:
    """The loss of elastic section modulus, against the same outline with no damage.

    The modulus is the bending moment over the greatest stress that it causes, and so is the same
    for opposite directions. Of the two, this gives the one whose side's stress rises more.
    """
    inside, sound = np.isfinite(damage), damage <= cut
    if not sound.any():
        return Bending(1.0, None)
    before, after = _peak_stresses(x, y, inside), _peak_stresses(x, y, sound)
    losses = 1 - np.maximum(*before.reshape(2, -1)) / np.maximum(*after.reshape(2, -1))
    loss = max(float(losses.max()), 0.0)
    if loss - max(losses.min(), 0) < _ALIKE:
        return Bending(loss, None)
    # The peak is flat, so its middle says more than its highest point, which a pixel can move.
    near = losses.argmax() + np.arange(-20, 21)
    heights = np.maximum(losses[near % len(losses)] - 0.99 * loss, 0)
    sides = (round(np.average(near, weights=heights)) + np.array([0, 180])) % 360
    return Bending(loss, float(_ANGLES[sides[(after / before)[sides].argmax()]]))


def strength(
    x: np.ndarray, y: np.ndarray, damage: np.ndarray, shares: tuple[float, float] | None = None
) -> dict[str, Any]:
    """Both findings as plain values, under their names in ``summary.json``.

    Each has an interval, which holds the estimate: that between the least and the most damage which
    is likely, given the 90% interval of the damaged ``shares``.
    """
    cases = damage, *_extremes(damage, shares)
    walls = [thinnest_wall(x, y, case) for case in cases]
    bent = [bending(x, y, case) for case in cases]
    wall, losses = walls[0], [case.loss for case in bent]
    solid = float((x[1] - x[0]) * np.sqrt(np.isfinite(damage).sum() / np.pi))
    thicknesses = [solid if case is None else case.thickness for case in walls]
    return {
        "wall_thickness": wall and wall.thickness,
        "wall_thickness_interval": wall and [min(thicknesses), max(thicknesses)],
        "wall_share": wall and wall.share,
        "wall_direction": wall and wall.direction,
        "modulus_loss": losses[0],
        "modulus_loss_interval": [min(losses), max(losses)],
        "weakest_direction": bent[0].direction,
    }


def _extremes(
    damage: np.ndarray, shares: tuple[float, float] | None
) -> tuple[np.ndarray, np.ndarray]:
    """Maps of 0 and 1: the damage shrunk to the lower share and to what is sure, and grown so."""
    least, most = damage > UNSURE[1], damage > UNSURE[0]
    if shares:
        # Where the chance is 0 or 1 all about, the distance from the damage's edge tells.
        inside, drawn = np.isfinite(damage), filled(damage) > LIKELY
        inward, outward = (ndimage.distance_transform_edt(part) for part in (drawn, ~drawn))
        rank = damage + (0 < drawn.mean() < 1) * (inward - outward) / len(damage)
        low, high = np.quantile(rank[inside], 1 - np.array(shares))
        least, most = least & (rank >= low), most | (rank > high)
    return least + 0 * damage, most + 0 * damage


def _peak_stresses(x: np.ndarray, y: np.ndarray, section: np.ndarray) -> np.ndarray:
    """(360,) the greatest stress on the side that a unit moment bends the section towards.

    Bent towards d, the stress at p from the centroid is p·J⁻¹d, with J = ∫ppᵀdA. So in an
    unsymmetric section the neutral axis is not square to d.
    """
    pixel, points = x[1] - x[0], _points(x, y, section)
    centroid = points.mean(axis=0)
    points -= centroid
    moments = pixel**2 * (points.T @ points + len(points) * pixel**2 / 12 * np.eye(2))
    gradients = np.linalg.solve(moments, _DIRECTIONS)
    fibres = _points(x, y, section & ~ndimage.binary_erosion(section)) - centroid
    return (fibres @ gradients).max(axis=0) + pixel / 4 * np.hypot(*gradients)


def _points(x: np.ndarray, y: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    i, j = np.nonzero(chosen)
    return np.column_stack([x[i], y[j]])
