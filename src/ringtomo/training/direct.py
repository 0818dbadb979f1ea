"""The LightningModules of nets that go straight between a rig's times and its maps."""

from dataclasses import replace
from itertools import islice
from types import MappingProxyType
from typing import Any, ClassVar, NamedTuple

import numpy as np
import torch
from matplotlib.figure import Figure
from torch import Tensor

from ringtomo.data.modules import DataModule
from ringtomo.data.showing import Case
from ringtomo.errors import InputError
from ringtomo.nets.encoders.times import log_paces
from ringtomo.nets.model import Model
from ringtomo.physics.medium import Medium
from ringtomo.plots.maps import predicted_times
from ringtomo.training import metrics
from ringtomo.training.imaging import PERTURBATION_SCORES, Drawn
from ringtomo.training.scans import ScanModule
from ringtomo.training.scoreboard import Scores
from ringtomo.training.task import TaskModule

_HEAD = 8  # batches: enough samples to settle a scale
_N_PICTURED = 4


class _Speeds(NamedTuple):
    speed: Tensor  # (B, *shape) in m/s
    drawn: list[Drawn]  # outside training


class DirectModule(ScanModule):
    """Trains a net to turn a rig's raw times into its map of speed.

    It takes the arguments of `TaskModule`. The loss gets maps of log speed at unit variance, which
    are zero beyond the outline.
    """

    usual_encoder = "times"

    def answer(self, shown: list[Case]) -> tuple[_Speeds, Tensor]:
        times, truth = self._times_and_speeds(shown)
        answer, rig, drawn = self.model.with_interval(times), self.model.card.simulator, []
        maps = torch.stack([answer.values, *answer.bounds()[::-1]], dim=1) / rig.speed
        for speeds in () if self.training else maps.double().numpy(force=True):
            medium, *bounds = (Medium(rig.map_grid, 1 / speed.clip(0.01)) for speed in speeds)
            drawn.append(Drawn(medium, bounds=tuple(bounds)))
        return _Speeds(answer.values, drawn), truth

    def losses(self, prediction: _Speeds, truth: Tensor) -> Tensor:
        inside = self.model.tensor(self.model.card.simulator.inside)
        level = truth.log().flatten(1).mean(dim=1)[:, None, None]
        drawn, true = (
            (speed.log().flatten(2) - level) * inside.flatten(1) / self.model.perturbation_scale
            for speed in (prediction.speed, truth)
        )
        return self.loss(drawn, true)

    def training_losses(self, shown: list[Case]) -> Tensor:
        if hasattr(self.model.net, "training_loss"):
            return self.model.encoder.training_loss(self.model, *self._times_and_speeds(shown))
        return super().training_losses(shown)

    def calibrate(self, data: DataModule) -> None:
        super().calibrate(data)
        _calibrate(self.model, data, self.scale)

    def _times_and_speeds(self, cases: list[Case]) -> tuple[Tensor, Tensor]:
        """The picks as tables (B, k, k) in s, and the true maps in m/s."""
        rig = self.model.card.simulator
        tables = np.array([case.measurement.table for case in cases]) * (rig.scale / rig.speed)
        speeds = np.array([case.sample["speed"] for case in cases])
        return self.model.tensor(tables), self.model.tensor(speeds)


class DirectForwardModule(TaskModule):
    """Trains a net to predict a rig's times from a map of speed, in the solver's place.

    It takes the arguments of `TaskModule`. The loss and the scores are of the anomalies: the log of
    each time over that of a straight ray through the map's mean slowness.
    """

    model: Any
    task = "forward"
    usual_encoder = "times"
    headline: ClassVar = PERTURBATION_SCORES
    mode = "max"
    baselines = MappingProxyType({"zero": "one speed"})

    def answer(self, shown: dict[str, Tensor]) -> tuple[Tensor, Tensor]:
        """The net's anomalies and the solver's, as (B, 1, pairs), with 0 for a missing time."""
        speed, rig = shown["speed"], self.model.card.simulator
        level = -speed.log().flatten(1).mean(dim=1, keepdim=True)
        answer, truth = (log_paces(rig, t) - level for t in (self.model(speed), shown["times"]))
        return answer.where(truth.isfinite(), 0)[:, None], truth.nan_to_num(0)[:, None]

    def losses(self, prediction: Tensor, truth: Tensor) -> Tensor:
        return self.loss(prediction / self.model.delay_scale, truth / self.model.delay_scale)

    def training_losses(self, shown: dict[str, Tensor]) -> Tensor:
        if hasattr(self.model.net, "training_loss"):
            return self.model.encoder.training_loss(self.model, shown["speed"], shown["times"])
        return super().training_losses(shown)

    def scores(self, shown: Any, prediction: Tensor, truth: Tensor, split: str) -> Scores:
        of_one_speed = metrics.accuracy(0 * truth, truth) if split != "val" else {}
        return metrics.accuracy(prediction, truth) | {
            f"{k}_zero": v for k, v in of_one_speed.items()
        }

    def kept_arrays(self, shown: dict[str, Tensor], prediction: Tensor) -> dict[str, Tensor]:
        return {"times": self.model(shown["speed"])}

    def examples(self, shown: Any, prediction: Tensor, truth: Tensor) -> dict[str, Tensor]:
        arrays = {"medium": shown["speed"], "solver": truth[:, 0], "net": prediction[:, 0]}
        return {name: array[:_N_PICTURED].float() for name, array in arrays.items()}

    def figure(self, examples: dict[str, np.ndarray]) -> Figure:
        return predicted_times(**examples)

    def calibrate(self, data: DataModule) -> None:
        _calibrate(self.model, data, self.scale)


def _calibrate(model: Model, data: DataModule, sets_scales: bool) -> None:
    """Take the scales and the contrast from the first samples of training."""
    head = [batch.shown for batch in islice(data.batches("train"), _HEAD)]
    times, speed = (torch.cat([samples[name] for samples in head]) for name in ("times", "speed"))
    paces, maps = log_paces(model.card.simulator, times), speed.flatten(1).log()
    paces = paces - paces.nanmean(dim=1, keepdim=True)
    maps = maps - maps.mean(dim=1, keepdim=True)
    if not maps.std() > 1e-6:
        raise InputError("The training samples are uniform; check the phantom.")
    if sets_scales:
        model.get_buffer("delay_scale").fill_(paces[paces.isfinite()].std())
        model.get_buffer("perturbation_scale").fill_(maps.std())
    perturbations = (-maps).expm1()
    contrast = float(perturbations.min()), float(perturbations.max())
    model.card = replace(model.card, contrast=contrast)
