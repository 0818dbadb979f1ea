"""Random draws that the phantoms, the layouts and the models of faults share."""

import numpy as np


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    """Return a random number from ``low`` to ``high`` whose logarithm is uniform, using ``rng``."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def or_zero(rng: np.random.Generator, value: float, chance: float) -> float:
    """Return ``value`` with the probability ``chance``, and otherwise 0; ``rng`` decides which."""
    return value if rng.random() < chance else 0.0
