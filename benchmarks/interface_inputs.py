"""Made-up inputs for `interfaces.py`, each at a ``scale`` of 1 or 10 times the usual size."""

from pathlib import Path

import numpy as np
from scipy.spatial.distance import cdist

UNITS = {"time_unit": "s", "length_unit": "m"}


def _through_a_flaw(
    starts: np.ndarray, ends: np.ndarray, centre: list, radius: float
) -> np.ndarray:
    """The lengths of straight rays, with a third added to the part of each that is in a ball."""
    ways, lengths = ends - starts, np.linalg.norm(ends - starts, axis=-1).clip(1e-9)
    along = np.sum((centre - starts) * ways, axis=-1) / lengths
    passing = np.sum((centre - starts) ** 2, axis=-1) - along**2
    is_between = (along > 0) & (along < lengths)
    return lengths + is_between * 2 * np.sqrt((radius**2 - passing).clip(0)) / 3


def _scan(path: Path, sensors: np.ndarray, timed: np.ndarray, speed: float, *flaw: object) -> Path:
    times = _through_a_flaw(sensors[:, None], sensors[None], *flaw) / speed
    times *= np.random.default_rng(len(sensors)).normal(1, 0.004, times.shape)
    np.savez(path, sensors=sensors, times=np.where(timed, times, np.nan), **UNITS)
    return path


def _circle(count: int, turn: float = 0) -> np.ndarray:
    angles = 2 * np.pi * (np.arange(count) + turn) / count
    return np.column_stack([np.cos(angles), np.sin(angles)])


def column(folder: Path, scale: int, name: str = "column") -> Path:
    """A square column, with 7 sensors on each face; or with ten times as many pairs."""
    count = round(7 * scale**0.5)
    face = 1 + 1j * np.linspace(-1, 1, 2 * count + 1)[1::2]
    points, faces = np.outer(1j ** np.arange(4), face).ravel() / 4, np.arange(4).repeat(count)
    sensors = np.column_stack([points.real, points.imag])
    return _scan(folder / f"{name}.npz", sensors, faces[:, None] < faces, 4000, [0.08, 0.05], 0.07)


def columns(folder: Path, scale: int) -> Path:
    """A folder of three such columns, or of thirty."""
    (folder := folder / "site").mkdir()
    for k in range(3 * scale):
        column(folder, 1, f"column-{k}")
    return folder


def bath(folder: Path, scale: int) -> Path:
    """A ring of 96 sensors in water, or one with ten times as many pairs."""
    sensors = 0.1 * _circle(round(96 * scale**0.5))
    return _scan(folder / "bath.npz", sensors, cdist(sensors, sensors) > 0, 1500, [0.03, 0], 0.004)


def trunk(folder: Path, scale: int) -> Path:
    """A trunk with 14 sensors, or with ten times as many pairs."""
    sensors = 0.35 * _circle(round(14 * scale**0.5))
    return _scan(folder / "trunk.npz", sensors, cdist(sensors, sensors) > 0, 1400, [0, 0.05], 0.15)


def volume(folder: Path, scale: int) -> Path:
    """Four staggered rings of ten sensors on a column, or ten times as many pairs."""
    count = round(10 * scale**0.5)
    sensors = np.vstack([np.insert(0.3 * _circle(count, k / 2), 2, 0.2 * k, 1) for k in range(4)])
    timed = np.triu(cdist(sensors, sensors) > 0)
    return _scan(folder / "volume.npz", sensors, timed, 4000, [0.08, 0, 0.3], 0.12)


def shaft(folder: Path, scale: int) -> Path:
    """The log of four tubes every 5 cm, down 3 m or 30; its tubes are in tubes.csv."""
    tubes, depths = 0.5 * _circle(4), np.arange(1, 60 * scale + 1) / 20
    pairs = np.transpose(np.triu_indices(4, 1))
    ends = [[np.insert(tubes[end], 2, -depth, axis=1) for depth in depths] for end in pairs.T]
    times = _through_a_flaw(*np.array(ends), [0.3, 0, -1.5], 0.3) / 4000 + 2e-5
    times *= 1e6 * np.random.default_rng(0).normal(1, 0.004, times.shape)
    names = ",".join(["Depth (m)", *(f"{i + 1}-{j + 1} (us)" for i, j in pairs)])
    np.savetxt(folder / "log.csv", np.c_[depths, times], "%.2f", ",", header=names, comments="")
    places, names = np.c_[range(1, 5), tubes], "tube,x (m),y (m)"
    np.savetxt(folder / "tubes.csv", places, "%d,%.3f,%.3f", header=names, comments="")
    return folder / "log.csv"


def line(folder: Path, scale: int) -> Path:
    """48 geophones and 14 shots over two beds, or ten times as many, with 48 picks a shot."""
    x = 2 * np.r_[np.linspace(-0.5, 48 * scale - 0.5, 14 * scale).round() - 0.5, range(48 * scale)]
    offsets, is_shot = abs(x[:, None] - x), np.arange(len(x)) < 14 * scale
    delays = 0.005 + 0.002 * np.sin(x / 17)
    times = np.minimum(offsets / 600, offsets / 2500 + delays + delays[:, None])
    times *= np.random.default_rng(0).normal(1, 0.015, times.shape)
    nearness = np.where(is_shot, np.inf, offsets).argsort(axis=1, kind="stable").argsort(axis=1)
    times[~is_shot[:, None] | (nearness >= 48)] = np.nan
    np.savez(folder / "line.npz", sensors=np.c_[x, np.sin(x / 30)], times=times, **UNITS)
    return folder / "line.npz"


def _traces(arrivals: np.ndarray, count: int, period: float) -> np.ndarray:
    """A noisy pulse that begins at each arrival; all three are in samples."""
    phases = (np.arange(count, dtype="f4") - arrivals[..., None].astype("f4")).clip(0) / period
    noise = np.random.default_rng(0).standard_normal(phases.shape, "f4")
    return np.sin(2 * np.pi * phases) * phases * np.exp(-1.5 * phases) + 0.004 * noise


def panel(folder: Path, scale: int) -> Path:
    """Radar between two holes: 900 traces, or 9,000."""
    depths = np.linspace(-12, -1, round(30 * scale**0.5))
    sources, receivers = (np.c_[x + 0 * depths, depths] for x in (0, 3))
    sources, receivers = sources.repeat(len(depths), axis=0), np.tile(receivers, (len(depths), 1))
    arrivals = _through_a_flaw(sources, receivers, [1.5, -6], 0.8) / 1e8 / 5e-10
    ends = {"sources": sources, "receivers": receivers}
    np.savez(folder / "panel.npz", traces=_traces(arrivals, 400, 20), dt=5e-10, **ends, **UNITS)
    return folder / "panel.npz"


def ring(folder: Path, scale: int) -> Path:
    """The traces of 64 elements round a body, or ten times as many; and water.npz, with no body."""
    sensors = 0.1 * _circle(round(64 * scale**0.5))
    for name, radius in ("water", 0), ("object", 0.004):
        arrivals = (
            _through_a_flaw(sensors[:, None], sensors[None], [0.02, 0], radius) / 1500 / 25e-8
        )
        traces = _traces(arrivals, 620, 10)
        np.savez(folder / f"{name}.npz", traces=traces, dt=25e-8, sensors=sensors, **UNITS)
    return folder / "object.npz"
