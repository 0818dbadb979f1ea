"""Scores with their intervals, and the paired differences of methods that met the same samples."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ringtomo.report.collect import Group, Run, names, telling, varying
from ringtomo.report.intervals import Interval, interval

_MOST_METHODS = 12  # on one test set, of which the best are set against each other


class Entrant(NamedTuple):
    """A method: the runs that scored it, and the suffix of its scores if it is their baseline."""

    name: str
    runs: Sequence[Run]
    suffix: str = ""


class Pair(NamedTuple):
    """Two methods on the same samples, with the better one by the main score first.

    Attributes:
        test_set: its name, and the settings that tell it from the report's others.
        difference: the first one's score less the second's.
        greater: the share of the samples on which the first has the greater score, with a tie
            counted as half.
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
    wins: float | None  # that share for the better score; only the main score says which that is


def score(group: Group, metric: str) -> Interval | None:
    """A metric's mean and intervals. Without each sample's score, they are over seeds alone."""
    if not (values := group.values(metric)):
        return None
    indices = _shared(group.runs, metric)
    return interval(_table(group.runs, metric, indices) if indices else np.array(values)[:, None])


def pairs(groups: Sequence[Group]) -> Iterator[Pair]:
    """Set against each other all the methods that were tested on the same measurements."""
    by_samples, keys = defaultdict(list), telling(groups)
    for group in groups:
        for test_set, digest in group.runs[0].tested_on.items():
            by_samples[test_set, digest, group.main_score].append(group)
    for (test_set, _, (main, _)), members in by_samples.items():
        condition = members[0].label(key for key in keys if key not in varying(members))
        entrants = [Entrant(name, g.runs) for name, g in zip(names(members), members, strict=True)]
        sign = 1 if members[0].runs[0].mode == "max" else -1
        ranked = sorted(
            (e for e in _with_baselines(entrants) if _shared(e.runs, _metric(e, test_set, main))),
            key=lambda e: -sign * np.mean([r.metrics[_metric(e, test_set, main)] for r in e.runs]),
        )
        for first, second in combinations(ranked[:_MOST_METHODS], 2):
            for name in first.runs[0].headline:
                if pair := _paired(first, second, test_set, name, sign if name == main else None):
                    yield pair._replace(test_set=", ".join(filter(None, [test_set, condition])))


def _with_baselines(entrants: list[Entrant]) -> list[Entrant]:
    """Add each baseline once, unless a run of its own is there."""
    found, titles = list(entrants), {entrant.runs[0].title for entrant in entrants}
    for _, runs, _ in entrants:
        for suffix, title in runs[0].baselines.items():
            if title not in titles:
                titles.add(title)
                found.append(Entrant(title, runs[:1], suffix))
    return found


def _paired(
    first: Entrant, second: Entrant, test_set: str, name: str, sign: int | None
) -> Pair | None:
    metrics = [_metric(entrant, test_set, name) for entrant in (first, second)]
    indices = sorted({*_shared(first.runs, metrics[0])} & {*_shared(second.runs, metrics[1])})
    if not indices:
        return None
    ours, theirs = _table(first.runs, metrics[0], indices), _table(second.runs, metrics[1], indices)
    greater = float(np.mean(np.sign(ours[:, None] - theirs) + 1) / 2)  # over all pairs of seeds
    wins = None if sign is None else 0.5 + sign * (greater - 0.5)
    title, digits = first.runs[0].headline[name]
    facts = name, title, digits, len(indices), interval(ours, -theirs), greater, wins
    return Pair(test_set, first.name, second.name, *facts)


def _metric(entrant: Entrant, test_set: str, name: str) -> str:
    return f"{test_set}/{name}_{entrant.suffix}".removesuffix("_")


def _shared(runs: Sequence[Run], metric: str) -> list[int]:
    """The samples that have a score in every one of the runs."""
    return sorted(set.intersection(*({*run.samples.get(metric, ())} for run in runs)))


def _table(runs: Sequence[Run], metric: str, indices: list[int]) -> np.ndarray:
    return np.array([[run.samples[metric][index] for index in indices] for run in runs])
