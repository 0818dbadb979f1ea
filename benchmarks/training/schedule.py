"""Draw the validation curve of the paper's schedule, with short runs at their times.

All the runs must share their validation samples, and one core of one processor for most epochs.
A run's time is the samples that it has seen over its median speed, so a pause costs it nothing.
"""

import argparse
import csv
import json
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ringtomo import plots


class Curve(NamedTuple):
    """A run's validation PSNR in dB after each of its epochs, and the time that an epoch takes."""

    epochs: np.ndarray
    psnr: np.ndarray
    minutes_per_epoch: float

    @property
    def minutes(self) -> np.ndarray:
        """The minutes of training by the end of each epoch."""
        return self.minutes_per_epoch * self.epochs


def read_metric(run_folder: Path, name: str) -> tuple[np.ndarray, np.ndarray]:
    """Return the counts of finished epochs in a run's CSV logs, and a metric's value after each.

    Where a resumed run repeats an epoch, the later value is kept.
    """
    values = {}
    versions = sorted(run_folder.glob("csv/*"), key=lambda path: int(path.name.split("_")[1]))
    for version in versions:
        with (version / "metrics.csv").open() as file:
            for row in csv.DictReader(file):
                if row.get(name):
                    values[int(row["epoch"]) + 1] = float(row[name])
    return np.array(list(values)), np.array(list(values.values()))


def read_curve(run_folder: Path) -> Curve:
    """Read a run's validation PSNR by epoch, and work out an epoch's time at its median speed."""
    timed_epochs, rates = read_metric(run_folder, "train/samples_per_second")
    n_samples = json.loads((run_folder / "metrics.json").read_text())["train/samples"]
    minutes_per_epoch = n_samples / timed_epochs[-1] / np.median(rates) / 60
    epochs, psnr = read_metric(run_folder, "val/psnr")
    return Curve(epochs, psnr, minutes_per_epoch)


def draw_stages(axes: Axes, stages: list[dict], curve: Curve) -> None:
    """Shade and label each stage of a schedule, and print the time and PSNR at its end."""
    last_epoch, start = 0, 0.0
    for number, stage in enumerate(stages):
        last_epoch += stage["epochs"]
        end = curve.minutes_per_epoch * last_epoch
        axes.axvspan(start, end, color="0.93" if number % 2 else "white", zorder=0)
        rate = f"{stage['learning_rate']:.0e}".replace("-0", "-")
        label = f"batch {stage['batch_size']}\nrate {rate}"
        axes.text(
            (start + end) / 2,
            0.02,
            label,
            ha="center",
            size=8,
            transform=axes.get_xaxis_transform(),
        )
        psnr = np.interp(last_epoch, curve.epochs, curve.psnr)
        print(f"epoch {last_epoch}: {end:.0f} min, {psnr:.2f} dB")
        start = end
    axes.set_xlim(0, end)


def draw_short_run(axes: Axes, title: str, short: Curve, long: Curve) -> None:
    """Mark where a short run ended, and print its PSNR beside the long run's at that time."""
    minutes, psnr = short.minutes[-1], short.psnr[-1]
    axes.plot(minutes, psnr, "o", label=title)
    long_psnr = np.interp(minutes, long.minutes, long.psnr)
    print(f"{title}: {psnr:.2f} dB in {minutes:.1f} min, against {long_psnr:.2f}")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments for the picture and the runs' folders."""
    parser.add_argument("picture", type=Path, help="such as docs/images/schedule.png")
    parser.add_argument("long", type=Path, metavar="RUN", help="a run of the paper's schedule")
    parser.add_argument("short", nargs="*", metavar="TITLE=RUN", help="a short run to mark")


def run(options: argparse.Namespace) -> None:
    """Draw and save the picture, and print the scores that it shows."""
    curve = read_curve(options.long)
    settings = json.loads((options.long / "run.json").read_text())["settings"]
    figure = Figure((8.5, 4.4), layout="constrained")
    axes = figure.subplots()
    axes.plot(curve.minutes, curve.psnr, "k", label="the paper's schedule")
    draw_stages(axes, settings["schedule"]["stages"], curve)
    for word in options.short:
        title, folder = word.rsplit("=", 1)
        draw_short_run(axes, title, read_curve(Path(folder)), curve)

    axes.set(xlabel="minutes of one core", ylabel="validation PSNR (dB)")
    axes.set_ylim(bottom=curve.psnr.min() - 1)
    conversions = (
        lambda minutes: minutes / curve.minutes_per_epoch,
        lambda epochs: epochs * curve.minutes_per_epoch,
    )
    axes.secondary_xaxis("top", conversions).set_xlabel("epoch")
    axes.legend(loc="center right")
    plots.save(figure, options.picture, dpi=100)
