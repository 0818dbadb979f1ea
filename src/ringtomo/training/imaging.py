"""The scores that every picture gets, whatever drew it, so that all can stand in one table."""

import math
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import torch
from scipy import ndimage, special

from ringtomo.data.batches import Batch
from ringtomo.data.modules import DataModule
from ringtomo.data.showing import Case, ScanShowing
from ringtomo.physics.acquisition import Acquisition
from ringtomo.physics.eikonal.threads import in_order
from ringtomo.physics.grid import filled
from ringtomo.physics.medium import Medium
from ringtomo.physics.simulator import BaseSimulator, Simulator
from ringtomo.physics.solvers import Sweeping
from ringtomo.training import metrics
from ringtomo.training.scoreboard import Scores
from ringtomo.training.task import Score, TaskModule

PERTURBATION_SCORES = {"psnr": Score("PSNR (dB)", 2), "relative_error": Score("relative error")}
PICTURE_SCORES = {
    "ssim": Score("SSIM"),
    "speed_error": Score("speed error"),
    "misfit": Score("misfit", 4),
    "coverage": Score("coverage"),
    "interval_width": Score("interval width"),
}
MOST_SIMULATED = 256  # samples of a test set that get those scores, since each costs a solve
MISFIT_SENSORS = 32  # of the ideal ring, whose neighbouring sensors miss by much the same
_OTHER_LEVELS = (30, 50, 70, 80, 95, 99)  # in per cent, at which an interval's coverage is taken


class Drawn(NamedTuple):
    """A method's answer to one case.

    Attributes:
        times: (k, k) its own, if it fits more than the slowness.
        bounds: the least and the greatest slowness of its 90% interval, if it gives one.
    """

    medium: Medium
    times: np.ndarray | None = None
    bounds: tuple[Medium, ...] = ()


class ImagingModule(TaskModule):
    """A task whose samples are scans from one of our simulators."""

    def drawn(self, cases: list[Case], prediction: Any) -> list[Drawn]:
        """The pictures of a batch's first few cases; none if the task draws no pictures."""
        return []

    def count_simulated(self, batch: Batch) -> int:
        """How many of a test batch's first samples get the scores that cost a solve."""
        return int(np.sum(batch.address.indices < MOST_SIMULATED))

    def calibrate(self, data: DataModule) -> None:
        if isinstance(data.showing, ScanShowing) and isinstance(data.simulator, BaseSimulator):
            faults, phantom = data.showing.faults, data.source.settings().get("phantom", {})
            layouts = data.simulator.layouts(phantom, faults)
            self.model.card = replace(self.model.card, layouts=layouts, noise=faults)

    def all_scores(self, batch: Batch, shown: Any, prediction: Any, truth: Any) -> Scores:
        own = super().all_scores(batch, shown, prediction, truth)
        count = self.count_simulated(batch)
        if self.current_set == "val" or batch.cases is None or not count:
            return own
        cases = batch.cases()[:count]
        drawn = self.drawn(cases, prediction)
        rows = list(in_order(lambda k: judged(cases[k], drawn[k]), len(drawn), None))
        return self.gathered(rows, len(batch.counts)) | dict(own)

    def gathered(self, rows: list[dict[str, float]], count: int) -> dict[str, Any]:
        """Give those of the first of so many samples as `Scores`, where they are finite."""
        scores = {}
        for name in dict.fromkeys(name for row in rows for name in row):
            values = np.full(count, np.nan, np.float32)
            values[: len(rows)] = [row.get(name, np.nan) for row in rows]
            both = values, np.isfinite(values)
            scores[name] = tuple(torch.as_tensor(part, device=self.device) for part in both)
        return scores


def accuracy(case: Case, drawn: Drawn) -> dict[str, float]:
    """The `PERTURBATION_SCORES` of an answer, unless the truth is uniform."""
    pair = case.simulator.perturbations(case.sample, drawn.medium)
    answer, truth = (torch.tensor(part).reshape(1, 1, -1) for part in pair)
    scores = metrics.accuracy(answer, truth) if truth.std() > 1e-7 else {}
    return {name: float(values) for name, (values, _) in scores.items()}


