"""Scans whose truth is known from outside the package: eikonalfm's solver, and closed forms."""

import eikonalfm
import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator
from scipy.spatial.distance import cdist

from ringtomo import Scan

WATER, RADIUS = 1500.0, 0.1
AXIS = np.linspace(-1.05 * RADIUS, 1.05 * RADIUS, 211)
POINTS = np.stack(np.meshgrid(AXIS, AXIS, indexing="ij"), axis=-1)


class Bath:
    """Water with a fast inclusion at (40, 20) mm and a slow one at (-30, -35) mm."""

    fast, slow = np.array([0.04, 0.02]), np.array([-0.03, -0.035])

    def __init__(self, k, radii=1.0, contrast=1.0):
        def disc(centre, size):
            return 1 / (1 + np.exp((np.linalg.norm(POINTS - centre, axis=-1) - size) / 0.0015))

        self.speed = WATER + contrast * (60 * disc(self.fast, 0.018) - 30 * disc(self.slow, 0.022))
        angle, step = 2 * np.pi * np.arange(k) / k, (AXIS[1] - AXIS[0],) * 2
        wanted = RADIUS * radii * np.array([np.cos(angle), np.sin(angle)])
        nodes = np.rint((wanted.T - AXIS[0]) / step[0]).astype(int)
        fields = (
            eikonalfm.factored_fast_marching(self.speed, node, step, 2)[tuple(nodes.T)]
            for node in map(tuple, nodes)
        )
        self.sensors = AXIS[nodes]
        self.distances = cdist(self.sensors, self.sensors)
        self.times = np.array(list(fields)) * self.distances
        self.times += np.random.default_rng(0).normal(0, 1e-8, self.times.shape)
        self.scan = Scan(self.sensors, self.times)

    def error(self, tomogram, within=0.075):
        """RMS error near the centre, over that of answering water everywhere."""
        near = np.linalg.norm(POINTS, axis=-1) < within
        found = RegularGridInterpolator((tomogram.x, tomogram.y), tomogram.speed)(POINTS[near])
        return np.linalg.norm(found - self.speed[near]) / np.linalg.norm(self.speed[near] - WATER)


@pytest.fixture(scope="session")
def make_bath():
    return Bath


@pytest.fixture(scope="session")
def bath():
    """48 sensors: enough pairs that some are set aside."""
    return Bath(48)


@pytest.fixture(scope="session")
def trunk():
    """12 sensors on an uneven outline round strong inclusions: so few that the evidence decides."""
    return Bath(12, radii=0.93 + 0.07 * np.cos(np.arange(12) * np.pi / 3 + 1), contrast=6)


@pytest.fixture(scope="session")
def speed_at():
    return lambda tomogram, points: RegularGridInterpolator(
        (tomogram.x, tomogram.y), tomogram.speed, bounds_error=False
    )(points)
