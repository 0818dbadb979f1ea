"""The LightningModule of the unrolled net."""

from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np
import torch
from scipy import ndimage
from torch import Tensor

from ringtomo.data.modules import DataModule
from ringtomo.data.showing import Case
from ringtomo.errors import InputError
from ringtomo.nets.encoders.hints import Problem
from ringtomo.nets.encoders.unrolled import pose
from ringtomo.physics.medium import CONTRAST
from ringtomo.training.imaging import Drawn
from ringtomo.training.scans import ScanModule

_HEAD = 8  # batches: enough samples to settle a range


class _Stages(NamedTuple):
    answers: list[Tensor]  # each (stages, c, ...)
    contrasts: list[float]
    drawn: list[Drawn]  # of the last stage


class UnrolledModule(ScanModule):
    """Trains each stage of an unrolled net to give the whole speed, from the stage before.

    It takes the arguments of `TaskModule`. The loss gets speeds less the typical one, and over the
    contrast. The ends of the interval add the pinball loss of their quantiles.
    """

    usual_encoder = "unrolled"

    def answer(self, shown: list[Case]) -> tuple[_Stages, list[Tensor]]:
        problems = self._problems(shown)
        answers = self.model((problems, [case.view for case in shown]))
        last = (answer[-1].numpy(force=True) for answer in answers)
        drawn = [] if self.training else list(map(_drawn, problems, last))
        truths = [answers[0].new_tensor(truth) for truth in map(_truth, shown, problems)]
        return _Stages(answers, [p.contrast for p in problems], drawn), truths

    def losses(self, prediction: _Stages, truth: list[Tensor]) -> Tensor:
        return torch.stack(list(map(self._loss, prediction.answers, prediction.contrasts, truth)))

    def _loss(self, answer: Tensor, contrast: float, truth: Tensor) -> Tensor:
        speed, weight = truth
        speeds = (-contrast * answer[:, 0]).clamp(max=CONTRAST).expm1()
        true = ((speed - 1) * weight / contrast).expand_as(speeds)
        loss = self.loss(speeds * weight / contrast, true).mean()
        if answer.shape[1] == 1:
            return loss
        miss = (-speed.log() / contrast - answer[-1, 0].detach()) * weight
        beyond = torch.stack([-miss, miss]) - answer[-1, 1:].clamp(max=5).exp() * weight
        return loss + torch.maximum(0.95 * beyond, -0.05 * beyond).mean() / (
            miss.abs().mean() + 1e-3
        )

    def calibrate(self, data: DataModule) -> None:
        super().calibrate(data)
        cases = [
            case for batch in islice(data.batches("train"), _HEAD) for case in self.given(batch)
        ]
        problems = self._problems(cases)
        speeds = np.array(
            [[truth[0].min(), truth[0].max()] for truth in map(_truth, cases, problems)]
        )
        if not np.diff(speeds).max() > 1e-7:
            raise InputError("The training samples are uniform; check the phantom.")
        contrasts = [problem.contrast for problem in problems]
        self.model.faintest.fill_(min(contrasts))
        self.model.strongest.fill_(max(contrasts))
        known = float(1 / speeds.max() - 1), float(1 / speeds.min() - 1)
        self.model.card = replace(self.model.card, contrast=known)

    def _problems(self, cases: list[Case]) -> list[Problem]:
        return [pose(self.model, case.measurement) for case in cases]


def _truth(case: Case, problem: Problem) -> np.ndarray:
    """Two maps on a problem's coarser grid: the speed over its typical one, and a weight.

    What lies beyond the object counts for little, but the next stage's rays may pass there.
    """
    (grid, slowness, _), nodes = case.simulator.surroundings(case.sample), problem.grid.nodes
    speed = ndimage.gaussian_filter(1 / slowness, 0.3 * problem.grid.spacing / grid.spacing)
    weight = 0.25 + 0.75 * grid.sample(1.0 * np.isfinite(case.truth.slowness), nodes)
    return np.array([grid.sample(speed, nodes) * problem.slowness, weight])


def _drawn(problem: Problem, maps: np.ndarray) -> Drawn:
    """The net's picture, perhaps with the logs of its interval's two reaches."""
    picture, *reaches = maps
    ends = zip((-1, 1), reaches, strict=False)
    bounds = tuple(problem.medium(picture + sign * np.exp(reach)) for sign, reach in ends)
    return Drawn(problem.medium(picture), bounds=bounds)
