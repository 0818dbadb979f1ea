"""How well waveforms are picked, and how fast.

    python benchmarks/picking.py radar FOLDER   # panel.npz, against the times in picks.npz
    python benchmarks/picking.py shots FOLDER   # line.npz, against the times in picks.npz
    python benchmarks/picking.py seg2 FOLDER    # each *.dat, against picks.sgt
    python benchmarks/picking.py ring FOLDER    # object.npz and water.npz, against truth.npz
    python benchmarks/picking.py speed FOLDER [--sensors 256]   # writes its traces there
    python benchmarks/picking.py gathers FOLDER # simulated lone shots, which it writes there

For radar and seg2, time zero is a convention, so the median difference is taken out first.
"""

import argparse
import resource
import time
from pathlib import Path

import eikonalfm
import h5py
import numpy as np
from scipy.spatial.distance import cdist

import ringtomo
from ringtomo import hardware
from ringtomo.physics.grid import Grid, filled
from ringtomo.physics.ring.geometry import ring
from ringtomo.traces.learned.simulator import simulate
from ringtomo.traces.picks import Picks


def compare(name: str, picks: Picks, published: np.ndarray) -> None:
    gaps = (picks.times - published) / picks.traces.dt
    median, tail = np.nanquantile(abs(gaps - np.nanmedian(gaps)), [0.5, 0.9])
    print(f"{name}: {median:.2f} samples at the median and {tail:.2f} at the 90th percentile.")
    print(picks.describe())


def radar(folder: Path) -> None:
    compare("radar", ringtomo.pick(folder / "panel.npz"), np.load(folder / "picks.npz")["times"])


def score(gaps: np.ndarray, errors: np.ndarray, unit: str) -> None:
    median, tail = np.nanquantile(abs(gaps), [0.5, 0.9])
    off = abs(gaps / errors)
    print(
        f"{np.isfinite(gaps).mean():.1%} picked: {median:.3f} {unit} at the median and {tail:.3f} "
        f"at the 90th percentile, with a bias of {np.nanmedian(gaps):+.3f}. They are "
        f"{np.sqrt(np.nanmean(off**2)):.2f} errors off (RMS), and 68% within "
        f"{np.nanquantile(off, 0.683):.2f}."
    )


def shots(folder: Path) -> None:
    picks, published = ringtomo.pick(folder / "line.npz"), np.load(folder / "picks.npz")["times"]
    score(1e3 * (picks.times - published), 1e3 * picks.errors, "ms")
    print(picks.describe(), *picks.notes)


def gathers(folder: Path) -> None:
    """Fresh gathers of the kind that the net learned from, but longer and sampled more finely."""
    gaps, errors, rng = [], [], np.random.default_rng(2**31)
    while len(gaps) < 150:
        gather, onsets = simulate(rng, 24, 2000, finer=3)
        if not gather.is_seismic:
            continue
        x = gather.offsets * np.where(np.arange(24) < gather.offsets.argmin(), -1, 1)
        times, path = gather.times[gather.first :], folder / "gather.npz"
        ends = {"sources_m": np.zeros((24, 2)), "receivers_m": np.column_stack([x, 0 * x])}
        np.savez(path, traces=gather.samples[:, gather.first :], dt_s=times[1] - times[0], **ends)
        try:
            picks = ringtomo.pick(path, t0=f"{times[0]}s", layout="line")
        except ringtomo.InputError:  # it heard no wave
            gaps.append(np.nan * onsets)
            errors.append(np.nan * onsets)
            continue
        gaps.append((picks.times - onsets) / picks.period)
        errors.append(picks.errors / picks.period)
    score(np.ravel(gaps), np.ravel(errors), "periods")


def seg2(folder: Path) -> None:
    rows = [line.split("#")[0].split() for line in (folder / "picks.sgt").read_text().splitlines()]
    x = [float(row[0]) for row in rows if len(row) == 2]
    known = {(x[int(r[0]) - 1], x[int(r[1]) - 1]): float(r[2]) for r in rows if len(r) == 3}
    for shot in sorted(folder.glob("*.dat")):
        picks = ringtomo.pick(shot)
        ends = map(tuple, picks.traces.places[..., 0].tolist())
        compare(shot.name, picks, np.array([known.get(pair, np.nan) for pair in ends]))


def in_water(folder: Path) -> None:
    picks = ringtomo.pick(
        folder / "object.npz", reference=folder / "water.npz", background_speed=1500
    )
    found, truth = ringtomo.reconstruct(picks.scan()), np.load(folder / "truth.npz")
    grid = Grid(truth["speed"].shape, (truth["x"][0], truth["y"][0]), truth["x"][1] - truth["x"][0])
    errors = found.grid.sample(filled(found.speed), grid.nodes) - truth["speed"]
    print(f"The RMS error is {np.sqrt(np.nanmean(errors**2)):.2f} m/s.", picks.describe())
    sensors = np.load(folder / "object.npz")["sensors"]
    fine = Grid.around(1.05 * sensors, grid.spacing / 4)
    speed = grid.sample(np.nan_to_num(truth["speed"], nan=1500), fine.nodes)
    cell = (fine.spacing,) * 2
    nodes = np.rint((sensors - fine.origin) / fine.spacing).astype(int)
    paces = [
        fine.sample(eikonalfm.factored_fast_marching(speed, tuple(n), cell, 2), sensors)
        for n in nodes
    ]
    off = abs(picks.times - (paces * cdist(sensors, sensors)).ravel()) / picks.errors
    rms, usual = np.sqrt(np.nanmean(off**2)), np.nanquantile(off, 0.683)
    print(
        f"Against first arrivals, picks are {rms:.2f} errors off (RMS), and 68% within {usual:.2f}."
    )


def speed(folder: Path, k: int) -> None:
    path, sensors, rng = folder / f"ring-{k}.h5", 0.11 * ring(k), np.random.default_rng(0)
    if not path.exists():
        with h5py.File(path, "w") as file:
            file["sensors_m"], file["dt_s"] = sensors, 8e-8
            traces = file.create_dataset("traces", (k, k, 2000), "i2")
            for source, times in enumerate(cdist(sensors, sensors) / 1500):
                phase = (np.pi * 5e5 * (8e-8 * np.arange(2000) - times[:, None] - 3e-6)) ** 2
                traces[source] = 1000 * (1 - 2 * phase) * np.exp(-phase.clip(0, 50)) + rng.normal(
                    0, 20, phase.shape
                )
    start = time.process_time()
    picks = ringtomo.pick(path)
    seconds, peak = time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(f"{hardware.describe()}: {seconds:.0f} s and {peak / 1e6:.2f} GB.")
    compare(f"{k} sensors", picks, picks.traces.distances / 1500)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("case", choices=["shots", "radar", "seg2", "ring", "speed", "gathers"])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--sensors", type=int, default=256)
    options = parser.parse_args()
    cases = {"shots": shots, "radar": radar, "seg2": seg2, "ring": in_water, "gathers": gathers}
    cases.get(options.case, lambda folder: speed(folder, options.sensors))(options.folder)
