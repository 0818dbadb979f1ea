"""A job's module and data without a Trainer, and how far apart two results are."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import torch
from lightning.pytorch.utilities import move_data_to_device
from torch import Tensor

from ringtomo.data.batches import Batch
from ringtomo.data.modules import DataModule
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


def assemble(settings: Settings, **data_options: Any) -> tuple[TaskModule, DataModule]:
    """The untrained module, on the CPU, and its data."""
    data = build.data(settings, **data_options)
    model = build.model({"settings": settings}, data)
    return build.module(settings, model, **build.descent(settings, model, 1e-4, 1)), data


def shown_on(device: torch.device, batch: Batch, data: DataModule, module: TaskModule) -> Any:
    """A training batch as the net on that device gets it."""
    shown = data.showing.finish(move_data_to_device(batch.shown, device), batch.address)
    return module.given(batch._replace(shown=shown))


def flat(tensors: Iterable[Tensor]) -> Tensor:
    """All their numbers in a row, on the CPU."""
    return torch.cat([torch.zeros(0), *(t.detach().cpu().float().flatten() for t in tensors)])


def gap(ours: Tensor, reference: Tensor) -> float:
    """The size of their difference, as a share of the reference's. Infinite if it is no number."""
    share = (ours - reference).norm() / reference.norm()
    return float(share.nan_to_num(torch.inf, torch.inf))
