"""Train a net for one rig on maps of one material, and set it against the iterative method.

    python benchmarks/custom.py SCAN concrete|beds FOLDER [--scans 100] [--dimensions 3] [KEY=…]

SCAN gives the rig, which for concrete may be in 3-D. FOLDER gets 1,000 maps and the run, and a run
that is there already is only scored. The scans to score are of further maps, which eikonalfm
simulates with 0.5% of noise. A picture's error is its RMS error in speed over the truth's standard
deviation.
"""

import argparse
import time
from pathlib import Path

import eikonalfm
import numpy as np
from scipy import ndimage, special
from tqdm import tqdm

import ringtomo
from ringtomo import Scan, Tomogram, hardware
from ringtomo.physics import polygon
from ringtomo.physics.grid import Grid, filled

NOISE, N_MAPS = 0.005, 1000
MAP_NODES, SOLVER_NODES = {2: 128, 3: 40}, {2: 257, 3: 65}  # along the longest of so many axes


def concrete(rng: np.random.Generator, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """One to three honeycombs, 15 to 45% slow. x and y are in units of half the longer side."""

    def texture(length: float) -> np.ndarray:
        field = ndimage.gaussian_filter(
            rng.normal(size=(x.size, y.size)), length / np.diff(y)[0, 0]
        )
        return field / field.std()

    loss = np.zeros((x.size, y.size))
    for _ in range(rng.integers(1, 4)):
        centre = complex(*rng.uniform(-0.9, 0.9, 2) * [x.max(), y.max()])
        z, (a, b) = (x + 1j * y - centre) * 1j ** rng.uniform(0, 2), rng.uniform(0.09, 0.31, 2)
        inside = special.expit(
            (1 + 0.12 * texture(0.065) - np.hypot(z.real / a, z.imag / b)) / 0.08
        )
        loss = np.maximum(loss, rng.uniform(0.15, 0.45) * inside)
    return rng.uniform(0.93, 1.07) * (1 + 0.012 * texture(0.13)) * (1 - loss)


def solid_concrete(rng: np.random.Generator, *axes: np.ndarray) -> np.ndarray:
    """The same in 3-D, where the honeycombs are larger."""
    points = np.stack(np.broadcast_arrays(*axes), axis=-1)

    def texture(length: float) -> np.ndarray:
        field = rng.normal(size=points.shape[:3])
        field = ndimage.gaussian_filter(field, length / np.diff(axes[2]).flat[0])
        return field / field.std()

    loss = np.zeros(points.shape[:3])
    for _ in range(rng.integers(1, 4)):
        centre, turn = rng.uniform(-0.6, 0.6, 3) * points[-1, -1, -1], rng.normal(size=(3, 3))
        offsets = (points - centre) @ np.linalg.qr(turn)[0] / rng.uniform(0.18, 0.45, 3)
        inside = special.expit((1 + 0.12 * texture(0.1) - np.linalg.norm(offsets, axis=-1)) / 0.08)
        loss = np.maximum(loss, rng.uniform(0.15, 0.45) * inside)
    return rng.uniform(0.93, 1.07) * (1 + 0.012 * texture(0.13)) * (1 - loss)


def beds(rng: np.random.Generator, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Dipping and folded beds that grow faster with depth, perhaps with a fault and a lens."""
    fold = rng.uniform(0, 0.04) * np.sin(x / rng.uniform(0.17, 0.43) + rng.uniform(0, 7))
    level = y + x * np.tan(rng.normal(0, 0.2)) + fold
    if rng.random() < 0.4:
        level += rng.normal(0, 0.13) * (x > rng.uniform(-0.35, 0.35) + y * rng.normal(0, 0.3))
    tops = np.sort(rng.uniform(-1, 1, rng.integers(3, 8)))
    speed = np.exp(rng.normal(0, 0.11, len(tops) + 1))[np.searchsorted(tops, level)]
    if rng.random() < 0.5:
        across, up = x - rng.uniform(-0.4, 0.4), y - rng.uniform(-0.8, 0.8)
        lens = np.hypot(across / rng.uniform(0.13, 0.35), up / rng.uniform(0.07, 0.17)) < 1
        speed *= np.where(lens, rng.choice([0.75, 1.2]), 1)
    speed *= rng.uniform(0.8, 1.2) * (1 - y * rng.uniform(0, 0.09))
    return ndimage.gaussian_filter(speed, 0.6)


def measure(rig: Scan, grid: Grid, speed: np.ndarray, rng: np.random.Generator) -> Scan:
    """The rig's picks through a map, by a solver that shares no code with ours."""
    fine = Grid.around(
        rig.outline, np.ptp(rig.outline, axis=0).max() / (SOLVER_NODES[rig.dimensions] - 1)
    )
    medium, cell = grid.sample(speed, fine.nodes), (fine.spacing,) * rig.dimensions
    times = np.full(rig.times.shape, np.nan)
    for source in np.flatnonzero(np.isfinite(rig.times).any(axis=1)):
        node = tuple(np.rint((rig.sensors[source] - fine.origin) / fine.spacing).astype(int))
        pace = fine.sample(eikonalfm.factored_fast_marching(medium, node, cell, 2), rig.sensors)
        times[source] = pace * np.linalg.norm(rig.sensors - rig.sensors[source], axis=1)
    picks = np.where(np.isfinite(rig.times), times * rng.normal(1, NOISE, times.shape), np.nan)
    return Scan(rig.sensors, picks)


def error(found: Tomogram, grid: Grid, truth: np.ndarray) -> float:
    scored = polygon.distance_outside(found.scan.outline, grid.nodes) < grid.spacing
    scored |= found.z is None  # a section's map is the box round its sensors
    errors = found.grid.sample(filled(found.speed), grid.nodes) - truth
    return np.sqrt(np.mean(errors[scored] ** 2)) / truth[scored].std()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scan")
    parser.add_argument("material", choices=["concrete", "beds"])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--scans", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1, help="of the scans; the maps' is 0")
    parser.add_argument("--dimensions", type=int, default=2)
    options, overrides = parser.parse_known_args()
    rig = ringtomo.read_scan(options.scan, dimensions=options.dimensions)
    run = options.folder / "run"
    maps = options.folder / "maps"
    length = np.ptp(rig.sensors, axis=0).max()
    grid = Grid.around(rig.sensors, length / (MAP_NODES[rig.dimensions] - 1))
    axes = [(axis - axis.mean()) / length * 2 for axis in grid.coordinates]
    paint = {"concrete": concrete if len(axes) == 2 else solid_concrete, "beds": beds}

    def draw(rng: np.random.Generator) -> np.ndarray:
        return rig.typical_speed * paint[options.material](rng, *axes)

    print(hardware.describe())
    if not run.exists():
        maps.mkdir(parents=True, exist_ok=True)
        for k in range(N_MAPS):
            np.save(maps / f"{k:04}.npy", draw(np.random.default_rng([0, k])).astype(np.float32))
        start = time.perf_counter()
        ringtomo.train(
            *("experiment=custom", f"acquisition.like={options.scan}", "phantom=images"),
            f"acquisition.dimensions={rig.dimensions}",
            *(f"phantom.path={maps}", f"phantom.width={np.ptp(grid.axes[0])}"),
            *(f"data.dir={options.folder}", f"hydra.run.dir={run}", *overrides),
        )
        print(f"Simulated, trained and tested in {(time.perf_counter() - start) / 60:.1f} minutes.")
    net, errors, warned = ringtomo.load_model(run), [], 0
    for k in tqdm(range(options.scans), "Imaging", leave=False, disable=None):
        truth = draw(rng := np.random.default_rng([options.seed, k]))
        scan = measure(rig, grid, truth, rng)
        found = ringtomo.reconstruct(scan, checkpoint=net), ringtomo.reconstruct(scan, "iterative")
        errors.append([error(tomogram, grid, truth) for tomogram in found])
        warned += bool(found[0].warnings)
    (learned, iterative), wins = np.mean(errors, axis=0), np.less(*np.transpose(errors)).sum()
    print(
        f"Error: the net {learned:.3f}, the iterative method {iterative:.3f}, a ratio of ", end=""
    )
    print(f"{learned / iterative:.2f}. The net is the better on {wins}, and warns on {warned}.")


if __name__ == "__main__":
    main()
