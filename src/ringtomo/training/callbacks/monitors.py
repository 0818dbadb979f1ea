"""Callbacks that watch a run: its progress, its throughput, and pictures of its reconstructions."""

import math
import time
from pathlib import Path
from typing import Any

import numpy as np
from lightning.pytorch import Callback, LightningModule, Trainer
from lightning.pytorch.callbacks import TQDMProgressBar

from ringtomo import plots
from ringtomo.errors import check_number
from ringtomo.files import atomic
from ringtomo.training.loggers import log_image
from ringtomo.training.task import TaskModule


class Progress(TQDMProgressBar):
    """Lightning's bar, which also names and sizes an epoch that a resume enters midway."""

    def on_train_start(self, *arguments: Any) -> None:
        super().on_train_start(*arguments)
        self.on_train_epoch_start(self.trainer)


class Throughput(Callback):
    """Training samples per second over all ranks: loading included, validation not."""

    def __init__(self) -> None:
        self.samples, self.seconds = 0, 0.0
        self._clock, self._logged = 0.0, (0, 0.0)

    def totals(self) -> dict[str, float]:
        """Over the whole run, resumes included."""
        return {
            "train/samples": self.samples,
            "train/seconds": self.seconds,
            "train/samples_per_second": self.samples / self.seconds if self.seconds else 0.0,
        }

    def on_train_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        self._clock, self._logged = time.perf_counter(), (self.samples, self.seconds)

    on_train_epoch_start = on_train_start

    def on_train_batch_end(
        self, trainer: Trainer, pl_module: LightningModule, outputs: Any, batch: Any, batch_idx: int
    ) -> None:
        previous, self._clock = self._clock, time.perf_counter()
        self.samples += batch.size
        self.seconds += self._clock - previous

    def on_train_epoch_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        samples, seconds = self.samples - self._logged[0], self.seconds - self._logged[1]
        if samples:
            pl_module.log("train/samples_per_second", samples / seconds)

    def state_dict(self) -> dict[str, Any]:
        return {"samples": self.samples, "seconds": self.seconds}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        self.samples, self.seconds = state_dict["samples"], state_dict["seconds"]


class Pictures(Callback):
    """Draws the module's figures into ``figures/`` in the Trainer's folder, and the dashboards.

    Validation is drawn at most once in ``seconds``. A test's arrays are kept beside its picture.
    """

    def __init__(self, seconds: float = 30) -> None:
        check_number("callbacks.pictures.seconds", seconds, 0)
        self._seconds, self._drawn = seconds, -math.inf

    def on_validation_end(self, trainer: Trainer, pl_module: Any) -> None:
        if time.monotonic() - self._drawn > self._seconds:
            self._draw(trainer, pl_module, "val")
            self._drawn = time.monotonic()

    def on_test_end(self, trainer: Trainer, pl_module: Any) -> None:
        for split in pl_module.pictured:
            if split != "val":
                self._draw(trainer, pl_module, split)

    def _draw(self, trainer: Trainer, module: TaskModule, split: str) -> None:
        examples: Any = module.pictured.get(split)
        if not (examples and trainer.is_global_zero):
            return
        path = Path(trainer.default_root_dir, "figures", f"{split.replace('/', '-')}.png")
        plots.save(module.figure(examples), path)
        for logger in trainer.loggers:
            log_image(logger, f"{split}/reconstructions", path, trainer.global_step)
        if split != "val":
            with atomic(path.with_suffix(".npz")) as partial, partial.open("wb") as file:
                np.savez_compressed(file, **examples)
