"""95% confidence intervals for a mean score, or a difference of two, over samples and over seeds.

Scores come as a table (seeds, samples). Each is taken to be the sum of its seed's effect, its
sample's effect, and a residual. The two parts of the interval each get Student's factor for their
own count, and are joined in quadrature, which errs on the wide side where the seeds are few.
"""

from typing import NamedTuple

import numpy as np
from scipy import stats


class Interval(NamedTuple):
    """A mean score, and the half-widths of its 95% confidence intervals.

    A half-width is None if there is only one value to estimate it from.

    Attributes:
        mean: the mean over all seeds and samples.
        over_samples: for other test samples, with the seeds held fixed.
        over_seeds: for other seeds, with the samples held fixed.
        over_both: for other samples and other seeds.
    """

    mean: float
    over_samples: float | None
    over_seeds: float | None
    over_both: float | None

    @property
    def bounds(self) -> tuple[float | None, float | None]:
        """The low and high ends of the interval over samples and seeds, or two Nones."""
        if self.over_both is None:
            return None, None
        return self.mean - self.over_both, self.mean + self.over_both

    def text(self, style: str, between: str = " ± ") -> str:
        """Return the text ``mean ± half-width``, in a number format ``style`` such as ``.2f``.

        ``between`` is the text between the two numbers. The half-width is that of the 95% interval
        over samples and seeds. If there is none, the mean stands alone.
        """
        ends = [self.mean, self.over_both] if self.over_both else [self.mean]
        return between.join(f"{number:{style}}" for number in ends)


def interval(*tables: np.ndarray) -> Interval:
    """Return the sum of the means of some ``tables`` of scores, as an `Interval`.

    Each table is an array (seeds, samples), and a positional argument of its own. The tables share
    their samples but not their seeds. For one method's mean, pass one table. For a paired
    difference, pass one method's scores and the negative of the other's.

    The result holds the sum, and the half-widths of its 95% confidence intervals over samples, over
    seeds and over both.
    """
    by_sample = sum(table.mean(axis=0) for table in tables) + np.zeros(1)
    mean = float(by_sample.mean())
    several_seeds = [table for table in tables if len(table) > 1]
    over_samples = _half_width(by_sample) if len(by_sample) > 1 else None
    if not several_seeds:
        return Interval(mean, over_samples, None, over_samples)
    over_seeds = float(np.linalg.norm([_half_width(table.mean(axis=1)) for table in several_seeds]))
    if over_samples is None:
        return Interval(mean, None, over_seeds, over_seeds)
    # The residuals show in the scatter of the samples and in that of the seeds, but count once.
    counted_twice = sum(_residual_variance(table) / len(table) for table in several_seeds)
    samples_share = max(1 - counted_twice / by_sample.var(ddof=1), 0) if over_samples else 0
    over_both = float(np.hypot(over_seeds, over_samples * samples_share**0.5))
    return Interval(mean, over_samples, over_seeds, over_both)


def _half_width(values: np.ndarray) -> float:
    """Return the half-width of the 95% Student's t interval for the mean of ``values`` (n,)."""
    return float(stats.t.ppf(0.975, len(values) - 1) * stats.sem(values))


def _residual_variance(table: np.ndarray) -> float:
    """Return the variance that no seed or sample explains in a score ``table`` (seeds, samples)."""
    residuals = table - table.mean(axis=0) - table.mean(axis=1, keepdims=True) + table.mean()
    n_seeds, n_samples = table.shape
    return float(np.sum(residuals**2) / ((n_seeds - 1) * (n_samples - 1)))
