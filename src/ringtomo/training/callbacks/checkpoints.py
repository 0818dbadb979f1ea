"""Keeping ``last.ckpt`` and ``best.ckpt``."""

import math
from pathlib import Path
from typing import Any

import torch
from lightning.pytorch import LightningModule, Trainer
from lightning.pytorch.callbacks import Checkpoint

from ringtomo.errors import DivergedError, InputError, check_choice
from ringtomo.nets import checkpoint
from ringtomo.training.loggers import log_summary


class Checkpoints(Checkpoint):
    """Saves ``last.ckpt`` after every epoch, and ``best.ckpt`` at each best validation score.

    The last weights are always validated, whenever the Trainer would do so otherwise.

    They go to ``checkpoints/`` in the Trainer's ``default_root_dir``. The best weights are part of
    this callback's state. So a resume into another folder does not forget them, and no rank needs
    another's disk to test them. They are the weights as the file holds them, after any other
    callback has put its average in their place.

    Args:
        monitor: the metric; by default the module's own.
        mode: whether its ``max`` or its ``min`` is best; likewise.
    """

    def __init__(self, monitor: str | None = None, mode: str | None = None) -> None:
        modes = ["max", "min"] if monitor else ["max", "min", None]
        check_choice("callbacks.checkpoints.mode", mode, modes)
        self.monitor, self.mode = monitor, mode
        self.best_scores: dict[str, float] = {}
        self.best_weights: dict[str, torch.Tensor] = {}
        self._ends_epoch = True  # whether the latest training batch was its epoch's last
        self._is_unsaved = False  # whether the weights are a new best that is not yet saved
        self._last_weights: dict[str, torch.Tensor] = {}

    def setup(self, trainer: Trainer, pl_module: Any, stage: str) -> None:
        """Set the checkpoints' paths in the ``trainer``'s folder, and the metric to monitor.

        The metric and its mode default to those of ``pl_module``, the task. ``stage`` is not used.
        """
        folder = Path(trainer.default_root_dir, "checkpoints")
        self.last, self.best = folder / "last.ckpt", folder / "best.ckpt"
        self.monitor, self.mode = self.monitor or pl_module.monitor, self.mode or pl_module.mode

    def on_fit_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        """On a resume, rewrite a missing ``best.ckpt``, and keep a stopped ``trainer`` stopped.

        ``pl_module``, the task, adds the model's card to that file.
        """
        if self.best_weights and trainer.is_global_zero and not self.best.exists():
            content = {"state_dict": self.best_weights}
            pl_module.on_save_checkpoint(content)
            checkpoint.write(content, self.best)
        # Lightning alone would give a run that had stopped early one more epoch.
        trainer.should_stop |= any(c.stopped_epoch for c in trainer.early_stopping_callbacks)

    def on_train_batch_end(
        self, trainer: Trainer, pl_module: LightningModule, outputs: Any, batch: Any, batch_idx: int
    ) -> None:
        """Note whether a training batch ends its epoch; at the run's end, force a validation.

        Args:
            trainer: Lightning's Trainer, which is read and changed.
            pl_module, outputs, batch: not used.
            batch_idx: the batch's index in its epoch.
        """
        self._ends_epoch = batch_idx + 1 == trainer.num_training_batches
        is_last = self._ends_epoch and trainer.current_epoch + 1 == trainer.max_epochs
        if is_last or trainer.should_stop or trainer.global_step == trainer.max_steps:
            trainer.should_stop = True  # at which Lightning validates, if the epoch is one for it
            if trainer.check_val_every_n_epoch:
                trainer.check_val_every_n_epoch = 1

    def on_validation_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        """During a ``trainer``'s fit, note a new best score; in mid-epoch, save ``best.ckpt``.

        ``pl_module`` is not used.
        """
        if trainer.state.fn == "fit" and not trainer.sanity_checking:
            self._update_best(trainer)
            if not self._ends_epoch:
                self._save_best(trainer)

    def on_train_epoch_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        """Have the ``trainer`` save ``last.ckpt``, and ``best.ckpt`` too if there is a new best.

        ``pl_module`` is not used.
        """
        self._save_best(trainer)
        self.save(trainer, self.last)

    def weights_changed_since_save(self, module: LightningModule) -> bool:
        """Return whether the weights of a Lightning ``module`` have changed since the last save.

        Stochastic weight averaging, for one, changes them.
        """
        now, last = module.state_dict(), self._last_weights
        return any(name in now and not torch.equal(now[name].cpu(), last[name]) for name in last)

    def save_outside_fit(self, trainer: Trainer) -> None:
        """Have a ``trainer`` save ``last.ckpt`` and any new ``best.ckpt``, outside a fit.

        The trainer's latest validation scores are used, if it has any.
        """
        self._update_best(trainer)
        self._is_unsaved |= not self.best_weights
        self.on_train_epoch_end(trainer, trainer.lightning_module)

    def save(self, trainer: Trainer, path: Path) -> None:
        """Have a ``trainer`` save a resumable checkpoint to the file at ``path``.

        Every rank must call it. Raises DivergedError if a weight is not finite.
        """
        finite = [weight.isfinite().all() for weight in trainer.lightning_module.parameters()]
        if finite and not torch.stack(finite).all():
            raise divergence_error(trainer)
        trainer.save_checkpoint(path, weights_only=False)

    def on_save_checkpoint(
        self, trainer: Trainer, pl_module: LightningModule, content: dict[str, Any]
    ) -> None:
        """Remember the weights in ``content``, the dict of a checkpoint that is being saved.

        If the weights are a new best, they are also stored as such in ``content``. Lightning calls
        this after the other callbacks, so it sees the weights as stored. ``trainer`` and
        ``pl_module`` are not used.
        """
        self._last_weights = {
            k: weight.cpu().clone() for k, weight in content["state_dict"].items()
        }
        if self._is_unsaved:
            self.best_weights = self._last_weights
            content["callbacks"][self.state_key] = self.state_dict()

    def state_dict(self) -> dict[str, Any]:
        """Return a dict of the best validation scores and their weights, for a checkpoint."""
        return {"best_scores": self.best_scores, "best_weights": self.best_weights}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        """Restore the best validation scores and their weights from a saved ``state_dict``."""
        self.best_scores, self.best_weights = state_dict["best_scores"], state_dict["best_weights"]

    def _update_best(self, trainer: Trainer) -> None:
        """Record the ``trainer``'s validation scores if they are the best; mark a save as due.

        Raises DivergedError if a score is not finite.
        """
        scores = {k: float(v) for k, v in trainer.callback_metrics.items() if k.startswith("val/")}
        if not all(map(math.isfinite, scores.values())):
            raise divergence_error(trainer)
        if scores and self._is_best(scores):
            self.best_scores = scores | {"val/best_epoch": trainer.current_epoch}
            self._is_unsaved = True
        for logger in trainer.loggers:
            log_summary(logger, self.best_scores)

    def _save_best(self, trainer: Trainer) -> None:
        """Have a ``trainer`` save ``best.ckpt``, if there is a new best that is not yet saved."""
        if self._is_unsaved:
            self.save(trainer, self.best)
        self._is_unsaved = False

    def _is_best(self, scores: dict[str, float]) -> bool:
        """Return whether ``scores``, a dict of validation metrics, beats the best so far.

        Only the monitored metric counts. Raises InputError if the dict lacks it.
        """
        if self.monitor is None or self.monitor not in scores:
            raise InputError(
                f"Validation gave no {self.monitor}; set callbacks.checkpoints.monitor to one of "
                f"{', '.join(scores)}."
            )
        if not self.best_scores:
            return True
        gain = scores[self.monitor] - self.best_scores[self.monitor]
        return gain > 0 if self.mode == "max" else gain < 0


def checkpoints_of(trainer: Trainer) -> Checkpoints | None:
    """Return the `Checkpoints` callback of a Lightning ``trainer``, or None if it has none."""
    return next((c for c in trainer.checkpoint_callbacks if isinstance(c, Checkpoints)), None)


def divergence_error(trainer: Trainer) -> DivergedError:
    """Return the DivergedError for a ``trainer``'s run whose loss or weights are not finite."""
    checkpoints = checkpoints_of(trainer)
    kept = (
        f"the last good one is {checkpoints.last}"
        if checkpoints and checkpoints.last.exists()
        else "none was saved"
    )
    return DivergedError(
        f"The loss became NaN or infinite in epoch {trainer.current_epoch}; lower the learning "
        f"rate, or use trainer.precision=32-true. No checkpoint is spoiled: {kept}."
    )
