"""The encoder of a net that takes a rig's times as they are, or that predicts them."""

from typing import Any, ClassVar

import numpy as np
import torch
from scipy.spatial.distance import cdist
from torch import Tensor

from ringtomo.errors import InputError
from ringtomo.nets.encoders.base import Encoder, another_rig
from ringtomo.nets.picture import Picture
from ringtomo.physics.grid import Grid
from ringtomo.physics.measurement import Measurement
from ringtomo.physics.medium import Medium
from ringtomo.physics.rig import RigSimulator


class TimesEncoder(Encoder):
    """Times in s to maps of speed (B, *shape) in m/s, or those maps to times (B, pairs).

    The net sees a table (B, sources, receivers) of the log of each pair's apparent slowness, with 0
    where there is no pick, and maps of log speed. Both are relative to the level of the sample that
    it is given, and are divided by their scales.
    """

    scales: ClassVar = ("delay_scale", "perturbation_scale")

    def refusal(self, simulator: object, trained_on: object) -> str | None:
        if not isinstance(simulator, RigSimulator):
            return "is for a rig of your own; add experiment=custom acquisition.like=FILE."
        return another_rig(simulator, trained_on)

    def offers(self, simulator: Any) -> dict[str, Any]:
        n_sources, n_receivers = simulator.table_shape
        shape = simulator.map_grid.shape
        return {"n_sources": n_sources, "n_receivers": n_receivers, "shape": shape}

    def call(self, model: Any, given: Tensor) -> Tensor:
        rig = model.card.simulator
        if model.card.task == "forward":
            if tuple(given.shape[1:]) != rig.map_grid.shape:
                raise InputError(
                    f"This model takes maps {rig.map_grid.shape}, not {given.shape[1:]}."
                )
            level = -given.log().flatten(1).mean(dim=1)
            table = _answer(model, _maps(model, given, level), rig.table_shape)
            paces = table[:, *rig.places] * model.delay_scale + level[:, None]
            return paces.exp() * _lengths(rig, given)
        level = log_paces(rig, given).nanmean(dim=1)
        maps = _answer(model, _table(model, given, level), rig.map_grid.shape)
        return (maps * model.perturbation_scale - _beside(level, maps)).exp()

    def training_loss(self, model: Any, given: Tensor, truth: Tensor) -> Tensor:
        if model.card.task == "forward":
            level = -given.log().flatten(1).mean(dim=1)
            return model.net.training_loss(_maps(model, given, level), _table(model, truth, level))
        level = log_paces(model.card.simulator, given).nanmean(dim=1)
        return model.net.training_loss(_table(model, given, level), _maps(model, truth, level))

    def image(self, model: Any, measurement: Measurement, grid: Grid) -> Picture:
        if model.card.task != "inverse":
            raise InputError("That network predicts times, not pictures; use an inverse one.")
        # The scan's sensors are the rig's, but shifted, scaled and perhaps in another order.
        rig, sensors = model.card.simulator, measurement.sensors
        middle = (sensors.min(axis=0) + sensors.max(axis=0)) / 2
        unit = np.ptp(sensors, axis=0).max() / np.ptp(rig.acquisition.sensors, axis=0).max()
        order = cdist(middle + unit * rig.acquisition.sensors, sensors).argmin(axis=1)
        table = measurement.table[np.ix_(order, order)] * rig.scale / unit
        answer = model.with_interval(model.tensor(np.where(np.isnan(table), table.T, table)[None]))

        shape, origin, spacing = rig.map_grid.shape, rig.map_grid.origin, rig.map_grid.spacing
        placed = Grid(shape, tuple(middle + unit * np.array(origin)), unit * spacing)
        speed, *ends = (
            one[0].double().numpy(force=True) for one in (answer.values, *answer.bounds()[::-1])
        )
        level, lengths = np.median(speed), measurement.acquisition.lengths
        return Picture(
            Medium(placed, 1 / speed),
            measurement.times - lengths / level,
            level / speed - 1,
            bounds=tuple(Medium(placed, 1 / end.clip(level / 100)) for end in ends),
        )


def log_paces(rig: RigSimulator, times: Tensor) -> Tensor:
    """The log of each pair's time over its length (B, pairs), with NaN where there is no pick."""
    return (rig.of_the_pairs(times) / _lengths(rig, times)).log()


def _lengths(rig: RigSimulator, like: Tensor) -> Tensor:
    return like.new_tensor(rig.scale * rig.acquisition.lengths)


def _table(model: Any, times: Tensor, level: Tensor) -> Tensor:
    """Times as the net sees them, given each sample's log slowness (B,)."""
    rig = model.card.simulator
    anomalies = (log_paces(rig, times) - level[:, None]) / model.delay_scale
    table = anomalies.new_zeros(len(times), *rig.table_shape)
    table[:, *rig.places] = torch.nan_to_num(anomalies, 0, 0, 0)
    return table


def _maps(model: Any, speed: Tensor, level: Tensor) -> Tensor:
    """Maps of speed as the net sees them, given each sample's log slowness (B,)."""
    return (speed.log() + _beside(level, speed)) / model.perturbation_scale


def _beside(values: Tensor, maps: Tensor) -> Tensor:
    return values.view(-1, *[1] * (maps.ndim - 1))


def _answer(model: Any, given: Tensor, shape: tuple[int, ...]) -> Tensor:
    answer = model.net(given)
    if answer.shape != (len(given), *shape):
        raise InputError(
            f"{model.card.net_class} returned shape {tuple(answer.shape)}; "
            f"make it return {(len(given), *shape)}."
        )
    return answer.to(given.dtype)


ENCODER = TimesEncoder()
