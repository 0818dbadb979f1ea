"""How else the picks could be explained: as an interval at each node, and as warnings."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import ndimage, special

from ringtomo.inversion.fit import Settings
from ringtomo.inversion.forward import regrid
from ringtomo.inversion.methods.iterative.delays import of_log
from ringtomo.inversion.methods.iterative.descent import Descent, Stage
from ringtomo.inversion.methods.iterative.starts import first_look
from ringtomo.inversion.methods.iterative.step import State
from ringtomo.inversion.priors import FAINT, FIRM, HALF_TRUST
from ringtomo.inversion.robust import standard_deviation
from ringtomo.inversion.survey import Floats, Indices, Survey
from ringtomo.inversion.trust import Trust

EDGES = 0.4
"""The prior takes its edges from the picture, and is too sure of them. This share is added."""

VOLUMES = 1.4
"""Most of a volume lies between its rays. In simulated boreholes, 90% took this wider interval."""


def interval(stage: Stage, is_guess: bool = True) -> Floats:
    """The maps (2, ...) between which the log slowness lies with a chance of 90%."""
    state, _, solution, about, probe = stage
    drawn, grid = state.estimate.log_slowness, state.forward.grid
    # This evens out the few draws, and the places of the edges.
    blur = 0.05 * state.forward.survey.span / grid.spacing
    if probe is None:
        draws = [
            about.moved(*draw).estimate.log_slowness for draw in zip(*solution.draw(), strict=True)
        ]
        sides = np.multiply.outer([-1, 1], draws - regrid(drawn, about.forward.grid)).clip(0)
        squares = [regrid(side, grid) for side in 2 * np.mean(sides**2, axis=1)]
    else:
        squares = 2 * [regrid(probe, grid) ** 2]
    low, high = (ndimage.gaussian_filter(side.clip(0), blur) for side in squares)
    # A start was a guess at how slow a region is: a third of its depth would do about as well.
    depth, window = state.centre - np.quantile(state.centre, 0.25), int(4 * blur) | 1
    low += (
        EDGES * np.maximum(drawn - ndimage.minimum_filter(drawn, window), depth * is_guess)
    ) ** 2
    high += (EDGES * (ndimage.maximum_filter(drawn, window) - drawn)) ** 2
    reach = special.ndtri(0.95) * (VOLUMES if drawn.ndim == 3 else 1)
    return drawn + reach * np.array([-np.sqrt(low), np.sqrt(high)])


def about(
    descent: Descent, odds: float, trust: Trust, last: Stage, bounds: Floats | None
) -> Iterator[str]:
    """Sentences on a run, from its first odds and trust, since later priors follow its picture."""
    survey, estimate = descent.forward.survey, last.state.estimate
    if (
        estimate.uniform
        and bounds is not None
        and (doubt := max(map(np.median, abs(bounds - estimate.log_slowness)))) > 1.5 * FAINT
    ):
        yield (
            f"The speed is uncertain by {doubt:.0%} or so, since these picks cannot tell it from a "
            "delay or from anisotropy. Pick more paths, of different lengths, or pass delay= and "
            "anisotropy= if you know them."
        )
    own = last.state.own[: len(survey.sensors)]
    usual = standard_deviation(own - np.median(own))
    if len(
        late := np.flatnonzero(
            own - np.median(own) > max(HALF_TRUST * usual, FAINT * survey.typical)
        )
    ):
        yield (
            f"All the picks of {survey.naming(late)} are late, which was put down to a poor "
            "contact and is not drawn. A flaw just under the surface would look the same, so "
            "check there."
        )
    if np.ptp(estimate.log_slowness) < FAINT:
        return
    if odds < FIRM:
        yield (
            "One speed explains the picks nearly as well as this picture, which may show only "
            "their noise or errors in the positions."
        )
    elif odds < np.inf and len(few := _culprits(descent, trust, last)):
        yield (
            f"This picture rests on {survey.naming(few)}: one speed explains all the other picks. "
            "A wrong position or a loose contact would look the same, so check those."
        )


def about_a_log(survey: Survey, settings: Settings) -> Iterator[str]:
    """A sentence, if it is one whose delay was left to picks that cannot give it."""
    is_unknown = settings.delay is not False and settings.known_delay is None
    if survey.is_log and is_unknown and of_log(survey) is None:
        yield (
            "The pairs of tubes are too few or too alike in length to find the instrument's delay. "
            "One would lower the speeds and hide a part of each loss, so pass delay= if it has any."
        )


def _culprits(descent: Descent, trust: Trust, last: Stage) -> Indices:
    """The one or two sensors, if any, without which the picks call for no picture."""
    suspects, centre = _suspects(descent, last), last.state.centre
    start = State.at(np.full_like(centre, np.quantile(centre, 0.25)), last.state.forward)
    for count in range(1, len(suspects) + 1):
        dropped = np.isin(trust.pairs, suspects[:count]).any(axis=0)
        if first_look(descent, replace(trust, broken=trust.broken | dropped), start)[0] < FIRM:
            return suspects[:count]
    return suspects[:0]


def _suspects(descent: Descent, stage: Stage) -> Indices:
    """The two sensors whose picks are farthest from one speed's, if the first stands out."""
    (state, trust, *_), survey = stage, descent.forward.survey
    times, credence = trust.merged()
    plain = descent.forward.plain(state.estimate.grain)[survey.pairs]
    times = times - state.estimate.delay - descent.unknowns.ends @ state.own
    squares = credence * (times - np.median(state.arrivals[survey.pairs] / plain) * plain) ** 2
    ends = np.concatenate(trust.pairs)
    means = np.bincount(ends, np.tile(squares, 2)) / np.bincount(ends).clip(1)
    return np.argsort(-means)[: 2 * (means.max() > 2.5 * np.median(means[np.unique(ends)]))]
