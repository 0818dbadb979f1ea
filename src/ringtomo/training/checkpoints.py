"""Keeping ``last.ckpt`` and ``best.ckpt``."""

import math
from pathlib import Path
from typing import Any

import torch
from lightning.pytorch import LightningModule, Trainer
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
