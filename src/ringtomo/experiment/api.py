"""The generate, train and evaluate commands as Python functions, for scripts and notebooks."""

import signal
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from hydra.errors import HydraException
from omegaconf.errors import OmegaConfBaseException

from ringtomo.errors import InputError
from ringtomo.experiment import commands, resume
from ringtomo.experiment.config.arguments import is_sweep, quote_for_hydra
from ringtomo.experiment.config.job import Job, add_cwd_to_import_path
from ringtomo.experiment.config.unread import explain_hydra_error
from ringtomo.experiment.record import Result

T = TypeVar("T")
_NO_SWEEP = "That is a sweep, and this call does one run; loop in Python, or use the command."


def generate(*overrides: str) -> Path:
    """Simulate a data set, as ``ringtomo-generate`` does, and return the path of its HDF5 file.

    Args:
        overrides: the command's arguments, such as ``"experiment=smoke"``.
    """
    return _run_command(commands.generate, quote_for_hydra(list(overrides)))


def train(*overrides: str) -> Result:
    """Train a model and test it, as ``ringtomo-train`` does, and return the run's `Result`.

    The `Result` holds the run's folder, its scores and its best checkpoint.

    Args:
        overrides: the command's arguments, each as ``"KEY=VALUE"``.

    Example:
        >>> run = ringtomo.train("experiment=smoke", "optimizer=adamw")
        >>> model = ringtomo.load_model(run.checkpoint)

    Raises:
        InputError: for a wrong setting, before any long work.
    """
    return _run_command(commands.train, resume.replay("train", quote_for_hydra(list(overrides))))


def evaluate(*overrides: str | Path) -> Result:
    """Test a checkpoint, as ``ringtomo-evaluate`` does, and return the run's `Result`.

    The `Result` holds the run's folder, its scores and the checkpoint that was tested.

    Args:
        overrides: the command's arguments: the checkpoint, and any ``"KEY=VALUE"``.

    Example:
        >>> ringtomo.evaluate(run.checkpoint, "noise=0.02").metrics["test/psnr"]
    """
    arguments = quote_for_hydra(list(map(str, overrides)), "checkpoint")
    return _run_command(commands.evaluate, resume.replay("evaluate", arguments))


def _run_command(command: Callable[[Job], T], arguments: list[str]) -> T:
    """Call a command's function on the `Job` that a command line composes, and return its result.

    ``command`` is the function, such as `commands.train`, and ``arguments`` the command line.

    Raises:
        InputError: for a sweep, and in place of any error of Hydra's.
    """
    if is_sweep(arguments):
        raise InputError(_NO_SWEEP)
    add_cwd_to_import_path()
    try:
        job = Job.compose(command.__name__, arguments)
        if job.sweep is not None:
            raise InputError(_NO_SWEEP)
        return command(job)
    except (HydraException, OmegaConfBaseException) as error:
        raise InputError(explain_hydra_error(error, command.__name__, arguments)) from None
    except SystemExit as stop:
        if stop.code == 128 + signal.SIGINT:  # the run has saved; a notebook's kernel lives on
            raise KeyboardInterrupt from None
        raise
