"""A net together with all that it takes to use it: its encoder and its card."""

import inspect
import itertools
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from ringtomo import nets
from ringtomo.errors import InputError, check_arguments
from ringtomo.nets import encoders
from ringtomo.nets.card import FIXED_RIGS, Card
from ringtomo.nets.encoders.base import Answer
from ringtomo.nets.picture import Picture
from ringtomo.physics.grid import Grid
from ringtomo.physics.instrument import Instrument
from ringtomo.physics.measurement import Measurement
from ringtomo.physics.phantoms.placement import is_unlike
from ringtomo.physics.rig import RigSimulator
from ringtomo.physics.simulator import BaseSimulator


class Model(nn.Module):
    """A ``net``, its ``encoder`` and its ``card``. A call goes through the encoder to the net.

    A model for one ring or rig can be called on a batch of its times, as a tensor or a NumPy array.
    Outside training, it gives the mean over its draws and over any ``peers``, which are the other
    models of an ensemble.
    """

    def __init__(self, net_class: type[nn.Module], card: Card) -> None:
        super().__init__()
        self.card, self.encoder = card, encoders.find(card.encoder)
        offered, wanted = self.encoder.offers(card.simulator), inspect.signature(net_class)
        arguments = {k: v for k, v in offered.items() if k in wanted.parameters}
        check_arguments("model.net", net_class, arguments | card.net_arguments)
        self.net = net_class(**arguments | card.net_arguments)
        self.peers = nn.ModuleList()
        for name in self.encoder.scales:
            self.register_buffer(name, torch.tensor(1.0))

    def forward(self, given: Any) -> Any:
        if isinstance(given, np.ndarray):
            with torch.no_grad():
                return self(self.tensor(given)).numpy(force=True)
        rig = self.card.simulator
        if (
            isinstance(given, Tensor)
            and isinstance(rig, RigSimulator)
            and self.card.task == "inverse"
        ):
            given = _picks(rig, given)
        if isinstance(given, Tensor) and self.encoder.takes_scans:
            return self._speeds(given)
        draws = self._draws(given)
        return draws[0] if len(draws) == 1 else self.encoder.pooled(draws)

    def with_interval(self, given: Tensor) -> Answer:
        """The answer, with the reach of its 90% interval if there are several draws or models."""
        return Answer.of(self._draws(given))

    def tensor(self, array: np.ndarray) -> Tensor:
        """An array on the model's device, in its precision."""
        own = itertools.chain(self.buffers(), self.parameters(), [torch.zeros(0)])
        like = next(tensor for tensor in own if tensor.is_floating_point())
        return torch.from_numpy(array.astype(float)).to(like)

    def _draws(self, given: Any) -> list[Any]:
        if self.training:
            return [self.encoder.call(self, given)]
        members: list[Any] = [self, *self.peers]
        return [self.encoder.call(one, given) for one in members for _ in range(one.card.draws)]

    def _speeds(self, times: Tensor) -> Tensor:
        """Image each of a batch of a rig's times in s, as a map of speed in m/s."""
        rig = self.card.simulator
        if not isinstance(rig, RigSimulator):
            raise InputError("This model has no rig of its own; give it to ringtomo.reconstruct.")
        speeds = []
        for row in times.double().numpy(force=True):
            measurement = Measurement(*rig.measured({"times": row})).picked()
            medium = self.image(measurement, rig.map_grid).medium
            speeds.append(rig.speed / medium.at(rig.map_grid.nodes))
        return self.tensor(np.array(speeds))

    @contextmanager
    def answering(self) -> Iterator[None]:
        """Call the model as outside training, with fixed draws, and then leave it as it was."""
        training = self.training
        self.eval()
        try:
            with torch.no_grad(), seeded(0, next(self.parameters(), torch.zeros(0)).device):
                yield
        finally:
            self.train(training)

    def run(self, inputs: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """Return `Encoder.imaging_outputs` for one scan, with NumPy arrays in and out."""
        device = next(self.parameters()).device
        tensors = {
            name: self.tensor(array) if array.dtype.kind == "f" else torch.tensor(array).to(device)
            for name, array in inputs.items()
        }
        with self.answering():
            outputs = self.encoder.imaging_outputs(self, tensors)
        if not all(output.isfinite().all() for output in outputs.values()):
            raise InputError("The network's answer is not finite; use another checkpoint.")
        return {name: output.numpy(force=True) for name, output in outputs.items()}

    @property
    def size(self) -> int | None:
        """The number of cells along a side of the net's maps, if the net states one."""
        return getattr(self.net, "size", None)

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


def _picks(rig: RigSimulator, times: Tensor) -> Tensor:
    """A user's times as (B, pairs), with NaN for no pick, once they are seen to be of that rig."""
    times = times.where(times > 0, torch.nan)
    if times.shape[1:] == (rig.n_sensors,) * 2:  # either direction will do
        times = times.where(times.isfinite(), times.mT)
    times = rig.of_the_pairs(times)
    speeds = rig.scale * rig.acquisition.lengths / times.numpy(force=True)
    for number, row in enumerate(speeds):
        typical = np.nanmedian(row) if np.isfinite(row).any() else np.nan
        if is_unlike(typical, rig.speed):
            raise InputError(
                f"Sample {number} has a typical speed of {typical:.4g} m/s, and the rig's is "
                f"{rig.speed:.4g}; give times in s, by source and then by receiver."
            )
    return times


@contextmanager
def seeded(seed: int, device: torch.device) -> Iterator[None]:
    """Fix PyTorch's random numbers meanwhile, and leave its generators as they were."""
    with torch.random.fork_rng([device] if device.type == "cuda" else []):
        torch.default_generator.manual_seed(seed)
        if device.type == "cuda":
            torch.cuda.default_generators[device.index].manual_seed(seed)
        yield


def new_model(net_class: type[nn.Module], simulator: Any = None, /, **net_arguments: Any) -> Model:
    """An untrained model, for a LightningModule to train and `load_model` to rebuild.

    Args:
        net_class: the net, such as ``ringtomo.nets.InverseNet``.
        simulator: that of its data. A ring's gives the net whichever of ``n_sensors``, ``n_rho``
            and ``background`` its constructor names.
        net_arguments: the net's other arguments, as plain values.
    """
    return untrained(net_class, simulator, net_arguments)


def untrained(
    net_class: type[nn.Module],
    simulator: Any,
    net_arguments: dict[str, Any],
    encoder: str | None = None,
) -> Model:
    """`new_model`. A net that names no encoder gets the given one, or else its simulator's."""
    is_ours = isinstance(simulator, BaseSimulator)
    usual = encoder or (simulator.encoder if is_ours else None)
    encoder = getattr(net_class, "encoded_by", usual)
    if refusal := encoders.find(encoder).refusal(simulator, simulator):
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
