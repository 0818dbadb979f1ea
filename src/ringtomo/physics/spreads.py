"""Random refraction lines: geophones along some topography, and shots among them and beyond."""

import numpy as np

from ringtomo.physics.acquisition import Acquisition
from ringtomo.physics.draws import log_uniform
from ringtomo.physics.terrain import Terrain

MAX_LINE_SENSORS, MAX_LINE_PICKS = 160, 1600
# The chance of each number of geophones in a spread.
_CHANNEL_CHANCES = {12: 0.06, 16: 0.02, 24: 0.33, 36: 0.1, 48: 0.33, 60: 0.07, 72: 0.05, 96: 0.04}


def random_line(rng: np.random.Generator) -> Acquisition:
    """Return the `Acquisition` of a random refraction line, using ``rng``.

    Its terrain is centred and scaled to [-1, 1].
    """
    while True:
        sensors, pairs = _draw_spread(rng)
        terrain = Terrain.under_sensors(sensors, pairs)
        is_small = len(sensors) <= MAX_LINE_SENSORS and len(pairs) <= MAX_LINE_PICKS
        if is_small and terrain.length < 2 * terrain.reach:
            low, high = terrain.outline.min(axis=0), terrain.outline.max(axis=0)
            sensors, outline = (
                (2 * points - low - high) / (high - low).max()
                for points in (sensors, terrain.outline)
            )
            return Acquisition(sensors, pairs, outline, is_line=True)


def _draw_spread(rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Return the sensors (k, 2) and the pairs (m, 2) of a random refraction line, using ``rng``.

    Positions are in units of the geophones' spacing.
    """
    count = rng.choice(list(_CHANNEL_CHANCES), p=list(_CHANNEL_CHANCES.values()))
    geophones = np.arange(count, dtype=float)
    jitter = rng.normal(0, 0.1, count)
    if rng.random() < 0.15:
        geophones += jitter
    shots = _draw_shots(rng, geophones)
    x = np.unique(np.r_[geophones, shots])
    sensors = np.column_stack([x, count * _draw_topography(rng, x / count - 0.5)])
    is_shot, is_geophone = np.isin(x, shots), np.isin(x, geophones)
    if rng.random() < 0.08:  # charges in holes
        sensors[is_shot & ~is_geophone, 1] -= count * log_uniform(rng, 0.005, 0.03)
    for _ in range(rng.choice(3, p=[0.92, 0.06, 0.02])):
        hole = _draw_borehole(rng, sensors[is_geophone], count)
        sensors = np.vstack([sensors, hole])
        is_shot = np.r_[is_shot, np.zeros(len(hole), bool)]
        is_geophone = np.r_[is_geophone, np.ones(len(hole), bool)]

    offsets = np.linalg.norm(sensors[:, None] - sensors, axis=-1)
    longest = count * rng.uniform(0.5, 0.9) if rng.random() < 0.15 else np.inf
    is_picked = is_shot[:, None] & is_geophone & (offsets > 0) & (offsets < longest)
    return sensors, np.argwhere(is_picked)


def _draw_shots(rng: np.random.Generator, geophones: np.ndarray) -> np.ndarray:
    """Return random distances (s,) of shots along a line, using ``rng``.

    ``geophones`` (g,) holds the geophones' distances. Both are in units of the geophones' spacing.
    Shots stand at geophones or between them, and may stand off the ends.
    """
    count = len(geophones)
    wanted = np.clip(round(rng.lognormal(np.log(1.5 * count**0.5), 0.45)), 2, count)
    places = np.rint(np.linspace(0, count - 1, wanted)).astype(int)
    if rng.random() < 0.4:
        shots = geophones[places]
    else:
        shots = np.rint(np.linspace(0, count, wanted)) - 0.5
    for chance, farthest in (0.5, 0.15), (0.12, 0.45):
        if rng.random() < chance:
            beyond = max(count * farthest * rng.uniform(0.2, 1), 1)
            shots = np.r_[shots, -beyond, count - 1 + beyond]
    return shots


def _draw_topography(rng: np.random.Generator, x: np.ndarray) -> np.ndarray:
    """Return the heights (k,) of a random ground at the distances (k,) in ``x``, using ``rng``.

    The distances are from the middle of a spread. Both they and the heights are shares of the
    spread's length.
    """
    heights = np.zeros(len(x))
    if rng.random() < 0.22:
        return heights
    if rng.random() < 0.55:
        heights += np.clip(rng.normal(0, 0.16), -0.5, 0.5) * x
    if rng.random() < 0.8:
        wavenumbers = log_uniform(rng, 3, 20) * abs(rng.normal(size=6))
        waves = np.cos(x[:, None] * wavenumbers + rng.uniform(0, 2 * np.pi, 6)).sum(axis=1)
        heights += waves * log_uniform(rng, 0.02, 0.3) / np.hypot(np.linalg.norm(wavenumbers), 8)
    if rng.random() < 0.2:  # a hill or a valley, round or sharp
        across = abs(x - rng.uniform(-0.25, 0.25))
        heights += rng.uniform(-0.5, 0.5) * np.hypot(across, rng.choice([0, 0.1, 0.4]))
    return heights


def _draw_borehole(rng: np.random.Generator, geophones: np.ndarray, count: int) -> np.ndarray:
    """Return receivers (h, 2) in a random hole under one of the ``geophones`` (g, 2).

    ``rng`` is the random generator. The hole is often at an end of the spread. Its depth is in
    proportion to ``count``, the spread's length in spacings.
    """
    top = geophones[rng.choice([0, -1, int(rng.integers(len(geophones)))])]
    down = np.linspace(0, count * rng.uniform(0.08, 0.45), rng.integers(6, 17))[1:]
    return top - np.outer(down, [0, 1])
