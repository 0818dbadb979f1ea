"""Whether a scan is like those that a method knows. Each way in which it is not is a sentence."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ringtomo.inversion.robust import standard_deviation
from ringtomo.inversion.survey import Flags, Floats, Survey
from ringtomo.inversion.trust import Trust
from ringtomo.physics.acquisition import Layouts

NOISE_FLOOR = 7e-4  # low, because a U-Net trained without noise fails at 0.1%
ROUGH = 0.5  # of the RMS anomaly; a blurred edge alone can miss by this much


def of_layout(known: Layouts, survey: Survey, used: Flags, who: str) -> Iterator[str]:
    """On the sensors, and on which of the survey's pairs (m,) have a pick to use."""
    live = np.unique(survey.acquisition.pairs[used])
    (fewest, most), k, points = known.n_sensors, len(live), survey.sensors[live, :2] @ [1, 1j]
    if not fewest <= k <= most:
        counts = f"{fewest} or more" if most == math.inf else f"{fewest} to {most}"
        so = "" if known.declines else ", so fine detail is not to be trusted"
        yield f"{who} knows {counts} sensors, and this scan has {k} in use{so}."
    if not known.n_pairs[0] <= used.sum() <= known.n_pairs[1]:
        yield "{} knows {:,} to {:,} pairs, and this scan has {:,}.".format(
            who, *known.n_pairs, used.sum()
        )
    if known.solid and (survey.scan.is_radar or survey.scan.medium == "open"):
        yield f"{who} knows sound that stays within the outline, not radar or a bath."
    if known.solid and not _on_the_outline(points, survey.outline @ [1, 1j]):
        yield f"{who} knows sensors all round the outline, with none inside or in a hollow."
    if (dent := 1 - abs(points).min()) > known.dent:
        yield f"{who} knows sensors on a circle, and some lie {dent:.0%} of the radius inside it."
    if (gap := survey.widest_gap(live)) > known.gap:
        yield f"{who} knows sensors all round the object, and this scan has a gap of {gap:.0f}°."
    widths = np.ptp((points[:, None] * np.exp(1j * np.radians(np.arange(180)))).real, axis=0)
    if (oval := widths.max() / max(widths.min(), 1e-9)) > known.elongation:
        yield f"{who} knows no section {oval:.1f} times as long as it is wide."
    if (dead := 1 - k / len(survey.sensors)) > known.dead:
        yield f"{who} knows scans with fewer dead sensors; {dead:.0%} have no usable pick."
    picked = np.sum(survey.live | survey.live.T) / 2 * used.mean()
    if (missing := 1 - picked / (known.timed * math.comb(k, 2))) > known.missing:
        yield f"{who} knows scans with fewer gaps; {missing:.0%} of the pairs have no usable pick."


def of_picture(card: Any, picture: Any, trust: Trust, errors: Floats) -> Iterator[str]:
    """On the noise and the contrast that a net's card states, and on its times' errors (m,)."""
    noise, level = _noise(trust.times / np.nanmean(trust.times, axis=0)), np.max(card.noise.level)
    if noise > 1.5 * (level := np.hypot(level, card.noise.noise)) + NOISE_FLOOR:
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
    if high > low and max(low - least, most - high) > 0.2 * (high - low):
        yield (
            f"The network's answer departs from the background's slowness by {least:+.0%} "
            f"to {most:+.0%}, past the {low:+.0%} to {high:+.0%} of its training."
        )
    noise = _noise(trust.times) or np.median(card.noise.level) * np.nanmean(trust.times)
    yield from of_misfit(picture, errors, noise)


def of_misfit(picture: Any, errors: Floats, noise: float) -> Iterator[str]:
    """On the errors (m,) of a picture's times beyond the noise, which no answer should explain."""
    excess = np.sqrt(max(np.mean(errors**2) - noise**2, 0))
    share = excess / max(np.sqrt(np.mean(picture.anomalies**2)), 1e-4)
    finding = f"simulated, it misses them by {share:.0%} of the anomalies themselves"
    if share > 1:
        yield (
            f"The network's own answer does not explain the picks: {finding}. Do not trust it, "
            "refined or not."
        )
    elif share > ROUGH:
        yield (
            f"The network's own answer explains the picks only roughly: {finding}. Its edges and "
            "speeds are uncertain."
        )


def _on_the_outline(points: np.ndarray, corners: np.ndarray) -> bool:
    """Whether the centre sees all of an outline, and points lie near it; both as x + iy."""
    turns = np.angle(np.roll(corners, -1) * corners.conj())
    edge = np.linspace(corners, np.roll(corners, -1), 16, endpoint=False).ravel()
    rim = np.interp(np.angle(points), np.angle(edge), abs(edge), period=2 * np.pi)
    return bool(np.ptp(np.sign(turns)) <= 1 and (abs(points) >= np.maximum(0.8 * rim, 0.25)).all())


def _noise(times: Floats) -> float:
    """That of one pick, from how the two directions (2, m) differ; 0 if no pair has both."""
    gaps = times[0] - times[1]
    return standard_deviation(gaps) / np.sqrt(2) if np.isfinite(gaps).any() else 0.0
