"""How well a method images simulated surveys whose inside is known.

    python benchmarks/surveys.py surveys.npz [method=iterative] [--each] [--of-speed]

Words with = go to `reconstruct`. For each survey, such as fan-3, the file holds fan-3/sensors
(k, 2) in m, fan-3/times (k, k) in s, and fan-3/speed in m/s at (fan-3/x[i], fan-3/y[j]), NaN where
it is not scored. A volume has a z too. docs/accuracy.md defines the scores.
"""

import argparse
import resource
import time
from collections import defaultdict
from pathlib import Path

import numpy as np
import yaml
from tqdm import tqdm

from ringtomo import Scan, Tomogram, reconstruct
from ringtomo.physics.grid import filled

COLUMNS = "Layout Error Worst Width Held In_flaws Under_half Warned Seconds"


def scores(
    found: Tomogram, speed: np.ndarray, axes: list[np.ndarray], of_speed: bool
) -> list[float]:
    """The error, the interval's width, and the shares of all pixels and of flaws that it holds."""
    scored = np.isfinite(speed)
    truth, points = speed[scored], np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)[scored]
    drawn, low, high = (
        found.grid.sample(filled(found.maps.get(name, found.speed)), points)
        for name in ("speed", "speed_low", "speed_high")
    )
    held = (low <= truth) & (truth <= high)
    flawed = abs(truth - np.median(truth)) > 1.5 * truth.std()
    unit = np.quantile(truth, 0.6) if of_speed else truth.std()
    error, width = np.sqrt(np.mean((drawn - truth) ** 2)) / unit, np.mean(high - low) / unit
    return [error, width, held.mean(), held[flawed].mean() if flawed.any() else np.nan]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("file", type=Path)
    parser.add_argument("settings", nargs="*", metavar="NAME=VALUE")
    parser.add_argument("--each", action="store_true", help="print a line for each survey too")
    parser.add_argument("--of-speed", action="store_true", help="as shares of the usual speed")
    options = parser.parse_intermixed_args()
    settings = {k: yaml.safe_load(v) for k, v in (word.split("=", 1) for word in options.settings)}
    rows = defaultdict(list)
    with np.load(options.file) as file:
        names = [key.removesuffix("/times") for key in file if key.endswith("/times")]
        for name in tqdm(names, leave=False, disable=None):
            keys = (f"{name}/{key}" for key in ("sensors", "times", "speed", *"xyz"))
            sensors, times, speed, *axes = (file[key] for key in keys if key in file)
            start = time.perf_counter()
            found = reconstruct(Scan(sensors, times), **settings)
            seconds = time.perf_counter() - start
            rows[name.rsplit("-", 1)[0]].append(
                [*scores(found, speed, axes, options.of_speed), bool(found.warnings), seconds]
            )
            if options.each:
                error, _, held, *_ = rows[name.rsplit("-", 1)[0]][-1]
                print(f"{name}: {error:.3f}, {held:.0%} held, by {found.method}.", *found.warnings)
    titles = [title.replace("_", " ") for title in COLUMNS.split()]
    print("|", " | ".join(titles), "|\n|" + " --- |" * len(titles))
    for kind, table in (rows | {"all": np.vstack(list(rows.values()))}).items():
        error, width, held, flaws, warned, _ = np.nanmean(table, 0)
        worst, under_half = np.max(table, 0)[0], np.sum(np.array(table)[:, 2] < 0.5)
        cells = f"{error:.3f} | {worst:.2f} | {width:.3f} | {held:.0%} | {flaws:.0%}"
        cells += f" | {under_half} | {warned:.0%}"
        print(f"| {kind} | {cells} | {np.median(table, 0)[-1]:.2f} |")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss  # in kB, on Linux
    longest = np.vstack(list(rows.values()))[:, -1].max()
    print(f"The longest took {longest:.1f} s, and the peak memory was {peak / 1e6:.2f} GB.")


if __name__ == "__main__":
    main()
