"""The encoder of a net that takes a rig's times as they are, or that predicts them."""

from typing import Any, ClassVar

import numpy as np
import torch
from scipy.spatial.distance import cdist
from torch import Tensor

from ringtomo.errors import InputError
from ringtomo.nets.encoders.base import Encoder, rig_mismatch_reason
from ringtomo.nets.picture import NetImage
from ringtomo.physics.grid import Grid
from ringtomo.physics.measurement import Measurement
from ringtomo.physics.medium import Medium
from ringtomo.physics.rig import RigSimulator


class TimesEncoder(Encoder):
    """Encodes for direct nets: times in s to maps of speed (B, *shape) in m/s, or the reverse.

    The net sees a table (B, sources, receivers) of the log of each pair's apparent slowness, with 0
    where there is no pick, and maps of log speed. Both are relative to the input sample's mean log
    slowness, its ``level``, and are divided by their scales.
    """

    scales: ClassVar = ("delay_scale", "perturbation_scale")

    def mismatch_reason(self, simulator: object, trained_on: object) -> str | None:
        """Return a message if ``simulator`` is not the user's rig that a net is for, else None.

        ``trained_on`` is the simulator of the net's training data.
        """
        if not isinstance(simulator, RigSimulator):
            return "is for a rig of your own; add experiment=custom acquisition.like=FILE."
        return rig_mismatch_reason(simulator, trained_on)

    def offered_arguments(self, simulator: Any) -> dict[str, Any]:
        """Return a rig ``simulator``'s ``n_sources``, ``n_receivers`` and ``shape`` as a dict.

        ``shape`` is that of its maps.
        """
        n_sources, n_receivers = simulator.table_shape
        shape = simulator.map_grid.shape
        return {"n_sources": n_sources, "n_receivers": n_receivers, "shape": shape}

    def call(self, model: Any, given: Tensor) -> Tensor:
        """Run a ``model``'s net on a batch of times, and return speeds (B, *shape) in m/s.

        ``given`` holds the times in s, as (B, pairs) or (B, sources, receivers). For a forward net
        it holds such speeds instead, and times (B, pairs) are returned.
        """
        rig = model.card.simulator
        if model.card.task == "forward":
            if tuple(given.shape[1:]) != rig.map_grid.shape:
                raise InputError(
                    f"This model takes maps {rig.map_grid.shape}, not {given.shape[1:]}."
                )
            level = -given.log().flatten(1).mean(dim=1)
            table = _run_net(model, _encode_speeds(model, given, level), rig.table_shape)
            log_slowness = table[:, *rig.table_indices] * model.delay_scale + level[:, None]
            return log_slowness.exp() * _pair_lengths(rig, given)
        level = log_apparent_slowness(rig, given).nanmean(dim=1)
        maps = _run_net(model, _encode_times(model, given, level), rig.map_grid.shape)
        return (maps * model.perturbation_scale - _broadcastable(level, maps)).exp()

    def training_loss(self, model: Any, given: Tensor, truth: Tensor) -> Tensor:
        """Return the scalar ``training_loss`` of a ``model``'s net on one batch.

        ``given`` is the batch's input, times in s, and ``truth`` its target, speeds (B, *shape) in
        m/s. For a forward net it is the other way round. Both are first encoded for the net.
        """
        if model.card.task == "forward":
            level = -given.log().flatten(1).mean(dim=1)
            return model.net.training_loss(
                _encode_speeds(model, given, level), _encode_times(model, truth, level)
            )
        level = log_apparent_slowness(model.card.simulator, given).nanmean(dim=1)
        return model.net.training_loss(
            _encode_times(model, given, level), _encode_speeds(model, truth, level)
        )

    def image(self, model: Any, measurement: Measurement, grid: Grid) -> NetImage:
        """Image a ``measurement`` from a ``model``'s own rig, and return a `NetImage`.

        That holds the estimated slowness on the rig's grid, and what the checks need to judge it.
        ``grid`` is ignored.
        """
        if model.card.task != "inverse":
            raise InputError("That network predicts times, not pictures; use an inverse one.")
        # The scan's sensors are the rig's, but shifted, scaled and perhaps in another order.
        rig, sensors = model.card.simulator, measurement.sensors
        middle = (sensors.min(axis=0) + sensors.max(axis=0)) / 2
        unit = np.ptp(sensors, axis=0).max() / np.ptp(rig.acquisition.sensors, axis=0).max()
        order = cdist(middle + unit * rig.acquisition.sensors, sensors).argmin(axis=1)
        table = measurement.table[np.ix_(order, order)] * rig.scale / unit
        table = np.where(np.isnan(table), table.T, table)  # either direction will do
        answer = model.with_interval(model.tensor(table[None]))

        shape, origin, spacing = rig.map_grid.shape, rig.map_grid.origin, rig.map_grid.spacing
        placed_grid = Grid(shape, tuple(middle + unit * np.array(origin)), unit * spacing)
        # The bounds are reversed, because the greatest speed is the least slowness.
        speed, *ends = (
            field[0].double().numpy(force=True) for field in (answer.values, *answer.bounds()[::-1])
        )
        median_speed = np.median(speed)
        return NetImage(
            medium=Medium(placed_grid, 1 / speed),
            anomalies=measurement.times - measurement.acquisition.lengths / median_speed,
            perturbation=median_speed / speed - 1,
            bounds=tuple(Medium(placed_grid, 1 / end.clip(median_speed / 100)) for end in ends),
        )


