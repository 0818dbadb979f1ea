"""Time every command and its Python function, on a usual input and on one ten times as large.

    python benchmarks/interfaces.py [NAME ...] [--beside COMMIT] [--turns 3] [--scales 1 10]

Each command runs in a new process: once to fill the caches, and then once for each turn. The table
gives its shortest wall time, and the peak memory of its largest process. With ``--beside``, that
commit's commands take turns with these, and the ratio is its time over ours. With ``--cold``, each
run compiles the kernels, as the first on a new machine does. A function's time is that of a second
call, once everything is imported, and it writes no files.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import interface_inputs as inputs
import numpy as np

ROOT = Path(__file__).resolve().parents[1]


class Case(NamedTuple):
    """A command and a call. In them, {file} is the input and {count} is scaled from ``count``."""

    command: str
    call: str | None = None
    make: Callable[[Path, int], Path] | None = None
    count: int = 0


def imaging(make: Callable, options: str = "", reading: str = "", keywords: str = "") -> Case:
    """Return the case of imaging a made-up file, with options for the command and the calls."""
    call = f"reconstruct(read_scan('{{file}}', {reading}), {keywords})"
    return Case(f"reconstruct {{file}} {options}", call, make)


NET = "checkpoint=pretrained:unet-mixture"
CASES = {
    "help": Case("train --help"),
    "oak": Case("reconstruct example:oak"),
    "trunk": imaging(inputs.trunk, "material=wood", keywords="material='wood'"),
    "column": imaging(inputs.column),
    "iterative": imaging(inputs.column, "method=iterative", keywords="'iterative'"),
    "example-bath": Case("reconstruct example:bath"),
    "bath": imaging(inputs.bath),
    "volume": imaging(inputs.volume, "dimensions=3", "dimensions=3"),
    "shaft": imaging(inputs.shaft, "sensors=tubes.csv", "sensors='tubes.csv'"),
    "line": imaging(inputs.line),
    "folder": Case("reconstruct {file}", None, inputs.columns),
    "panel": Case("pick {file}", "pick('{file}')", inputs.panel),
    "ring": Case(
        "pick {file} reference=water.npz", "pick('{file}', reference='water.npz')", inputs.ring
    ),
    "plan": Case("plan ring_radius=0.3 n_sensors={count}", count=12),
    "smoke": Case("train experiment=smoke"),
    "evaluate": Case(
        f"evaluate {NET} data.n_test={{count}}",
        f"evaluate('{NET}', 'data.n_test={{count}}')",
        count=64,
    ),
}
_SECOND_CALL = """
import time
from ringtomo import {name}, read_scan
{call}
start = time.perf_counter()
{call}
print(time.perf_counter() - start)
"""


def checked_out(commit: str, folder: Path) -> Path:
    """Lay a commit's package out as it is installed, and give the folder to import it from."""
    folder.mkdir()
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True, check=True)
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    for part in "conf", "data/examples":
        shutil.move(folder / part, folder / "src" / "ringtomo" / Path(part).name)
    return folder / "src"


class Run(NamedTuple):
    """A program's wall time in s, peak memory in GB and output. A failed one has NaN for each."""

    seconds: float = np.nan
    memory: float = np.nan
    output: str = "nan"


def run(code: str, arguments: list[str], folder: Path, package: Path | None, cold: bool) -> Run:
    """Run Python code in a new process in a folder, with any other commit's package."""
    for name in "outputs", "data", "kernels":
        shutil.rmtree(folder / name, ignore_errors=True)
    environment = dict(os.environ)
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    if package:
        environment["PYTHONPATH"] = str(package)
    if cold:
        environment["NUMBA_CACHE_DIR"] = str(folder / "kernels")
    with tempfile.TemporaryFile("w+") as output:
        start = time.perf_counter()
        process = subprocess.Popen(
            [sys.executable, "-c", code, *arguments],
            cwd=folder,
            env=environment,
            stdout=output,
            stderr=subprocess.DEVNULL,
        )
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        output.seek(0)
        return Run() if status else Run(seconds, usage.ru_maxrss / 1e6, output.read())


def write_input(case: Case, folder: Path, scale: int) -> str | None:
    """Write a case's input into a folder, if it has one, and return the file's name."""
    if case.make is None:
        return None
    with ProcessPoolExecutor(1) as pool:  # or each command would inherit this peak of memory
        return pool.submit(case.make, folder, scale).result().name


def measure(
    case: Case, scale: int, packages: list[Path | None], options: argparse.Namespace
) -> tuple[list[Run], float]:
    """Return each package's fastest run of a case's command, and the time of our function."""
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        values = {"file": write_input(case, folder, scale), "count": case.count * scale}
        name, *arguments = case.command.format(**values).split()
        code = f"from ringtomo.cli.{name} import main; main()"

        def take_turns() -> list[Run]:
            return [run(code, arguments, folder, package, options.cold) for package in packages]

        if scale == 1 and not options.cold:
            take_turns()
        turns = [take_turns() for _ in range(options.turns)]
        function_seconds = np.nan
        if case.call and not options.no_calls:
            function = case.call.split("(")[0]
            script = _SECOND_CALL.format(name=function, call=case.call.format(**values))
            function_seconds = float(run(script, [], folder, None, False).output.split()[-1])
    return [min(runs) for runs in zip(*turns, strict=True)], function_seconds


def main() -> None:
    """Print the table of the cases that the command line names, or of all."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(CASES))
    parser.add_argument("--beside", metavar="COMMIT")
    parser.add_argument("--turns", type=int, default=3)
    parser.add_argument("--scales", type=int, nargs="+", default=[1, 10])
    parser.add_argument("--cold", action="store_true")
    parser.add_argument("--no-calls", action="store_true", help="time the commands alone")
    options, ratios = parser.parse_args(), []
    print("| Case | Size | Command (s) | GB | Function (s) | Before (s) | GB | Ratio |")
    print("|---|--:|--:|--:|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        packages: list[Path | None] = [None]
        if options.beside:
            packages.append(checked_out(options.beside, Path(folder, "old")))
        for name in options.names or CASES:
            case = CASES[name]
            can_grow = case.make or case.count
            for scale in (scale for scale in options.scales if can_grow or scale == 1):
                (ours, *others), function_seconds = measure(case, scale, packages, options)
                before = others[0] if others else Run()
                ratios.append(before.seconds / ours.seconds)
                cells = ours.seconds, ours.memory, function_seconds
                cells += before.seconds, before.memory, ratios[-1]
                shown = (f"{cell:.2f}".replace("nan", "") for cell in cells)
                print(f"| {name} | {scale} | {' | '.join(shown)} |", flush=True)
    if options.beside:
        print(f"The geometric mean of the ratios is {np.exp(np.nanmean(np.log(ratios))):.2f}.")


if __name__ == "__main__":
    main()
