"""The strength of a damaged section: its thinnest sound wall, and its resistance to bending.

The functions take the pixels' axes ``x`` (nx,) and ``y`` (ny,) in m, and ``damage`` (nx, ny), the
chance of damage, which is NaN outside the outline. A pixel whose chance is over ``cut`` carries
nothing, and the others are equally strong. Directions are in degrees anticlockwise from +x.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from ringtomo.physics.grid import fill_nan_with_nearest

MIN_DAMAGED_SHARE = 0.05
"""The least share of a section that counts as damage, in the truth or in an estimate."""
LIKELY_CHANCE = 0.5
"""The chance over which a pixel counts as damaged."""
UNSURE_CHANCES = (0.2, 0.8)
"""The chances of damage between which the picture is hatched."""

_ANGLES = np.arange(360)
_DIRECTIONS = np.array([np.cos(np.radians(_ANGLES)), np.sin(np.radians(_ANGLES))])
_MIN_LOSS_RANGE = 0.01  # if the directions' losses differ by less, none is called the weakest


class Wall(NamedTuple):
    """The thinnest sound wall of a section: the shortest way from the damage to the outline.

    Attributes:
        thickness: in m; 0 where the damage reaches the outline.
        share: the thickness over the radius of a circle with the section's area.
        direction: in degrees, from the section's centroid to ``outer``.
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
    x: np.ndarray, y: np.ndarray, damage: np.ndarray, cut: float = LIKELY_CHANCE
) -> Wall | None:
    """Return the thinnest sound wall round a map of damage, or None if nothing is damaged.

    It is right to within a pixel. A patch that is both small and unsure is ignored.

    Args:
        x, y: (nx,) and (ny,) the pixels' coordinates in m.
        damage: (nx, ny) the chance of damage; NaN outside the outline.
        cut: the chance over which a pixel counts as damaged.

    Returns:
        A `Wall`: its thickness in m and as a share of the radius, its direction and its two ends.
    """
    inside = np.isfinite(damage)
    labels, _ = ndimage.label(damage > cut)
    is_large = (np.bincount(labels.ravel()) >= MIN_DAMAGED_SHARE * inside.sum())[labels]
    is_sure = np.isin(labels, labels[damage > max(cut, UNSURE_CHANCES[1])])
    damaged = (labels > 0) & (is_large | is_sure)
    if not damaged.any():
        return None
    pixel = float(x[1] - x[0])
    points = _pixel_coordinates(x, y, damaged)
    # For each damaged pixel: the distance in pixels to the nearest one outside, and its index.
    depths, nearest = ndimage.distance_transform_edt(np.pad(inside, 1), return_indices=True)
    depths = depths[1:-1, 1:-1][damaged]
    nearest = nearest[:, 1:-1, 1:-1][:, damaged].T - 1
    # Take the middle of the thinnest stretch, such as a cavity's mouth, and not one of its ends.
    thinnest = np.flatnonzero(depths < depths.min() + 0.5)
    from_middle = np.linalg.norm(points[thinnest] - points[thinnest].mean(axis=0), axis=1)
    k = thinnest[from_middle.argmin()]
    outer = np.array([x[0], y[0]]) + pixel * nearest[k]
    thickness = pixel * float(depths.min() - 0.5) if depths.min() > 1 else 0.0
    radius = pixel * float(np.sqrt(inside.sum() / np.pi))
    east, north = outer - _pixel_coordinates(x, y, inside).mean(axis=0)
    direction = float(np.degrees(np.arctan2(north, east)) % 360)
    return Wall(thickness, thickness / radius, direction, points[k], outer)


def bending(
    x: np.ndarray, y: np.ndarray, damage: np.ndarray, cut: float = LIKELY_CHANCE
) -> Bending:
    """Return the loss of elastic section modulus from a map of damage, and its worst direction.

    The loss is against the same outline with no damage. The modulus is the bending moment over the
    greatest stress that it causes, and so is the same for opposite directions. Of the two, the one
    whose side's stress rises more is returned.

    Args:
        x, y: (nx,) and (ny,) the pixels' coordinates in m.
        damage: (nx, ny) the chance of damage; NaN outside the outline.
        cut: the chance over which a pixel carries nothing.

    Returns:
        A `Bending`: the greatest loss, from 0 to 1, and its direction in degrees from +x, or None
        if all directions lose alike.
    """
    inside = np.isfinite(damage)
    sound = damage <= cut
    if not sound.any():
        return Bending(1.0, None)
    before, after = _peak_stresses(x, y, inside), _peak_stresses(x, y, sound)
    # The modulus about each of 180 axes is set by the greater stress of its two sides.
    losses = 1 - np.maximum(before[:180], before[180:]) / np.maximum(after[:180], after[180:])
    loss = max(float(losses.max()), 0.0)
    if loss - max(losses.min(), 0) < _MIN_LOSS_RANGE:
        return Bending(loss, None)
    # The peak is flat, so its middle says more than its highest point, which a pixel can move.
    near = losses.argmax() + np.arange(-20, 21)
    heights = np.maximum(losses[near % len(losses)] - 0.99 * loss, 0)
    sides = (round(np.average(near, weights=heights)) + np.array([0, 180])) % 360
    weaker_side = sides[(after / before)[sides].argmax()]
    return Bending(loss, float(_ANGLES[weaker_side]))


