"""The scores that every image gets, whatever method made it, so that all fit in one table."""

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
from ringtomo.physics.grid import fill_nan_with_nearest
from ringtomo.physics.medium import Medium
from ringtomo.physics.simulator import BaseSimulator, Simulator
from ringtomo.physics.solvers import Sweeping
from ringtomo.threads import map_in_threads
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
N_EXAMPLES = 4  # samples in a figure
MOST_FULLY_SCORED = 256  # samples of a test set that get those scores, since each costs a solve
MISFIT_SENSORS = 32  # of the ideal ring, whose neighbouring sensors miss by much the same
_OTHER_LEVELS = (30, 50, 70, 80, 95, 99)  # confidence levels, in per cent, of further coverages


class ImageEstimate(NamedTuple):
    """A method's estimate for one simulated scan, in the simulator's units.

    Attributes:
        medium: the estimated slowness.
        times: (k, k) the times that the method predicts, if it fits more than the slowness.
        bounds: the least and the greatest slowness of its 90% interval, if it gives one.
    """

    medium: Medium
    times: np.ndarray | None = None
    bounds: tuple[Medium, ...] = ()


class ImagingModule(TaskModule):
    """The base of tasks whose samples are scans from a built-in simulator. It scores images."""

    def estimates_for(self, cases: list[Case], prediction: Any) -> list[ImageEstimate]:
        """Return a list of `ImageEstimate` for a batch's first ``cases``; by default empty.

        A case is a simulated scan, and its estimate holds a map of slowness. A subclass takes those
        from ``prediction``, the model's for the batch. This default, for a task that makes no
        images, uses neither argument.
        """
        return []

    def count_fully_scored(self, batch: Batch) -> int:
        """Return how many of the first samples of a test ``batch`` get the costly scores.

        ``batch`` is a `Batch`. One such score is the misfit.
        """
        return int(np.sum(batch.address.indices < MOST_FULLY_SCORED))

    def calibrate(self, data: DataModule) -> None:
        """Record the sensor layouts and noise of the data module ``data`` on the model's card."""
        if isinstance(data.showing, ScanShowing) and isinstance(data.simulator, BaseSimulator):
            faults = data.showing.faults
            phantom = data.source.settings().get("phantom", {})
            layouts = data.simulator.layouts(phantom, faults)
            self.model.card = replace(self.model.card, layouts=layouts, noise=faults)

    def all_scores(self, batch: Batch, shown: Any, prediction: Any, truth: Any) -> Scores:
        """Return a dict of a batch's per-sample scores and loss, in a test with `PICTURE_SCORES`.

        Args:
            batch: the whole `Batch`, with the simulated scans whose images are scored.
            shown: its contents.
            prediction, truth: what `answer` returned for them.
        """
        task_scores = super().all_scores(batch, shown, prediction, truth)
        count = self.count_fully_scored(batch)
        if self.current_set == "val" or batch.cases is None or not count:
            return task_scores
        cases = batch.cases()[:count]
        estimates = self.estimates_for(cases, prediction)
        rows = list(
            map_in_threads(lambda k: picture_scores(cases[k], estimates[k]), len(estimates), None)
        )
        return self.stack_scores(rows, len(batch.counts)) | dict(task_scores)

    def stack_scores(self, rows: list[dict[str, float]], count: int) -> dict[str, Any]:
        """Turn a list of samples' dicts of scores into one dict of (values, mask) tensors.

        The ``rows`` are those of the first samples of a batch of ``count``, which is each tensor's
        length. The mask marks the values that are present and finite.
        """
        scores = {}
        for name in dict.fromkeys(name for row in rows for name in row):
            values = np.full(count, np.nan, np.float32)
            values[: len(rows)] = [row.get(name, np.nan) for row in rows]
            mask = torch.as_tensor(np.isfinite(values), device=self.device)
            scores[name] = torch.as_tensor(values, device=self.device), mask
        return scores


def perturbation_scores(case: Case, estimate: ImageEstimate) -> dict[str, float]:
    """Return a dict of the ``psnr`` and ``relative_error`` of an ``estimate`` for a ``case``.

    ``case`` is a simulated scan, and ``estimate`` is an `ImageEstimate`. Both scores are of the
    slowness less its background. The dict is empty for a uniform truth.
    """
    pair = case.simulator.perturbations(case.sample, estimate.medium)
    answer, truth = (torch.tensor(part).reshape(1, 1, -1) for part in pair)
    scores = metrics.accuracy(answer, truth) if truth.std() > 1e-7 else {}
    return {name: float(values) for name, (values, _) in scores.items()}


