"""The default: the net for any layout where it is the better, and else the iterative method."""

from contextlib import suppress

import numpy as np

from ringtomo.errors import Declined
from ringtomo.inversion import priors
from ringtomo.inversion.fit import Settings
from ringtomo.inversion.methods import general, iterative
from ringtomo.inversion.result.rendering import render
from ringtomo.inversion.result.tomogram import Tomogram
from ringtomo.inversion.survey import Survey

# Outside these, the iterative method better predicts the held-out picks of measured scans.
FEWEST_PAIRS, MOST_PAIRS = 100, 500
FAINTEST = 0.0075  # a share of the times; fainter anomalies leave rays straight, and a net no gain


def invert(survey: Survey, settings: Settings) -> Tomogram:
    """PyTorch is imported only if the net is asked."""
    settings.take()
    outset = iterative.begin(survey, settings)
    if _suits_the_net(survey, outset):
        from ringtomo.inversion.methods.network import shipped

        with suppress(Declined):
            fit = general.fit(shipped("survey"), outset)
            # Sensors' delays were found before any ray bent, so may have swallowed a flaw.
            if fit.estimate.sensor_delays is None:
                return render(survey, fit, "network")
    return render(survey, iterative.run(outset, settings), "iterative")


def _suits_the_net(survey: Survey, outset: iterative.Outset) -> bool:
    if (
        survey.is_volume
        or outset.odds <= priors.FIRM
        or not FEWEST_PAIRS <= len(survey.pairs[0]) <= MOST_PAIRS
    ):
        return False
    used, times = outset.trust.usable()
    paths = survey.paths[survey.pairs][used]
    design = np.column_stack([np.ones(len(paths)), paths])
    anomalies = times - design @ np.linalg.lstsq(design, times)[0]
    return bool(np.std(anomalies / paths) > FAINTEST) and not any(general.reasons_against(outset))
