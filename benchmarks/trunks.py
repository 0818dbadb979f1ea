"""How well a method finds the damage in simulated trunks whose inside is known.

    python benchmarks/trunks.py trunks.npz [method=iterative] [material=wood] [--drop] [--noise]

Words with = go to `reconstruct`.

For each name n, such as 7 or shell-3, the file holds n/sensors (k, 2) in m, n/times
(k, k) in s, and n/speed at (n/x[i], n/y[j]): the radial speed as a share of sound wood's, NaN
outside the trunk. docs/accuracy.md defines the scores.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import yaml
from scipy.spatial import KDTree
from tqdm import tqdm

from ringtomo import Scan, Tomogram, reconstruct

DAMAGED = 0.7  # of sound wood's speed
GROUPS = (6, 8), (9, 12), (13, 16), (17, 32)  # by the number of sensors


class Outcome(NamedTuple):
    kind: str
    sensors: int
    truth: np.ndarray  # (p,) whether each pixel of the trunk is damaged
    chance: np.ndarray  # (p,) what the method made of it
    interval: tuple[float, float] | None
    warned: bool


def spoil(times: np.ndarray, drop: float, noise: float, rng: np.random.Generator) -> np.ndarray:
    """Lose a share of the pairs, in both directions, and add noise as a share of each time."""
    times = times * (1 + noise * rng.normal(size=times.shape))
    pairs = np.transpose(np.triu_indices(len(times), 1))
    i, j = rng.permutation(pairs)[: round(drop * len(pairs))].T
    times[i, j] = times[j, i] = np.nan
    return times


def chance_at(tomogram: Tomogram, points: np.ndarray) -> np.ndarray:
    """From the nearest pixel with a value. A method that gives no chance is judged by its speed."""
    chance = tomogram.damage
    if chance is None:
        chance = 1.0 * (tomogram.speed < DAMAGED * np.nanquantile(tomogram.speed, 0.9))
    i, j = np.nonzero(np.isfinite(tomogram.speed))
    return chance[i, j][KDTree(np.column_stack([tomogram.x[i], tomogram.y[j]])).query(points)[1]]


def outcomes(options: argparse.Namespace) -> Iterator[Outcome]:
    settings = {k: yaml.safe_load(v) for k, v in (word.split("=", 1) for word in options.settings)}
    with np.load(options.file) as file:
        names = [key.removesuffix("/times") for key in file if key.endswith("/times")]
        for n, name in enumerate(tqdm(names[: options.first], leave=False, disable=None)):
            sensors, times, x, y, speed = (
                file[f"{name}/{key}"] for key in ("sensors", "times", "x", "y", "speed")
            )
            rng = np.random.default_rng([options.seed, n])
            scan = Scan(sensors, spoil(times, options.drop, options.noise, rng))
            tomogram = reconstruct(scan, **settings)
            i, j = np.nonzero(np.isfinite(speed))
            yield Outcome(
                name.rpartition("-")[0],
                len(sensors),
                speed[i, j] < DAMAGED,
                chance_at(tomogram, np.column_stack([x[i], y[j]])),
                tomogram.damaged_share_interval,
                bool(tomogram.warnings),
            )


def scores(trunks: list[Outcome]) -> dict[str, str]:
    share, expected, marked, overlap = np.transpose([_areas(t.truth, t.chance) for t in trunks])
    truth, chance = (np.concatenate(part) for part in zip(*[t[2:4] for t in trunks], strict=True))
    tenths = np.bincount(np.minimum(10 * chance, 9).astype(int), chance - truth)
    covered = [t.interval[0] <= t.truth.mean() <= t.interval[1] for t in trunks if t.interval]
    return {
        "Trunks": str(len(trunks)),
        "Overlap": _mean(overlap[share >= 0.05], ".3f"),
        "Area error": _mean(np.abs(expected - share), ".3f"),
        "False alarms": _mean(marked[share == 0] >= 0.05, ".0%"),
        "Missed": _mean(marked[share >= 0.15] < 0.05, ".0%"),
        "Calibration": f"{np.abs(tenths).sum() / len(truth):.3f}",
        "In the 90% interval": _mean(np.array(covered), ".0%"),
        "Its width": _mean(np.array([np.ptp(t.interval) for t in trunks if t.interval]), ".3f"),
        "Above it in silence": str(
            sum(t.truth.mean() > t.interval[1] and not t.warned for t in trunks if t.interval)
        ),
    }


def _areas(truth: np.ndarray, chance: np.ndarray) -> tuple[float, float, float, float]:
    """The shares that are damaged, expected to be and marked, and intersection over union."""
    marked = chance > 0.5
    overlap = np.sum(truth & marked) / max(np.sum(truth | marked), 1)
    return truth.mean(), chance.mean(), marked.mean(), overlap


def _mean(values: np.ndarray, form: str) -> str:
    return format(values.mean(), form) if len(values) else "n/a"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("file", type=Path)
    parser.add_argument("settings", nargs="*", metavar="NAME=VALUE")
    share = {"type": float, "nargs": "?", "default": 0.0, "metavar": "SHARE"}
    parser.add_argument("--drop", const=0.2, help="lose pairs: a fifth, unless given", **share)
    parser.add_argument("--noise", const=0.05, help="add noise: 5%%, unless given", **share)
    parser.add_argument("--seed", type=int, default=0, help="of the lost pairs and the noise")
    parser.add_argument("--first", type=int, metavar="N", help="score only so many trunks")
    trunks = list(outcomes(parser.parse_intermixed_args()))
    groups = {f"{a} to {b}": [t for t in trunks if a <= t.sensors <= b] for a, b in GROUPS}
    if trunks[0].kind:
        groups = {
            kind: [t for t in trunks if t.kind == kind]
            for kind in dict.fromkeys(t.kind for t in trunks)
        }
    table = {name: scores(group) for name, group in ({"all": trunks} | groups).items() if group}
    rows = [
        ["Kind" if trunks[0].kind else "Sensors", *table["all"]],
        ["---"] * (1 + len(table["all"])),
    ]
    for row in rows + [[name, *found.values()] for name, found in table.items()]:
        print("|", " | ".join(row), "|")


if __name__ == "__main__":
    main()
