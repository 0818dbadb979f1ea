"""How well each method predicts held-out picks of a measured panel between two boreholes.

    python benchmarks/panel.py FOLDER [--plot FILE]

FOLDER holds panel.npz, with each trace's sources and receivers in m, and picks.npz, with its times
in s. Every fifth pick is held out, in five folds.
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from ringtomo import Scan, reconstruct


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--plot", type=Path)
    options = parser.parse_args()
    panel, picks = (np.load(options.folder / name) for name in ("panel.npz", "picks.npz"))
    ends = np.vstack([panel["sources"], panel["receivers"]]).round(3)
    sensors, pairs = np.unique(ends, axis=0, return_inverse=True)
    pairs, times, figure = pairs.reshape(2, -1), picks["times"], Figure(layout="constrained")
    for axes, method in zip(figure.subplots(1, 2), [None, "iterative"], strict=True):
        errors = []
        for fold in range(5):
            table, held = np.full((len(sensors),) * 2, np.nan), np.arange(len(times)) % 5 == fold
            table[*pairs[:, ~held]] = times[~held]
            found = reconstruct(Scan(sensors, table), method)
            errors.extend(found.predicted[*pairs[:, held]] - times[held])
        error = 1e9 * np.sqrt(np.mean(np.square(errors)))
        print(f"{method or 'default'}: {error:.2f} ns, by {found.method}.")
        figure.colorbar(axes.pcolormesh(found.x, found.y, found.speed.T))
        axes.set(title=found.method, aspect=1)
    if options.plot:
        figure.savefig(options.plot)


if __name__ == "__main__":
    main()