def picture_scores(case: Case, estimate: ImageEstimate) -> dict[str, float]:
    """Return a dict of an image's scores, given a simulated scan (``case``) and its ``estimate``.

    They are the SSIM, the speed error, the misfit of the picks, and any 90% interval's coverage and
    width. The scan's simulator may add scores of its own.
    """
    simulator = case.simulator
    grid, slowness, _ = case.truth
    medium = Medium(grid, estimate.medium.at(grid.nodes))
    inside = np.isfinite(slowness)
    speed = 1 / fill_nan_with_nearest(np.where(inside, medium.slowness, np.nan))
    truth = 1 / fill_nan_with_nearest(np.where(inside, slowness, np.nan))
    scores = {
        "ssim": _ssim(speed, truth, inside),
        "speed_error": simulator.speed * np.sqrt(np.mean((speed - truth)[inside] ** 2)),
        "misfit": _misfit(case, medium, estimate.times),
    }
    if estimate.bounds:
        high, low = (1 / end.at(grid.nodes[inside]) for end in estimate.bounds)
        scores |= _coverages(truth[inside], speed[inside], low, high)
        scores["interval_width"] = simulator.speed * np.mean(high - low)
    return scores | simulator.extra_scores(speed[inside], truth[inside])


def _misfit(case: Case, answer: Medium, times: np.ndarray | None) -> float:
    """Return the RMS gap between a simulated scan's picks and predicted ones, over the picks' RMS.

    Args:
        case: the simulated scan.
        answer: the estimated medium.
        times: (k, k) the predicted times. If None, they are simulated through ``answer``.
    """
    acquisition, picks = case.measurement.acquisition, case.measurement.times
    if times is None:
        if isinstance(case.simulator, Simulator):
            acquisition, picks = _thinned_ring(acquisition, picks)
        scheme = getattr(case.simulator, "scheme", "factored")
        times = Sweeping(scheme, 1).table(answer, acquisition)
    return float(np.linalg.norm(times[*acquisition.pairs.T] - picks) / np.linalg.norm(picks))


def _thinned_ring(ring: Acquisition, picks: np.ndarray) -> tuple[Acquisition, np.ndarray]:
    """Thin ``ring``, an `Acquisition`, and its ``picks`` (m,) to fewer, evenly spaced sensors.

    Returns:
        The smaller `Acquisition`, of at most `MISFIT_SENSORS` sensors, and the picks between those
        in the order of its pairs.
    """
    stride = math.ceil(len(ring.sensors) / MISFIT_SENSORS)
    thinned = replace(ring, sensors=ring.sensors[::stride])
    return thinned.with_picked_pairs(ring.table(picks)[::stride, ::stride])


def _coverages(
    truth: np.ndarray, answer: np.ndarray, low: np.ndarray, high: np.ndarray
) -> dict[str, float]:
    """Return a dict of the shares of true values within an interval, at 90% and at other levels.

    For another level, each side of the interval is stretched about ``answer`` as a normal
    distribution's would be.

    Args:
        truth, answer: (p,) the true and the estimated values.
        low, high: (p,) the ends of the estimate's 90% interval.
    """

    def coverage_at(level: int) -> float:
        """Return the share of true values within their interval, at a confidence ``level`` in %."""
        stretch = special.ndtri(0.5 + level / 200) / special.ndtri(0.95)
        least, most = (answer + stretch * (end - answer) for end in (low, high))
        return float(np.mean((least <= truth) & (truth <= most)))

    return {"coverage": coverage_at(90)} | {
        f"coverage_at_{k}": coverage_at(k) for k in _OTHER_LEVELS
    }


def _ssim(speed: np.ndarray, truth: np.ndarray, inside: np.ndarray) -> float:
    """Return the mean SSIM of the map ``speed`` against the map ``truth``, in the mask ``inside``.

    The three arrays have one shape. The data range is the truth's own. The result is NaN for a
    uniform truth, or a tiny grid.
    """
    span = np.ptp(truth)
    if span < 1e-9 * truth.max() or min(truth.shape) < 6:
        return np.nan
    a, b = (speed - truth.min()) / span, (truth - truth.min()) / span
    local_mean = partial(ndimage.gaussian_filter, sigma=1.5, mode="mirror", radius=5)
    mean_a, mean_b = local_mean(a), local_mean(b)
    product, squares = mean_a * mean_b, mean_a**2 + mean_b**2
    covariance, variances = local_mean(a * b) - product, local_mean(a**2 + b**2) - squares
    luminance = (2 * product + 0.01**2) / (squares + 0.01**2)  # with Wang et al.'s constants
    structure = (2 * covariance + 0.03**2) / (variances + 0.03**2)
    return float(np.mean((luminance * structure)[inside]))
