"""Corrections to the trunk net's estimate of damage, before a tree's owner sees it.

The net's speeds are relative, and its simulator has a coarse grid. These corrections put right what
follows from both, and widen its interval to what holds on damage of kinds that it has not met.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, special

from ringtomo.physics.phantoms.trunk import DAMAGED_SPEED_SHARE, OUTLINE_RADIUS

CLEARANCE = 0.75 * 2 / 63 / OUTLINE_RADIUS
"""In radii. On the simulator's grid, waves keep three quarters of a cell clear of damage."""

HOLLOW_MARGIN = 0.025
"""In radii, how much larger a closed hollow may be than the net's interval allows.

No wave crosses one, so its size is not told from the grain, or from how sharp its edge is. The
figure is from ``python -m benchmarks.imaging odd-trunks``.
"""

SLOWEST_SOUND_SPEED = 800.0
"""In m/s, the speed at which wood is as likely decayed as sound."""

DECAY_TRANSITION_WIDTH = 0.08
"""The change of log speed that changes the odds of decay by a factor of e."""

FITTED_SPEED_ERROR = 0.09
"""The fitted speed's relative RMS error in simulated scans: grain and delay can mimic a speed."""


class DamageEstimate(NamedTuple):
    """An estimate of the damage in a trunk's section.

    Attributes:
        damage: (n, n) the chance of damage, on a square from -1 to 1.
        speed: (n, n) relative to sound wood.
        interval: the 90% interval of the damaged share of the area.
        warnings: sentences on the corrections that were made.
    """

    damage: np.ndarray
    speed: np.ndarray
    interval: tuple[float, float]
    warnings: tuple[str, ...] = ()


def grow_by_clearance(estimate: DamageEstimate, inside: np.ndarray) -> DamageEstimate:
    """Return a `DamageEstimate` with its damage dilated by the gap that simulated waves keep.

    That gap is `CLEARANCE`. The 90% interval of the damaged share is widened too, but its low end
    stays, since lost and late picks tell of damage with no clearance.

    Args:
        estimate: maps (n, n) of the chance of damage and the relative speed, and that interval.
        inside: (n, n) a mask of the wood.
    """
    reach = CLEARANCE * (len(inside) - 1) / 2  # in pixels
    steps = reach * np.array([[np.cos(a), np.sin(a)] for a in np.arange(8) * np.pi / 4])

    def with_shifted_copies(field: np.ndarray) -> list[np.ndarray]:
        """Return a list of a map (n, n) and its copies shifted by `CLEARANCE` in 8 directions."""
        return [field] + [ndimage.shift(field, step, order=1, mode="nearest") for step in steps]

    damage = np.max(with_shifted_copies(estimate.damage), axis=0)
    speed = np.min(with_shifted_copies(estimate.speed), axis=0)

    # The root of a share of the area is the radius of a round hollow that has that share.
    radius_before, radius_after = np.sqrt([estimate.damage[inside].mean(), damage[inside].mean()])
    under_the_bark = inside & ~ndimage.binary_erosion(inside, iterations=3)
    openness = min(4 * estimate.damage[under_the_bark].mean(), 1)
    chance_of_closed_hollow = estimate.damage[inside].max() * (1 - openness)
    low, high = estimate.interval
    radius = np.sqrt(high) + radius_after - radius_before + HOLLOW_MARGIN * chance_of_closed_hollow
    return DamageEstimate(damage, speed, (float(low), float(min(radius, 1) ** 2)))


def add_decay_throughout(
    estimate: DamageEstimate, inside: np.ndarray, fitted_speed: float, sound_speed: float | None
) -> DamageEstimate:
    """Return a `DamageEstimate` with more damage, and a warning, if even its best wood is slow.

    Otherwise the estimate is returned as it is.

    Args:
        estimate: maps (n, n) of the chance of damage and the relative speed, and the 90% interval
            of the damaged share.
        inside: (n, n) a mask of the wood.
        fitted_speed: in m/s, the speed that was fitted for the section's soundest wood.
        sound_speed: in m/s, the speed of sound wood of this kind, if it is known.
    """
    if sound_speed is None:
        log_odds = np.log(SLOWEST_SOUND_SPEED / fitted_speed) / DECAY_TRANSITION_WIDTH
        chance = np.full(estimate.speed.shape, special.expit(log_odds))
        comparison = "far slower than most sound wood is; pass sound_speed= if you know that"
    else:
        shortfall = np.log(DAMAGED_SPEED_SHARE * sound_speed / (fitted_speed * estimate.speed))
        chance = special.ndtr(shortfall / FITTED_SPEED_ERROR)
        comparison = f"and sound wood was said to have {sound_speed:,.0f}"
    # The net decides on what is slower than the soundest wood, unless that wood is itself slow.
    is_soundest = inside & (estimate.speed >= np.quantile(estimate.speed[inside], 0.9))
    chance_in_soundest = float(np.median(chance[is_soundest]))
    if chance_in_soundest < 0.05:
        return estimate
    low = 1.0 if chance_in_soundest > 0.95 else estimate.interval[0]
    warning = (
        f"Even the soundest wood here has only {fitted_speed:,.0f} m/s, {comparison}. "
        "It may all be decayed."
    )
    damage = np.maximum(estimate.damage, chance)
    return DamageEstimate(damage, estimate.speed, (low, 1.0), (*estimate.warnings, warning))


def add_decay_under_bark(
    estimate: DamageEstimate, inside: np.ndarray, excess: float
) -> DamageEstimate:
    """Return a `DamageEstimate` with decay added under the bark, to explain an excess delay.

    Such decay delays each wave twice, on its way in and out. At half the speed it does so by some
    2.4 times its depth, since waves cross it aslant; nearly sound wood does so by once its depth.
    The first sets the depth that is drawn, and the second the interval's high end.

    Args:
        estimate: maps (n, n) of the chance of damage and the relative speed, and the 90% interval
            of the damaged share.
        inside: (n, n) a mask of the wood.
        excess: how much later every pick is than the instrument explains, in radii of sound wood.
            Unless it is positive, the estimate is returned as it is.
    """
    if excess <= 0:
        return estimate
    depths = ndimage.distance_transform_edt(np.pad(inside, 1))[1:-1, 1:-1] * 2 / (len(inside) - 1)
    skin = special.expit((excess / 2.4 - depths) / 0.01)
    high = float(np.maximum(estimate.damage, depths < excess)[inside].mean())
    warning = (
        "Every pick is later than the instrument's delay can explain, which is drawn as decay "
        "under the bark. If the instrument adds more, pass delay= with that."
    )
    interval = estimate.interval[0], max(estimate.interval[1], high)
    return DamageEstimate(
        np.maximum(estimate.damage, skin),
        np.minimum(estimate.speed, 1 - skin / 2),
        interval,
        (*estimate.warnings, warning),
    )
