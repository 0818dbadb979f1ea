"""Scores with confidence intervals, and paired differences between methods on the same samples."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from ringtomo.report.collect import Group, Run, distinguishing_keys, group_names, varying_keys
from ringtomo.report.intervals import Interval, interval

_MAX_METHODS = 12  # on one test set, only so many of the best are compared in pairs


class ComparedMethod(NamedTuple):
    """One method in a paired comparison.

    Attributes:
        name: its name in the table.
        runs: the runs that hold its scores.
        suffix: the ending of its scores' names, if it is a baseline of those runs.
    """

    name: str
    runs: Sequence[Run]
    suffix: str = ""


class PairedDifference(NamedTuple):
    """The difference in one score between two methods that were tested on the same samples.

    Attributes:
        test_set: the set's name, and the settings that tell it from the report's others.
        first: the name of the method that is better by the main score.
        second: the name of the other method.
        score: the score's name, such as ``psnr``.
        title: the score's title.
        digits: the decimal places to show.
        samples: how many samples both methods have the score for.
        difference: the first method's score less the second's, with its interval.
        greater: the share of the samples on which the first has the greater score, with a tie
            counted as half.
        wins: the share on which the first has the better score. It is None for any but the main
            score, since only for that one is it known which way is better.
    """

    test_set: str
    first: str
    second: str
    score: str
    title: str
    digits: int
    samples: int
    difference: Interval
    greater: float
    wins: float | None


def metric_interval(group: Group, metric: str) -> Interval | None:
    """Return the `Interval` of the metric named ``metric`` over a ``group`` of runs, or None.

    The result is None if no run has the metric. An `Interval` holds the mean and the half-widths of
    its 95% confidence intervals. If the runs did not keep each sample's score, the intervals are
    over the seeds alone.
    """
    values = group.values(metric)
    if not values:
        return None
    indices = _common_samples(group.runs, metric)
    table = _score_table(group.runs, metric, indices) if indices else np.array(values)[:, None]
    return interval(table)


def paired_differences(groups: Sequence[Group]) -> Iterator[PairedDifference]:
    """Yield a `PairedDifference` for each score and each two methods tested on the same samples.

    It holds the mean difference with its 95% interval. The methods are those of the ``groups``,
    each a set of runs that differ only by seed, and their baselines.
    """
    keys = distinguishing_keys(groups)
    by_test = defaultdict(list)
    for group in groups:
        for test_set, digest in group.runs[0].tested_on.items():
            by_test[test_set, digest, group.main_score].append(group)
    for (test_set, _, (main, _)), members in by_test.items():
        condition = members[0].label(key for key in keys if key not in varying_keys(members))
        label = ", ".join(part for part in (test_set, condition) if part)
        sign = 1 if members[0].runs[0].mode == "max" else -1
        ranked = _best_first(members, test_set, main, sign)
        for first, second in combinations(ranked[:_MAX_METHODS], 2):
            for name in first.runs[0].headline:
                pair = _paired_difference(
                    first, second, test_set, name, sign if name == main else None
                )
                if pair:
                    yield pair._replace(test_set=label)


def _best_first(
    groups: Sequence[Group], test_set: str, main: str, sign: int
) -> list[ComparedMethod]:
    """Return a `ComparedMethod` (a name and its runs) for each method and baseline, the best first.

    A method that has no score for each sample is left out.

    Args:
        groups: each method's runs, which differ only by seed.
        test_set: the name of the test set to rank on.
        main: the name of the score to rank by, such as ``psnr``.
        sign: 1 if a greater score is better, and else -1.
    """

    def mean_score(method: ComparedMethod) -> Any:
        """Return the main score of ``method``, a `ComparedMethod`, averaged over its runs."""
        return np.mean([run.metrics[_metric_key(method, test_set, main)] for run in method.runs])

    named = zip(group_names(groups), groups, strict=True)
    methods = _with_baselines([ComparedMethod(name, group.runs) for name, group in named])
    scored = [
        method
        for method in methods
        if _common_samples(method.runs, _metric_key(method, test_set, main))
    ]
    return sorted(scored, key=lambda method: -sign * mean_score(method))


def _with_baselines(methods: list[ComparedMethod]) -> list[ComparedMethod]:
    """Return a copy of ``methods``, a list of `ComparedMethod`, with their baselines appended.

    Each baseline is added once, and only if it has no run of its own.
    """
    extended = list(methods)
    titles = {method.runs[0].title for method in methods}
    for method in methods:
        for suffix, title in method.runs[0].baselines.items():
            if title not in titles:
                titles.add(title)
                extended.append(ComparedMethod(title, method.runs[:1], suffix))
    return extended


def _paired_difference(
    first: ComparedMethod, second: ComparedMethod, test_set: str, name: str, sign: int | None
) -> PairedDifference | None:
    """Compare two methods in one score, sample by sample.

    Args:
        first: one method, with its runs.
        second: the method whose score is subtracted.
        test_set: the test set's name.
        name: the score's name, such as ``psnr``.
        sign: 1 if a greater score is better, -1 if a smaller one is, and None if that is unknown.

    Returns:
        A `PairedDifference`, with the mean difference, its 95% interval and the share of wins; or
        None if the methods share no sample.
    """
    first_metric = _metric_key(first, test_set, name)
    second_metric = _metric_key(second, test_set, name)
    first_indices = set(_common_samples(first.runs, first_metric))
    indices = sorted(first_indices.intersection(_common_samples(second.runs, second_metric)))
    if not indices:
        return None
    first_scores = _score_table(first.runs, first_metric, indices)
    second_scores = _score_table(second.runs, second_metric, indices)
    signs = np.sign(first_scores[:, None] - second_scores)  # for each two seeds and each sample
    greater = float(np.mean(signs + 1) / 2)
    title, digits = first.runs[0].headline[name]
    return PairedDifference(
        test_set=test_set,
        first=first.name,
        second=second.name,
        score=name,
        title=title,
        digits=digits,
        samples=len(indices),
        difference=interval(first_scores, -second_scores),
        greater=greater,
        wins=None if sign is None else 0.5 + sign * (greater - 0.5),
    )


def _metric_key(method: ComparedMethod, test_set: str, name: str) -> str:
    """Return the key of a ``method``'s score ``name`` on a ``test_set``, like ``test/psnr_fbp``.

    ``method`` is a `ComparedMethod`, and ``test_set`` is the set's name.
    """
    return f"{test_set}/{name}_{method.suffix}".removesuffix("_")


def _common_samples(runs: Sequence[Run], metric: str) -> list[int]:
    """Return the sorted indices of the samples that have a ``metric`` in every one of the ``runs``.

    ``metric`` is a name, such as ``test/psnr``, and each run is a `Run`.
    """
    indices = [set(run.samples.get(metric, ())) for run in runs]
    return sorted(set.intersection(*indices))


def _score_table(runs: Sequence[Run], metric: str, indices: list[int]) -> np.ndarray:
    """Return an array (runs, samples) of the values of the metric named ``metric`` in the ``runs``.

    Each run is a `Run`, and ``indices`` lists the samples to take.
    """
    return np.array([[run.samples[metric][index] for index in indices] for run in runs])
