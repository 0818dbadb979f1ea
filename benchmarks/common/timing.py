"""The time and peak memory of calls and of whole processes. Linux and macOS only."""

import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple, TypeVar

Name = TypeVar("Name")
Result = TypeVar("Result")


class ProcessCost(NamedTuple):
    """What a finished process took, and what it printed."""

    wall_seconds: float
    cpu_seconds: float
    peak_kb: float
    output: str


def timed(
    job: Callable[..., Result],
    *arguments: object,
    clock: Callable[[], float] = time.perf_counter,
    **keywords: object,
) -> tuple[Result, float]:
    """Call a function with the arguments, and return its result and its seconds on ``clock``."""
    start = clock()
    result = job(*arguments, **keywords)
    return result, clock() - start


def in_turns(
    measurements: Mapping[Name, Callable[[], float]], turns: int
) -> dict[Name, list[float]]:
    """Take each named measurement once in every turn, and return the values of each.

    A shared machine's speed drifts. Taking turns lets the drift fall on all measurements alike.
    """
    values = {name: [] for name in measurements}
    for _ in range(turns):
        for name, measure in measurements.items():
            values[name].append(measure())
    return values


def peak_kb(usage: resource.struct_rusage | None = None) -> float:
    """Return the peak resident memory in kB, from a record of usage or else of this process."""
    if usage is None:
        usage = resource.getrusage(resource.RUSAGE_SELF)
    if sys.platform == "darwin":  # macOS counts bytes
        return usage.ru_maxrss / 1024
    return usage.ru_maxrss


def run_python(
    arguments: Sequence[object], folder: Path | str | None = None, **environment: str
) -> ProcessCost:
    """Run Python in a new process, and return its cost. Exit with its errors if it fails.

    Args:
        arguments: What follows ``python`` on the command line.
        folder: The process's working folder.
        **environment: Variables to add to the process's environment.
    """
    command = [sys.executable, *map(str, arguments)]
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        start = time.perf_counter()
        process = subprocess.Popen(
            command, cwd=folder, env=os.environ | environment, stdout=output, stderr=errors
        )
        _, status, usage = os.wait4(process.pid, 0)  # unlike Popen.wait, this gives the usage
        wall_seconds = time.perf_counter() - start
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode != 0:
            errors.seek(0)
            raise SystemExit(f"{' '.join(command)} failed:\n{errors.read()}")
        output.seek(0)
        cpu_seconds = usage.ru_utime + usage.ru_stime
        return ProcessCost(wall_seconds, cpu_seconds, peak_kb(usage), output.read())


def run_ringtomo(name: str, *arguments: object, folder: Path | str | None = None) -> ProcessCost:
    """Run the command ``ringtomo-NAME`` in a new process, in ``folder``, and return its cost."""
    script = Path(sys.executable).with_name(f"ringtomo-{name}")
    return run_python([script, *arguments], folder)


def time_reconstruct_command(*arguments: object) -> ProcessCost:
    """Return the cost of ``ringtomo-reconstruct``, from start-up to files that are thrown away."""
    with tempfile.TemporaryDirectory() as folder:
        return run_ringtomo("reconstruct", *arguments, f"hydra.run.dir={folder}")
