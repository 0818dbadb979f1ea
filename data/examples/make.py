"""Simulate the example scans into this folder: ``python data/examples/make.py``."""

from pathlib import Path

import numpy as np

from ringtomo import traveltimes
from ringtomo.files import atomic, write_text
from ringtomo.physics.acquisition import Acquisition
from ringtomo.physics.grid import Grid
from ringtomo.physics.instrument import Instrument
from ringtomo.physics.medium import Medium
from ringtomo.physics.phantoms import Ellipses, Trunk
from ringtomo.physics.phantoms.trunk import Section
from ringtomo.physics.ring import geometry
from ringtomo.physics.solvers import ShortestPaths

HERE = Path(__file__).parent
GRID = 319
RADIUS, WATER = 0.1, 1500.0  # of the two rings, in m and m/s


def ring(rng: np.random.Generator) -> None:
    """The paper's mixture of four ellipses, in a perfect ring of 160 sensors with no noise."""
    phantom, sensors = Ellipses("mixture", 4), geometry.ring(160)
    slowness = (1 + phantom.paint(phantom.draw(rng), GRID)) / WATER
    _save("ring", RADIUS * sensors, RADIUS * traveltimes(slowness, sensors, "factored"))


def bath(rng: np.random.Generator) -> None:
    """A body at 1470 m/s with inclusions at 1540 and 1570, in water, seen by 96 sensors.

    The noise is 10 ns, sensors 20 and 61 are dead, and one pick in a hundred is a cycle late.
    """
    (x, y), sensors = Grid.square(GRID).coordinates, geometry.ring(96)
    speed = np.where(np.hypot(x / 0.7, y / 0.6) < 1, 1470, WATER)
    speed[np.hypot((x + 0.25) / 0.25, (y + 0.1) / 0.15) < 1] = 1540
    speed[np.hypot(x - 0.3, y - 0.2) < 0.1] = 1570
    times = RADIUS * traveltimes(1 / speed, sensors, "factored", medium="open")
    times += rng.normal(0, 1e-8, times.shape) + 1e-6 * (rng.random(times.shape) < 0.01)
    times[[19, 60]] = times[:, [19, 60]] = np.nan
    _save("bath", RADIUS * sensors, times)


def trunk(rng: np.random.Generator) -> None:
    """Wood at 1400 m/s, decayed to 700 within 9 cm of (8, 5) cm, seen by 12 sensors.

    The instrument adds 30 µs to every pick, and the noise is 3 µs.
    """
    size, angle = 0.3, 2 * np.pi * np.arange(12) / 12
    bark = 0.88 + 0.06 * np.cos(2 * angle - 1) + 0.04 * np.sin(3 * angle)
    sensors = np.round(size * bark[:, None] * geometry.ring(12), 3)
    x, y = (size * axis for axis in Grid.square(GRID).coordinates)
    speed = np.where(np.hypot(x - 0.08, y - 0.05) < 0.09, 700, 1400)
    times = size * traveltimes(1 / speed, sensors / size, "factored", outline=sensors / size)
    micro = 1e6 * times + rng.normal(30, 3, times.shape)
    picks = [f"{i + 1},{j + 1},{t:.0f}\n" for (i, j), t in np.ndenumerate(micro) if i != j]
    places = [f"{k},{x:.1f},{y:.1f}\n" for k, (x, y) in enumerate(100 * sensors, 1)]
    write_text(HERE / "trunk.csv", "".join(["source,receiver,time (us)\n", *picks]))
    write_text(HERE / "trunk-sensors.csv", "".join(["sensor,x (cm),y (cm)\n", *places]))


def oak(rng: np.random.Generator) -> None:
    """A trunk of about 75 cm with a hollow heart rot, as a PiCUS with 14 sensors would save it."""
    trunks = Trunk(14, sound=0, heart_rot=1, decay_size=(0.45, 0.55), cavities=1, cracks=0)
    write_pit(HERE / "oak.pit", trunks, trunks.draw(rng), 1, rng)


def line(rng: np.random.Generator) -> None:
    """A refraction line on a slope: 48 geophones 2 m apart, and 13 shots among and beyond them.

    Soil at 450 m/s lies on till at 1,300, and that on rock at 3,200. The rock is 7 m down, but 13 m
    in a buried channel at 58 m. The noise is 0.4 ms.
    """
    along = np.unique(np.r_[np.arange(0, 95, 2), -6, 100, np.linspace(2, 92, 10) + 1])
    is_geophone = np.isin(along, np.arange(0, 95, 2))
    is_shot = ~is_geophone | (along == 48)

    def height(x: np.ndarray) -> np.ndarray:
        return 212 - 0.07 * x + 1.2 * np.sin(x / 14)

    sensors, middle, half = np.column_stack([along, height(along).round(2)]), [47, 195], 56
    x, y = (at + half * axis for at, axis in zip(middle, Grid.square(640).coordinates, strict=True))
    depth = height(x) - y
    beds = [
        depth < -0.3,
        depth < 2.2 + 0.6 * np.cos(x / 9),
        depth < 7 + 6 * np.exp(-((x - 58) ** 2) / 90),
    ]
    speed, places = np.select(beds, [200, 450, 1300], 3200), (sensors - middle) / half
    times = half * traveltimes(1 / speed, places, "factored", medium="open")
    times += rng.normal(0, 4e-4, times.shape)
    _save("line", sensors, np.where(is_shot[:, None] & is_geophone, times, np.nan))


def write_pit(
    path: Path, trunks: Trunk, section: Section, number: int, rng: np.random.Generator
) -> None:
    """Measure a section of sound wood at 1,480 m/s, with up to 3% of noise and 40 µs of delay."""
    exact = Acquisition(section.sensors, np.argwhere(~np.eye(len(section.sensors), dtype=bool)))
    times = ShortestPaths().times(
        [Medium(Grid.square(160), 1 / trunks.speed(section, 160), section.grain)], exact
    )[0]
    instrument = Instrument(delay=0.15, nail_delay=0.08, noise=0.03, position_error=0.03, wild=0.06)
    measured = instrument.read(exact, times, rng).measurement
    points, picks = measured.sensors, measured.table
    lines = ["[Comments]", "Baumart=Simulated oak", f"Baumnr={number}"]
    lines += ["[Main]", f"Sensoranzahl={len(points)}", "Norden=1", "Hoehe=130", "[MPoints]"]
    lines += [f"{i}={x:.2f}/{y:.2f}" for i, (x, y) in enumerate(40 * points, 1)]
    for i, row in enumerate(270 * np.nan_to_num(picks), 1):
        lines += [f"[oLink{i}]", "0=1", *(f"{j}={tap:.0f}/" for j, tap in enumerate(row, 1))]
    write_text(path, "\n".join(lines) + "\n")


def _save(name: str, sensors: np.ndarray, times: np.ndarray) -> None:
    np.fill_diagonal(times, np.nan)
    with atomic(HERE / f"{name}.npz") as partial, partial.open("wb") as file:
        np.savez_compressed(
            file, sensors=sensors, times=times.astype(np.float32), time_unit="s", length_unit="m"
        )


if __name__ == "__main__":
    for make in ring, bath, trunk, oak, line:
        make(np.random.default_rng(1))
