"""Callbacks that watch a run: its progress, its throughput, and pictures of its reconstructions."""

import math
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
from lightning.pytorch import Callback, LightningModule, Trainer
from lightning.pytorch.callbacks import TQDMProgressBar
from lightning.pytorch.utilities.data import extract_batch_size
from matplotlib.figure import Figure

from ringtomo import plots
from ringtomo.data.batches import Batch
from ringtomo.errors import check_number
from ringtomo.files import atomic
from ringtomo.plots import studies
from ringtomo.progress import LOGGED_EVERY, is_watched
from ringtomo.training.loggers import log_image
from ringtomo.training.scoreboard import means
from ringtomo.training.task import TaskModule


class Progress(TQDMProgressBar):
    """Lightning's bar on a terminal. A log gets a line a minute in its place."""

    _logged = math.inf  # when the last line was written, if there are to be any

    def setup(self, trainer: Trainer, pl_module: LightningModule, stage: str) -> None:
        super().setup(trainer, pl_module, stage)
        if not is_watched(sys.stdout) and trainer.is_global_zero:
            self.disable()
            self._logged = time.monotonic()

    def on_train_start(self, *arguments: Any) -> None:
        super().on_train_start(*arguments)
        self.on_train_epoch_start(self.trainer)  # which names an epoch that a resume enters midway

    def on_train_batch_end(self, trainer: Trainer, *arguments: Any) -> None:
        super().on_train_batch_end(trainer, *arguments)
        if time.monotonic() > self._logged + LOGGED_EVERY:
            self._logged, metrics = time.monotonic(), trainer.progress_bar_metrics
            scores = "".join(f", {name}={value:.4g}" for name, value in metrics.items())
            print(f"Epoch {trainer.current_epoch}, step {trainer.global_step}{scores}", flush=True)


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
        self.samples += (
            batch.size
            if isinstance(batch, Batch)
            else trainer.world_size * extract_batch_size(batch)
        )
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

    Validation is drawn at most once in ``seconds``. A test's picture is of its worst, its median
    and its best sample. Beside it are kept the arrays of its first few, which all runs share, and
    the calibration of any interval.
    """

    def __init__(self, seconds: float = 30) -> None:
        check_number("callbacks.pictures.seconds", seconds, 0)
        self._seconds, self._drawn = seconds, -math.inf

    def on_validation_end(self, trainer: Trainer, pl_module: Any) -> None:
        if time.monotonic() - self._drawn > self._seconds:
            if trainer.is_global_zero and (examples := pl_module.pictured.get("val")):
                _publish(trainer, pl_module.figure(examples), "val", "val/reconstructions")
            self._drawn = time.monotonic()

    def on_test_end(self, trainer: Trainer, pl_module: Any) -> None:
        for name, rows in pl_module.scored.items() if trainer.is_global_zero else ():
            stem = name.replace("/", "-")
            if examples := pl_module.pictured.get(name):
                figure = _of_the_extremes(trainer, pl_module, name) or pl_module.figure(examples)
                _publish(trainer, figure, stem, f"{name}/reconstructions")
                path = Path(trainer.default_root_dir, "figures", f"{stem}.npz")
                with atomic(path) as partial, partial.open("wb") as file:
                    np.savez_compressed(file, **examples)
            if held := studies.coverages(means(rows)):
                figure = studies.calibration({pl_module.title: held})
                _publish(trainer, figure, f"{stem}-calibration", f"{name}/calibration")


def _of_the_extremes(trainer: Trainer, module: TaskModule, name: str) -> Figure | None:
    """Draw a set's worst, median and best sample, if its data module can give them again."""
    score, (title, digits) = next(iter(module.headline.items()))
    values = {index: row[score] for index, row in module.scored[name].items() if score in row}
    if not (module.our_data and values):
        return None
    order = sorted(values, key=values.__getitem__, reverse=module.mode == "min")
    chosen = [order[0], order[len(order) // 2], order[-1]]
    batch = module.our_data.tests[name].batches("test").of(chosen)
    batch = trainer.strategy.batch_to_device(trainer.precision_plugin.convert_input(batch))
    figure = module.figure(module.examples_of(name, batch))
    numbers = ", ".join(f"{values[index]:.{digits}f}" for index in chosen)
    heading = f"The worst, the median and the best of {len(order):,} samples\n{title}: {numbers}"
    figure.suptitle(heading, fontsize="medium", parse_math=False)
    return figure


def _publish(trainer: Trainer, figure: Figure, stem: str, tag: str) -> None:
    """Save a figure in the run's folder, and send it to the dashboards."""
    plots.save(figure, path := Path(trainer.default_root_dir, "figures", f"{stem}.png"))
    for logger in trainer.loggers:
        log_image(logger, tag, path, trainer.global_step)
