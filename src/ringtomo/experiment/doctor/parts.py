"""What the doctor's checks share: their outcome, a module without a Trainer, and comparisons."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import torch
from lightning.pytorch.utilities import move_data_to_device
from torch import Tensor

from ringtomo.data.batches import Batch
from ringtomo.data.modules import DataModule
from ringtomo.errors import InputError
from ringtomo.experiment import build
from ringtomo.experiment.config.arguments import quote_for_hydra
from ringtomo.experiment.config.job import Job
from ringtomo.experiment.config.resolve import resolve
from ringtomo.settings import Settings
from ringtomo.training.task import TaskModule


class CheckOutcome(NamedTuple):
    """The outcome of one of the doctor's checks.

    Attributes:
        passed: whether it passed; None if it only informs, or did not apply.
        detail: what was measured, as text to print.
    """

    passed: bool | None
    detail: str


def training_settings(overrides: Sequence[str]) -> Settings:
    """Return the resolved settings that ``ringtomo-train`` would have with ``overrides``.

    ``overrides`` is a sequence of ``KEY=VALUE`` strings.
    """
    return resolve(Job.compose("train", quote_for_hydra(list(overrides))))


def build_module_and_data(settings: Settings, batch_size: int) -> tuple[TaskModule, DataModule]:
    """Return an untrained LightningModule, on the CPU, and a data module for a run's ``settings``.

    ``batch_size`` is the number of samples in a training batch.
    """
    module, data = build.training({"settings": settings}, batch_size, rate=1e-4, epochs=1)
    if not isinstance(data, DataModule):
        raise InputError("The doctor times only our data modules; drop data._target_.")
    return module, data


def batch_on_device(device: torch.device, batch: Batch, module: TaskModule) -> Any:
    """Move a training ``batch`` to a torch ``device``, augment it there, and return it.

    The result has the form that the LightningModule ``module`` takes.
    """
    return module.given(move_data_to_device(batch, device).finish_on_device())


def flatten_all(tensors: Iterable[Tensor]) -> Tensor:
    """Return all the numbers in the iterable ``tensors`` as one 1-D float32 tensor on the CPU."""
    return torch.cat([torch.zeros(0), *(t.detach().cpu().float().flatten() for t in tensors)])


def relative_error(value: Tensor, reference: Tensor) -> float:
    """Return the norm of ``value - reference`` over that of ``reference``; infinity for NaN."""
    ratio = (value - reference).norm() / reference.norm()
    return float(ratio.nan_to_num(torch.inf, torch.inf))