def log_apparent_slowness(rig: RigSimulator, times: Tensor) -> Tensor:
    """Return the log of time over distance (B, pairs), for a ``rig`` and a batch of its ``times``.

    The times are in s, as (B, pairs) or (B, sources, receivers), and the distances are in metres. A
    pair with no pick has NaN.
    """
    return (rig.times_by_pair(times) / _pair_lengths(rig, times)).log()


def _pair_lengths(rig: RigSimulator, like: Tensor) -> Tensor:
    """Return the lengths (pairs,) of a ``rig``'s pairs in metres, as a tensor.

    It has the dtype and device of the tensor ``like``.
    """
    return like.new_tensor(rig.scale * rig.acquisition.lengths)


def _encode_times(model: Any, times: Tensor, level: Tensor) -> Tensor:
    """Encode ``times`` as a table (B, sources, receivers) of scaled log slowness for a ``model``.

    The times are in s, as (B, pairs) or as tables. ``level`` (B,) is each sample's mean log
    slowness, which is taken off.
    """
    rig = model.card.simulator
    anomalies = (log_apparent_slowness(rig, times) - level[:, None]) / model.delay_scale
    table = anomalies.new_zeros(len(times), *rig.table_shape)
    table[:, *rig.table_indices] = torch.nan_to_num(anomalies, 0, 0, 0)
    return table


def _encode_speeds(model: Any, speed: Tensor, level: Tensor) -> Tensor:
    """Encode maps of ``speed`` (B, *shape) in m/s as maps of log speed, scaled for a ``model``.

    The results are relative to ``level`` (B,), each sample's mean log slowness.
    """
    return (speed.log() + _broadcastable(level, speed)) / model.perturbation_scale


def _broadcastable(values: Tensor, maps: Tensor) -> Tensor:
    """Reshape per-sample ``values`` (B,) to (B, 1, ...), to broadcast against ``maps`` (B, ...)."""
    return values.view(-1, *[1] * (maps.ndim - 1))


def _run_net(model: Any, given: Tensor, shape: tuple[int, ...]) -> Tensor:
    """Run a ``model``'s net on ``given``, a batch of encoded input, and return its output.

    ``shape`` is that of one sample's output. Raises InputError unless the net gives (B, *shape).
    """
    answer = model.net(given)
    if answer.shape != (len(given), *shape):
        raise InputError(
            f"{model.card.net_class} returned shape {tuple(answer.shape)}; "
            f"make it return {(len(given), *shape)}."
        )
    return answer.to(given.dtype)


ENCODER = TimesEncoder()
