"""Draw the validation curve of the paper's schedule, with short runs beside it at their times.

    python benchmarks/schedule.py PICTURE LONG_RUN [TITLE=SHORT_RUN ...]

All the runs must share their validation samples, and one core of one processor for most epochs.
A run's time is the samples that it has seen over its median speed, so a pause costs it nothing.
"""

import argparse
import csv
import json
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from ringtomo import plots


def settings(run: Path) -> dict:
    return json.loads((run / "run.json").read_text())["settings"]


def logged(run: Path, name: str) -> tuple[np.ndarray, np.ndarray]:
    """The epochs done, and a metric after each. Where a resumed run repeats one, it prevails."""
    values = {}
    for version in sorted(run.glob("csv/*"), key=lambda path: int(path.name.split("_")[1])):
        with (version / "metrics.csv").open() as file:
            values |= {int(r["epoch"]): float(r[name]) for r in csv.DictReader(file) if r.get(name)}
    return np.array(list(values)) + 1, np.array(list(values.values()))


def minutes_per_epoch(run: Path) -> float:
    epochs, speeds = logged(run, "train/samples_per_second")
    samples = json.loads((run / "metrics.json").read_text())["train/samples"]
    return samples / epochs[-1] / np.median(speeds) / 60


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("picture", type=Path)
    parser.add_argument("long", type=Path)
    parser.add_argument("short", nargs="*")
    options = parser.parse_args()
    figure = Figure((8.5, 4.4), layout="constrained")
    axes = figure.subplots()
    (epochs, scores), each = logged(options.long, "val/psnr"), minutes_per_epoch(options.long)
    axes.plot(each * epochs, scores, "k", label="the paper's schedule")
    start = 0
    for number, stage in enumerate(settings(options.long)["schedule"]["stages"]):
        end = start + stage["epochs"]
        axes.axvspan(each * start, each * end, color="0.93" if number % 2 else "white", zorder=0)
        words = f"batch {stage['batch_size']}\nrate {stage['learning_rate']:.0e}".replace("-0", "-")
        place = each * (start + end) / 2, 0.02
        axes.text(*place, words, ha="center", size=8, transform=axes.get_xaxis_transform())
        print(f"epoch {end}: {each * end:.0f} min, {np.interp(end, epochs, scores):.2f} dB")
        start = end
    for title, run in (short.rsplit("=", 1) for short in options.short):
        done, reached = logged(Path(run), "val/psnr")
        minutes = done[-1] * minutes_per_epoch(Path(run))
        axes.plot(minutes, reached[-1], "o", label=title)
        by_then = np.interp(minutes, each * epochs, scores)
        print(f"{title}: {reached[-1]:.2f} dB in {minutes:.1f} min, against {by_then:.2f}")
    axes.set(xlabel="minutes of one core", ylabel="validation PSNR (dB)", xlim=(0, each * start))
    axes.set_ylim(bottom=scores.min() - 1)
    axes.secondary_xaxis("top", (lambda t: t / each, lambda e: e * each)).set_xlabel("epoch")
    axes.legend(loc="center right")
    plots.save(figure, options.picture, dpi=100)


if __name__ == "__main__":
    main()
