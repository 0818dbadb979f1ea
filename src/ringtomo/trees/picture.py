"""The trunk net's picture of one scan, whether PyTorch or an exported graph runs the net."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import special
from scipy.interpolate import CubicSpline

from ringtomo.nets.picture import Picture
from ringtomo.nets.trunk_pairs import N_ANGLES, N_RADII, Pairs, View, encode
from ringtomo.physics.acquisition import Acquisition
from ringtomo.physics.grid import Grid
from ringtomo.physics.measurement import Measurement
from ringtomo.physics.medium import Medium
from ringtomo.physics.multilinear import Multilinear
from ringtomo.physics.phantoms.trunk import MOST_SENSORS
from ringtomo.trees import check

_TURNS = 8  # of one cell each, since the net's strides make the ninth like the first
GRID = Grid.square(128)


class NetAnswer(NamedTuple):
    """The net's maps on `GRID`, averaged over turned and mirrored views, and its other answers."""

    damage: np.ndarray
    speed: np.ndarray  # relative to sound wood, as is the spread
    spread: np.ndarray
    interval: tuple[float, float]
    times: np.ndarray  # (k, k)


@dataclass(frozen=True, eq=False, kw_only=True)
class TrunkPicture(Picture):
    """A picture, with the net's own answer and the physics' explanation of the picks."""

    said: NetAnswer
    explanation: check.Explanation
    picks: np.ndarray  # (k, k)
    outline: np.ndarray


def trunk_picture(model: Any, measurement: Measurement) -> TrunkPicture:
    """Draw a trunk's section by the net, and fit the speed of sound wood and the grain to it."""
    acquisition, times = measurement.acquisition, measurement.times
    picks, outline = measurement.table, _bark(acquisition)
    said = _look(model, acquisition, picks)
    found = check.explain(said.speed, outline, acquisition, picks)
    medium = Medium(GRID, found.slowness / said.speed, found.grain)
    shared = medium, times - found.slowness * acquisition.lengths, said.speed
    ends = said.speed + np.multiply.outer([1, -1], special.ndtri(0.95) * said.spread)
    bounds = tuple(Medium(GRID, found.slowness / end.clip(0.05)) for end in ends)
    return TrunkPicture(
        *shared, bounds=bounds, said=said, explanation=found, picks=picks, outline=outline
    )


def _look(model: Any, acquisition: Acquisition, picks: np.ndarray) -> NetAnswer:
    """The net sees only the sensors that have picks (k, k)."""
    live = np.unique(acquisition.pairs)
    sensors, times = acquisition.sensors[live], picks[np.ix_(live, live)]
    steps = [(turn, mirror) for turn in range(_TURNS) for mirror in (False, True)]
    views = [View.of(sensors, 2 * np.pi * turn / N_ANGLES, mirror) for turn, mirror in steps]
    encoded = [encode(sensors, times, view) for view in views]
    outputs = model.run(Pairs.join([scan.pairs for scan in encoded])._asdict())

    polar = outputs["polar_maps"]
    for maps, (turn, mirror) in zip(polar, steps, strict=True):
        maps[:] = maps[(np.arange(N_ANGLES) - turn) * (-1 if mirror else 1) % N_ANGLES]
    damage, speed, variance = _to_square(polar.mean(axis=0), views[0])

    guesses = np.zeros_like(picks)
    for scan, guess in zip(encoded, outputs["times"].reshape(len(views), -1), strict=True):
        guesses[live[scan.first], live[scan.second]] += guess * scan.time_unit / len(views)
    low, high = outputs["interval"].tolist()
    return NetAnswer(damage, speed.clip(0.1), np.sqrt(variance), (low, high), guesses + guesses.T)


def _to_square(polar: np.ndarray, view: View) -> np.ndarray:
    """Polar maps (angles, radii, c) of a view, as (c, n, n)."""
    points = view.place(GRID.nodes).ravel()
    # A ring at the centre, of the innermost's mean, spares the maps a seam there.
    centre = np.broadcast_to(polar[:, :1].mean(axis=0), polar[:, :1].shape)
    polar = np.concatenate([centre, polar], axis=1)
    rings = np.interp(abs(points) * N_RADII, np.r_[0, np.arange(N_RADII) + 0.5], range(N_RADII + 1))
    angles = np.angle(points) * N_ANGLES / (2 * np.pi)
    reading = Multilinear([angles, rings], polar.shape[:2], periodic=(True, False))
    return reading.sample(polar.reshape(-1, polar.shape[2])).T.reshape(-1, *GRID.shape)


def _bark(acquisition: Acquisition) -> np.ndarray:
    """The outline (m, 2). One that only joins measured points becomes a smooth curve."""
    corners = acquisition.corners @ [1, 1j]
    apart = abs(corners[:, None] - acquisition.sensors @ [1, 1j]).min(axis=0)
    if len(corners) > 2 * MOST_SENSORS or apart.max() > 1e-6:
        return acquisition.corners
    corners = corners[np.argsort(np.angle(corners))][np.r_[: len(corners), 0]]
    knots = np.angle(corners)
    knots[-1] += 2 * np.pi
    angles = np.interp(np.arange(0, len(knots) - 1, 1 / 8), range(len(knots)), knots)
    # A spline can swing wide between sensors that stand close together.
    straight = np.interp(angles, knots, abs(corners))
    radii = CubicSpline(knots, abs(corners), bc_type="periodic")(angles)
    radii = radii.clip(0.95 * straight, 1.05 * straight)
    return np.column_stack([radii * np.cos(angles), radii * np.sin(angles)])