def strength(
    x: np.ndarray, y: np.ndarray, damage: np.ndarray, shares: tuple[float, float] | None = None
) -> dict[str, Any]:
    """Return a dict of a damage map's thinnest wall and loss of modulus, for ``summary.json``.

    Each has an interval, which holds the estimate and spans the least and the most damage that is
    likely. The wall's entries are None if nothing is damaged.

    Args:
        x, y: (nx,) and (ny,) the pixels' coordinates in m.
        damage: (nx, ny) the chance of damage; NaN outside the outline.
        shares: the 90% interval of the damaged share of the area, if it is known.
    """
    cases = damage, *_least_and_most_damage(damage, shares)
    walls = [thinnest_wall(x, y, case) for case in cases]
    bendings = [bending(x, y, case) for case in cases]
    wall = walls[0]
    losses = [case.loss for case in bendings]
    radius = float((x[1] - x[0]) * np.sqrt(np.isfinite(damage).sum() / np.pi))
    thicknesses = [radius if case is None else case.thickness for case in walls]
    return {
        "wall_thickness": wall and wall.thickness,
        "wall_thickness_interval": wall and [min(thicknesses), max(thicknesses)],
        "wall_share": wall and wall.share,
        "wall_direction": wall and wall.direction,
        "modulus_loss": losses[0],
        "modulus_loss_interval": [min(losses), max(losses)],
        "weakest_direction": bendings[0].direction,
    }


def _least_and_most_damage(
    damage: np.ndarray, shares: tuple[float, float] | None
) -> tuple[np.ndarray, np.ndarray]:
    """Return two maps (nx, ny), of the least and of the most damage that is likely.

    ``damage`` (nx, ny) is the chance of damage. The maps are 1 where damaged, 0 where sound and NaN
    outside. The first holds only what is sure, and the second all that is unsure too. ``shares``,
    the 90% interval (low, high) of the damaged share or None, may shrink the first further and grow
    the second.
    """
    inside = np.isfinite(damage)
    least = damage > UNSURE_CHANCES[1]
    most = damage > UNSURE_CHANCES[0]
    if shares:
        # Pixels are ranked by their chance. Where that is 0 or 1 all about, their distance from the
        # damage's edge decides, if it has an edge.
        rank = damage.astype(float)
        drawn = fill_nan_with_nearest(damage) > LIKELY_CHANCE
        if 0 < drawn.mean() < 1:
            inward = ndimage.distance_transform_edt(drawn)
            outward = ndimage.distance_transform_edt(~drawn)
            rank += (inward - outward) / len(damage)
        low, high = np.quantile(rank[inside], 1 - np.array(shares))
        least &= rank >= low
        most |= rank > high
    return np.where(inside, least, np.nan), np.where(inside, most, np.nan)


def _peak_stresses(x: np.ndarray, y: np.ndarray, section: np.ndarray) -> np.ndarray:
    """Return the peak stress (360,) in a section under a unit moment, for each degree of direction.

    The stress is that on the side towards which it is bent. Bent towards d, the stress at p from
    the centroid is p·J⁻¹d, with J = ∫ppᵀdA. So in an unsymmetric section the neutral axis is not
    square to d.

    Args:
        x, y: (nx,) and (ny,) the pixels' coordinates in m.
        section: (nx, ny) a mask of the pixels that carry load.
    """
    pixel = x[1] - x[0]
    points = _pixel_coordinates(x, y, section)
    centroid = points.mean(axis=0)
    points -= centroid
    moments = pixel**2 * (points.T @ points + len(points) * pixel**2 / 12 * np.eye(2))
    gradients = np.linalg.solve(moments, _DIRECTIONS)
    fibres = _pixel_coordinates(x, y, section & ~ndimage.binary_erosion(section)) - centroid
    return (fibres @ gradients).max(axis=0) + pixel / 4 * np.hypot(*gradients)


def _pixel_coordinates(x: np.ndarray, y: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """Return the coordinates (p, 2) of the p pixels that are set in a ``mask`` (nx, ny).

    ``x`` (nx,) and ``y`` (ny,) are the pixels' coordinates along the two axes.
    """
    i, j = np.nonzero(mask)
    return np.column_stack([x[i], y[j]])
