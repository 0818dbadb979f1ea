"""A job's module and data without a Trainer, and how far apart two results are."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import torch
from lightning.pytorch.utilities import move_data_to_device
from torch import Tensor

from ringtomo.data.batches import Batch
from ringtomo.data.modules import DataModule
from ringtomo.errors import InputError
from ringtomo.experiment import build
from ringtomo.experiment.config.arguments import for_hydra
from ringtomo.experiment.config.job import Job
from ringtomo.experiment.config.resolve import resolve
from ringtomo.settings import Settings
from ringtomo.training.task import TaskModule


class Finding(NamedTuple):
    """How a check ended. ``passed`` is None if it only informs, or did not apply."""

    passed: bool | None
    detail: str


def settings_of(overrides: Sequence[str]) -> Settings:
    """Those of ``ringtomo-train`` with these arguments."""
    return resolve(Job.compose("train", for_hydra(list(overrides))))


def assemble(settings: Settings, batch_size: int) -> tuple[TaskModule, DataModule]:
    """The untrained module, on the CPU, and its data."""
    module, data = build.training({"settings": settings}, batch_size, 1e-4, 1)
    if not isinstance(data, DataModule):
        raise InputError("The doctor times only our data modules; drop data._target_.")
    return module, data


def shown_on(device: torch.device, batch: Batch, module: TaskModule) -> Any:
    """A training batch as the net on that device gets it."""
    return module.given(move_data_to_device(batch, device).finished())


def flat(tensors: Iterable[Tensor]) -> Tensor:
    """All their numbers in a row, on the CPU."""
    return torch.cat([torch.zeros(0), *(t.detach().cpu().float().flatten() for t in tensors)])


def gap(ours: Tensor, reference: Tensor) -> float:
    """The size of their difference, as a share of the reference's. Infinite if it is no number."""
    share = (ours - reference).norm() / reference.norm()
    return float(share.nan_to_num(torch.inf, torch.inf))
