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
from ringtomo.nets.picture import NetImage
from ringtomo.physics.grid import Grid
from ringtomo.physics.instrument import Instrument
from ringtomo.physics.measurement import Measurement
from ringtomo.physics.phantoms.placement import speeds_are_unlike
from ringtomo.physics.rig import RigSimulator
from ringtomo.physics.simulator import BaseSimulator


class Model(nn.Module):
    """A ``net`` with its ``encoder`` and its ``card``; a call goes through the encoder.

    A model for one ring or rig can be called on a batch of its times, as a tensor or a NumPy array.
    Outside training, it gives the mean over its draws and over any ``peers``, which are the other
    models of an ensemble.
    """

    def __init__(self, net_class: type[nn.Module], card: Card) -> None:
        super().__init__()
        self.card, self.encoder = card, encoders.find(card.encoder)
        offered = self.encoder.offered_arguments(card.simulator)
        accepted = inspect.signature(net_class).parameters
        arguments = {name: value for name, value in offered.items() if name in accepted}
        check_arguments("model.net", net_class, arguments | card.net_arguments)
        self.net = net_class(**arguments | card.net_arguments)
        self.peers = nn.ModuleList()
        for name in self.encoder.scales:
            self.register_buffer(name, torch.tensor(1.0))

    def forward(self, given: Any) -> Any:
        """Return the model's prediction for a batch, pooled over its draws and its ensemble.

        ``given`` is the encoder's input, or a batch of a ring's anomalies or of a rig's times in s.
        A NumPy array gives a NumPy array.
        """
        if isinstance(given, np.ndarray):
            with torch.no_grad():
                return self(self.tensor(given)).numpy(force=True)
        rig = self.card.simulator
        takes_rig_times = isinstance(rig, RigSimulator) and self.card.task == "inverse"
        if isinstance(given, Tensor) and takes_rig_times:
            given = _checked_rig_times(rig, given)
        if isinstance(given, Tensor) and self.encoder.takes_scans:
            return self._image_rig_times(given)
        draws = self._all_draws(given)
        return draws[0] if len(draws) == 1 else self.encoder.pool_draws(draws)

    def with_interval(self, given: Tensor) -> Answer:
        """Return the model's prediction for ``given``, a batch of input, as an `Answer`.

        That holds the mean, and the half-width of its 90% interval. There is an interval only if a
        net that samples is called several times, or in an ensemble.
        """
        return Answer.from_draws(self._all_draws(given))

    def tensor(self, array: np.ndarray) -> Tensor:
        """Convert a NumPy ``array`` to a tensor on the model's device, in the model's precision."""
        candidates = itertools.chain(self.buffers(), self.parameters(), [torch.zeros(0)])
        like = next(tensor for tensor in candidates if tensor.is_floating_point())
        return torch.from_numpy(array.astype(float)).to(like)

    def _all_draws(self, given: Any) -> list[Any]:
        """Return a list of predictions for ``given``, a batch of input, by each ensemble member.

        A net that samples gives one for each of its card's ``draws``. In training there is only one
        in all.
        """
        if self.training:
            return [self.encoder.call(self, given)]
        members: list[Any] = [self, *self.peers]
        return [
            self.encoder.call(member, given) for member in members for _ in range(member.card.draws)
        ]

    def _image_rig_times(self, times: Tensor) -> Tensor:
        """Image a batch of a rig's ``times`` (B, pairs) in s; return speeds (B, *shape) in m/s."""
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
        """Enter evaluation mode, with no gradients and a fixed seed, for a ``with`` block."""
        training = self.training
        self.eval()
        try:
            device = next(self.parameters(), torch.zeros(0)).device
            with torch.no_grad(), seeded(0, device):
                yield
        finally:
            self.train(training)

    def run(self, inputs: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """Run the net on one scan's ``inputs``, and return the outputs that imaging needs.

        Both are dicts of NumPy arrays by name; see `Encoder.imaging_outputs`. Raises InputError if
        an output is not finite.
        """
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

    def image(self, measurement: Measurement, grid: Grid) -> NetImage:
        """Image one ``measurement`` in evaluation mode, and return the encoder's `NetImage`.

        That holds the estimated slowness, and what the checks need to judge it. ``grid`` serves
        encoders that have none of their own. Raises InputError if the result is not finite.
        """
        with self.answering():
            picture = self.encoder.image(self, measurement, grid)
        if not np.isfinite(picture.perturbation).all():
            raise InputError("The network's answer is not finite; use another checkpoint.")
        return picture

    def require(self, simulator: object, whose: str) -> None:
        """Raise InputError if the model cannot take a ``simulator``'s samples.

        ``whose`` is the text that names the model in the message.
        """
        if refusal := self.encoder.mismatch_reason(simulator, self.card.simulator):
            raise InputError(f"{whose} {refusal}")


def _checked_rig_times(rig: RigSimulator, times: Tensor) -> Tensor:
    """Check a batch of a user's ``times`` against a ``rig``; return (B, pairs), NaN for no pick.

    The times are in s, as (B, pairs) or (B, sources, receivers). Raises InputError if a sample's
    typical speed is far from the rig's.
    """
    times = times.where(times > 0, torch.nan)
    if times.shape[1:] == (rig.n_sensors,) * 2:  # either direction will do
        times = times.where(times.isfinite(), times.mT)
    times = rig.times_by_pair(times)
    speeds = rig.scale * rig.acquisition.lengths / times.numpy(force=True)
    for number, row in enumerate(speeds):
        typical = np.nanmedian(row) if np.isfinite(row).any() else np.nan
        if speeds_are_unlike(typical, rig.speed):
            raise InputError(
                f"Sample {number} has a typical speed of {typical:.4g} m/s, and the rig's is "
                f"{rig.speed:.4g}; give times in s, by source and then by receiver."
            )
    return times


@contextmanager
def seeded(seed: int, device: torch.device) -> Iterator[None]:
    """Seed PyTorch's generators for a ``with`` block, and restore their state afterwards.

    ``seed`` goes to the CPU's generator and, if ``device`` is a GPU, to that one's.
    """
    with torch.random.fork_rng([device] if device.type == "cuda" else []):
        torch.default_generator.manual_seed(seed)
        if device.type == "cuda":
            torch.cuda.default_generators[device.index].manual_seed(seed)
        yield


def new_model(net_class: type[nn.Module], simulator: Any = None, /, **net_arguments: Any) -> Model:
    """Build an untrained `Model`, for a LightningModule to train and `load_model` to rebuild.

    Args:
        net_class: the net, such as ``ringtomo.nets.InverseNet``.
        simulator: that of its data. A ring's gives the net whichever of ``n_sensors``, ``n_rho``
            and ``background`` its constructor names.
        net_arguments: the net's other arguments, as plain values.
    """
    return build_untrained_model(net_class, simulator, net_arguments)


def build_untrained_model(
    net_class: type[nn.Module],
    simulator: Any,
    net_arguments: dict[str, Any],
    encoder: str | None = None,
) -> Model:
    """Build an untrained `Model` from a ``net_class``, for the data of a ``simulator``.

    ``net_arguments`` is a dict for the net's constructor. The encoder, which converts between the
    data and the net, is the one that the net class names, else the one named ``encoder``, else the
    simulator's.
    """
    is_built_in = isinstance(simulator, BaseSimulator)
    default_encoder = encoder or (simulator.encoder if is_built_in else None)
    encoder = getattr(net_class, "encoded_by", default_encoder)
    if refusal := encoders.find(encoder).mismatch_reason(simulator, simulator):
        if is_built_in:
            raise InputError(f"{net_class.__name__} {refusal}")
        encoder = None  # in a task of the user's, its own module says what the net gets
    card_fields: dict[str, Any] = (
        {"layouts": simulator.layouts({}, Instrument())} if is_built_in else {}
    )
    for rig_class in FIXED_RIGS:
        if isinstance(simulator, rig_class):  # a subclass is recorded as its base
            settings = {f.name: getattr(simulator, f.name) for f in fields(rig_class)}
            card_fields["simulator"] = rig_class(**settings)
    card = Card("inverse", class_name(net_class), net_arguments, encoder=encoder, **card_fields)
    return Model(net_class, card)


def class_name(net_class: type) -> str:
    """Return the dotted name under which a checkpoint stores a ``net_class``.

    A built-in net goes by its public name, which stays the same if its file moves.
    """
    is_built_in = getattr(nets, net_class.__name__, None) is net_class
    return f"{nets.__name__ if is_built_in else net_class.__module__}.{net_class.__qualname__}"
