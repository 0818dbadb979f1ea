"""An imperfect ring: the paper's noise, and sensors and pairs that give no pick."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ringtomo.errors import check_number, check_span
from ringtomo.physics.geometry import shear, unshear


@dataclass(frozen=True)
class Noise:
    """d + Zδ(d + u₀): Gaussian noise of relative size δ on the total time, then gaps.

    ``level`` is δ, or a range ``[least, most]`` from which each sample draws its own. Each sample
    also loses a share, drawn from zero up to ``dropped_sensors`` and ``dropped_pairs``, of its
    sensors and pairs, which `fill_gaps` fills in.
    """

    level: float | Sequence[float] = 0.0
    dropped_sensors: float = 0.0
    dropped_pairs: float = 0.0

    def __post_init__(self) -> None:
        for level in check_span("noise", self.level):
            check_number("noise (0.02 is 2%)", level, 0, 0.5)
        check_number("data.dropped_sensors", self.dropped_sensors, 0, 0.5)
        check_number("data.dropped_pairs", self.dropped_pairs, 0, 0.9)

    def __bool__(self) -> bool:
        return bool(np.any(self.level) or self.dropped_sensors or self.dropped_pairs)

    def apply(
        self, delay: np.ndarray, background_times: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """A spoiled copy of one sample's delays (N, N); ``background_times`` is u₀ (N, N)."""
        level = rng.uniform(*check_span("noise", self.level))
        normal = rng.standard_normal(delay.shape, dtype=np.float32)
        noisy = delay + normal * level * (delay + background_times)
        if not (self.dropped_sensors or self.dropped_pairs):
            return noisy
        dead = rng.random(len(delay)) < rng.uniform(0, self.dropped_sensors)
        lost = np.triu(rng.random(delay.shape) < rng.uniform(0, self.dropped_pairs), 1)
        return fill_gaps(np.where(shear(lost | lost.T | dead | dead[:, None]), np.nan, noisy))


def fill_gaps(delay: np.ndarray) -> np.ndarray:
    """Replace the NaNs of delays (N, N): by the reverse pick, else linearly along the source.

    An offset h with no pick at all becomes zero, the background's own delay.
    """
    delay = np.where(np.isnan(delay), shear(unshear(delay).T), delay)
    source = np.arange(len(delay))
    for column in delay.T:
        gap = np.isnan(column)
        if gap.all():
            column[:] = 0
        elif gap.any():
            column[gap] = np.interp(source[gap], source[~gap], column[~gap], period=len(delay))
    return delay
