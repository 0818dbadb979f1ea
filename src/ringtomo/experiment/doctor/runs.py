"""Short training runs that must agree: unbroken and resumed, on one device and on all."""

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

import torch
from torch import Tensor

from ringtomo.experiment import api
from ringtomo.experiment.doctor.machine import half_precision
from ringtomo.experiment.doctor.parts import Finding, flat, gap
from ringtomo.nets import checkpoint

# Of the second epoch's change in the weights. It is wide, since a GPU sums in no fixed order, and
# the optimisers magnify that where a gradient is near zero. A rank that learns alone gives 0.8.
_TOLERANCE = 0.15


class RunChecks:
    """Those of the two-epoch job with these arguments. Its runs go into ``folder``."""

    def __init__(self, overrides: Sequence[str], devices: list[torch.device], folder: Path) -> None:
        self._overrides, self._devices, self._folder = overrides, devices, folder

    def resume(self) -> Finding:
        """A run that stops after an epoch and goes on, against one that does not stop."""
        off = self._second_epoch("resumed", self._devices[:1])
        if off == 0:
            return Finding(True, "the same weights, bit for bit")
        exact = self._devices[0].type == "cpu"
        return Finding(not exact and off <= _TOLERANCE, f"an epoch's progress differs by {off:.0e}")

    def all_devices(self) -> Finding:
        """The same, going on with one rank for each device."""
        if len(self._devices) == 1:
            return Finding(None, "there is only one device")
        off = self._second_epoch("spread", self._devices)
        detail = f"on {len(self._devices)}, an epoch's progress differs by {off:.0e}"
        return Finding(off <= _TOLERANCE, detail)

    def train_in_half_precision(self) -> None:
        """Raises if that run fails or diverges."""
        name = "bf16" if half_precision(self._devices[0]) == torch.bfloat16 else "16"
        self._train("half", self._devices[:1], f"trainer.precision={name}-mixed")

    def _second_epoch(self, name: str, devices: list[torch.device]) -> float:
        start, end = self._unbroken
        resumed = self._train(name, devices, f"resume={self._folder / 'start'}", epochs=2)
        return gap(resumed - start, end - start)

    @cached_property
    def _unbroken(self) -> tuple[Tensor, Tensor]:
        """The weights after one epoch, and after two."""
        first = self._devices[:1]
        return self._train("start", first), self._train("whole", first, epochs=2)

    def _train(self, name: str, devices: list[torch.device], *more: str, epochs: int = 1) -> Tensor:
        kind = devices[0].type
        which = len(devices) if kind == "cpu" else [device.index for device in devices]
        where = [f"trainer.accelerator={kind}", f"trainer.devices={which}"]
        where += [f"trainer.max_epochs={epochs}", f"hydra.run.dir={self._folder / name}"]
        if kind == "cuda":  # or even two unbroken runs can differ by more than the tolerance
            where += ["++trainer.deterministic=warn"]
        was_deterministic = torch.are_deterministic_algorithms_enabled()
        only_warned = torch.is_deterministic_algorithms_warn_only_enabled()
        try:
            run = api.train(*self._overrides, *where, *more, "overwrite=true")
        finally:  # Lightning sets this for the whole process
            torch.use_deterministic_algorithms(was_deterministic, warn_only=only_warned)
        weights = checkpoint.read(run.folder / "checkpoints" / "last.ckpt")["state_dict"]
        return flat(weights.values())
