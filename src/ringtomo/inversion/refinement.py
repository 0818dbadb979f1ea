"""Turning a network's answer into the prior for the iterative method."""

import numpy as np
from scipy import ndimage

from ringtomo.inversion.model import Forward, Model
from ringtomo.inversion.picks import Picks
from ringtomo.inversion.survey import Floats

REACH = 0.2  # in radii, in the background
STEEPENING, EDGE_WIDTH = 1.5, 0.14  # a factor, and in radii


def centre(forward: Forward, picks: Picks, answer: Model) -> Floats:
    """The answer's log slowness (n, n), with steeper edges if that explains the picks better.

    A network blurs an edge whose place it is unsure of. Rays keep outside the blur, so a slow
    inclusion acts larger than it is drawn, and fitting the picks would wear it away.
    """
    times, weights = picks.merged()
    slowness, window = np.exp(answer.log_slowness), int(forward.n * EDGE_WIDTH / 2) | 1
    low, high = ndimage.minimum_filter(slowness, window), ndimage.maximum_filter(slowness, window)
    middle = (low + high) / 2
    steeper = Model(np.log(np.clip(middle + STEEPENING * (slowness - middle), low, high)))

    def misfit(model: Model) -> float:
        return float(weights @ (forward.arrivals(model)[forward.pairs] - times) ** 2)

    return min(answer, steeper, key=misfit).log_slowness


def reach(centre: Floats) -> Floats:
    """The prior's reach (n, n): short where it is slow, since few rays go there to know better."""
    return REACH * np.exp(-3 * np.clip(centre - np.median(centre), 0, 1))
