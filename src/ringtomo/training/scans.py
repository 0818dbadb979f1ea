"""The LightningModules that take any scan: the unrolled net, and the methods that do not learn."""

from dataclasses import replace
from itertools import islice
from typing import Any, ClassVar, NamedTuple

import numpy as np
import torch
from matplotlib.figure import Figure
from scipy import ndimage
from torch import Tensor

from ringtomo.data.batches import Batch
from ringtomo.data.modules import DataModule
from ringtomo.data.showing import Case
from ringtomo.errors import InputError
from ringtomo.inversion.forward import quietly_on_one_thread
from ringtomo.inversion.frame import Frame
from ringtomo.inversion.methods.fbp import BackProjection
from ringtomo.inversion.methods.iterative import Iterative
from ringtomo.nets.encoders.hints import Problem
from ringtomo.nets.encoders.unrolled import pose
from ringtomo.physics import polygon
from ringtomo.physics.medium import CONTRAST, Medium
from ringtomo.plots.maps import comparison
from ringtomo.scans import Scan
from ringtomo.training import metrics
from ringtomo.training.imaging import PERTURBATION_SCORES, PICTURE_SCORES, Drawn, ImagingModule
from ringtomo.training.task import Scores

_N_PICTURED = 4
_HEAD = 8  # batches: enough samples to settle a range
_SOUND = 1500.0  # m/s: a scan needs a possible speed, and no method minds which


class ScanModule(ImagingModule):
    """Its ``shown`` is a list of `Case`, and its prediction has the ``drawn`` of each."""

    model: Any
    task = "inverse"
    headline: ClassVar = PERTURBATION_SCORES | PICTURE_SCORES
    mode = "max"

    def given(self, batch: Batch) -> list[Case]:
        if batch.cases is None:
            raise InputError(
                "This model takes scans, which this showing does not give; choose another model=."
            )
        return batch.cases()

    def drawn(self, cases: list[Case], prediction: Any) -> list[Drawn]:
        return prediction.drawn[: len(cases)]

    def scores(self, shown: list[Case], prediction: Any, truth: Any, split: str) -> Scores:
        rows = []
        for case, drawn in zip(shown, prediction.drawn, strict=True):
            pair = case.simulator.perturbations(case.sample, drawn.medium)
            answer, true = (torch.tensor(part).reshape(1, 1, -1) for part in pair)
            found = {"psnr": metrics.psnr, "relative_error": metrics.relative_error}
            varies = float(true.std()) > 1e-7
            rows.append({k: float(f(answer, true)) if varies else np.nan for k, f in found.items()})
        return self.gathered(rows, np.ones(len(rows), bool))

    def examples(self, shown: list[Case], prediction: Any, truth: Any) -> dict[str, np.ndarray]:
        truths, answers = [], []
        for case, drawn in zip(shown[:_N_PICTURED], prediction.drawn, strict=False):
            (grid, slowness, _), unit = case.truth, case.simulator.speed
            truths.append(unit / slowness)
            answers.append(unit / drawn.medium.at(grid.nodes) + 0 * slowness)
        return {"true_speed": np.array(truths, "f4"), "speed": np.array(answers, "f4")}

    def figure(self, examples: dict[str, np.ndarray]) -> Figure:
        return comparison(examples["true_speed"], {self.title: examples["speed"]})

    def calibrate(self, data: DataModule) -> None:
        super().calibrate(data)
        data.with_cases = True


class _Stages(NamedTuple):
    answers: list[Tensor]  # each (stages, c, ...)
    contrasts: list[float]
    drawn: list[Drawn]  # of the last stage


class UnrolledModule(ScanModule):
    """Trains each stage of an unrolled net to give the whole speed, from the stage before.

    It takes the arguments of `TaskModule`. The loss gets speeds less the typical one, and over the
    contrast. The ends of the interval add the pinball loss of their quantiles.
    """

    def answer(self, shown: list[Case]) -> tuple[_Stages, list[Tensor]]:
        problems = self._problems(shown)
        answers = self.model((problems, [case.view for case in shown]))
        last = (answer[-1, 0].numpy(force=True) for answer in answers)
        drawn = [Drawn(p.medium(picture)) for p, picture in zip(problems, last, strict=True)]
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


class _Pictures(NamedTuple):
    drawn: list[Drawn]


class MethodModule(ScanModule):
    """Scores a method of `reconstruct` on the samples that a net would get. It has no loss."""

    learns = False

    @property
    def title(self) -> str:
        return self.model.net.method

    def answer(self, shown: list[Case]) -> tuple[_Pictures, None]:
        return _Pictures(list(map(self._image, shown))), None

    def losses(self, prediction: Any, truth: Any) -> None:  # type: ignore[override]
        return None

    def _image(self, case: Case) -> Drawn:
        acquisition, net = case.measurement.acquisition, self.model.net
        sensors, corners = acquisition.sensors, acquisition.corners
        errors = case.measurement.errors
        frame = Frame.of(
            Scan(
                sensors,
                case.measurement.table / _SOUND,
                outline=None if corners is sensors else polygon.including(corners, sensors),
                medium="confined" if acquisition.confined else "open",
                errors=None if errors is None else acquisition.table(errors),
            )
        )
        options = {name: value for name, value in net.options.items() if value is not None}
        if net.method == "fbp" and (options or frame.is_volume):
            raise InputError("method fbp draws only sections, and has no options; use iterative.")
        with quietly_on_one_thread():
            method = BackProjection() if net.method == "fbp" else Iterative(**options)
            found = method(frame.measurement)
        grid, scale = case.truth.grid, _SOUND / frame.speed
        medium = Medium(grid, scale * found.medium.at(frame.place(grid.nodes)))
        return Drawn(medium, scale * frame.radius * frame.renumber(found.predicted))
