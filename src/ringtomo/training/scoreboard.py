"""Every sample's scores, gathered from all ranks. Each metric is the mean of one of its columns."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ringtomo.data.batches import Batch
from ringtomo.errors import InputError

Scores = Mapping[str, Tensor | tuple[Tensor, Tensor]]
"""Each score's values (B,), alone or with a mask (B,) of the samples that have one."""

Rows = dict[int, dict[str, float]]
"""One set's scores, by the sample's index and then by name. A sample may lack some."""


class Scoreboard:
    """Collects per-sample scores, on their device until an epoch ends so that no step waits."""

    def __init__(self) -> None:
        self._batches: list[tuple[str, np.ndarray, Tensor, dict[str, Any]]] = []

    def add(self, name: str, batch: Batch, scores: Scores) -> None:
        """Record the ``scores`` of a ``batch``, a `Batch` of the evaluation set called ``name``.

        ``scores`` is a dict of per-sample values (B,), each alone or as (values, mask).
        """
        columns = {}
        for score, entry in scores.items():
            values, mask = entry if isinstance(entry, tuple) else (entry, True)
            columns[score] = per_sample(values, batch).float(), (batch.counts > 0) & mask
        self._batches.append((name, batch.address.indices, batch.counts, columns))

    def collect(self) -> dict[str, Rows]:
        """Return all ranks' scores as ``{set: {sample index: {score: value}}}``, and clear them.

        Every rank must call it.
        """
        local_sets: dict[str, Rows] = defaultdict(dict)
        for name, indices, counts, columns in self._batches:
            rows: list[dict[str, float]] = [{} for _ in indices]
            for score, (values, mask) in columns.items():
                for row, value, is_present in zip(
                    rows, values.tolist(), mask.tolist(), strict=True
                ):
                    if is_present:
                        row[score] = value
            counted = zip(indices.tolist(), rows, counts.tolist(), strict=True)
            local_sets[name] |= {index: row for index, row, count in counted if count}
        self._batches = []
        sets: dict[str, Rows] = defaultdict(dict)
        for rank_sets in from_all_ranks(dict(local_sets)):
            for name, rank_rows in rank_sets.items():
                sets[name] |= rank_rows
        return {name: dict(sorted(rows.items())) for name, rows in sets.items()}


def means(rows: Rows) -> dict[str, float]:
    """Turn ``rows``, a dict ``{sample index: {score: value}}``, into a dict of each score's mean.

    A sample that lacks a score does not count towards it.
    """
    columns = defaultdict(list)
    for row in rows.values():
        for name, value in row.items():
            columns[name].append(value)
    return {name: sum(values) / len(values) for name, values in columns.items()}


def from_all_ranks(local: Any) -> list[Any]:
    """Return a list of every rank's object in the ranks' order, given this rank's, ``local``."""
    if not (torch.distributed.is_available() and torch.distributed.is_initialized()):
        return [local]
    gathered = [None] * torch.distributed.get_world_size()
    with torch.inference_mode(False):  # in which gloo cannot write to its own tensors
        torch.distributed.all_gather_object(gathered, local)
    return gathered


def per_sample(values: Tensor, batch: Batch) -> Tensor:
    """Return ``values``, a tensor of losses or scores, as one (B,) for each sample of a ``batch``.

    ``batch`` is a `Batch`. A scalar is repeated, and values (B, ...) are averaged over their other
    axes.
    """
    if not isinstance(values, Tensor) or values.shape[:1] not in ((), batch.counts.shape):
        raise InputError("A loss or score must be a tensor: a mean, or one value for each sample.")
    return values.flatten(1).mean(1) if values.ndim > 1 else values.expand_as(batch.counts)
