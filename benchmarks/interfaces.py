"""Time every command and its Python function, on a usual input and on one ten times as large.

    python benchmarks/interfaces.py [NAME ...] [--beside COMMIT] [--turns 3] [--scales 1 10]

Each is run once to fill the caches, and then so many times in a new process. The table gives the
shortest wall time and the greatest memory of any one process. With ``--beside``, that commit's
commands take turns with these, and the ratio is its time over ours. A function's time is that of a
second call, once everything is imported, and it writes no files.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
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


def run(code: str, arguments: list[str], folder: Path, package: Path | None) -> tuple:
    """Give a program's wall time in s, its memory in GB and its output; NaN if it fails."""
    for name in "outputs", "data":
        shutil.rmtree(folder / name, ignore_errors=True)
    environment = os.environ | ({"PYTHONPATH": str(package)} if package else {})
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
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
        return (
            (np.nan, np.nan, "nan") if status else (seconds, usage.ru_maxrss / 1e6, output.read())
        )


def measure(case: Case, scale: int, packages: list[Path | None], turns: int, calls: bool) -> list:
    """Give each package's time and memory for the command, and then our function's time."""
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        values = {"file": case.make and case.make(folder, scale).name, "count": case.count * scale}
        name, *arguments = case.command.format(**values).split()
        code = f"from ringtomo.cli.{name} import main; main()"
        rounds = [
            [run(code, arguments, folder, package)[:2] for package in packages]
            for _ in range(turns + (scale == 1))
        ][-turns:]
        seconds = np.nan
        if case.call and calls:
            script = _SECOND_CALL.format(
                name=case.call.split("(")[0], call=case.call.format(**values)
            )
            seconds = float(run(script, [], folder, None)[2].split()[-1])
    times, memories = np.transpose(rounds)
    return [times.min(axis=1), memories.max(axis=1), seconds]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(CASES))
    parser.add_argument("--beside")
    parser.add_argument("--turns", type=int, default=3)
    parser.add_argument("--scales", type=int, nargs="+", default=[1, 10])
    parser.add_argument("--no-calls", action="store_true", help="time the commands alone")
    given, ratios = parser.parse_args(), []
    print("| Case | Size | Command (s) | GB | Function (s) | Before (s) | GB | Ratio |")
    print("|---|--:|--:|--:|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        packages = (
            [None, checked_out(given.beside, Path(folder, "old"))] if given.beside else [None]
        )
        for name in given.names or CASES:
            case = CASES[name]
            for scale in given.scales if case.make or case.count else {1} & {*given.scales}:
                times, memories, call = measure(
                    case, scale, packages, given.turns, not given.no_calls
                )
                cells = [times[0], memories[0], call, np.nan, np.nan, np.nan]
                if given.beside:
                    cells[3:] = times[1], memories[1], times[1] / times[0]
                    ratios.append(cells[-1])
                shown = (f"{cell:.2f}".replace("nan", "") for cell in cells)
                print(f"| {name} | {scale} | {' | '.join(shown)} |", flush=True)
    if ratios:
        print(f"The geometric mean of the ratios is {np.exp(np.nanmean(np.log(ratios))):.2f}.")


if __name__ == "__main__":
    main()
