"""The staged schedule of batch sizes and learning rates."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from lightning.pytorch import Callback, LightningModule, Trainer

from ringtomo.errors import InputError, check_integer, check_number


@dataclass(frozen=True)
class Stage:
    """Some epochs at one global batch size. The rate goes linearly to the final one, if given."""

    epochs: int
    batch_size: int
    learning_rate: float
    final_learning_rate: float | None = None

    def __post_init__(self) -> None:
        check_integer("A stage's epochs", self.epochs, 1)
        check_integer("A stage's batch_size", self.batch_size, 1, 65536)
        check_number("A stage's learning_rate", self.learning_rate, 0)
        if self.final_learning_rate is not None:
            check_number("A stage's final_learning_rate", self.final_learning_rate, 0)

    def rate(self, epochs_done: float) -> float:
        """The learning rate that far into the stage."""
        if self.final_learning_rate is None:
            return self.learning_rate
        share = min(epochs_done / self.epochs, 1)
        return (1 - share) * self.learning_rate + share * self.final_learning_rate


class StagedSchedule(Callback):
    """Runs the stages in turn, with one optimiser throughout. The last one goes on for ever.

    Both settings are functions of the epoch and the step, so a resume needs no state. The data
    module asks for its batch size, because Lightning builds an epoch's loader before any hook.
    """

    def __init__(self, stages: Sequence[Stage], warmup_steps: int = 0) -> None:
        if not stages:
            raise InputError("schedule.stages is empty; list one stage or more.")
        check_integer("schedule.warmup_steps", warmup_steps, 0)
        self.stages, self.warmup_steps = list(stages), warmup_steps
        self.epochs = sum(stage.epochs for stage in stages)

    def locate(self, epoch: int) -> tuple[int, int]:
        """The index of an epoch's stage, and the epoch's place within it."""
        for index, stage in enumerate(self.stages[:-1]):
            if epoch < stage.epochs:
                return index, epoch
            epoch -= stage.epochs
        return len(self.stages) - 1, epoch

    def batch_size_at(self, epoch: int) -> int:
        """The global batch size of an epoch."""
        return self.stages[self.locate(epoch)[0]].batch_size

    def setup(self, trainer: Trainer, pl_module: LightningModule, stage: str) -> None:
        if trainer.reload_dataloaders_every_n_epochs != 1:  # type: ignore[attr-defined]
            raise InputError("Stages need Trainer(reload_dataloaders_every_n_epochs=1); set it.")
        trainer.datamodule.batch_size_at = self.batch_size_at  # type: ignore[attr-defined]

    def on_train_batch_start(
        self, trainer: Trainer, pl_module: LightningModule, batch: Any, batch_idx: int
    ) -> None:
        index, epoch = self.locate(trainer.current_epoch)
        stage = self.stages[index]
        rate = stage.rate(epoch + batch_idx / trainer.num_training_batches)
        rate *= min((trainer.global_step + 1) / (self.warmup_steps + 1), 1)
        for group in trainer.optimizers[0].param_groups:
            group["lr"] = rate
        if batch_idx == 0 or (trainer.global_step + 1) % trainer.log_every_n_steps == 0:  # type: ignore[attr-defined]
            values = {"stage": index + 1, "batch_size": stage.batch_size, "learning_rate": rate}
            for logger in trainer.loggers:
                logger.log_metrics(
                    {f"train/{k}": v for k, v in values.items()}, trainer.global_step
                )
