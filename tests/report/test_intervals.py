"""The report's intervals, on scores whose true means are known."""

import numpy as np
import pytest
from scipy import stats

from ringtomo.report.intervals import interval

TRIALS = 1500


def scores(rng, seeds, of_samples, by_seed, rest):
    """A table (seeds, samples) with a true mean of zero."""
    return of_samples + rng.normal(0, by_seed, (seeds, 1)) + rng.normal(0, rest, (seeds, 40))


@pytest.mark.parametrize("seeds", [2, 5])
@pytest.mark.parametrize(
    ("by_sample", "by_seed", "rest"), [(3, 0.05, 0.3), (0.1, 1, 0.3), (1, 0.16, 1), (0, 0, 1)]
)
def test_an_interval_holds_the_true_mean_in_95_of_100(seeds, by_sample, by_seed, rest):
    rng = np.random.default_rng(seeds)
    tables = (
        scores(rng, seeds, rng.normal(0, by_sample, 40), by_seed, rest) for _ in range(TRIALS)
    )
    held = np.mean([abs(found.mean) <= found.over_both for found in map(interval, tables)])
    assert 0.935 <= held <= (0.985 if seeds == 5 else 1)


@pytest.mark.parametrize("seeds", [(1, 1), (5, 1), (3, 5)])
def test_a_paired_interval_holds_too_and_is_free_of_the_samples_own_scatter(seeds):
    rng, found = np.random.default_rng(0), []
    for _ in range(TRIALS):
        hardness = rng.exponential(30, 40)
        first, second = (scores(rng, count, hardness, 0.1 * (count > 1), 1) for count in seeds)
        found.append(interval(first + 2, -second))
    assert 0.935 <= np.mean([abs(one.mean - 2) <= one.over_both for one in found]) <= 0.99
    assert np.mean([one.over_both for one in found]) < 0.6


def test_for_one_seed_it_is_students_paired_interval():
    first, second = np.random.default_rng(1).normal(size=(2, 1, 12))
    found = interval(first, -second)
    expected = stats.ttest_rel(first[0], second[0]).confidence_interval()
    assert (found.mean - found.over_both, found.mean + found.over_both) == pytest.approx(expected)
    assert interval(np.ones((1, 1))).over_both is None
