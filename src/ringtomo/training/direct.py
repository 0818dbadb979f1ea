"""The LightningModules of nets that go straight between a rig's times and its maps."""

from dataclasses import replace
from itertools import islice
from types import MappingProxyType
from typing import Any, ClassVar, NamedTuple

import numpy as np
import torch
from matplotlib.figure import Figure
from torch import Tensor

from ringtomo.data.modules import CALIBRATION_BATCHES, DataModule
from ringtomo.data.showing import Case
from ringtomo.errors import InputError
from ringtomo.nets.encoders.times import log_apparent_slowness
from ringtomo.nets.model import Model
from ringtomo.physics.medium import Medium
from ringtomo.plots.maps import anomaly_comparison
from ringtomo.training import metrics
from ringtomo.training.imaging import N_EXAMPLES, PERTURBATION_SCORES, ImageEstimate
from ringtomo.training.scans import ScanModule
from ringtomo.training.scoreboard import Scores
from ringtomo.training.task import TaskModule


class _DirectPrediction(NamedTuple):
    """A direct net's prediction for a batch, as a tensor and as an estimate for each sample."""

    speed: Tensor  # (B, *shape) in m/s
    estimates: list[ImageEstimate]  # outside training


class DirectModule(ScanModule):
    """Trains a net to turn a rig's raw times into its map of speed.

    It takes the arguments of `TaskModule`. The loss gets maps of log speed at unit variance, which
    are zero beyond the outline.
    """

    usual_encoder = "times"

    def answer(self, shown: list[Case]) -> tuple[_DirectPrediction, Tensor]:
        """Image ``shown``, a list of simulated scans, and return (prediction, true speeds).

        The true speeds are a tensor (B, *shape) in m/s. The prediction is a `_DirectPrediction`:
        speeds like the true ones, and outside training an estimate for each scan.
        """
        times, truth = self._times_and_speeds(shown)
        answer = self.model.with_interval(times)
        if self.training:
            return _DirectPrediction(answer.values, []), truth
        rig = self.model.card.simulator
        # The bounds are reversed, because the greatest speed is the least slowness.
        maps = torch.stack([answer.values, *answer.bounds()[::-1]], dim=1) / rig.speed
        estimates = []
        for speeds in maps.double().numpy(force=True):
            medium, *bounds = (Medium(rig.map_grid, 1 / speed.clip(0.01)) for speed in speeds)
            estimates.append(ImageEstimate(medium, bounds=tuple(bounds)))
        return _DirectPrediction(answer.values, estimates), truth

    def losses(self, prediction: _DirectPrediction, truth: Tensor) -> Tensor:
        """Return the loss (B,) of a ``prediction`` against the true speeds in ``truth``.

        ``truth`` is a tensor (B, *shape) in m/s, and ``prediction`` is a `_DirectPrediction`, which
        holds such a tensor. The loss compares scaled log speeds, within the outline.
        """
        inside = self.model.tensor(self.model.card.simulator.inside)
        level = truth.log().flatten(1).mean(dim=1)[:, None, None]
        predicted, true = (
            (speed.log().flatten(2) - level) * inside.flatten(1) / self.model.perturbation_scale
            for speed in (prediction.speed, truth)
        )
        return self.loss(predicted, true)

    def training_losses(self, shown: list[Case]) -> Tensor:
        """Return the training loss, (B,) or its mean, of ``shown``, a list of simulated scans.

        It is the net's own ``training_loss`` if it has one.
        """
        if hasattr(self.model.net, "training_loss"):
            return self.model.encoder.training_loss(self.model, *self._times_and_speeds(shown))
        return super().training_losses(shown)

    def calibrate(self, data: DataModule) -> None:
        """Set the model's layouts, noise, scales and contrast range from ``data``.

        ``data`` is the data module.
        """
        super().calibrate(data)
        _calibrate(self.model, data, self.scale)

    def _times_and_speeds(self, cases: list[Case]) -> tuple[Tensor, Tensor]:
        """Return the picks and the true speeds of ``cases``, a list of simulated scans.

        They are two tensors: (B, k, k) in s, and (B, *shape) in m/s.
        """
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
        """Return predicted and true time anomalies (B, 1, pairs) for the batch in ``shown``.

        ``shown`` is a dict of tensors: maps of ``speed``, and their ``times``. An anomaly is the
        log of a time over that of a straight ray through the map's mean slowness, and is 0 where
        there is no time.
        """
        speed = shown["speed"]
        rig = self.model.card.simulator
        level = -speed.log().flatten(1).mean(dim=1, keepdim=True)
        answer = log_apparent_slowness(rig, self.model(speed)) - level
        truth = log_apparent_slowness(rig, shown["times"]) - level
        return answer.where(truth.isfinite(), 0)[:, None], truth.nan_to_num(0)[:, None]

    def losses(self, prediction: Tensor, truth: Tensor) -> Tensor:
        """Return the loss (B,) of the time anomalies in ``prediction`` against ``truth``.

        Both are tensors (B, 1, pairs), and are first divided by the model's ``delay_scale``.
        """
        return self.loss(prediction / self.model.delay_scale, truth / self.model.delay_scale)

    def training_losses(self, shown: dict[str, Tensor]) -> Tensor:
        """Return the training loss, (B,) or its mean, of the batch in ``shown``.

        ``shown`` is a dict of tensors: maps of ``speed``, and their ``times``. The loss is the
        net's own ``training_loss`` if it has one.
        """
        if hasattr(self.model.net, "training_loss"):
            return self.model.encoder.training_loss(self.model, shown["speed"], shown["times"])
        return super().training_losses(shown)

    def scores(self, shown: Any, prediction: Tensor, truth: Tensor, split: str) -> Scores:
        """Return a batch's ``psnr`` and ``relative_error`` in a dict, each as (values, mask) (B,).

        Args:
            shown: the batch's contents, which are not used.
            prediction, truth: time anomalies (B, 1, pairs).
            split: the set's name. Any but ``val`` adds a uniform medium's scores, ending in
                ``_zero``.
        """
        scores = metrics.accuracy(prediction, truth)
        if split != "val":
            of_one_speed = metrics.accuracy(0 * truth, truth)
            scores |= {f"{name}_zero": score for name, score in of_one_speed.items()}
        return scores

    def kept_arrays(self, shown: dict[str, Tensor], prediction: Tensor) -> dict[str, Tensor]:
        """Return a dict of the net's ``times`` (B, pairs) in s, for the batch in ``shown``.

        ``shown`` is a dict of tensors, on whose maps of ``speed`` the net is run anew.
        ``prediction`` is not used.
        """
        return {"times": self.model(shown["speed"])}

    def examples(self, shown: Any, prediction: Tensor, truth: Tensor) -> dict[str, Tensor]:
        """Return a dict of the first few samples' ``medium``, ``solver`` and ``net``, to plot.

        Args:
            shown: the batch's dict of arrays, with the media's ``speed``.
            prediction, truth: the net's and the solver's time anomalies (B, 1, pairs).
        """
        arrays = {"medium": shown["speed"], "solver": truth[:, 0], "net": prediction[:, 0]}
        return {name: array[:N_EXAMPLES].float() for name, array in arrays.items()}

    def figure(self, examples: dict[str, np.ndarray]) -> Figure:
        """Return a figure of the media and the solver's and net's anomalies in ``examples``.

        ``examples`` is a dict of the arrays ``medium``, ``solver`` and ``net``.
        """
        return anomaly_comparison(**examples)

    def calibrate(self, data: DataModule) -> None:
        """Set the model's scales and contrast range from ``data``, a data module.

        Its first training batches are used.
        """
        _calibrate(self.model, data, self.scale)


def _calibrate(model: Model, data: DataModule, sets_scales: bool) -> None:
    """Set a ``model``'s contrast range in place, from the data module ``data``.

    The first training samples are used. If ``sets_scales`` is true, the scales by which the net's
    times and speeds are divided are set too.
    """
    head = [batch.shown for batch in islice(data.batches("train"), CALIBRATION_BATCHES)]
    times, speed = (torch.cat([samples[name] for samples in head]) for name in ("times", "speed"))
    log_slowness = log_apparent_slowness(model.card.simulator, times)
    log_speed = speed.flatten(1).log()
    log_slowness = log_slowness - log_slowness.nanmean(dim=1, keepdim=True)
    log_speed = log_speed - log_speed.mean(dim=1, keepdim=True)
    if not log_speed.std() > 1e-6:
        raise InputError("The training samples are uniform; check the phantom.")
    if sets_scales:
        model.get_buffer("delay_scale").fill_(log_slowness[log_slowness.isfinite()].std())
        model.get_buffer("perturbation_scale").fill_(log_speed.std())
    perturbations = (-log_speed).expm1()
    contrast = float(perturbations.min()), float(perturbations.max())
    model.card = replace(model.card, contrast=contrast)
