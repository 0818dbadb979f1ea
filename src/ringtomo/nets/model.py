"""A net together with all that it takes to use it: its encoder and its card."""

import inspect
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import KW_ONLY, dataclass, field, fields
from typing import Any

import numpy as np
import torch
from torch import nn

from ringtomo import nets
from ringtomo.errors import InputError, check_arguments, check_integer
from ringtomo.nets import encoders
from ringtomo.nets.encoders.base import Picture
from ringtomo.physics.acquisition import Layouts
from ringtomo.physics.grid import Grid
from ringtomo.physics.instrument import Instrument
from ringtomo.physics.measurement import Measurement
from ringtomo.physics.rig import RigSimulator
from ringtomo.physics.simulator import BaseSimulator, Simulator

FIXED_RIGS = (Simulator, RigSimulator)
"""The simulators whose sensors never move, and which a card therefore records."""


@dataclass(frozen=True)
class Card:
    """What a model is and what it has met in training, in plain values."""

    task: str
    net_class: str  # its dotted name
    net_arguments: dict[str, Any]
    _: KW_ONLY
    encoder: str | None = None
    simulator: Any = None  # one of FIXED_RIGS
    layouts: Layouts = field(default_factory=Layouts)
    noise: Instrument = field(default_factory=Instrument)
    contrast: tuple[float, float] = (0.0, 0.0)  # range of the training perturbations
    fbp_epsilon: float | None = None  # what the baseline chose on this run's validation data
    views: int = 1  # how many symmetric views are averaged outside training
    run: dict[str, Any] = field(default_factory=dict)  # its id, overrides and settings

    def __post_init__(self) -> None:
        check_integer("model.views", self.views, 1, 64)


class Model(nn.Module):
    """A ``net``, its ``encoder`` and its ``card``. A call goes through the encoder to the net."""

    def __init__(self, net_class: type[nn.Module], card: Card) -> None:
        super().__init__()
        self.card, self.encoder = card, encoders.find(card.encoder)
        offered, wanted = self.encoder.offers(card.simulator), inspect.signature(net_class)
        arguments = {k: v for k, v in offered.items() if k in wanted.parameters}
        check_arguments("model.net", net_class, arguments | card.net_arguments)
        self.net = net_class(**arguments | card.net_arguments)
        for name in self.encoder.scales:
            self.register_buffer(name, torch.tensor(1.0))

    def forward(self, given: Any) -> Any:
        return self.encoder.call(self, given)

    @contextmanager
    def answering(self) -> Iterator[None]:
        """Call the model as outside training, and then leave it in the mode that it was in."""
        training = self.training
        self.eval()
        try:
            with torch.no_grad():
                yield
        finally:
            self.train(training)

    def image(self, measurement: Measurement, grid: Grid) -> Picture:
        """`Encoder.image`, outside training."""
        with self.answering():
            picture = self.encoder.image(self, measurement, grid)
        if not np.isfinite(picture.perturbation).all():
            raise InputError("The network's answer is not finite; use another checkpoint.")
        return picture

    def require(self, simulator: object, whose: str) -> None:
        """Refuse a simulator whose samples this model cannot take."""
        if refusal := self.encoder.refusal(simulator, self.card.simulator):
            raise InputError(f"{whose} {refusal}")


def new_model(net_class: type[nn.Module], simulator: Any = None, /, **net_arguments: Any) -> Model:
    """An untrained model, for a LightningModule to train and `load_model` to rebuild.

    Args:
        net_class: the net, such as ``ringtomo.nets.InverseNet``.
        simulator: that of its data. A ring's gives the net whichever of ``n_sensors``, ``n_rho``
            and ``background`` its constructor names.
        net_arguments: the net's other arguments, as plain values.
    """
    is_ours = isinstance(simulator, BaseSimulator)
    encoder = getattr(net_class, "encoded_by", simulator.encoder if is_ours else None)
    if refusal := encoders.find(encoder).refusal(simulator, simulator):
        if stand_in := getattr(net_class, "stand_in", None):
            other, arguments = stand_in
            return new_model(other, simulator, **(arguments or net_arguments))
        if is_ours:
            raise InputError(f"{net_class.__name__} {refusal}")
        encoder = None  # in a task of the user's, its own module says what the net gets
    known: dict[str, Any] = {"layouts": simulator.layouts({}, Instrument())} if is_ours else {}
    for kind in (kind for kind in FIXED_RIGS if isinstance(simulator, kind)):
        known["simulator"] = kind(**{f.name: getattr(simulator, f.name) for f in fields(kind)})
    card = Card("inverse", class_name(net_class), net_arguments, encoder=encoder, **known)
    return Model(net_class, card)


def class_name(net_class: type) -> str:
    """A net's name in a checkpoint. Ours go by their public name, which outlives file moves."""
    ours = getattr(nets, net_class.__name__, None) is net_class
    return f"{nets.__name__ if ours else net_class.__module__}.{net_class.__qualname__}"
