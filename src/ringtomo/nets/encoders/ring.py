"""The paper's encoder: sheared anomalies in, and the perturbation on a polar grid out."""

import inspect
from collections.abc import Callable
from functools import cache, partial
from typing import Any, ClassVar

import numpy as np
from torch import Tensor

from ringtomo.errors import InputError
from ringtomo.nets.encoders.base import Encoder
from ringtomo.nets.picture import NetImage
from ringtomo.physics.grid import Grid
from ringtomo.physics.measurement import Measurement
from ringtomo.physics.ring.geometry import Symmetry
from ringtomo.physics.ring.resampling import RingResampler
from ringtomo.physics.simulator import Simulator

# The range of RMS anomaly that a net can take, over that of its training data. Samples of four
# ellipses span 0.4 to 1.7.
_WEAKEST, _STRONGEST = 1 / 3, 3.0


# As a share of a turn. Its multiples line up with no net's strides.
_GOLDEN_ANGLE = 0.381966


class RingEncoder(Encoder):
    """Encodes for ring nets: anomalies (B, N, N) to perturbations (B, N, N_ρ), or the reverse.

    Both are in the data's own units; the net sees them divided by their scales. A net whose
    ``forward`` takes ``delay_scale`` is told that scale.
    """

    scales: ClassVar = ("delay_scale", "perturbation_scale")
    has_views: ClassVar = True

    def mismatch_reason(self, simulator: object, trained_on: object) -> str | None:
        """Return a message if ``simulator`` is not the ring that a net was trained on, else None.

        ``trained_on`` is the simulator of the net's training data.
        """
        if not isinstance(simulator, Simulator):
            return "is for the ideal ring, and the data is not of one; use model=corrector."
        description = "{n_sensors} sensors, {n_rho} radii and background {background}"
        net_ring = description.format(**self.offered_arguments(trained_on))
        data_ring = description.format(**self.offered_arguments(simulator))
        if net_ring == data_ring:
            return None
        return f"has {net_ring}, but the data has {data_ring}; use matching data."

    def offered_arguments(self, simulator: Any) -> dict[str, Any]:
        """Return a ring ``simulator``'s ``n_sensors``, ``n_rho`` and ``background`` as a dict."""
        return {key: getattr(simulator, key) for key in ("n_sensors", "n_rho", "background")}

    def call(self, model: Any, given: Tensor) -> Tensor:
        """Run a ``model``'s net on ``given``, a batch of the ideal ring, and return its output.

        Input and output are both unscaled. Traveltime anomalies (B, N, N) give slowness
        perturbations (B, N, N_ρ), or the reverse for a forward net. Outside training, the output is
        the mean over the card's rotated and mirrored views.
        """
        card, net = model.card, model.net
        n = card.simulator.n_sensors
        move_in: Callable[[Symmetry, Tensor], Tensor]
        move_out: Callable[[Symmetry, Tensor], Tensor]
        if card.task == "forward":
            width = card.simulator.n_rho
            scale_in, scale_out = model.perturbation_scale, model.delay_scale
            move_in, move_out = Symmetry.transform_perturbation, Symmetry.transform_anomaly
        else:
            width = n
            scale_in, scale_out = model.delay_scale, model.perturbation_scale
            move_in, move_out = Symmetry.transform_anomaly, Symmetry.transform_perturbation
        if given.shape[1:] != (n, width):
            raise InputError(f"This model takes (B, {n}, {width}), not {tuple(given.shape)}.")
        given = given.to(scale_in.dtype) / scale_in
        if _takes_delay_scale(type(net).forward):
            net = partial(net, delay_scale=model.delay_scale)
        answers = [net(given).to(given.dtype)]
        n_views = 1 if model.training else card.views
        for k in range(1, n_views):
            view = Symmetry(round(k * n * _GOLDEN_ANGLE), k % 2 == 1)  # every other one mirrored
            answers.append(move_out(view.inverse, net(move_in(view, given))))
        return sum(answers[1:], answers[0]) * (scale_out / len(answers))

    def training_loss(self, model: Any, given: Tensor, truth: Tensor) -> Tensor:
        """Return the scalar ``training_loss`` of a ``model``'s net on one batch.

        ``given`` is the batch's input, and ``truth`` its target. Both tensors are first divided by
        their scales.
        """
        scale_in, scale_out = model.delay_scale, model.perturbation_scale
        if model.card.task == "forward":
            scale_in, scale_out = scale_out, scale_in
        return model.net.training_loss(given / scale_in, truth / scale_out)

    def image(self, model: Any, measurement: Measurement, grid: Grid) -> NetImage:
        """Image a ``measurement`` with a ``model``, by resampling it onto the model's ideal ring.

        The `NetImage` that is returned holds the estimated slowness on ``grid``, and what the
        checks need to judge it.
        """
        if model.card.task != "inverse":
            raise InputError("That network predicts times, not pictures; use an inverse one.")
        ring = model.card.simulator
        scale = float(model.delay_scale)
        rim_slowness = ring.background[-1]
        resampled = RingResampler(measurement, grid, np.divide(ring.background, rim_slowness))
        anomalies = rim_slowness * resampled.ring_anomalies(ring.n_sensors)
        answer = model.with_interval(model.tensor(anomalies[None]))
        perturbation, *ends = (
            field[0].double().numpy(force=True) for field in (answer.values, *answer.bounds())
        )
        strengths = [_WEAKEST, _STRONGEST, *map(float, getattr(model.net, "strengths", ()))]
        is_unscaled = scale == 1  # then the training data's strength is unknown
        return NetImage(
            medium=resampled.medium(perturbation / rim_slowness),
            anomalies=resampled.slowness * resampled.anomalies,
            perturbation=perturbation,
            strength=rim_slowness * np.sqrt(np.mean(resampled.anomalies**2)) / scale,
            strengths=(0, np.inf) if is_unscaled else (min(strengths), max(strengths)),
            bounds=tuple(resampled.medium(end / rim_slowness) for end in ends),
        )


@cache
def _takes_delay_scale(forward: Any) -> bool:
    """Return whether a net's ``forward`` method has a ``delay_scale`` parameter."""
    return "delay_scale" in inspect.signature(forward).parameters


ENCODER = RingEncoder()
