"""Tomograms with made-up maps, so that the page's tests need no method."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.special import expit

from ringtomo import Scan, Tomogram
from ringtomo.physics.polygon import contains
from ringtomo.scans import About
from ringtomo.trees.strength import strength


def trunk(centre=0.35j, size=0.4, radius=0.4, k=12, names=None, about=None, **changes):
    """A round trunk with a round patch of decay, whose centre and size are shares of the radius."""
    turn = np.exp(2j * np.pi * np.arange(120) / 120)
    outline = radius * np.column_stack([turn.real, turn.imag])
    sensors = outline[np.arange(k) * 120 // k]
    times = cdist(sensors, sensors) / 1500
    scan = Scan(sensors, times, names=names, outline=outline, about=About(**about or {}))
    axis = np.linspace(-radius, radius, 259) * 258 / 256
    inside = contains(outline, np.stack(np.meshgrid(axis, axis, indexing="ij"), axis=-1))
    depth = np.where(inside, size - abs((axis[:, None] + 1j * axis) / radius - centre), np.nan)
    share = float(np.mean(depth[inside] > 0))
    found = {
        "method": "trunk",
        "speed": 1500 * (1 - 0.75 * expit(14 * depth - 0.4)),
        "coverage": 1 - 0.7 * expit(14 * depth),
        "predicted": scan.times,
        "rejected": np.zeros(times.shape, bool),
        "warnings": (),
        "damage": expit(30 * depth),
        "damaged_share": share,
        "damaged_share_interval": (0.75 * share, min(1.25 * share, 1)),
    }
    found |= changes
    if found["damage"] is not None:
        found["findings"] = strength(axis, axis, found["damage"], found["damaged_share_interval"])
    return Tomogram(scan=scan, x=axis, y=axis, delay=0.0, anisotropy=0.0, **found)


@pytest.fixture(scope="session")
def make_trunk():
    return trunk
