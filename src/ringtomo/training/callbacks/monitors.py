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
from ringtomo.progress import LOGGED_EVERY, is_interactive
from ringtomo.training.loggers import log_image
from ringtomo.training.scoreboard import means
from ringtomo.training.task import TaskModule


class Progress(TQDMProgressBar):
    """Lightning's progress bar on a terminal, and a line a minute when output goes to a file."""

    _logged = math.inf  # when the last line was written, if there are to be any

    def setup(self, trainer: Trainer, pl_module: LightningModule, stage: str) -> None:
        """Switch from the bar to periodic lines if the output is no terminal.

        ``trainer``, ``pl_module`` and ``stage`` are passed on to Lightning's bar. Only the
        trainer's first rank switches.
        """
        super().setup(trainer, pl_module, stage)
        if not is_interactive(sys.stdout) and trainer.is_global_zero:
            self.disable()
            self._logged = time.monotonic()

    def on_train_start(self, *arguments: Any) -> None:
        """Start the bar, with the epoch's number even if a resume enters it midway.

        Lightning's ``arguments`` are passed on to its bar.
        """
        super().on_train_start(*arguments)
        self.on_train_epoch_start(self.trainer)

    def on_train_batch_end(self, trainer: Trainer, *arguments: Any) -> None:
        """Advance the bar, or print the ``trainer``'s epoch, step and metrics if a line is due.

        Lightning's other ``arguments`` are passed on to its bar.
        """
        super().on_train_batch_end(trainer, *arguments)
        if time.monotonic() > self._logged + LOGGED_EVERY:
            self._logged = time.monotonic()
            metrics = trainer.progress_bar_metrics
            scores = "".join(f", {name}={value:.4g}" for name, value in metrics.items())
            print(f"Epoch {trainer.current_epoch}, step {trainer.global_step}{scores}", flush=True)


class Throughput(Callback):
    """Measures training samples per second over all ranks, with loading but not validation."""

    def __init__(self) -> None:
        self.samples, self.seconds = 0, 0.0
        self._clock = 0.0
        self._at_epoch_start = (0, 0.0)  # the samples and the seconds

    def totals(self) -> dict[str, float]:
        """Return a dict of the run's training samples, seconds and their ratio, across resumes."""
        return {
            "train/samples": self.samples,
            "train/seconds": self.seconds,
            "train/samples_per_second": self.samples / self.seconds if self.seconds else 0.0,
        }

    def on_train_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        """Restart the clock, and remember the totals at the start of an epoch.

        ``trainer`` and ``pl_module`` are not used.
        """
        self._clock = time.perf_counter()
        self._at_epoch_start = (self.samples, self.seconds)

    on_train_epoch_start = on_train_start

    def on_train_batch_end(
        self, trainer: Trainer, pl_module: LightningModule, outputs: Any, batch: Any, batch_idx: int
    ) -> None:
        """Add a training batch's size over all ranks, and its elapsed time, to the totals.

        Args:
            trainer: gives the number of ranks.
            pl_module, outputs: not used.
            batch: this rank's batch, a `Batch` or any loader's.
            batch_idx: not used.
        """
        previous, self._clock = self._clock, time.perf_counter()
        if isinstance(batch, Batch):
            self.samples += batch.size
        else:
            self.samples += trainer.world_size * extract_batch_size(batch)
        self.seconds += self._clock - previous

    def on_train_epoch_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        """Log the epoch's samples per second through ``pl_module``; ``trainer`` is not used."""
        samples_before, seconds_before = self._at_epoch_start
        samples = self.samples - samples_before
        seconds = self.seconds - seconds_before
        if samples:
            pl_module.log("train/samples_per_second", samples / seconds)

    def state_dict(self) -> dict[str, Any]:
        """Return a dict of the total training ``samples`` and ``seconds``, for a checkpoint."""
        return {"samples": self.samples, "seconds": self.seconds}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        """Restore the total training samples and seconds from a saved ``state_dict``."""
        self.samples, self.seconds = state_dict["samples"], state_dict["seconds"]


