"""95% intervals for a mean score, and for the difference of two, over samples and over seeds.

Scores come as a table (seeds, samples). Each is taken to be the sum of its seed's effect, its
sample's, and a remainder. The two parts of the interval each get Student's factor for their own
count, and are joined in quadrature, which errs on the wide side where the seeds are few.
"""

from typing import NamedTuple

import numpy as np
from scipy import stats


class Interval(NamedTuple):
    """A mean, and the half-widths of its 95% intervals. Each is None if there is only one value.

    Attributes:
        over_samples: for other test samples, and these very seeds.
        over_seeds: for other seeds, and these very samples.
        over_both: for others of each.
    """

    mean: float
    over_samples: float | None
    over_seeds: float | None
    over_both: float | None

    def text(self, style: str, between: str = " ± ") -> str:
        """The mean and the half-width over both, in a format such as ``.2f``."""
        ends = [self.mean, self.over_both] if self.over_both else [self.mean]
        return between.join(f"{number:{style}}" for number in ends)


def interval(*tables: np.ndarray) -> Interval:
    """That of the sum of the means of some tables, which share their samples but not their seeds.

    For a paired difference, pass one method's scores and the negative of the other's.
    """
    by_sample = sum(table.mean(axis=0) for table in tables) + np.zeros(1)
    seeded = [table for table in tables if len(table) > 1]
    over_samples = _half_width(by_sample) if len(by_sample) > 1 else None
    if not seeded:
        return Interval(float(by_sample.mean()), over_samples, None, over_samples)
    over_seeds = float(np.linalg.norm([_half_width(table.mean(axis=1)) for table in seeded]))
    if over_samples is None:
        return Interval(float(by_sample.mean()), None, over_seeds, over_seeds)
    # The remainders show in the scatter of the samples and in that of the seeds, but count once.
    twice = sum(_remainder(table) / len(table) for table in seeded)
    own = max(1 - twice / by_sample.var(ddof=1), 0) if over_samples else 0
    both = float(np.hypot(over_seeds, over_samples * own**0.5))
    return Interval(float(by_sample.mean()), over_samples, over_seeds, both)


def _half_width(values: np.ndarray) -> float:
    return float(stats.t.ppf(0.975, len(values) - 1) * stats.sem(values))


def _remainder(table: np.ndarray) -> float:
    """The variance that neither the seed nor the sample explains."""
    rest = table - table.mean(axis=0) - table.mean(axis=1, keepdims=True) + table.mean()
    return float(np.sum(rest**2) / np.prod(np.subtract(table.shape, 1)))
