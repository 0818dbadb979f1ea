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
from ringtomo.physics.phantoms.trunk import TrunkParameters
from ringtomo.physics.ring import geometry
from ringtomo.physics.solvers import ShortestPaths

HERE = Path(__file__).parent
GRID = 319  # the solver's nodes along a side
RADIUS = 0.1  # of the two rings, in m
WATER = 1500.0  # its speed, in m/s


def ring(rng: np.random.Generator) -> None:
    """Write ``ring.npz``: the paper's mixture of four ellipses, in a ring of 160 sensors.

    The ring is perfect, and there is no noise.
    """
    phantom = Ellipses("mixture", 4)
    sensors = geometry.ring(160)
    slowness = (1 + phantom.paint(phantom.draw(rng), GRID)) / WATER
    _save("ring", RADIUS * sensors, RADIUS * traveltimes(slowness, sensors, "factored"))


def bath(rng: np.random.Generator) -> None:
    """Write ``bath.npz``: a body with two inclusions, in water, seen by a ring of 96 sensors.

    The body is at 1470 m/s, and the inclusions at 1540 and 1570. The noise is 10 ns, sensors 20 and
    61 are dead, and one pick in a hundred is a cycle late.
    """
    x, y = Grid.square(GRID).coordinates
    sensors = geometry.ring(96)
    speed = np.where(np.hypot(x / 0.7, y / 0.6) < 1, 1470, WATER)
    speed[np.hypot((x + 0.25) / 0.25, (y + 0.1) / 0.15) < 1] = 1540
    speed[np.hypot(x - 0.3, y - 0.2) < 0.1] = 1570
    times = RADIUS * traveltimes(1 / speed, sensors, "factored", medium="open")
    noise = rng.normal(0, 1e-8, times.shape)
    cycle_skips = np.where(rng.random(times.shape) < 0.01, 1e-6, 0.0)
    times += noise + cycle_skips
    times[[19, 60]] = times[:, [19, 60]] = np.nan
    _save("bath", RADIUS * sensors, times)


def trunk(rng: np.random.Generator) -> None:
    """Write ``trunk.csv`` and ``trunk-sensors.csv``: a decayed trunk, seen by 12 sensors.

    The wood is at 1400 m/s, and at 700 within 9 cm of (8, 5) cm. The instrument adds 30 µs to every
    pick, and the noise is 3 µs.
    """
    size = 0.3  # half the grid's width, in m
    angle = 2 * np.pi * np.arange(12) / 12
    bark = 0.88 + 0.06 * np.cos(2 * angle - 1) + 0.04 * np.sin(3 * angle)
    sensors = np.round(size * bark[:, None] * geometry.ring(12), 3)
    x, y = (size * axis for axis in Grid.square(GRID).coordinates)
    speed = np.where(np.hypot(x - 0.08, y - 0.05) < 0.09, 700, 1400)
    times = size * traveltimes(1 / speed, sensors / size, "factored", outline=sensors / size)
    microseconds = 1e6 * times + rng.normal(30, 3, times.shape)
    picks = [f"{i + 1},{j + 1},{t:.0f}\n" for (i, j), t in np.ndenumerate(microseconds) if i != j]
    places = [f"{k},{x:.1f},{y:.1f}\n" for k, (x, y) in enumerate(100 * sensors, 1)]
    write_text(HERE / "trunk.csv", "".join(["source,receiver,time (us)\n", *picks]))
    write_text(HERE / "trunk-sensors.csv", "".join(["sensor,x (cm),y (cm)\n", *places]))


def oak(rng: np.random.Generator) -> None:
    """Write ``oak.pit``: a trunk of about 75 cm with a hollow heart rot, seen by 14 sensors."""
    trunks = Trunk(14, sound=0, heart_rot=1, decay_size=(0.45, 0.55), cavities=1, cracks=0)
    write_pit(HERE / "oak.pit", trunks, trunks.draw(rng), 1, rng)


