"""From what the net says to what a tree's owner is told.

The net's speeds are relative, and its simulator has a coarse grid. This puts right what follows
from those two, and widens its interval to what holds on damage of kinds that it has not met.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, special

from ringtomo.physics.phantoms.trunk import DAMAGED, RADIUS

CLEARANCE = 0.75 * 2 / 63 / RADIUS
"""In radii. On the simulator's grid, waves keep three quarters of a cell clear of damage."""

MARGIN = 0.025
"""In radii, how much larger a closed hollow may be than the net's interval allows.

No wave crosses one, so its size is not told from the grain, or from how sharp its edge is. The
figure is from benchmarks/odd_trunks.py.
"""

SLOWEST_SOUND, SOFTNESS = 800.0, 0.08
"""At this speed in m/s, wood is as likely decayed as sound. The odds turn over this share of it."""

SPEED_DOUBT = 0.09
"""The RMS error of the fitted speed in simulated scans: the grain and the delay can mimic it."""


class Verdict(NamedTuple):
    """Maps of the chance of damage and of the relative speed, and the damaged share's interval."""

    damage: np.ndarray
    speed: np.ndarray
    interval: tuple[float, float]
    warnings: tuple[str, ...] = ()


def corrected(said: Verdict, inside: np.ndarray) -> Verdict:
    """With the damage as large as the waves found it, on maps from -1 to 1 of wood ``inside``.

    The interval's low end stays, since lost and late picks tell of damage with no clearance.
    """
    reach = CLEARANCE * (len(inside) - 1) / 2
    steps = reach * np.array([[np.cos(a), np.sin(a)] for a in np.arange(8) * np.pi / 4])
    damage, speed = (
        most([field, *(ndimage.shift(field, step, order=1, mode="nearest") for step in steps)], 0)
        for most, field in [(np.max, said.damage), (np.min, said.speed)]
    )
    before, after = np.sqrt([said.damage[inside].mean(), damage[inside].mean()])
    under_the_bark = inside & ~ndimage.binary_erosion(inside, iterations=3)
    is_closed = said.damage[inside].max() * (1 - min(4 * said.damage[under_the_bark].mean(), 1))
    low, high = said.interval
    root = np.sqrt(high) + after - before + MARGIN * is_closed
    return Verdict(damage, speed, (float(low), float(min(root, 1) ** 2)))


def against_sound_wood(
    said: Verdict, inside: np.ndarray, found: float, known: float | None
) -> Verdict:
    """Given the speed in m/s ``found`` for its soundest wood, and any ``known`` for sound."""
    if known is None:
        chance = special.expit(np.log(SLOWEST_SOUND / found) / SOFTNESS) + 0 * said.speed
        usual = "far slower than most sound wood is; pass sound_speed= if you know that"
    else:
        chance = special.ndtr(np.log(DAMAGED * known / (found * said.speed)) / SPEED_DOUBT)
        usual = f"and sound wood was said to have {known:,.0f}"
    # The net has the say on what is slower than the soundest wood, unless that is itself slow.
    if (
        soundest := float(
            np.median(chance[inside & (said.speed >= np.quantile(said.speed[inside], 0.9))])
        )
    ) < 0.05:
        return said
    damage, (low, _) = np.maximum(said.damage, chance), said.interval
    warning = (
        f"Even the soundest wood here has only {found:,.0f} m/s, {usual}. It may all be decayed."
    )
    return Verdict(
        damage, said.speed, (max(low, float(soundest > 0.95)), 1.0), (*said.warnings, warning)
    )


def with_a_skin(said: Verdict, inside: np.ndarray, excess: float) -> Verdict:
    """Given by how much, in radii of sound wood, every pick is later than the instrument explains.

    Decay under the bark delays each wave twice, on its way in and out. At half the speed, it does
    that by some 2.4 times its depth, since waves cross it aslant, and nearly sound wood by once.
    """
    if excess <= 0:
        return said
    depths = ndimage.distance_transform_edt(np.pad(inside, 1))[1:-1, 1:-1] * 2 / (len(inside) - 1)
    skin = special.expit((excess / 2.4 - depths) / 0.01)
    high = float(np.maximum(said.damage, depths < excess)[inside].mean())
    warning = (
        "Every pick is later than the instrument's delay can explain, which is drawn as decay "
        "under the bark. If the instrument adds more, pass delay= with that."
    )
    interval = said.interval[0], max(said.interval[1], high)
    return Verdict(
        np.maximum(said.damage, skin),
        np.minimum(said.speed, 1 - skin / 2),
        interval,
        (*said.warnings, warning),
    )
