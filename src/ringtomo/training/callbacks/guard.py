"""Stopping a run early, so that its checkpoints stay good."""

import os
import shlex
import signal
import sys
import threading
from types import FrameType
from typing import Any

import torch
from lightning.pytorch import Callback, LightningModule, Trainer

from ringtomo.training.callbacks.checkpoints import checkpoints_of, divergence_error
from ringtomo.training.task import at_log_line


class Guard(Callback):
    """Stops all ranks at the same step: at a NaN loss, or, after saving, at SIGTERM or Ctrl-C.

    Lightning alone would exit with 0 on SIGTERM, and a scheduler would take the job for done.
    In a job of submitit's, the time limit's signal saves and then requeues. There SIGTERM only
    saves: it also announces a pre-emption, and SLURM requeues no job that has ended by itself.
    On a GPU it looks only at the steps that are logged, since looking makes the host wait.
    """

    def __init__(self) -> None:
        self._losses: Any = 0.0  # their sum, which is finite while they all are
        self._signal = 0  # the number of a signal that is to stop the run, or 0
        self._wants_save = 0  # 1 once a signal has asked for a checkpoint
        self._requeue = 0  # the number of submitit's requeue signal, or 0
        self._is_logged = False  # whether the current step is
        self._previous: dict[int, Any] = {}  # the handlers to restore, by signal number

    def on_fit_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        """Reset the guard, and remember the current handlers of the signals it will catch.

        ``trainer`` and ``pl_module`` are not used.
        """
        self._losses, self._signal, self._wants_save = 0.0, 0, 0
        if threading.current_thread() is threading.main_thread():
            self._requeue = _requeue_signal()
            numbers = filter(None, [signal.SIGINT, signal.SIGTERM, self._requeue])
            self._previous = {n: signal.getsignal(n) for n in numbers}

    def on_train_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        """Install the guard's signal handler, in place of Lightning's.

        ``trainer`` and ``pl_module`` are not used.
        """
        for number in self._previous:  # only now, as Lightning has just installed its own
            signal.signal(number, self._handle_signal)

    def on_train_batch_end(
        self, trainer: Trainer, pl_module: LightningModule, outputs: Any, batch: Any, batch_idx: int
    ) -> None:
        """Raise DivergedError at a NaN loss; after a signal, save ``last.ckpt`` and exit.

        Args:
            trainer: joins the ranks, and saves.
            pl_module: the task. On a GPU, only the steps that are logged are checked.
            outputs: the step's dict, with its ``loss``.
            batch, batch_idx: not used.
        """
        self._losses = self._losses + outputs["loss"].float()
        can_act_at_once = self._wants_save and trainer.world_size == 1  # no other rank has to know
        if not (pl_module.device.type == "cpu" or self._is_logged or can_act_at_once):
            return
        flags = self._signal, self._wants_save, not self._losses.isfinite()
        signal_number, wants_save, has_diverged = self._max_over_ranks(trainer, *flags)
        if has_diverged:
            raise divergence_error(trainer)
        # After an epoch's last batch, validation goes first: the next step or the end will stop.
        if (signal_number or wants_save) and not trainer.is_last_batch:
            self._wants_save = 0
            if checkpoints := checkpoints_of(trainer):
                checkpoints.save(trainer, checkpoints.last)
            if signal_number:
                self._exit(trainer, signal_number)

    def on_train_batch_start(
        self, trainer: Trainer, pl_module: LightningModule, batch: Any, batch_idx: int
    ) -> None:
        """Note whether the ``trainer`` logs this step; as an epoch starts, exit after a signal.

        An epoch starts where ``batch_idx`` is 0. ``pl_module`` and ``batch`` are not used.
        """
        self._is_logged = at_log_line(trainer)  # by the batch's end, the step has been counted
        if batch_idx == 0 and trainer.current_epoch > 0:
            self._exit_if_signalled(trainer)

    def on_train_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        """Exit if any of the ``trainer``'s ranks has had a stop signal.

        ``pl_module`` is not used.
        """
        self._exit_if_signalled(trainer)

    def teardown(self, trainer: Trainer, pl_module: LightningModule, stage: str) -> None:
        """Restore the signal handlers from before the fit.

        ``trainer``, ``pl_module`` and ``stage`` are not used.
        """
        self._restore_handlers()

    def on_exception(
        self, trainer: Trainer, pl_module: LightningModule, exception: BaseException
    ) -> None:
        """Restore the signal handlers from before the fit.

        ``trainer``, ``pl_module`` and ``exception`` are not used.
        """
        self._restore_handlers()

    def _restore_handlers(self) -> None:
        """Put back the signal handlers that were installed before the fit."""
        for number, handler in self._previous.items():
            signal.signal(number, handler)

    def _handle_signal(self, number: int, _frame: FrameType | None) -> None:
        """Handle the signal with this ``number``, by asking for a checkpoint and a stop.

        In a job of submitit's, SIGTERM asks only for the checkpoint. ``_frame``, the stack frame,
        is not used.
        """
        self._wants_save = 1
        if not (self._requeue and number == signal.SIGTERM):
            self._signal = number

    def _exit_if_signalled(self, trainer: Trainer) -> None:
        """Exit if any of a ``trainer``'s ranks has had a stop signal.

        Call it after an epoch's save.
        """
        if number := self._max_over_ranks(trainer, self._signal)[0]:
            self._exit(trainer, number)

    def _exit(self, trainer: Trainer, number: int) -> None:
        """Stop a ``trainer``'s run for the signal ``number``, exiting with 128 plus that number.

        First it requeues the job, or prints how to resume.
        """
        if number == self._requeue:
            try:
                self._previous[number](number, None)  # the first rank requeues the job, and exits
            finally:
                trainer.strategy.barrier()  # SLURM may kill all tasks once one has ended
        elif trainer.is_global_zero and checkpoints_of(trainer):
            folder = shlex.quote(trainer.default_root_dir)
            print(f"\nStopped and saved. To go on: ringtomo-train resume={folder}", file=sys.stderr)
        raise SystemExit(128 + number)

    @staticmethod
    def _max_over_ranks(trainer: Trainer, *flags: int) -> list[int]:
        """Return a list of each of the integer ``flags``' maximum over a ``trainer``'s ranks.

        Each flag is a positional argument of its own.
        """
        if trainer.world_size == 1:
            return list(flags)
        local_flags = torch.tensor(flags, dtype=torch.int32, device=trainer.strategy.root_device)
        return trainer.strategy.reduce(local_flags, reduce_op="max").tolist()


def _requeue_signal() -> int:
    """Return the number of the signal at which submitit requeues this job, or 0 if none."""
    if os.environ.get("SUBMITIT_EXECUTOR") != "slurm":
        return 0
    number = signal.Signals[f"SIG{os.environ.get('SUBMITIT_PREEMPT_SIGNAL', 'USR2')}"]
    return number if callable(signal.getsignal(number)) else 0
