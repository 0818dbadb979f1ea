"""Callbacks that make the batch size, the learning rate and a net's seed functions of the step."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import torch
from lightning.pytorch import Callback, LightningModule, Trainer

from ringtomo.errors import InputError, check_arguments, check_integer, check_number
from ringtomo.training.task import at_log_line


@dataclass(frozen=True)
class Stage:
    """A stage of training: some epochs at one global batch size and a learning rate.

    The rate goes linearly to ``final_learning_rate``, if that is given.
    """

    epochs: int
    batch_size: int
    learning_rate: float
    final_learning_rate: float | None = None

    def __post_init__(self) -> None:
        """Raise InputError if the epochs, the batch size or a learning rate is out of range."""
        check_integer("A stage's epochs", self.epochs, 1)
        check_integer("A stage's batch_size", self.batch_size, 1, 65536)
        check_number("A stage's learning_rate", self.learning_rate, 0)
        if self.final_learning_rate is not None:
            check_number("A stage's final_learning_rate", self.final_learning_rate, 0)

    def rate(self, epochs_done: float) -> float:
        """Return the learning rate after ``epochs_done`` epochs of the stage, fractions too."""
        if self.final_learning_rate is None:
            return self.learning_rate
        share = min(epochs_done / self.epochs, 1)
        return (1 - share) * self.learning_rate + share * self.final_learning_rate


class StagedSchedule(Callback):
    """Runs training stages in turn, with one optimiser throughout; the last never ends.

    The data module asks it for each epoch's batch size. It sets the learning rate at each step,
    unless the module has an ``lr_scheduler``. Neither needs any state to resume.

    Args:
        stages: each a `Stage`, or a mapping of its fields.
        warmup_steps: the steps over which the rate first rises, a quarter of all at the most.

    Attributes:
        epochs: the stages' sum, for the Trainer's ``max_epochs``.
    """

    def __init__(self, stages: Sequence[Stage | Mapping[str, Any]], warmup_steps: int = 0) -> None:
        if not (stages and isinstance(stages, Sequence)):
            raise InputError(
                "schedule.stages must list one {epochs, batch_size, learning_rate} or more."
            )
        check_integer("schedule.warmup_steps", warmup_steps, 0)
        self.stages = [_as_stage(stage, index) for index, stage in enumerate(stages)]
        self.warmup_steps, self.epochs = warmup_steps, sum(stage.epochs for stage in self.stages)

    def locate(self, epoch: int) -> tuple[int, int]:
        """Return (a training stage's index, the epoch's index within it) for the run's ``epoch``.

        All three count from 0.
        """
        for index, stage in enumerate(self.stages[:-1]):
            if epoch < stage.epochs:
                return index, epoch
            epoch -= stage.epochs
        return len(self.stages) - 1, epoch

    def batch_size_at(self, epoch: int) -> int:
        """Return the global batch size in the epoch with the index ``epoch``, counted from 0."""
        return self.stages[self.locate(epoch)[0]].batch_size

    def on_train_batch_start(
        self, trainer: Trainer, pl_module: LightningModule, batch: Any, batch_idx: int
    ) -> None:
        """Set the ``trainer``'s learning rate for batch number ``batch_idx`` of the epoch.

        The rate is logged with the stage and the batch size. ``pl_module`` and ``batch`` are not
        used.
        """
        index, epoch = self.locate(trainer.current_epoch)
        stage = self.stages[index]
        groups = trainer.optimizers[0].param_groups
        if not trainer.lr_scheduler_configs:
            rate = stage.rate(epoch + batch_idx / trainer.num_training_batches)
            samples = trainer.num_training_batches * stage.batch_size
            steps = sum(each.epochs * samples / each.batch_size for each in self.stages)
            warmup = min(self.warmup_steps, steps // 4)
            for group in groups:
                group["lr"] = rate * min((trainer.global_step + 1) / (warmup + 1), 1)
        if batch_idx == 0 or at_log_line(trainer):
            values = {"stage": index + 1, "batch_size": stage.batch_size}
            values["learning_rate"] = groups[0]["lr"]
            for logger in trainer.loggers:
                logger.log_metrics(
                    {f"train/{k}": v for k, v in values.items()}, trainer.global_step
                )


class SeedEachStep(Callback):
    """Makes a net's own randomness, such as dropout, a function of the step, so it resumes."""

    def __init__(self, seed: int) -> None:
        self._seed = seed

    def on_train_batch_start(
        self, trainer: Trainer, pl_module: LightningModule, batch: Any, batch_idx: int
    ) -> None:
        """Seed PyTorch from the run's seed and the ``trainer``'s global step and rank.

        ``pl_module``, the task, gives the device. ``batch`` and ``batch_idx`` are not used.
        """
        # The general call takes a millisecond to reach devices that may not be there.
        on_cpu = pl_module.device.type == "cpu"
        seed_with = torch.default_generator.manual_seed if on_cpu else torch.manual_seed
        seed_with(hash((self._seed, trainer.global_step, trainer.global_rank)))


def _as_stage(stage: Stage | Mapping[str, Any], index: int) -> Stage:
    """Return ``stage`` as a `Stage` of training: its epochs, batch size and learning rate.

    It may be one already, or a mapping of those fields. Its ``index`` is for error messages.
    """
    if isinstance(stage, Stage):
        return stage
    fields = stage if isinstance(stage, Mapping) else {}
    check_arguments(f"schedule.stages.{index}", Stage, fields)
    return Stage(**fields)
