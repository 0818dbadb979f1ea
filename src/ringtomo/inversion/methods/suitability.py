"""Whether a scan is like those that a method knows. Each way in which it is not is a sentence."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ringtomo.inversion import constants
from ringtomo.inversion.robust import standard_deviation
from ringtomo.physics.acquisition import Layouts
from ringtomo.physics.measurement import MAX_PAIRS, Measurement
from ringtomo.scans.interpret.speed import is_radar


def of_layout(known: Layouts, measurement: Measurement, who: str) -> Iterator[str]:
    """Object to the sensors or the pairs of a measurement that holds only the usable picks."""
    live, n_pairs = np.unique(measurement.pairs), measurement.n_pairs
    (fewest, most), k, points = known.n_sensors, len(live), measurement.sensors[live, :2] @ [1, 1j]
    if not fewest <= k <= most:
        counts = f"{fewest} or more" if most == math.inf else f"{fewest} to {most}"
        so = "" if known.declines else ", so fine detail is not to be trusted"
        yield f"{who} knows {counts} sensors, and this scan has {k} in use{so}."
    if not known.n_pairs[0] <= n_pairs <= known.n_pairs[1]:
        yield "{} knows {:,} to {:,} pairs, and this scan has {:,}.".format(
            who, *known.n_pairs, n_pairs
        )
    if known.solid and (is_radar(measurement.speed) or not measurement.acquisition.confined):
        yield f"{who} knows sound that stays within the outline, not radar or a bath."
    if known.solid and not _on_the_outline(points, measurement.outline @ [1, 1j]):
        yield f"{who} knows sensors all round the outline, with none inside or in a hollow."
    if (dent := 1 - abs(points).min()) > known.dent:
        yield f"{who} knows sensors on a circle, and some lie {dent:.0%} of the radius inside it."
    if (gap := measurement.widest_gap()) > known.gap:
        yield f"{who} knows sensors all round the object, and this scan has a gap of {gap:.0f}°."
    widths = np.ptp((points[:, None] * np.exp(1j * np.radians(np.arange(180)))).real, axis=0)
    if (oval := widths.max() / max(widths.min(), 1e-9)) > known.elongation:
        yield f"{who} knows no section {oval:.1f} times as long as it is wide."
    if (dead := 1 - k / len(measurement.sensors)) > known.dead:
        yield f"{who} knows scans with fewer dead sensors; {dead:.0%} have no usable pick."
    if (missing := 1 - n_pairs / min(known.timed * math.comb(k, 2), MAX_PAIRS)) > known.missing:
        yield f"{who} knows scans with fewer gaps; {missing:.0%} of the pairs have no usable pick."


def of_picture(
    card: Any, picture: Any, measurement: Measurement, errors: np.ndarray
) -> Iterator[str]:
    """On the noise and the contrast that a net's card states, and on its times' errors (m,)."""
    times = measurement.both_ways(measurement.table)
    noise = _noise(times / np.nanmean(times, axis=0))
    level = np.hypot(np.max(card.noise.level), card.noise.noise)
    if noise > constants.NOISE_MARGIN * level + constants.NOISE_FLOOR:
        yield (
            f"The picks have about {noise:.2%} of noise, and the network was trained with at most "
            f"{level:.1%}; it may draw the noise as structure."
        )
    if not picture.strengths[0] <= (strength := picture.strength) <= picture.strengths[1]:
        yield (
            f"The contrast is far {'lower' if strength < 1 else 'higher'} than the network was "
            f"trained for: the anomalies are {strength:.2g} times their usual size. Use "
            "method=iterative, or a network trained on media like this one."
        )
    (low, high), (least, most) = card.contrast, np.quantile(picture.perturbation, [0.005, 0.995])
    if high > low and max(low - least, most - high) > constants.CONTRAST_MARGIN * (high - low):
        yield (
            f"The network's answer departs from the background's slowness by {least:+.0%} "
            f"to {most:+.0%}, past the {low:+.0%} to {high:+.0%} of its training."
        )
    noise = _noise(times) or np.median(card.noise.level) * np.nanmean(times)
    yield from _of_misfit(picture, errors, noise)


def _of_misfit(picture: Any, errors: np.ndarray, noise: float) -> Iterator[str]:
    """On the errors (m,) of a picture's times beyond the noise, which no answer should explain."""
    excess = np.sqrt(max(np.mean(errors**2) - noise**2, 0))
    share = excess / max(np.sqrt(np.mean(picture.anomalies**2)), 1e-4)
    finding = f"simulated, it misses them by {share:.0%} of the anomalies themselves"
    if share > 1:
        yield (
            f"The network's own answer does not explain the picks: {finding}. Do not trust it, "
            "refined or not."
        )
    elif share > constants.ROUGH:
        yield (
            f"The network's own answer explains the picks only roughly: {finding}. Its edges and "
            "speeds are uncertain."
        )


def _on_the_outline(points: np.ndarray, corners: np.ndarray) -> bool:
    """Whether the centre sees all of an outline, and points lie near it; both as x + iy."""
    turns = np.angle(np.roll(corners, -1) * corners.conj())
    edge = np.linspace(corners, np.roll(corners, -1), 16, endpoint=False).ravel()
    rim = np.interp(np.angle(points), np.angle(edge), abs(edge), period=2 * np.pi)
    share, least = constants.NEAR_THE_RIM
    return bool(
        np.ptp(np.sign(turns)) <= 1 and (abs(points) >= np.maximum(share * rim, least)).all()
    )


def _noise(times: np.ndarray) -> float:
    """That of one pick, from how the two directions (2, m) differ; 0 if no pair has both."""
    gaps = times[0] - times[1]
    return standard_deviation(gaps) / np.sqrt(2) if np.isfinite(gaps).any() else 0.0
