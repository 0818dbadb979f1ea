"""The LightningModule of the unrolled net."""

from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np
import torch
from scipy import ndimage
from torch import Tensor

from ringtomo.data.modules import CALIBRATION_BATCHES, DataModule
from ringtomo.data.showing import Case
from ringtomo.errors import InputError
from ringtomo.nets.encoders.unrolled import make_problem
from ringtomo.nets.encoders.unrolled_features import UnrolledProblem
from ringtomo.physics.medium import MAX_LOG_CONTRAST
from ringtomo.training.imaging import ImageEstimate
from ringtomo.training.scans import ScanModule


class _UnrolledPrediction(NamedTuple):
    """The unrolled net's prediction for a batch: every stage's maps, and the final estimates."""

    answers: list[Tensor]  # each (stages, c, ...)
    contrasts: list[float]
    estimates: list[ImageEstimate]  # of the last stage, outside training


class UnrolledModule(ScanModule):
    """Trains each stage of an unrolled net to give the whole speed, from the stage before.

    It takes the arguments of `TaskModule`. The loss gets speeds less the typical one, and over the
    contrast. The ends of the interval add the pinball loss of their quantiles.
    """

    usual_encoder = "unrolled"

    def answer(self, shown: list[Case]) -> tuple[_UnrolledPrediction, list[Tensor]]:
        """Run the unrolled net on the simulated scans in ``shown``; return (prediction, truths).

        ``shown`` is a list of `Case`. The prediction is an `_UnrolledPrediction`: each scan's maps
        (stages, c, ...), its contrast and, outside training, its estimate. Each truth (2, ...)
        holds a scan's relative speed, and each node's weight in the loss.
        """
        problems = self._problems(shown)
        answers = self.model((problems, [case.view for case in shown]))
        estimates = []
        if not self.training:
            for problem, stages in zip(problems, answers, strict=True):
                estimates.append(_to_estimate(problem, stages[-1].numpy(force=True)))
        truths = [answers[0].new_tensor(truth) for truth in map(_truth_and_weight, shown, problems)]
        contrasts = [problem.contrast for problem in problems]
        return _UnrolledPrediction(answers, contrasts, estimates), truths

    def losses(self, prediction: _UnrolledPrediction, truth: list[Tensor]) -> Tensor:
        """Return each sample's loss (B,) of the net's ``prediction`` against the ``truth``.

        ``prediction`` is an `_UnrolledPrediction`. ``truth`` is a list with a tensor (2, ...) for
        each sample: the relative speed, and each node's weight. The loss covers all the net's
        stages, and any 90% interval.
        """
        return torch.stack(list(map(self._loss, prediction.answers, prediction.contrasts, truth)))

    def _loss(self, answer: Tensor, contrast: float, truth: Tensor) -> Tensor:
        """Return one sample's scalar loss: all stages' speed error, and any 90% interval's loss.

        Args:
            answer: the net's maps (stages, c, ...).
            contrast: the problem's contrast, in which the maps are measured.
            truth: (2, ...) the true relative speed, and each node's weight.
        """
        speed, weight = truth
        speeds = (-contrast * answer[:, 0]).clamp(max=MAX_LOG_CONTRAST).expm1()
        true = ((speed - 1) * weight / contrast).expand_as(speeds)
        loss = self.loss(speeds * weight / contrast, true).mean()
        if answer.shape[1] == 1:
            return loss
        miss = (-speed.log() / contrast - answer[-1, 0].detach()) * weight
        beyond = torch.stack([-miss, miss]) - answer[-1, 1:].clamp(max=5).exp() * weight
        pinball = torch.maximum(0.95 * beyond, -0.05 * beyond).mean()
        return loss + pinball / (miss.abs().mean() + 1e-3)

    def calibrate(self, data: DataModule) -> None:
        """Set the model's layouts, noise and contrast ranges from ``data``, a data module.

        The ranges come from its first training batches.
        """
        super().calibrate(data)
        first_batches = islice(data.batches("train"), CALIBRATION_BATCHES)
        cases = [case for batch in first_batches for case in self.given(batch)]
        problems = self._problems(cases)
        truths = map(_truth_and_weight, cases, problems)
        speeds = np.array([[speed.min(), speed.max()] for speed, _ in truths])
        if not np.diff(speeds).max() > 1e-7:
            raise InputError("The training samples are uniform; check the phantom.")
        contrasts = [problem.contrast for problem in problems]
        self.model.faintest.fill_(min(contrasts))
        self.model.strongest.fill_(max(contrasts))
        perturbation_range = float(1 / speeds.max() - 1), float(1 / speeds.min() - 1)
        self.model.card = replace(self.model.card, contrast=perturbation_range)

    def _problems(self, cases: list[Case]) -> list[UnrolledProblem]:
        """Turn ``cases``, a list of simulated scans, into a list of `UnrolledProblem`.

        Those are the net's inputs. Each holds a scan's picks and geometry, on the net's grid.
        """
        return [make_problem(self.model, case.measurement) for case in cases]


def _truth_and_weight(case: Case, problem: UnrolledProblem) -> np.ndarray:
    """Return a simulated scan's true relative speed and loss weight, stacked as (2, ...).

    ``case`` is the scan, and the maps are on the grid of ``problem``, the unrolled net's input for
    it. The speed is over the scan's typical one. What lies beyond the object has a small weight,
    but not zero, since the next stage's rays may pass there.
    """
    grid, slowness, _ = case.simulator.extended_truth(case.sample)
    nodes = problem.grid.nodes
    speed = ndimage.gaussian_filter(1 / slowness, 0.3 * problem.grid.spacing / grid.spacing)
    inside = np.isfinite(case.truth.slowness).astype(float)
    weight = 0.25 + 0.75 * grid.sample(inside, nodes)
    return np.array([grid.sample(speed, nodes) * problem.slowness, weight])


def _to_estimate(problem: UnrolledProblem, maps: np.ndarray) -> ImageEstimate:
    """Convert one stage's ``maps`` (c, ...) for a ``problem`` to an `ImageEstimate`.

    ``problem`` is the `UnrolledProblem` that the net was given. The first map is the picture, and
    any others are the logs of how far its 90% interval reaches on each side. The estimate holds the
    slowness, and that interval's ends.
    """
    picture, *log_reaches = maps
    return ImageEstimate(problem.medium(picture), bounds=problem.bounds(picture, log_reaches))
