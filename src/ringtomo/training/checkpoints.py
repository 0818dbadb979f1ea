"""Keeping ``last.ckpt`` and ``best.ckpt``, and stopping so that they stay good."""

import math
import signal
import sys
import threading
from pathlib import Path
from types import FrameType
from typing import Any

import torch
from lightning.pytorch import Callback, LightningModule, Trainer
from lightning.pytorch.callbacks import Checkpoint
from lightning.pytorch.plugins.io import TorchCheckpointIO

from ringtomo.errors import RunError
from ringtomo.nets import checkpoint


class AtomicCheckpointIO(TorchCheckpointIO):
    """A kill during a save leaves the previous checkpoint."""

    def save_checkpoint(
        self, content: dict[str, Any], path: Any, storage_options: Any = None
    ) -> None:
        checkpoint.write(content, Path(path))


class Checkpoints(Checkpoint):
    """Saves ``last.ckpt`` after every epoch, and ``best.ckpt`` at each best validation PSNR.

    The best weights are part of this callback's state. So a resume into another folder does not
    forget them, and no rank needs another's disk to test them.
    """

    def __init__(self, folder: Path) -> None:
        self.last, self.best = folder / "last.ckpt", folder / "best.ckpt"
        self.best_scores: dict[str, float] = {}
        self.best_weights: dict[str, torch.Tensor] = {}

    def on_fit_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        if self.best_weights and trainer.is_global_zero and not self.best.exists():
            content = {"state_dict": self.best_weights}
            pl_module.on_save_checkpoint(content)
            checkpoint.write(content, self.best)

    def on_train_epoch_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        scores = {k: float(v) for k, v in trainer.callback_metrics.items() if k.startswith("val/")}
        if not all(map(math.isfinite, scores.values())):
            raise self.diverged(trainer)
        if scores and scores["val/psnr"] > self.best_scores.get("val/psnr", -math.inf):
            self.best_scores = scores | {"val/best_epoch": trainer.current_epoch}
            self.best_weights = {k: v.cpu().clone() for k, v in pl_module.state_dict().items()}
            self.save(trainer, self.best)
        self.save(trainer, self.last)

    def save(self, trainer: Trainer, path: Path) -> None:
        """Save all that a resume needs, unless the weights are spoiled. Every rank must call it."""
        if not all(weight.isfinite().all() for weight in trainer.lightning_module.parameters()):
            raise self.diverged(trainer)
        trainer.save_checkpoint(path, weights_only=False)

    def diverged(self, trainer: Trainer) -> RunError:
        """The error that ends a run whose numbers are no longer finite."""
        kept = (
            f"the last good checkpoint is {self.last}" if self.last.exists() else "none was saved"
        )
        return RunError(
            f"The loss became NaN or infinite in epoch {trainer.current_epoch}; lower the learning "
            f"rate, or use trainer.precision=32-true. No checkpoint is spoiled: {kept}."
        )

    def state_dict(self) -> dict[str, Any]:
        return {"best_scores": self.best_scores, "best_weights": self.best_weights}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        self.best_scores, self.best_weights = state_dict["best_scores"], state_dict["best_weights"]


class Guard(Callback):
    """Stops all ranks at the same step: at a NaN loss, or, after saving, at SIGTERM or Ctrl-C.

    Lightning alone would exit with 0 on SIGTERM, and a scheduler would take the job for done.
    """

    def __init__(self, checkpoints: Checkpoints) -> None:
        self._checkpoints = checkpoints
        self._signal = 0
        self._previous: dict[int, Any] = {}

    def on_fit_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        if threading.current_thread() is threading.main_thread():
            self._previous = {n: signal.getsignal(n) for n in (signal.SIGINT, signal.SIGTERM)}

    def on_train_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        for number in self._previous:  # only now, as Lightning has just installed its own
            signal.signal(number, self._note)

    def on_test_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, handler)

    def on_train_batch_end(
        self, trainer: Trainer, pl_module: LightningModule, outputs: Any, batch: Any, batch_idx: int
    ) -> None:
        spoiled = bool(outputs) and not outputs["loss"].isfinite()
        number, spoiled_anywhere = self._agree(trainer, self._signal, spoiled)
        if spoiled_anywhere:
            raise self._checkpoints.diverged(trainer)
        # After an epoch's last batch, validation goes first: the next step or the end will stop.
        if number and not trainer.is_last_batch:
            self._checkpoints.save(trainer, self._checkpoints.last)
            self._exit(trainer, number)

    def on_train_batch_start(
        self, trainer: Trainer, pl_module: LightningModule, batch: Any, batch_idx: int
    ) -> None:
        if batch_idx == 0 and trainer.current_epoch > 0:
            self._exit_if_signalled(trainer)

    def on_train_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        self._exit_if_signalled(trainer)

    def teardown(self, trainer: Trainer, pl_module: LightningModule, stage: str) -> None:
        self.on_test_start(trainer, pl_module)

    def on_exception(
        self, trainer: Trainer, pl_module: LightningModule, exception: BaseException
    ) -> None:
        self.on_test_start(trainer, pl_module)

    def _note(self, number: int, _frame: FrameType | None) -> None:
        self._signal = number

    def _exit_if_signalled(self, trainer: Trainer) -> None:
        """Between epochs, where the checkpoint has just been saved."""
        if number := self._agree(trainer, self._signal)[0]:
            self._exit(trainer, number)

    def _exit(self, trainer: Trainer, number: int) -> None:
        if trainer.is_global_zero:
            folder = self._checkpoints.last.parents[1]
            print(f"\nStopped and saved. To go on: ringtomo-train resume={folder}", file=sys.stderr)
        raise SystemExit(128 + number)

    @staticmethod
    def _agree(trainer: Trainer, *flags: int) -> list[int]:
        """The largest of each flag over the ranks."""
        if trainer.world_size == 1:
            return list(flags)
        mine = torch.tensor(flags, dtype=torch.int32, device=trainer.strategy.root_device)
        return trainer.strategy.reduce(mine, reduce_op="max").tolist()
