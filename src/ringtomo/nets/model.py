"""A net together with all that it takes to use it: its scales, its views and its card."""

import inspect
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import torch
from torch import Tensor, nn

from ringtomo.errors import InputError, check_choice, check_integer
from ringtomo.physics.geometry import Symmetry
from ringtomo.physics.noise import Noise
from ringtomo.physics.simulator import Simulator


@dataclass(frozen=True)
class Card:
    """What a model is and what it was trained for, in plain values."""

    task: str  # "inverse": delays to perturbation; "forward": the reverse
    net_class: str  # its dotted name
    net_arguments: dict[str, Any]
    simulator: Simulator
    noise: Noise = field(default_factory=Noise)
    views: int = 1  # how many symmetric views are averaged outside training
    contrast: tuple[float, float] = (0.0, 0.0)  # range of the training perturbations
    fbp_epsilon: float | None = None  # what the baseline chose on this run's validation data
    run: dict[str, Any] = field(default_factory=dict)  # its id, overrides and settings

    def __post_init__(self) -> None:
        check_choice("model.task", self.task, ["inverse", "forward"])
        check_integer("model.views", self.views, 1, 64)


class Model(nn.Module):
    """Delays (B, N, N) to perturbations (B, N, N_ρ), or the reverse for a forward net.

    Both are in the data's own units; the net inside sees them divided by their scales. A net
    whose ``forward`` takes ``delay_scale`` is told that scale.
    """

    delay_scale: Tensor
    perturbation_scale: Tensor

    def __init__(self, net_class: type[nn.Module], card: Card) -> None:
        super().__init__()
        self.card = card
        self.net = _build(net_class, card)
        self._wants_scale = "delay_scale" in inspect.signature(self.net.forward).parameters
        self.register_buffer("delay_scale", torch.tensor(1.0))
        self.register_buffer("perturbation_scale", torch.tensor(1.0))

    def forward(self, given: Tensor) -> Tensor:
        sides = [
            (self.card.simulator.n_sensors, self.delay_scale, Symmetry.of_delay),
            (self.card.simulator.n_rho, self.perturbation_scale, Symmetry.of_perturbation),
        ]
        if self.card.task == "forward":
            sides.reverse()
        (width, scale_in, move_in), (_, scale_out, move_out) = sides
        n = self.card.simulator.n_sensors
        if given.shape[1:] != (n, width):
            raise InputError(f"This model takes (B, {n}, {width}), not {tuple(given.shape)}.")
        given = given.to(scale_in.dtype) / scale_in
        net = partial(self.net, delay_scale=self.delay_scale) if self._wants_scale else self.net
        answers = [net(given).to(given.dtype)]
        for view in [] if self.training else _further_views(self.card.views, n):
            answers.append(move_out(view.inverse, net(move_in(view, given))))
        return sum(answers[1:], answers[0]) * (scale_out / len(answers))


def _further_views(count: int, n_sensors: int) -> list[Symmetry]:
    """Steps of the golden angle, which line up with no net's strides; every other one mirrored."""
    return [Symmetry(round(k * n_sensors * 0.381966), k % 2 == 1) for k in range(1, count)]


def _build(net_class: type[nn.Module], card: Card) -> nn.Module:
    """The net, given whichever of the ring's sizes its constructor asks for."""
    signature = inspect.signature(net_class)
    offered = ["n_sensors", "n_rho", "background"]
    sizes = {key: getattr(card.simulator, key) for key in offered if key in signature.parameters}
    arguments = sizes | card.net_arguments
    try:
        signature.bind(**arguments)
    except TypeError as error:
        raise InputError(f"{card.net_class}: {error}; correct the model.net settings.") from None
    return net_class(**arguments)
