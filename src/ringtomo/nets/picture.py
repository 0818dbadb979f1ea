"""A net's image of one scan. This needs no PyTorch."""

from dataclasses import dataclass

import numpy as np

from ringtomo.physics.medium import Medium


@dataclass(frozen=True, eq=False)
class NetImage:
    """A net's image of one scan, with what the checks need to judge whether the net suits it.

    Attributes:
        medium: the estimated slowness.
        anomalies: (m,) what the image has to explain: the times less those of no object.
        perturbation: the net's own output, in the terms of its card's ``contrast``.
        strength: the anomalies' size over the size that is usual for the net, if that is known.
        strengths: the least and the greatest ``strength`` that the net can take.
        bounds: the least and the greatest slowness of a 90% interval, if the net gives one.
    """

    medium: Medium
    anomalies: np.ndarray
    perturbation: np.ndarray
    strength: float = 1.0
    strengths: tuple[float, float] = (0, np.inf)
    bounds: tuple[Medium, ...] = ()
