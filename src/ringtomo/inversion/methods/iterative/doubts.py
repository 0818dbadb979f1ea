"""Warnings where another explanation of the picks is nearly as good as the one that was drawn."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ringtomo.inversion.methods.iterative.descent import Descent, Stage
from ringtomo.inversion.methods.iterative.step import State
from ringtomo.inversion.survey import Indices

FIRM_ODDS = 4.0  # the log odds on a picture below which it may be the noise's
MOST_DOUBT = 0.04  # the standard error of one speed that passes without a warning
FAINT = 0.05  # a range of log slowness that would mislead nobody
CONSPICUOUS = 2.5  # a sensor's mean square error, over the median sensor's


def about(descent: Descent, first: Stage, last: Stage) -> Iterator[str]:
    """Sentences on a run. Only its first step can give odds: later priors follow the picture."""
    survey, estimate = descent.forward.survey, last.state.estimate
    if estimate.uniform and last.solution.doubt > MOST_DOUBT:
        yield (
            f"The speed is uncertain by {2 * last.solution.doubt:.0%} or so, since these picks "
            "cannot tell it from a delay or from anisotropy. Pick more paths, of different "
            "lengths, or pass delay= and anisotropy= as true or false if you know."
        )
    if np.ptp(estimate.log_slowness) < FAINT:
        return
    if first.solution.odds < FIRM_ODDS:
        yield (
            "One speed explains the picks nearly as well as this picture, which may show only "
            "their noise or errors in the positions."
        )
    elif len(few := _culprits(descent, first, last)):
        yield (
            f"This picture rests on {survey.naming(few)}: one speed explains all the other picks. "
            "A wrong position, a loose contact or two swapped cables would look the same, so check "
            "those."
        )


def _culprits(descent: Descent, first: Stage, last: Stage) -> Indices:
    """The one or two sensors, if any, without which the picks call for no picture."""
    trust, suspects = first.trust, _suspects(descent, last)
    start = State.at(first.state.centre, descent.forward)
    for count in range(1, len(suspects) + 1):
        dropped = np.isin(trust.pairs, suspects[:count]).any(axis=0)
        state, _, solution = next(
            descent.steps(replace(trust, broken=trust.broken | dropped), start)
        )
        if solution.odds < FIRM_ODDS or np.ptp(state.estimate.log_slowness) < FAINT:
            return suspects[:count]
    return suspects[:0]


def _suspects(descent: Descent, stage: Stage) -> Indices:
    """The two sensors whose picks are farthest from one speed's, if the first stands out."""
    (state, trust, _), survey = stage, descent.forward.survey
    (times, credence), paths = trust.merged(), survey.paths[survey.pairs]
    errors = times - descent.forward.times(state.estimate, state.arrivals)[survey.pairs]
    explained = state.arrivals[survey.pairs]
    explained -= np.median(explained / paths) * paths
    squares = credence * (errors - descent.unknowns.ends @ state.own + explained) ** 2
    ends = np.concatenate(trust.pairs)
    means = np.bincount(ends, np.tile(squares, 2)) / np.bincount(ends).clip(1)
    return np.argsort(-means)[: 2 * (means.max() > CONSPICUOUS * np.median(means[np.unique(ends)]))]
