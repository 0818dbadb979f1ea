"""One batch through a net on each device, against the CPU's plain kernels."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from copy import deepcopy
from functools import cached_property
from typing import Any

import torch
from lightning_utilities import apply_to_collection
from torch import Tensor

from ringtomo.experiment.doctor.machine import half_precision
from ringtomo.experiment.doctor.parts import Finding, assemble, flat, gap, settings_of, shown_on
from ringtomo.nets import fused

_ANSWER, _GRADIENT, _HALF_ANSWER = 1e-3, 1e-2, 0.1  # the largest gaps that pass
_CPU = torch.device("cpu")


class NetChecks:
    """Those of the net that these arguments of ``ringtomo-train`` describe."""

    def __init__(self, overrides: Sequence[str], devices: list[torch.device]) -> None:
        self._overrides, self._devices = overrides, list(dict.fromkeys(devices))

    def against_cpu(self) -> Finding:
        """Its answers and its gradient in float32."""
        answer, gradient = self._reference
        worst = [0.0, 0.0]
        for device in self._devices:
            with _switched_off("allow_tf32", torch.backends.cudnn):
                ours = self._through(device)
            gaps = gap(ours[0], answer), gap(ours[1], gradient) if len(gradient) else 0.0
            if gaps[0] > _ANSWER or gaps[1] > _GRADIENT:
                return Finding(
                    False, f"on {device}, answers are off by {gaps[0]:.1e}, gradients {gaps[1]:.1e}"
                )
            worst = list(map(max, worst, gaps))
        gradients = f", gradients {worst[1]:.0e}" if len(gradient) else ""
        return Finding(True, f"answers within {worst[0]:.0e}{gradients}")

    def in_half_precision(self) -> Finding:
        """Its answers in 16 bits, on the first device."""
        device = self._devices[0]
        half = half_precision(device)
        off = gap(self._through(device, half)[0], self._reference[0])
        return Finding(
            off <= _HALF_ANSWER, f"{str(half).removeprefix('torch.')} is off by {off:.0e}"
        )

    @cached_property
    def _parts(self) -> tuple[Any, Any]:
        module, data = assemble(settings_of(self._overrides), batch_size=fused.FEWEST_SAMPLES)
        module.calibrate(data)
        for weight in (w for w in module.parameters() if w.requires_grad and not w.any()):
            torch.nn.init.normal_(weight, std=0.02)  # a layer of zeros would hide all before it
        return module, next(iter(data.train_dataloader()))

    @cached_property
    def _reference(self) -> tuple[Tensor, Tensor]:
        # Without oneDNN's kernels or ours, so that with no GPU this still compares two of them.
        with _switched_off("enabled", torch.backends.mkldnn):
            return self._through(_CPU)

    def _through(
        self, device: torch.device, half: torch.dtype | None = None
    ) -> tuple[Tensor, Tensor]:
        """The answers, and the gradient of the loss."""
        module, batch = self._parts
        module, answers = deepcopy(module).to(device), list[Tensor]()
        with torch.autocast(device.type, half, enabled=half is not None):
            prediction, truth = module.answer(shown_on(device, batch, module))
            loss = module.losses(prediction, truth).mean()
        if module.learns and half is None:
            loss.backward()
        apply_to_collection(prediction, Tensor, answers.append, allow_frozen=True)
        return flat(answers), flat(w.grad for w in module.parameters() if w.grad is not None)


@contextmanager
def _switched_off(flag: str, backend: Any) -> Iterator[None]:
    before = getattr(backend, flag)
    setattr(backend, flag, False)
    try:
        yield
    finally:
        setattr(backend, flag, before)
