"""Whether objects of one speed are ever drawn wrong without a warning.

    python benchmarks/uniform.py [--draws 500] [--start 0]

Each draw has its own layout of 6 to 40 sensors, delays, gaps and noise, and a fifth have a gross
fault too. The times are exact: straight lines, or two of them round the corner of an L.
"""

import argparse
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist
from tqdm import tqdm

from ringtomo import InputError, Scan, reconstruct

FAULTS = ("wild picks", "long delay", "two swapped", "one misplaced", "one late", "misnumbered")
WRONG = 0.1


class Layout(NamedTuple):
    sensors: np.ndarray  # (k, 2)
    paths: np.ndarray  # (k, k), NaN for the pairs that it never picks
    outline: np.ndarray | None = None


class Result(NamedTuple):
    about: str
    fault: str | None
    error: float  # of the worst pixel, as a share of the speed
    warnings: tuple[str, ...]


def ring(k: int, rng: np.random.Generator) -> Layout:
    angles = 2 * np.pi * (np.arange(k) + rng.uniform(-0.3, 0.3, k)) / k
    sensors = np.column_stack([np.cos(angles), rng.uniform(0.6, 1) * np.sin(angles)])
    return Layout(sensors, cdist(sensors, sensors))


def polygon(k: int, rng: np.random.Generator) -> Layout:
    """Three to six sides, whose corners are the outline."""
    corners = ring(rng.integers(3, 7), rng).sensors
    sensors = _along(corners, k, rng)
    return Layout(sensors, cdist(sensors, sensors), corners)


def angle(k: int, rng: np.random.Generator) -> Layout:
    """An L, with its inner corner at the origin."""
    a, b = rng.uniform(0.5, 1.2, 2)
    corners = np.array([[-1, -1], [a, -1], [a, 0], [0, 0], [0, b], [-1, b]])
    sensors = _along(corners, k, rng)
    x, y = sensors.T
    hidden = (x > 0)[:, None] & (y > 0) & (np.outer(x, y) > np.outer(y, x))
    reach = np.hypot(x, y)
    paths = np.where(hidden | hidden.T, reach[:, None] + reach, cdist(sensors, sensors))
    return Layout(sensors, paths, corners)


def boreholes(k: int, rng: np.random.Generator) -> Layout:
    """Two or three, each shot towards those on its right."""
    holes, depth = rng.integers(2, 4 if k >= 12 else 3), rng.uniform(1, 3)
    hole = np.arange(k) * holes // k
    depths = np.concatenate([np.linspace(0, depth, count) for count in np.bincount(hole)])
    sensors = np.column_stack([hole, -depths])
    return Layout(sensors, np.where(hole[:, None] < hole, cdist(sensors, sensors), np.nan))


def _along(corners: np.ndarray, k: int, rng: np.random.Generator) -> np.ndarray:
    loop = np.vstack([corners, corners[0]])
    tape = np.r_[0, np.linalg.norm(np.diff(loop, axis=0), axis=1).cumsum()]
    places = tape[-1] * (np.arange(k) + rng.uniform(0.3, 0.7, k)) / k
    return np.column_stack([np.interp(places, tape, axis) for axis in loop.T])


def lay_out(seed: int, rng: np.random.Generator) -> tuple[str, Layout]:
    k, lay = int(rng.integers(6, 41)), (ring, ring, polygon, angle, boreholes, boreholes)[seed % 6]
    layout = lay(k, rng)
    np.fill_diagonal(layout.paths, np.nan)
    return f"{lay.__name__} of {k}", layout


def measure(true: np.ndarray, rng: np.random.Generator) -> tuple[str, np.ndarray]:
    """An instrument's ordinary faults in words, and its picks of true times (k, k)."""
    k, typical = len(true), np.nanmedian(true)
    most = [0.3, 0.1, 0.1] * rng.random(3) * (rng.random(3) < [0.6, 0.4, 0.3])
    common, nails, shots = typical * most
    own = rng.uniform(0, nails, k)
    times = true + common + own + own[:, None] + rng.uniform(-shots, shots, (k, 1))
    noise, gaps = rng.uniform(0.001, 0.03), rng.uniform(0, 0.3) * (rng.random() < 0.6)
    times += noise * (true if rng.random() < 0.5 else typical) * rng.normal(size=(k, k))
    lost = np.triu(rng.random((k, k)) < gaps)
    times[lost | lost.T | (np.tri(k, dtype=bool) & (rng.random() < 0.2))] = np.nan
    return f"delays {most.round(2)}, noise {noise:.1%}, gaps {gaps:.0%}", times


def judge(seed: int) -> Result:
    """Draw a scan, and image it with the default settings."""
    rng = np.random.default_rng(seed)
    about, (sensors, paths, outline) = lay_out(seed, rng)
    faults, times = measure(paths, rng)
    about, k, typical = f"{about}, {faults}", len(sensors), np.nanmedian(paths)

    fault = str(rng.choice(FAULTS)) if rng.random() < 0.2 else None
    one, order = rng.integers(k), np.arange(k)
    match fault:
        case "wild picks":
            times *= np.where(rng.random((k, k)) < 0.1, rng.uniform(0.3, 3, (k, k)), 1)
        case "long delay":
            times += typical * 10 ** rng.uniform(-0.3, 1.5)
        case "two swapped":
            order[[one, one - 1]] = order[[one - 1, one]]
        case "one misplaced":
            sensors[one] += rng.uniform(0.1, 0.4) * (sensors.mean(axis=0) - sensors[one])
        case "one late":
            times[one] += typical * rng.uniform(0.3, 2)
        case "misnumbered":
            order = rng.permutation(k)

    size, speed = 10 ** rng.uniform(-1, 1), rng.uniform(500, 5000)
    times = np.where(times > 0, times * size / speed, np.nan)
    try:
        scan = Scan(
            size * sensors[order], times, outline=None if outline is None else size * outline
        )
    except InputError as refusal:
        return Result(about, fault, np.nan, (str(refusal),))
    tomogram = reconstruct(scan)
    error = float(np.nanmax(np.abs(tomogram.speed / speed - 1)))
    return Result(about, fault, error, tomogram.warnings)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--draws", type=int, default=500)
    parser.add_argument("--start", type=int, default=0, help="the first seed")
    options = parser.parse_args()
    seeds = range(options.start, options.start + options.draws)
    results = [judge(seed) for seed in tqdm(seeds, leave=False, disable=None)]
    for seed, (about, fault, error, warnings) in zip(seeds, results, strict=True):
        if bool(warnings) != (error > WRONG) and not (fault and warnings):
            said = warnings[0][:50] if warnings else "NO WARNING"
            print(f"{seed}: {about}, {fault or 'no fault'}: {error:.1%} off; {said}")
    wrong = [result for result in results if result.error > WRONG]
    silent = [result for result in wrong if not result.warnings]
    quiet = [not result.warnings for result in results if result.fault is None]
    refused = sum(np.isnan(result.error) for result in results)
    print(f"Of {len(results)} draws, {refused} were refused and {len(wrong)} drawn over 10% off,")
    print(f"{len(silent)} of them without a warning.")
    print(f"Of {len(quiet)} with no gross fault, {np.mean(quiet):.1%} had no warning.")


if __name__ == "__main__":
    main()
