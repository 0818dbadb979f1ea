"""The scores that every picture gets, whatever drew it, so that all can stand in one table."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import torch
from torchmetrics.functional.image import structural_similarity_index_measure

from ringtomo.data.batches import Batch
from ringtomo.data.modules import DataModule
from ringtomo.data.showing import Case, ScanShowing
from ringtomo.physics.eikonal.threads import in_order
from ringtomo.physics.grid import filled
from ringtomo.physics.medium import Medium
from ringtomo.physics.simulator import BaseSimulator
from ringtomo.physics.solvers import Sweeping
from ringtomo.training.task import Score, Scores, TaskModule

PERTURBATION_SCORES = {"psnr": Score("PSNR (dB)", 2), "relative_error": Score("relative error")}
PICTURE_SCORES = {
    "ssim": Score("SSIM"),
    "speed_error": Score("speed error"),
    "misfit": Score("misfit", 4),
}
MOST_SIMULATED = 256  # samples of a test set that get those scores, since each costs a solve


class Drawn(NamedTuple):
    """A method's answer to one case, and its own times (k, k) if it fits more than the slowness."""

    medium: Medium
    times: np.ndarray | None = None


class ImagingModule(TaskModule):
    """A task whose samples are scans from one of our simulators."""

    def drawn(self, cases: list[Case], prediction: Any) -> list[Drawn]:
        """The pictures of a batch's first few cases; none if the task draws no pictures."""
        return []

    def calibrate(self, data: DataModule) -> None:
        if isinstance(data.showing, ScanShowing) and isinstance(data.simulator, BaseSimulator):
            faults, phantom = data.showing.faults, data.source.settings().get("phantom", {})
            layouts = data.simulator.layouts(phantom, faults)
            self.model.card = replace(self.model.card, layouts=layouts, noise=faults)

    def _all_scores(self, split: str, batch: Batch, shown: Any, answer: tuple[Any, Any]) -> Scores:
        own = super()._all_scores(split, batch, shown, answer)
        if split == "val" or batch.cases is None:
            return own
        # Every rank must give the same names, so each scores a sample even where none counts.
        counted = batch.address.indices < MOST_SIMULATED
        if not counted.any() and f"{split}/misfit" in self._sums:
            return own
        cases = batch.cases()[: max(counted.sum(), 1)]
        drawn = self.drawn(cases, answer[0])
        rows = list(in_order(lambda k: judged(cases[k], drawn[k]), len(drawn), None))
        return self.gathered(rows, counted) | dict(own)

    def gathered(self, rows: list[dict[str, float]], counted: np.ndarray) -> dict[str, Any]:
        """Those of a batch's first samples as `Scores`. One that is not finite does not count."""
        scores = {}
        for name in rows[0] if rows else ():
            values = np.full(len(counted), np.nan, np.float32)
            values[: len(rows)] = [row[name] for row in rows]
            both = values, np.isfinite(values) & counted
            scores[name] = tuple(torch.as_tensor(part, device=self.device) for part in both)
        return scores


def judged(case: Case, drawn: Drawn) -> dict[str, float]:
    """The `PICTURE_SCORES` of an answer, and any that its simulator adds."""
    simulator, (grid, slowness, _) = case.simulator, case.truth
    answer, inside = Medium(grid, drawn.medium.at(grid.nodes)), np.isfinite(slowness)
    speed, truth = (1 / filled(np.where(inside, s, np.nan)) for s in (answer.slowness, slowness))
    acquisition, picks, times = case.measurement.acquisition, case.measurement.times, drawn.times
    if times is None:
        times = Sweeping(getattr(simulator, "scheme", "factored"), 1).table(answer, acquisition)
    return {
        "ssim": _ssim(speed, truth, inside),
        "speed_error": simulator.speed * np.sqrt(np.mean((speed - truth)[inside] ** 2)),
        "misfit": np.linalg.norm(times[*acquisition.pairs.T] - picks) / np.linalg.norm(picks),
    } | simulator.own_scores(speed[inside], truth[inside])


def _ssim(speed: np.ndarray, truth: np.ndarray, inside: np.ndarray) -> float:
    """Over the truth's own range, which a uniform medium lacks."""
    if (span := np.ptp(truth)) < 1e-9 * truth.max() or min(truth.shape) < 6:
        return np.nan
    a, b = (torch.tensor((s - truth.min()) / span).float()[None, None] for s in (speed, truth))
    _, local = structural_similarity_index_measure(a, b, data_range=1.0, return_full_image=True)
    return float(local[0, 0].numpy()[inside].mean())