def judged(case: Case, drawn: Drawn) -> dict[str, float]:
    """The `PICTURE_SCORES` of an answer, and any that its simulator adds."""
    simulator, (grid, slowness, _) = case.simulator, case.truth
    answer, inside = Medium(grid, drawn.medium.at(grid.nodes)), np.isfinite(slowness)
    speed, truth = (1 / filled(np.where(inside, s, np.nan)) for s in (answer.slowness, slowness))
    scores = {
        "ssim": _ssim(speed, truth, inside),
        "speed_error": simulator.speed * np.sqrt(np.mean((speed - truth)[inside] ** 2)),
        "misfit": _misfit(case, answer, drawn.times),
    }
    if drawn.bounds:
        high, low = (1 / end.at(grid.nodes[inside]) for end in drawn.bounds)
        scores |= _coverages(truth[inside], speed[inside], low, high)
        scores["interval_width"] = simulator.speed * np.mean(high - low)
    return scores | simulator.own_scores(speed[inside], truth[inside])


def _misfit(case: Case, answer: Medium, times: np.ndarray | None) -> float:
    """Return the RMS gap between a case's picks and an answer's times (k, k), over the picks' RMS.

    If the method gave no times, they are simulated through its answer.
    """
    acquisition, picks = case.measurement.acquisition, case.measurement.times
    if times is None:
        if isinstance(case.simulator, Simulator):
            acquisition, picks = _thinned_ring(acquisition, picks)
        scheme = getattr(case.simulator, "scheme", "factored")
        times = Sweeping(scheme, 1).table(answer, acquisition)
    return float(np.linalg.norm(times[*acquisition.pairs.T] - picks) / np.linalg.norm(picks))


def _thinned_ring(ring: Acquisition, picks: np.ndarray) -> tuple[Acquisition, np.ndarray]:
    """Keep at most `MISFIT_SENSORS` evenly spaced sensors of a ring, and the picks between them."""
    stride = math.ceil(len(ring.sensors) / MISFIT_SENSORS)
    thinned = replace(ring, sensors=ring.sensors[::stride])
    return thinned.with_table(ring.table(picks)[::stride, ::stride])


def _coverages(
    truth: np.ndarray, answer: np.ndarray, low: np.ndarray, high: np.ndarray
) -> dict[str, float]:
    """The share of the points (p,) that a 90% interval holds, and that it would at other levels.

    For those, each of its two sides is stretched as a normal distribution's would be.
    """

    def held(level: int) -> float:
        stretch = special.ndtri(0.5 + level / 200) / special.ndtri(0.95)
        least, most = (answer + stretch * (end - answer) for end in (low, high))
        return float(np.mean((least <= truth) & (truth <= most)))

    return {"coverage": held(90)} | {f"coverage_at_{k}": held(k) for k in _OTHER_LEVELS}


def _ssim(speed: np.ndarray, truth: np.ndarray, inside: np.ndarray) -> float:
    """Over the truth's own range, which a uniform medium lacks."""
    if (span := np.ptp(truth)) < 1e-9 * truth.max() or min(truth.shape) < 6:
        return np.nan
    a, b = (speed - truth.min()) / span, (truth - truth.min()) / span
    local_mean = partial(ndimage.gaussian_filter, sigma=1.5, mode="mirror", radius=5)
    mean_a, mean_b = local_mean(a), local_mean(b)
    product, squares = mean_a * mean_b, mean_a**2 + mean_b**2
    covariance, variances = local_mean(a * b) - product, local_mean(a**2 + b**2) - squares
    luminance = (2 * product + 0.01**2) / (squares + 0.01**2)  # with Wang et al.'s constants
    structure = (2 * covariance + 0.03**2) / (variances + 0.03**2)
    return float(np.mean((luminance * structure)[inside]))
