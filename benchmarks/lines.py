"""Score the methods on refraction lines.

    python benchmarks/lines.py FILE [FILE ...] [--method iterative] [--checkpoint RUN]

A .npz holds simulated lines, as KIND-N/sensors, times, x, y and speed. A picture's error is the
RMS of the log of its speed over the truth's at the points x and y. Its 90% interval should hold the
truth at that share of them. Any other file is a measured line in pyGIMLi's format. Every fifth pick
of that is held out, and its score is their RMS error.
"""

import argparse
import time
from collections import defaultdict
from pathlib import Path

import numpy as np

import ringtomo
from ringtomo.physics.grid import filled


def simulated(path: Path, options: dict) -> None:
    arrays, rows = np.load(path), defaultdict(list)
    for name in sorted({key.split("/")[0] for key in arrays}):
        sensors, times, x, y, truth = (
            arrays[f"{name}/{key}"] for key in ("sensors", "times", "x", "y", "speed")
        )
        start = time.perf_counter()
        found = ringtomo.reconstruct(ringtomo.Scan(sensors, times), **options)
        seconds = time.perf_counter() - start
        speed, low, high = (
            found.grid.sample(filled(one), np.stack([x, y], axis=-1))
            for one in (found.speed, found.speed_low, found.speed_high)
        )
        row = [
            np.sqrt(np.mean(np.log(speed / truth) ** 2)),
            np.mean((low <= truth) & (truth <= high)),
            np.mean(np.log(high / low)),
            len(found.warnings) > 0,
            seconds,
        ]
        for kind in name.rpartition("-")[0], "~all":
            rows[kind].append(row)
    print("| Kind | Error | Held | Width | Warned | Seconds |\n|---|--:|--:|--:|--:|--:|")
    for kind, found in sorted(rows.items()):
        error, held, width, warned, _ = np.mean(found, axis=0)
        scores = f"{error:.3f} | {held:.0%} | {width:.2f} | {warned:.0%}"
        print(f"| {kind.strip('~')} | {scores} | {np.median(found, axis=0)[-1]:.2f} |")


def measured(path: Path, options: dict) -> None:
    rows = [line.split("#")[0].split() for line in path.read_text().splitlines()]
    rows = [[float(value) for value in row] for row in rows if row]
    count = int(rows[0][0])
    sensors = np.array(rows[1 : count + 1])
    picks = np.array([row[:3] for row in rows[count + 2 :] if len(row) > 2 and row[2] > 0])
    ends, is_held = picks[:, :2].astype(int).T - 1, np.arange(len(picks)) % 5 == 2
    times = np.full((count, count), np.nan)
    times[*ends[:, ~is_held]] = picks[~is_held, 2]
    found = ringtomo.reconstruct(ringtomo.Scan(sensors, times), **options)
    errors = (found.predicted[*ends] - picks[:, 2])[is_held]
    print(f"{path}: {1e3 * np.sqrt(np.mean(errors**2)):.3f} ms on {len(errors)} held-out picks")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--method")
    parser.add_argument("--checkpoint")
    given = parser.parse_args()
    for path in given.files:
        score = simulated if path.suffix == ".npz" else measured
        score(path, {"method": given.method, "checkpoint": given.checkpoint})


if __name__ == "__main__":
    main()
