"""What every command shares: Hydra's start-up, one-line errors, and the run folder."""

import atexit
import functools
import gc
import glob
import logging
import os
import signal
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from typing import Any, NoReturn

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from ringtomo.errors import InputError, RunError
from ringtomo.experiment.cluster import sweeps, tasks
from ringtomo.experiment.config import shipped
from ringtomo.experiment.config.arguments import quote_for_hydra
from ringtomo.experiment.config.job import (
    CONFIGS,
    Job,
    add_cwd_to_import_path,
    config_flags,
    help_text,
)
from ringtomo.experiment.config.resolve import plain
from ringtomo.experiment.config.unread import explain_hydra_error
from ringtomo.experiment.folder import FolderClaim, claim_folder
from ringtomo.experiment.ranks import exit_on_signals
from ringtomo.settings import Settings

__all__ = ["Settings", "claim_run_folder", "fail", "launch", "plain"]


def launch(
    config_name: str,
    job: Callable[[DictConfig], Any],
    positional: str | None = None,
    amend: Callable[[list[str]], list[str]] = list,
    several_files: bool = False,
) -> None:
    """Run a command's function under Hydra on this process's command line, once or as a sweep.

    Args:
        config_name: the command's config, ``conf/<config_name>.yaml``.
        job: the function, which takes the composed config.
        positional: the setting that an argument without a key is a value for.
        amend: rewrites the command's arguments before Hydra gets them.
        several_files: whether ``file`` takes any number of values. Any other takes one.
    """
    # Hydra then raises its errors instead of printing them, and they can be put in one line.
    os.environ["HYDRA_FULL_ERROR"] = "1"
    OmegaConf.register_new_resolver(
        "described", functools.partial(shipped.described, config_name), replace=True
    )
    atexit.register(_skip_last_garbage_search)
    add_cwd_to_import_path()
    exit_on_signals(signal.SIGTERM)
    logging.getLogger("matplotlib").setLevel(logging.WARNING)  # Hydra would show its chatter

    @functools.wraps(job)
    def task(config: DictConfig) -> Any:
        if HydraConfig.get().mode != RunMode.MULTIRUN:
            with one_line_errors(config_name):  # before Hydra can add a line of its own
                return job(config)
        try:
            return job(config)
        except (InputError, RunError) as error:  # the others go on, and the end lists it again
            logging.getLogger("ringtomo").error("This run failed. %s", error)
            # Hydra keeps the error, whose frames and causes would keep the run's tensors.
            failure = error.with_traceback(None)
            failure.__cause__ = failure.__context__ = None
        gc.collect()
        raise failure

    with one_line_errors(config_name), sweeps.supervise_sweep(config_name):
        arguments = quote_for_hydra(sys.argv[1:], positional)
        if several_files:
            arguments = _gather_files(arguments)
        elif positional:
            _refuse_several(arguments, positional, config_name)
        sys.argv[1:] = amend(arguments)
        config_flags(sys.argv[1:])
        if {"--help", "-h"} & {*sys.argv[1:]}:
            print(help_text(config_name, sys.argv[1:]))
            return
        hydra.main(CONFIGS, config_name, version_base="1.3")(task)()


def _skip_last_garbage_search() -> None:
    """Skip Python's search for garbage at exit, unless Triton would then report leaks."""
    if "triton" not in sys.modules:
        gc.freeze()


@contextmanager
def one_line_errors(config_name: str) -> Iterator[None]:
    """Turn any error in a ``with`` block that is not a bug into a one-line message and an exit.

    ``config_name`` is the command's config, in whose terms Hydra's errors are explained.
    """
    try:
        yield
    except KeyboardInterrupt:
        fail("Interrupted.", 128 + signal.SIGINT)
    except (HydraException, OmegaConfBaseException, InputError, RunError, OSError) as error:
        code = 1 if isinstance(error, RunError | OSError) else 2
        if config_name in ("train", "evaluate") and tasks.is_follower():
            raise SystemExit(code) from None  # task 0 says it, once
        is_hydras = isinstance(error, HydraException | OmegaConfBaseException)
        fail(
            explain_hydra_error(error, config_name, sys.argv[1:]) if is_hydras else str(error), code
        )


def fail(message: str, code: int = 2) -> NoReturn:
    """Print the text ``message`` as a one-line error, and exit with the status ``code``."""
    print("error:", " ".join(message.split()), file=sys.stderr)
    raise SystemExit(code)


def claim_run_folder(
    config: DictConfig, names: Sequence[str], inputs: Iterable[object] = ()
) -> AbstractContextManager[FolderClaim]:
    """Return a context that locks Hydra's run folder for a job, unless results would be lost.

    The context gives a `FolderClaim`, whose ``take`` clears the folder and returns its path.

    Args:
        config: the job's composed config.
        names: those of the files that the job will write, within the folder.
        inputs: the paths that it reads, which must not be overwritten.
    """
    return claim_folder(
        Job.current(HydraConfig.get().job.name, config), list(map(glob.escape, names)), inputs
    )


def _gather_files(arguments: list[str]) -> list[str]:
    """Return the list of command-line ``arguments`` with all ``file=`` ones joined into one.

    The joined argument is ``file=[A,B]``. Hydra would otherwise keep only the last.
    """
    files = [word.removeprefix("file=") for word in arguments if word.startswith("file=")]
    others = [word for word in arguments if not word.startswith("file=")]
    return [*others, f"file=[{','.join(files)}]"] if len(files) > 1 else arguments


def _refuse_several(arguments: list[str], key: str, config_name: str) -> None:
    """Raise InputError if a setting is given several values, of which Hydra would keep the last.

    Args:
        arguments: the command's, with any that had no key given this one.
        key: the setting's name.
        config_name: the command's name, without ``ringtomo-``.
    """
    values = [word.removeprefix(f"{key}=") for word in arguments if word.startswith(f"{key}=")]
    if len(values) > 1:
        raise InputError(
            f"ringtomo-{config_name} takes one {key}, and got {len(values)}, such as {values[0]} "
            f"and {values[1]}; name only one."
        )
