"""Accuracy, time and memory of the default reconstruction, on outside scans and a large ring.

    python benchmarks/scans.py FOLDER [--held-out [NAME=VALUE ...]] [--volumes] [--against OTHER]

FOLDER holds breast-ring/, sgt/, tree-picus/ and tree-arbotom/, as in docs/accuracy.md.
--held-out gives only the trees' held-out errors, with settings such as material=wood.
--volumes gives only the trunk as one volume, and a long shaft.
--against times three commands in turns with another ringtomo, which is in the folder OTHER, as
`pip install --no-deps --target OTHER CHECKOUT` leaves it.
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from scipy.interpolate import RegularGridInterpolator

from ringtomo import Scan, Tomogram, hardware, read_scan, reconstruct, traveltimes
from ringtomo.physics.grid import Grid
from ringtomo.physics.ring.geometry import ring

SI = {"time_unit": "s", "length_unit": "m"}


def speed_at(tomogram: Tomogram, points: np.ndarray) -> np.ndarray:
    return RegularGridInterpolator((tomogram.x, tomogram.y), tomogram.speed)(points)


def rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def seconds(*arguments: object, **environment: str) -> tuple[float, float]:
    """The wall and processor time of the whole command, from start-up to the files."""
    before, start = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
    with tempfile.TemporaryDirectory() as folder:
        words = [sys.executable, "-m", "ringtomo.cli.reconstruct", *map(str, arguments)]
        words.append(f"hydra.run.dir={folder}")
        subprocess.run(words, env=os.environ | environment, check=True, capture_output=True)
    wall, after = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN)
    return wall, sum(after[:2]) - sum(before[:2])


def command(*arguments: object) -> str:
    return "{:.1f} s ({:.1f} s CPU)".format(*seconds(*arguments))


def held_out_error(scan: Scan, **settings: str) -> float:
    """RMS in s over five folds, each without every fifth pair i < j, directions averaged."""
    both = np.ma.masked_invalid([scan.times, scan.times.T]).mean(axis=0).filled(np.nan)
    pairs = np.argwhere(np.triu(np.isfinite(both), 1))
    errors = []
    for fold in range(5):
        i, j = pairs[fold::5].T
        times = both.copy()
        times[i, j] = times[j, i] = np.nan
        tomogram = reconstruct(Scan(scan.sensors, times), **settings)
        errors.extend((tomogram.predicted - both)[i, j])
    return rms(np.array(errors))


def breast(folder: Path) -> None:
    scan, coarse_scan = folder / "breast-ring" / "scan.npz", folder / "sgt" / "ring.sgt"
    truth = np.load(folder / "breast-ring" / "truth.npz")
    points = np.stack(np.meshgrid(truth["x"], truth["y"], indexing="ij"), axis=-1)
    near = np.linalg.norm(points, axis=-1) <= 0.05
    for name, path, method in (
        ("breast-ring", scan, "iterative"),
        ("breast-ring, `method=network`", scan, "network"),
        ("ring.sgt", coarse_scan, "iterative"),
    ):
        speed = speed_at(reconstruct(read_scan(path, **SI), method), points[near])
        taken = command(path, f"method={method}", "time_unit=s", "length_unit=m")
        row(name, f"RMSE {rms(speed - truth['speed'][near]):.2f} m/s", taken)


def trees(folder: Path) -> None:
    picus = folder / "tree-picus" / "plane tree.pit"
    taken = command(picus, "method=iterative")
    row(
        "tree-picus",
        f"held out {1e6 * held_out_error(read_scan(picus), method='iterative'):.1f} µs",
        taken,
    )

    picks, sensors, runtimes, markers = (
        folder / "tree-arbotom" / name
        for name in ("ring1_picks.csv", "ring1_sensors.csv", "Runtimes.mat", "Markers.mat")
    )
    scan = read_scan(picks, sensors=sensors)
    copy = read_scan(runtimes, sensors=markers, ring=1, time_unit="us", length_unit="m")
    gap = np.nanmax(np.abs(reconstruct(scan).speed - reconstruct(copy).speed))
    error = held_out_error(scan, method="iterative")
    result = f"held out {1e6 * error:.1f} µs; CSV and .mat within {gap:.2g} m/s"
    row("tree-arbotom, ring 1", result, command(picks, f"sensors={sensors}", "method=iterative"))


def volumes(folder: Path) -> None:
    runtimes, markers = (folder / "tree-arbotom" / name for name in ("Runtimes.mat", "Markers.mat"))
    scan = read_scan(runtimes, sensors=markers, dimensions=3, time_unit="us", length_unit="m")
    row("tree-arbotom, whole", f"held out {1e6 * held_out_error(scan):.1f} µs", "")
    with tempfile.TemporaryDirectory() as scratch:
        log, tubes = long_shaft(Path(scratch))
        taken = command(log, f"sensors={tubes}")
    row("A shaft of 30 m, simulated", peak_memory(), taken)


def long_shaft(folder: Path) -> tuple[Path, Path]:
    """Six tubes logged every 5 cm, with 0.5% of noise, a neck beside one tube and a soft toe."""
    tubes, depths = 0.6 * ring(6), np.arange(1, 601) * 0.05
    pairs = np.array(np.triu_indices(6, 1))
    neck = np.outer(abs(depths - 12) < 0.3, pairs[0] == 0)
    slowness = (1 + 0.3 * neck + 0.5 * (depths[:, None] > 29.5)) / 4000
    times = 20e-6 + slowness * np.linalg.norm(tubes[pairs[0]] - tubes[pairs[1]], axis=1)
    times *= 1e6 + 5e3 * np.random.default_rng(0).normal(size=times.shape)
    tables = {
        "log.csv": (["depth (m)", *(f"{a}-{b} (us)" for a, b in pairs.T + 1)], [depths, times]),
        "tubes.csv": (["tube", "x (m)", "y (m)"], [np.arange(1, 7), tubes]),
    }
    for name, (header, columns) in tables.items():
        table = np.column_stack(columns)
        np.savetxt(folder / name, table, "%.5g", ",", header=",".join(header), comments="")
    return folder / "log.csv", folder / "tubes.csv"


def held_out(folder: Path, settings: dict[str, str]) -> None:
    arbotom = folder / "tree-arbotom"
    scans = {
        "tree-picus": read_scan(folder / "tree-picus" / "plane tree.pit"),
        "tree-arbotom, ring 1": read_scan(
            arbotom / "ring1_picks.csv", sensors=arbotom / "ring1_sensors.csv"
        ),
    }
    for name, scan in scans.items():
        method = reconstruct(scan, **settings).method
        row(name, method, f"held out {1e6 * held_out_error(scan, **settings):.1f} µs")


@contextmanager
def large_scan() -> Iterator[Path]:
    """512 sensors in water, round two inclusions, with 10 ns of noise."""
    x, y = Grid.square(257).coordinates
    speed = 1500 + 50 * (np.hypot(x - 0.3, y) < 0.15) - 30 * (np.hypot(x + 0.2, y - 0.2) < 0.3)
    times = 0.1 * traveltimes(1 / speed, ring(512), "factored")
    times += 1e-8 * np.random.default_rng(0).normal(size=times.shape)
    with tempfile.TemporaryDirectory() as folder:
        np.savez(path := Path(folder) / "ring.npz", times=times, sensors=0.1 * ring(512))
        yield path


def large_ring() -> None:
    with large_scan() as path:
        taken = command(path, "time_unit=s", "length_unit=m")
    row("512 sensors, simulated", peak_memory(), taken)


def peak_memory() -> str:
    """That of the largest command so far."""
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
    return f"peak memory {peak * (1 if sys.platform == 'darwin' else 1024) / 1e9:.2f} GB"


def race(folder: Path, other: Path) -> None:
    """Median wall times on one thread. Each side has a first run, to compile its kernels."""
    ours = dict.fromkeys(["NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"], "1")
    ours["PYTHONDONTWRITEBYTECODE"] = ""  # pip has compiled the other side's modules
    sides = ours, ours | {"PYTHONPATH": str(other)}
    units, net = ("time_unit=s", "length_unit=m"), "checkpoint=pretrained:unet-mixture"
    with large_scan() as large:
        jobs = {
            "method=network": (7, "example:ring", "method=network", net),
            "breast-ring": (7, folder / "breast-ring" / "scan.npz", *units),
            "512 sensors": (1, large, *units),
        }
        for side in sides:
            seconds(*jobs["method=network"][1:], **side)
        for name, (rounds, *arguments) in jobs.items():
            turns = [[seconds(*arguments, **side)[0] for side in sides] for _ in range(rounds)]
            here, there = np.median(turns, axis=0)
            row(name, f"{here:.2f} s", f"{there:.2f} s", f"{there / here:.2f} times")


def row(*cells: str) -> None:
    print("|", " | ".join(cells), "|", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="the folder of outside scans")
    parser.add_argument("--held-out", nargs="*", metavar="NAME=VALUE")
    parser.add_argument("--against", type=Path, metavar="OTHER")
    parser.add_argument("--volumes", action="store_true")
    options = parser.parse_args()
    if options.held_out is not None:
        held_out(options.folder, dict(word.split("=", 1) for word in options.held_out))
        return
    print(hardware.describe(), end="\n\n")
    if options.against:
        race(options.folder, options.against)
        return
    row("Scan", "Result", "Whole command")
    row("---", "---", "---")
    if options.volumes:
        volumes(options.folder)
        return
    breast(options.folder)
    trees(options.folder)
    large_ring()


if __name__ == "__main__":
    main()
