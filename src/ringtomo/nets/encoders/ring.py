"""The paper's encoder: sheared anomalies in, and the perturbation on a polar grid out."""

import inspect
from functools import cache, partial
from typing import Any, ClassVar

import numpy as np
from torch import Tensor

from ringtomo.errors import InputError
from ringtomo.nets.encoders.base import Encoder
from ringtomo.nets.picture import Picture
from ringtomo.physics.grid import Grid
from ringtomo.physics.measurement import Measurement
from ringtomo.physics.ring.geometry import Symmetry
from ringtomo.physics.ring.resampling import Resampling
from ringtomo.physics.simulator import Simulator

# The RMS anomaly that a net knows, over that of its training data. Four ellipses give 0.4 to 1.7.
_WEAKEST, _STRONGEST = 1 / 3, 3.0


class RingEncoder(Encoder):
    """Anomalies (B, N, N) to perturbations (B, N, N_ρ), or the reverse for a forward net.

    Both are in the data's own units; the net sees them divided by their scales. A net whose
    ``forward`` takes ``delay_scale`` is told that scale.
    """

    scales: ClassVar = ("delay_scale", "perturbation_scale")
    has_views: ClassVar = True

    def refusal(self, simulator: object, trained_on: object) -> str | None:
        if not isinstance(simulator, Simulator):
            return "is for the ideal ring, and the data is not of one; use model=corrector."
        ours, theirs = (
            "{n_sensors} sensors, {n_rho} radii and background {background}".format(**sizes)
            for sizes in map(self.offers, (trained_on, simulator))
        )
        return (
            None if ours == theirs else f"has {ours}, but the data has {theirs}; use matching data."
        )

    def offers(self, simulator: Any) -> dict[str, Any]:
        return {key: getattr(simulator, key) for key in ("n_sensors", "n_rho", "background")}

    def call(self, model: Any, given: Tensor) -> Tensor:
        card, net, n = model.card, model.net, model.card.simulator.n_sensors
        sides = [
            (n, model.delay_scale, Symmetry.of_anomaly),
            (card.simulator.n_rho, model.perturbation_scale, Symmetry.of_perturbation),
        ]
        if card.task == "forward":
            sides.reverse()
        (width, scale_in, move_in), (_, scale_out, move_out) = sides
        if given.shape[1:] != (n, width):
            raise InputError(f"This model takes (B, {n}, {width}), not {tuple(given.shape)}.")
        given = given.to(scale_in.dtype) / scale_in
        if _wants_scale(type(net).forward):
            net = partial(net, delay_scale=model.delay_scale)
        answers = [net(given).to(given.dtype)]
        # Steps of the golden angle, which line up with no net's strides; every other one mirrored.
        for k in range(1, 1 if model.training else card.views):
            view = Symmetry(round(k * n * 0.381966), k % 2 == 1)
            answers.append(move_out(view.inverse, net(move_in(view, given))))
        return sum(answers[1:], answers[0]) * (scale_out / len(answers))

    def training_loss(self, model: Any, given: Tensor, truth: Tensor) -> Tensor:
        scale_in, scale_out = model.delay_scale, model.perturbation_scale
        if model.card.task == "forward":
            scale_in, scale_out = scale_out, scale_in
        return model.net.training_loss(given / scale_in, truth / scale_out)

    def image(self, model: Any, measurement: Measurement, grid: Grid) -> Picture:
        if model.card.task != "inverse":
            raise InputError("That network predicts times, not pictures; use an inverse one.")
        ring, scale = model.card.simulator, float(model.delay_scale)
        rim = ring.background[-1]
        seen = Resampling(measurement, grid, np.divide(ring.background, rim))
        answer = model.with_interval(model.tensor(rim * seen.sheared(ring.n_sensors)[None]))
        perturbation, *ends = (
            one[0].double().numpy(force=True) for one in (answer.values, *answer.bounds())
        )
        known = [_WEAKEST, _STRONGEST, *map(float, getattr(model.net, "strengths", ()))]
        return Picture(
            seen.medium(perturbation / rim),
            seen.slowness * seen.anomalies,
            perturbation,
            rim * np.sqrt(np.mean(seen.anomalies**2)) / scale,
            (0, np.inf) if scale == 1 else (min(known), max(known)),  # 1 is for unscaled data
            tuple(seen.medium(end / rim) for end in ends),
        )


@cache
def _wants_scale(forward: Any) -> bool:
    return "delay_scale" in inspect.signature(forward).parameters


ENCODER = RingEncoder()
