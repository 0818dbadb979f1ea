"""Time the imaging of refraction lines, beside pyGIMLi if that is installed.

    python benchmarks/line_speed.py [--geophones 48] [--shots 14] [--live N]

The ground is soil on till on rock, with rolling interfaces. ``--live`` is how many geophones to
each side of a shot have picks, and by default all do. Each program first images a small line, so
nothing is left to import. pyGIMLi has its default settings, and is told the picks' true error.
"""

import argparse
import resource
import time
from importlib.util import find_spec

import numpy as np

import ringtomo
from ringtomo.physics.grid import Grid, filled

SPACING, NOISE = 2.0, 0.015


def height(x: np.ndarray) -> np.ndarray:
    return 100 + 0.03 * x + 1.5 * np.sin(x / 23)


def speed(x: np.ndarray, depth: np.ndarray) -> np.ndarray:
    beds = [depth < -0.5, depth < 2.5 + np.sin(x / 13), depth < 9 + 3 * np.cos(x / 19)]
    return np.select(beds, [200, 500, 1400], 3000 + 10 * depth)


def line(n_geophones: int, n_shots: int, live: int | None = None) -> ringtomo.Scan:
    shots = np.linspace(0, n_geophones, n_shots).round() - 0.5
    along = SPACING * np.r_[shots, np.arange(n_geophones)]
    sensors, length = np.column_stack([along, height(along)]), np.ptp(along)
    middle = np.array([along.min() + length / 2, sensors[:, 1].max() - 0.24 * length])
    grid = Grid.centred((4 * n_geophones + 1, 2 * n_geophones + 1))
    x, y = (at + length / 2 * axis for at, axis in zip(middle, grid.coordinates, strict=True))
    places, times = (sensors - middle) / (length / 2), np.full((len(along),) * 2, np.nan)
    times[:n_shots, n_shots:] = ringtomo.traveltimes(
        length / 2 / speed(x, height(x) - y),
        places[:n_shots],
        "factored",
        receivers=places[n_shots:],
    )
    times[abs(along[:, None] - along) > SPACING * (live or np.inf)] = np.nan
    return ringtomo.Scan(sensors, times * np.random.default_rng(0).normal(1, NOISE, times.shape))


def with_pygimli(scan: ringtomo.Scan) -> None:
    import pygimli
    from pygimli.physics.traveltime import DataContainerTT, TravelTimeManager

    data, order = DataContainerTT(), np.argsort(scan.sensors[:, 0])
    for sensor in scan.sensors[order]:
        data.createSensor(sensor)
    times = scan.times[np.ix_(order, order)]
    shots, geophones = np.nonzero(np.isfinite(times))
    data.resize(len(shots))
    data["s"], data["g"], data["t"] = shots, geophones, times[shots, geophones]
    data["err"], data["valid"] = NOISE * data["t"], np.ones(len(shots))
    pygimli.setLogLevel(40)
    TravelTimeManager(data).invert(verbose=False)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--geophones", type=int, default=48)
    parser.add_argument("--shots", type=int, default=14)
    parser.add_argument("--live", type=int)
    given = parser.parse_args()
    scan = line(given.geophones, given.shots, given.live)
    ringtomo.reconstruct(line(12, 3))
    start = time.perf_counter()
    found = ringtomo.reconstruct(scan)
    seconds = time.perf_counter() - start
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    x, depth = np.meshgrid(
        np.linspace(0, SPACING * (given.geophones - 1), 400), np.arange(0.1, 15, 0.2)
    )
    drawn = found.grid.sample(filled(found.speed), np.stack([x, height(x) - depth], axis=-1))
    error = np.sqrt(np.mean(np.log(drawn / speed(x, depth)) ** 2))
    print(
        f"ringtomo: {seconds:.2f} s, {memory:.2f} GB, an error of {error:.3f} down to 15 m; {found}"
    )
    if find_spec("pygimli") and given.geophones <= 96:
        with_pygimli(line(12, 3))
        start = time.perf_counter()
        with_pygimli(scan)
        print(f"pyGIMLi: {time.perf_counter() - start:.2f} s")


if __name__ == "__main__":
    main()
