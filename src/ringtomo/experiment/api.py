"""The commands as Python functions, for scripts and notebooks."""

import signal
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from hydra.errors import HydraException
from omegaconf.errors import OmegaConfBaseException

from ringtomo.errors import InputError
from ringtomo.experiment import commands, resume
from ringtomo.experiment.config.arguments import for_hydra, is_sweep
from ringtomo.experiment.config.job import Job, find_modules_here
from ringtomo.experiment.config.unread import explain
from ringtomo.experiment.record import Result

T = TypeVar("T")
_NO_SWEEP = "That is a sweep, and this call does one run; loop in Python, or use the command."


def generate(*overrides: str) -> Path:
    """Simulate a data set, as ``ringtomo-generate`` does with these arguments.

    Returns:
        The HDF5 file.
    """
    return _call(commands.generate, for_hydra(list(overrides)))


def train(*overrides: str) -> Result:
    """Fit a model and test it, as ``ringtomo-train`` does with these arguments.

    Example:
        >>> run = ringtomo.train("experiment=smoke", "optimizer=adamw")
        >>> model = ringtomo.load_model(run.checkpoint)

    Raises:
        InputError: for a wrong setting, before any long work.
    """
    return _call(commands.train, resume.replay("train", for_hydra(list(overrides))))


def evaluate(*overrides: str | Path) -> Result:
    """Test a checkpoint, as ``ringtomo-evaluate`` does with these arguments.

    Example:
        >>> ringtomo.evaluate(run.checkpoint, "noise=0.02").metrics["test/psnr"]
    """
    arguments = for_hydra(list(map(str, overrides)), "checkpoint")
    return _call(commands.evaluate, resume.replay("evaluate", arguments))


def _call(command: Callable[[Job], T], arguments: list[str]) -> T:
    if is_sweep(arguments):
        raise InputError(_NO_SWEEP)
    find_modules_here()
    try:
        job = Job.compose(command.__name__, arguments)
        if job.sweep is not None:
            raise InputError(_NO_SWEEP)
        return command(job)
    except (HydraException, OmegaConfBaseException) as error:
        raise InputError(explain(error, command.__name__, arguments)) from None
    except SystemExit as stop:
        if stop.code == 128 + signal.SIGINT:  # the run has saved; a notebook's kernel lives on
            raise KeyboardInterrupt from None
        raise