def line(rng: np.random.Generator) -> None:
    """Write ``line.npz``: a refraction line on a slope, with 48 geophones 2 m apart and 13 shots.

    The shots are among and beyond the geophones. Soil at 450 m/s lies on till at 1,300, and that on
    rock at 3,200. The rock is 7 m down, but 13 m in a buried channel at 58 m. The noise is 0.4 ms.
    """
    along = np.unique(np.r_[np.arange(0, 95, 2), -6, 100, np.linspace(2, 92, 10) + 1])
    is_geophone = np.isin(along, np.arange(0, 95, 2))
    is_shot = ~is_geophone | (along == 48)

    def height(x: np.ndarray) -> np.ndarray:
        """Return the ground's elevation at positions along the line, both in m."""
        return 212 - 0.07 * x + 1.2 * np.sin(x / 14)

    sensors = np.column_stack([along, height(along).round(2)])
    middle, half = [47, 195], 56  # the grid's centre and half its width, in m
    x, y = (at + half * axis for at, axis in zip(middle, Grid.square(640).coordinates, strict=True))
    depth = height(x) - y
    beds = [
        depth < -0.3,  # the air, slow enough that no first arrival crosses it
        depth < 2.2 + 0.6 * np.cos(x / 9),
        depth < 7 + 6 * np.exp(-((x - 58) ** 2) / 90),
    ]
    speed = np.select(beds, [200, 450, 1300], 3200)
    places = (sensors - middle) / half
    times = half * traveltimes(1 / speed, places, "factored", medium="open")
    times += rng.normal(0, 4e-4, times.shape)
    _save("line", sensors, np.where(is_shot[:, None] & is_geophone, times, np.nan))


def write_pit(
    path: Path, trunks: Trunk, section: TrunkParameters, number: int, rng: np.random.Generator
) -> None:
    """Simulate a scan of a trunk's cross-section, and write it as a PiCUS ``.pit`` file.

    Sound wood is at 1,480 m/s, and there is up to 3% of noise and 40 µs of delay.

    Args:
        path: the file to write.
        trunks: the phantom that drew the section.
        section: the trunk's outline, sensors and damage.
        number: the tree's number, for the file's header.
        rng: the source of the noise.
    """
    exact = Acquisition(section.sensors, np.argwhere(~np.eye(len(section.sensors), dtype=bool)))
    medium = Medium(Grid.square(160), 1 / trunks.speed(section, 160), section.grain)
    times = ShortestPaths().times([medium], exact)[0]
    instrument = Instrument(delay=0.15, nail_delay=0.08, noise=0.03, position_error=0.03, wild=0.06)
    measured = instrument.read(exact, times, rng).measurement
    points = 40 * measured.sensors  # the unit of length is 40 cm
    picks = 270 * np.nan_to_num(measured.table)  # sound wood takes 270 µs for it
    lines = ["[Comments]", "Baumart=Simulated oak", f"Baumnr={number}"]
    lines += ["[Main]", f"Sensoranzahl={len(points)}", "Norden=1", "Hoehe=130", "[MPoints]"]
    lines += [f"{i}={x:.2f}/{y:.2f}" for i, (x, y) in enumerate(points, 1)]
    for i, row in enumerate(picks, 1):
        lines += [f"[oLink{i}]", "0=1", *(f"{j}={tap:.0f}/" for j, tap in enumerate(row, 1))]
    write_text(path, "\n".join(lines) + "\n")


def _save(name: str, sensors: np.ndarray, times: np.ndarray) -> None:
    """Write sensors (n, 2) in m and times (n, n) in s to ``NAME.npz``, with NaN on the diagonal."""
    np.fill_diagonal(times, np.nan)
    with atomic(HERE / f"{name}.npz") as partial, partial.open("wb") as file:
        np.savez_compressed(
            file, sensors=sensors, times=times.astype(np.float32), time_unit="s", length_unit="m"
        )


if __name__ == "__main__":
    for make in ring, bath, trunk, oak, line:
        make(np.random.default_rng(1))
