"""What a model makes of one scan. This needs no PyTorch."""

from dataclasses import dataclass

import numpy as np

from ringtomo.physics.medium import Medium


@dataclass(frozen=True, eq=False)
class Picture:
    """What a model makes of one scan.

    Attributes:
        anomalies: (m,) what the picture has to explain: the times less those of no object.
        perturbation: the net's own answer, in the terms of its card's ``contrast``.
        strength: the anomalies' size over that which is usual for the net, if it knows that.
        strengths: the least and the greatest that it can take.
        bounds: the least and the greatest slowness of a 90% interval, if the net gives one.
    """

    medium: Medium
    anomalies: np.ndarray
    perturbation: np.ndarray
    strength: float = 1.0
    strengths: tuple[float, float] = (0, np.inf)
    bounds: tuple[Medium, ...] = ()
