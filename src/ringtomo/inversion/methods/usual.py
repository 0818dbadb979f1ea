"""The default: the net for any layout where it is the better, and else the iterative method."""

from contextlib import suppress

from ringtomo.errors import Declined
from ringtomo.inversion import priors
from ringtomo.inversion.fit import Settings
from ringtomo.inversion.methods import general, iterative
from ringtomo.inversion.result.rendering import render
from ringtomo.inversion.result.tomogram import Tomogram
from ringtomo.inversion.survey import Survey
from ringtomo.physics.layouts import FEWEST_PAIRS

MOST_PAIRS = 1000  # more see detail that is finer than the net's grid


def invert(survey: Survey, settings: Settings) -> Tomogram:
    """PyTorch is imported only if the net is asked."""
    settings.take()
    outset = iterative.begin(survey, settings)
    suits = outset.odds > priors.FIRM and FEWEST_PAIRS <= len(survey.pairs[0]) <= MOST_PAIRS
    if suits and not any(general.reasons_against(outset)):
        from ringtomo.inversion.methods.network import shipped

        with suppress(Declined):
            return render(survey, general.fit(shipped("survey"), outset), "network")
    return render(survey, iterative.run(outset, settings), "iterative")
