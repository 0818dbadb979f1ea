"""Checks that short training runs agree: uninterrupted or resumed, on one device or on all."""

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

import torch
from torch import Tensor

from ringtomo.experiment import api
from ringtomo.experiment.doctor.machine import half_dtype
from ringtomo.experiment.doctor.parts import CheckOutcome, flatten_all, relative_error
from ringtomo.nets import checkpoint

# The largest relative error that passes, in the second epoch's change of the weights. It is wide,
# since a GPU sums in no fixed order, and the optimisers magnify that where a gradient is near zero.
# A rank that does not share its gradients gives 0.8.
_TOLERANCE = 0.15


class RunChecks:
    """Checks that compare the weights after several ways to train one net for two epochs.

    Args:
        overrides: the arguments of ``ringtomo-train`` that describe the run.
        devices: the device of each rank.
        folder: where the runs' folders go.
    """

    def __init__(self, overrides: Sequence[str], devices: list[torch.device], folder: Path) -> None:
        self._overrides = overrides
        self._devices = devices
        self._folder = folder

    def check_resume(self) -> CheckOutcome:
        """Check that a run resumed after one epoch ends with an uninterrupted run's weights.

        On a CPU they must be the same bit for bit.

        Returns:
            A `CheckOutcome`: whether it passed, and a text on how far the weights differ.
        """
        error = self._second_epoch_error("resumed", self._devices[:1])
        if error == 0:
            return CheckOutcome(True, "the same weights, bit for bit")
        must_be_exact = self._devices[0].type == "cpu"
        passed = not must_be_exact and error <= _TOLERANCE
        return CheckOutcome(passed, f"an epoch's progress differs by {error:.0e}")

    def check_all_devices(self) -> CheckOutcome:
        """Check that a run resumed on all the devices ends near the weights of a run on one.

        Returns:
            A `CheckOutcome`: whether it passed (None with only one device), and a text on how far
            the weights differ.
        """
        if len(self._devices) == 1:
            return CheckOutcome(None, "there is only one device")
        error = self._second_epoch_error("spread", self._devices)
        detail = f"on {len(self._devices)}, an epoch's progress differs by {error:.0e}"
        return CheckOutcome(error <= _TOLERANCE, detail)

    def train_in_half_precision(self) -> None:
        """Train for one epoch in mixed precision, and raise if the run fails or diverges."""
        name = "bf16" if half_dtype(self._devices[0]) == torch.bfloat16 else "16"
        self._train("half", self._devices[:1], f"trainer.precision={name}-mixed")

    def _second_epoch_error(self, name: str, devices: list[torch.device]) -> float:
        """Resume for a second epoch, and return the relative error of that epoch's weight update.

        The error is against the uninterrupted run. ``name`` is the name of the new run's folder,
        and ``devices`` lists the torch device of each rank.
        """
        start, end = self._reference_weights
        resumed = self._train(name, devices, f"resume={self._folder / 'start'}", epochs=2)
        return relative_error(resumed - start, end - start)

    @cached_property
    def _reference_weights(self) -> tuple[Tensor, Tensor]:
        """The flattened weights of uninterrupted runs on one device: of one epoch, and of two."""
        first = self._devices[:1]
        return self._train("start", first), self._train("whole", first, epochs=2)

    def _train(self, name: str, devices: list[torch.device], *more: str, epochs: int = 1) -> Tensor:
        """Run a short training, and return its last weights as one 1-D tensor.

        Args:
            name: that of the run's folder.
            devices: the device of each rank.
            more: further ``KEY=VALUE`` overrides.
            epochs: the epoch count at which the run ends.
        """
        accelerator = devices[0].type
        chosen = len(devices) if accelerator == "cpu" else [device.index for device in devices]
        overrides = [
            *self._overrides,
            f"trainer.accelerator={accelerator}",
            f"trainer.devices={chosen}",
            f"trainer.max_epochs={epochs}",
            f"hydra.run.dir={self._folder / name}",
        ]
        if accelerator == "cuda":  # or even two unbroken runs can differ by over the tolerance
            overrides.append("++trainer.deterministic=warn")
        was_deterministic = torch.are_deterministic_algorithms_enabled()
        only_warned = torch.is_deterministic_algorithms_warn_only_enabled()
        try:
            run = api.train(*overrides, *more, "overwrite=true")
        finally:  # Lightning sets this for the whole process
            torch.use_deterministic_algorithms(was_deterministic, warn_only=only_warned)
        weights = checkpoint.read(run.folder / "checkpoints" / "last.ckpt")["state_dict"]
        return flatten_all(weights.values())
