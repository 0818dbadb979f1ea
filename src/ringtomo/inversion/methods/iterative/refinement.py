"""Turning a network's answer into the prior for the iterative method."""

import numpy as np
from scipy import ndimage

from ringtomo.inversion.fit import Fit
from ringtomo.inversion.forward import Estimate, Forward
from ringtomo.inversion.survey import Floats

REACH = 0.2  # in radii, in the background
STEEPENING, EDGE_WIDTH = 1.5, 0.14  # a factor, and in radii


def centre(forward: Forward, fit: Fit) -> Floats:
    """The answer's log slowness (n, n), with steeper edges if that explains the picks better.

    A network blurs an edge whose place it is unsure of. Rays keep outside the blur, so a slow
    inclusion acts larger than it is drawn, and fitting the picks would wear it away.
    """
    times, weights = fit.trust.merged()
    slowness, window = np.exp(fit.estimate.log_slowness), int(forward.n * EDGE_WIDTH / 2) | 1
    low, high = ndimage.minimum_filter(slowness, window), ndimage.maximum_filter(slowness, window)
    middle = (low + high) / 2
    steeper = Estimate(np.log(np.clip(middle + STEEPENING * (slowness - middle), low, high)))

    def misfit(predicted: Floats) -> float:
        return float(weights @ (predicted[forward.survey.pairs] - times) ** 2)

    better = misfit(forward.arrivals(steeper)) < misfit(fit.predicted)
    return (steeper if better else fit.estimate).log_slowness


def reach(centre: Floats) -> Floats:
    """The prior's reach (n, n): short where it is slow, since few rays go there to know better."""
    return REACH * np.exp(-3 * np.clip(centre - np.median(centre), 0, 1))
