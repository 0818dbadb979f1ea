"""Waveforms whose arrivals are known, since a pulse was put at each."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from ringtomo.physics.ring.geometry import ring


def waves(arrivals, count, noise, period=16.0, seed=0):
    """A damped pulse that starts at each arrival (...), in samples, and a stronger one after it."""
    rng, since = np.random.default_rng(seed), (np.arange(count) - arrivals[..., None]) / period

    def pulse(u):
        return np.sin(2 * np.pi * u.clip(0)) * u.clip(0) * np.exp(1 - u.clip(0))

    return pulse(since) + 2 * pulse(since - 4.3) + noise * rng.normal(size=since.shape)


class Panel:
    """Twelve sources and twelve receivers in two holes 5 m apart, in ground of 0.12 m/ns."""

    dt = 0.5e-9

    def __init__(self, noise=0.005):
        depths = np.indices((12, 12)).reshape(2, -1) / 2 + 1
        self.sources, self.receivers = (
            np.column_stack([0 * z + x, -z]) for x, z in zip((0, 5), depths, strict=True)
        )
        self.times = np.linalg.norm(self.sources - self.receivers, axis=1) / 1.2e8
        self.traces = waves(self.times / self.dt, 300, noise)

    def arrays(self, **changes):
        named = {
            "traces": self.traces,
            "dt": self.dt,
            "sources": self.sources,
            "receivers": self.receivers,
        }
        named |= {"time_unit": "s", "length_unit": "m"} | changes
        return {name: value for name, value in named.items() if value is not None}


class Bath:
    """24 elements in water, each with a delay of its own, round a disc of 1,560 m/s."""

    dt, sensors, centre = 1e-7, 0.05 * ring(24), np.array([0.012, -0.008])

    def __init__(self, folder):
        lengths, own = (
            cdist(self.sensors, self.sensors),
            np.random.default_rng(1).uniform(0, 2e-7, 24),
        )
        steps = np.linspace(self.sensors[:, None], self.sensors[None], 400)
        within = lengths * np.mean(np.linalg.norm(steps - self.centre, axis=-1) < 0.015, axis=0)
        self.times = (lengths - within) / 1500 + within / 1560
        for seed, (name, times) in enumerate(
            {"object": self.times, "water": lengths / 1500}.items()
        ):
            traces = waves((times + 2e-6 + own + own[:, None]) / self.dt, 850, 0.03, seed=seed)
            traces[4], traces[:, 4] = 0.03 * np.random.default_rng(seed).normal(size=(2, 24, 850))
            units = {"time_unit": "s", "length_unit": "m"}
            np.savez(folder / name, traces=traces, dt=self.dt, sensors=self.sensors, **units)
        self.object, self.water = folder / "object.npz", folder / "water.npz"


@pytest.fixture
def make_panel():
    return Panel


@pytest.fixture
def panel():
    return Panel()


@pytest.fixture
def save(tmp_path):
    def save(arrays, name="panel.npz"):
        np.savez(tmp_path / name, **arrays)
        return tmp_path / name

    return save


@pytest.fixture(scope="session")
def bath(tmp_path_factory):
    return Bath(tmp_path_factory.mktemp("bath"))
