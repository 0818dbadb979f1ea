"""Checks that a net gives the same output on each device as with the CPU's plain kernels."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from copy import deepcopy
from functools import cached_property
from typing import Any

import torch
from lightning_utilities import apply_to_collection
from torch import Tensor

from ringtomo.experiment.doctor.machine import half_dtype
from ringtomo.experiment.doctor.parts import (
    CheckOutcome,
    batch_on_device,
    build_module_and_data,
    flatten_all,
    relative_error,
    training_settings,
)
from ringtomo.nets import fused

# The largest relative errors that pass.
_OUTPUT_TOLERANCE = 1e-3
_GRADIENT_TOLERANCE = 1e-2
_HALF_PRECISION_TOLERANCE = 0.1
_CPU = torch.device("cpu")


class NetChecks:
    """Checks of one net's output and gradient on a batch, against a reference on the CPU.

    Args:
        overrides: the arguments of ``ringtomo-train`` that describe the net and its data.
        devices: the devices to check.
    """

    def __init__(self, overrides: Sequence[str], devices: list[torch.device]) -> None:
        self._overrides = overrides
        self._devices = list(dict.fromkeys(devices))  # CPU ranks all have the same device

    def check_against_cpu(self) -> CheckOutcome:
        """Check that the net's float32 output and gradient on each device match the CPU's.

        Returns:
            A `CheckOutcome`: whether they do, and a text that gives the relative errors.
        """
        expected_output, expected_gradient = self._reference
        has_gradient = len(expected_gradient) > 0
        worst_output = worst_gradient = 0.0
        for device in self._devices:
            with _switched_off("allow_tf32", torch.backends.cudnn):
                output, gradient = self._output_and_gradient(device)
            output_error = relative_error(output, expected_output)
            gradient_error = relative_error(gradient, expected_gradient) if has_gradient else 0.0
            if output_error > _OUTPUT_TOLERANCE or gradient_error > _GRADIENT_TOLERANCE:
                detail = f"answers are off by {output_error:.1e}, gradients {gradient_error:.1e}"
                return CheckOutcome(False, f"on {device}, {detail}")
            worst_output = max(worst_output, output_error)
            worst_gradient = max(worst_gradient, gradient_error)
        gradients = f", gradients {worst_gradient:.0e}" if has_gradient else ""
        return CheckOutcome(True, f"answers within {worst_output:.0e}{gradients}")

    def check_half_precision(self) -> CheckOutcome:
        """Check that the net's 16-bit output on the first device is near the CPU's float32 one.

        Returns:
            A `CheckOutcome`: whether it is, and a text that gives the relative error.
        """
        device = self._devices[0]
        dtype = half_dtype(device)
        output, _ = self._output_and_gradient(device, dtype)
        expected_output, _ = self._reference
        error = relative_error(output, expected_output)
        detail = f"{str(dtype).removeprefix('torch.')} is off by {error:.0e}"
        return CheckOutcome(error <= _HALF_PRECISION_TOLERANCE, detail)

    @cached_property
    def _module_and_batch(self) -> tuple[Any, Any]:
        """The untrained LightningModule on the CPU, and one training batch for it."""
        module, data = build_module_and_data(
            training_settings(self._overrides), batch_size=fused.FEWEST_SAMPLES
        )
        module.calibrate(data)
        for weight in module.parameters():
            if weight.requires_grad and not weight.any():  # it would hide all layers before it
                torch.nn.init.normal_(weight, std=0.02)
        return module, next(iter(data.train_dataloader()))

    @cached_property
    def _reference(self) -> tuple[Tensor, Tensor]:
        """The net's flattened output and gradient on the CPU, with plain kernels."""
        # Without oneDNN's kernels or ours, so that with no GPU this still compares two of them.
        with _switched_off("enabled", torch.backends.mkldnn):
            return self._output_and_gradient(_CPU)

    def _output_and_gradient(
        self, device: torch.device, half: torch.dtype | None = None
    ) -> tuple[Tensor, Tensor]:
        """Run the stored batch through a copy of the net on ``device``; return (output, gradient).

        Both are 1-D tensors on the CPU, and the gradient is the loss's by the weights. With a
        16-bit dtype ``half``, the net runs under autocast and the gradient is empty.
        """
        module, batch = self._module_and_batch
        module = deepcopy(module).to(device)
        with torch.autocast(device.type, half, enabled=half is not None):
            prediction, truth = module.answer(batch_on_device(device, batch, module))
            loss = module.losses(prediction, truth).mean()
        if module.learns and half is None:
            loss.backward()
        outputs: list[Tensor] = []
        apply_to_collection(prediction, Tensor, outputs.append, allow_frozen=True)
        gradients = [weight.grad for weight in module.parameters() if weight.grad is not None]
        return flatten_all(outputs), flatten_all(gradients)


@contextmanager
def _switched_off(flag: str, backend: Any) -> Iterator[None]:
    """Set the attribute named ``flag`` of a torch ``backend`` module to False during the block."""
    before = getattr(backend, flag)
    setattr(backend, flag, False)
    try:
        yield
    finally:
        setattr(backend, flag, before)