class Pictures(Callback):
    """Draws the module's figures into ``figures/`` in the Trainer's folder, and the dashboards.

    Validation is drawn at most once in ``seconds``. A test's picture is of its worst, its median
    and its best sample. Beside it are kept the arrays of its first few, which all runs share, and
    the calibration of any interval.
    """

    def __init__(self, seconds: float = 30) -> None:
        check_number("callbacks.pictures.seconds", seconds, 0)
        self._seconds = seconds
        self._last_drawn_at = -math.inf

    def on_validation_end(self, trainer: Trainer, pl_module: Any) -> None:
        """Save and log a figure of ``pl_module``'s validation examples, unless one is recent.

        The figure goes to the ``trainer``'s folder and loggers.
        """
        if time.monotonic() - self._last_drawn_at > self._seconds:
            if trainer.is_global_zero and (examples := pl_module.pictured.get("val")):
                _save_and_log(trainer, pl_module.figure(examples), "val", "val/reconstructions")
            self._last_drawn_at = time.monotonic()

    def on_test_end(self, trainer: Trainer, pl_module: Any) -> None:
        """Save and log ``pl_module``'s figures of each test set.

        They go to the ``trainer``'s folder and loggers, and show the set's reconstructions, and how
        often any interval holds the truth. The arrays of the first few samples are saved too.
        """
        if not trainer.is_global_zero:
            return
        for name, rows in pl_module.scored.items():
            stem = name.replace("/", "-")
            if examples := pl_module.pictured.get(name):
                figure = _worst_median_best_figure(trainer, pl_module, name) or pl_module.figure(
                    examples
                )
                _save_and_log(trainer, figure, stem, f"{name}/reconstructions")
                path = Path(trainer.default_root_dir, "figures", f"{stem}.npz")
                with atomic(path) as partial, partial.open("wb") as file:
                    np.savez_compressed(file, **examples)
            if coverages := studies.coverages(means(rows)):
                figure = studies.calibration_plot({pl_module.title: coverages})
                _save_and_log(trainer, figure, f"{stem}-calibration", f"{name}/calibration")


def _worst_median_best_figure(trainer: Trainer, module: TaskModule, name: str) -> Figure | None:
    """Return a figure of a test set's worst, median and best sample, or None if they can't be had.

    Args:
        trainer: moves the samples to the device.
        module: the task that was tested, with each sample's scores.
        name: the test set's.
    """
    score, (title, digits) = next(iter(module.headline.items()))
    values = {index: row[score] for index, row in module.scored[name].items() if score in row}
    if not (module.our_data and values):
        return None
    order = sorted(values, key=values.__getitem__, reverse=module.mode == "min")
    chosen = [order[0], order[len(order) // 2], order[-1]]
    batch = module.our_data.tests[name].batches("test").batch_of(chosen)
    batch = trainer.strategy.batch_to_device(trainer.precision_plugin.convert_input(batch))
    figure = module.figure(module.examples_of(name, batch))
    numbers = ", ".join(f"{values[index]:.{digits}f}" for index in chosen)
    heading = f"The worst, the median and the best of {len(order):,} samples\n{title}: {numbers}"
    figure.suptitle(heading, fontsize="medium", parse_math=False)
    return figure


def _save_and_log(trainer: Trainer, figure: Figure, stem: str, tag: str) -> None:
    """Save a figure as ``figures/STEM.png`` in a run's folder, and send it to the run's loggers.

    Args:
        trainer: Lightning's Trainer, which has the folder and the loggers.
        figure: the matplotlib figure.
        stem: the file's name, without its suffix.
        tag: the image's name in the loggers, such as ``val/reconstructions``.
    """
    path = Path(trainer.default_root_dir, "figures", f"{stem}.png")
    plots.save(figure, path)
    for logger in trainer.loggers:
        log_image(logger, tag, path, trainer.global_step)
