"""Whether a scan is like those that a method knows. Each way in which it is not is a sentence."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ringtomo.inversion import constants
from ringtomo.inversion.robust import robust_deviation
from ringtomo.physics.acquisition import LayoutLimits
from ringtomo.physics.measurement import MAX_IMAGED_PAIRS, Measurement
from ringtomo.scans.interpret.speed import is_radar


def layout_warnings(known: LayoutLimits, measurement: Measurement, who: str) -> Iterator[str]:
    """Yield a sentence for each way in which a measurement's layout is outside the known limits.

    Args:
        known: the limits of the layouts that a method can image.
        measurement: holds only the usable picks.
        who: the subject of each sentence, such as "The net".
    """
    live = np.unique(measurement.pairs)
    k, n_pairs = len(live), measurement.n_pairs
    points = measurement.sensors[live, :2] @ [1, 1j]  # as complex numbers

    fewest, most = known.n_sensors
    if not fewest <= k <= most:
        counts = f"{fewest} or more" if most == math.inf else f"{fewest} to {most}"
        caveat = "" if known.declines else ", so fine detail is not to be trusted"
        yield f"{who} knows {counts} sensors, and this scan has {k} in use{caveat}."
    fewest_pairs, most_pairs = known.n_pairs
    if not fewest_pairs <= n_pairs <= most_pairs:
        counts = f"{fewest_pairs:,} to {most_pairs:,}"
        yield f"{who} knows {counts} pairs, and this scan has {n_pairs:,}."

    if known.solid and (is_radar(measurement.speed) or not measurement.acquisition.confined):
        yield f"{who} knows sound that stays within the outline, not radar or a bath."
    if known.solid and not _are_on_the_outline(points, measurement.outline @ [1, 1j]):
        yield f"{who} knows sensors all round the outline, with none inside or in a hollow."
    if (dent := 1 - abs(points).min()) > known.dent:
        yield f"{who} knows sensors on a circle, and some lie {dent:.0%} of the radius inside it."
    if (gap := measurement.widest_gap()) > known.gap:
        yield f"{who} knows sensors all round the object, and this scan has a gap of {gap:.0f}°."
    turns = np.exp(1j * np.radians(np.arange(180)))
    widths = np.ptp((points[:, None] * turns).real, axis=0)
    if (elongation := widths.max() / max(widths.min(), 1e-9)) > known.elongation:
        yield f"{who} knows no section {elongation:.1f} times as long as it is wide."

    if (dead := 1 - k / len(measurement.sensors)) > known.dead:
        yield f"{who} knows scans with fewer dead sensors; {dead:.0%} have no usable pick."
    expected_pairs = min(known.timed * math.comb(k, 2), MAX_IMAGED_PAIRS)
    if (missing := 1 - n_pairs / expected_pairs) > known.missing:
        yield f"{who} knows scans with fewer gaps; {missing:.0%} of the pairs have no usable pick."


def picture_warnings(
    card: Any, picture: Any, measurement: Measurement, residuals: np.ndarray
) -> Iterator[str]:
    """Yield a warning if noise or contrast is past a net's training, or its picture fits badly.

    Args:
        card: the net's model card, which states the noise and the contrast of its training.
        picture: what the net made of the measurement.
        measurement: the picks that were imaged.
        residuals: (m,) the times through that picture, less the picks.
    """
    times = measurement.both_ways(measurement.table)
    noise = _reciprocal_noise(times / np.nanmean(times, axis=0))
    trained_noise = np.hypot(np.max(card.noise.level), card.noise.noise)
    if noise > constants.NOISE_MARGIN * trained_noise + constants.NOISE_ALLOWANCE:
        yield (
            f"The picks have about {noise:.2%} of noise, and the network was trained with at most "
            f"{trained_noise:.1%}; it may draw the noise as structure."
        )
    strength = picture.strength
    if not picture.strengths[0] <= strength <= picture.strengths[1]:
        yield (
            f"The contrast is far {'lower' if strength < 1 else 'higher'} than the network was "
            f"trained for: the anomalies are {strength:.2g} times their usual size. Use "
            "method=iterative, or a network trained on media like this one."
        )
    low, high = card.contrast
    least, most = np.quantile(picture.perturbation, [0.005, 0.995])
    if high > low and max(low - least, most - high) > constants.CONTRAST_MARGIN * (high - low):
        yield (
            f"The network's answer departs from the background's slowness by {least:+.0%} "
            f"to {most:+.0%}, past the {low:+.0%} to {high:+.0%} of its training."
        )
    noise = _reciprocal_noise(times) or np.median(card.noise.level) * np.nanmean(times)
    yield from _misfit_warnings(picture, residuals, noise)


def _misfit_warnings(picture: Any, residuals: np.ndarray, noise: float) -> Iterator[str]:
    """Yield a warning if a net's residuals (m,) exceed the noise by much of the anomalies' size.

    Args:
        picture: the net's `NetImage`, which holds the picks' anomalies.
        residuals: the times through that picture, less the picks.
        noise: the standard deviation of a pick.
    """
    excess = np.sqrt(max(np.mean(residuals**2) - noise**2, 0))
    share = excess / max(np.sqrt(np.mean(picture.anomalies**2)), 1e-4)
    finding = f"simulated, it misses them by {share:.0%} of the anomalies themselves"
    if share > 1:
        yield (
            f"The network's own answer does not explain the picks: {finding}. Do not trust it, "
            "refined or not."
        )
    elif share > constants.ROUGH_MISFIT_SHARE:
        yield (
            f"The network's own answer explains the picks only roughly: {finding}. Its edges and "
            "speeds are uncertain."
        )


def _are_on_the_outline(points: np.ndarray, corners: np.ndarray) -> bool:
    """Return whether all ``points`` lie near an outline that is wholly visible from the origin.

    The points (k,) and the outline's ``corners`` (v,) are complex numbers, x + iy.
    """
    turns = np.angle(np.roll(corners, -1) * corners.conj())
    edge = np.linspace(corners, np.roll(corners, -1), 16, endpoint=False).ravel()
    rim = np.interp(np.angle(points), np.angle(edge), abs(edge), period=2 * np.pi)
    share, min_radius = constants.ON_OUTLINE_LIMITS
    is_star_shaped = np.ptp(np.sign(turns)) <= 1
    return bool(is_star_shaped and (abs(points) >= np.maximum(share * rim, min_radius)).all())


def _reciprocal_noise(times: np.ndarray) -> float:
    """Return a pick's standard deviation, from how the picks there and back in ``times`` differ.

    ``times`` (2, n) holds the two directions of n pairs. The result is 0 if no pair was picked both
    ways.
    """
    gaps = times[0] - times[1]
    return robust_deviation(gaps) / np.sqrt(2) if np.isfinite(gaps).any() else 0.0
