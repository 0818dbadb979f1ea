"""Imaging one scan with the trunk net, whether PyTorch or an exported graph runs the net."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import special
from scipy.interpolate import CubicSpline

from ringtomo.nets.picture import NetImage
from ringtomo.nets.trunk_pairs import N_ANGLES, N_RADII, Pairs, View, encode
from ringtomo.physics.acquisition import Acquisition
from ringtomo.physics.grid import Grid
from ringtomo.physics.measurement import Measurement
from ringtomo.physics.medium import Medium
from ringtomo.physics.multilinear import Multilinear
from ringtomo.physics.phantoms.trunk import MAX_TRUNK_SENSORS
from ringtomo.trees import check

_N_ROTATIONS = 8  # by one angular cell each; the net's strides make the ninth like the first
GRID = Grid.square(128)  # of the maps, in normalised coordinates


class TrunkOutput(NamedTuple):
    """The trunk net's output for one scan, averaged over rotated and mirrored views.

    Attributes:
        damage: the chance of damage, on `GRID`.
        speed, spread: the speed and its standard deviation on `GRID`, relative to sound wood.
        interval: the 90% interval of the damaged share of the area.
        times: (k, k) the net's guess at each pair's pick; 0 for a sensor that has no picks.
    """

    damage: np.ndarray
    speed: np.ndarray
    spread: np.ndarray
    interval: tuple[float, float]
    times: np.ndarray


@dataclass(frozen=True, eq=False, kw_only=True)
class TrunkImage(NetImage):
    """The trunk net's image of a scan, with the net's own output and the physics fit."""

    output: TrunkOutput
    fit: check.PhysicsFit
    picks: np.ndarray  # (k, k)
    outline: np.ndarray  # (m, 2)


def image_trunk(model: Any, measurement: Measurement) -> TrunkImage:
    """Image a ``measurement`` with a trunk ``model``, and fit sound wood's speed, grain and delays.

    Returns:
        A `TrunkImage`: the slowness and its 90% interval, with the net's own maps and that fit.
    """
    acquisition = measurement.acquisition
    picks = measurement.table
    outline = _smooth_outline(acquisition)
    output = _run_net(model, acquisition, picks)
    fit = check.fit_physics(output.speed, outline, acquisition, picks)
    medium = Medium(GRID, fit.slowness / output.speed, fit.grain)
    anomalies = measurement.times - fit.slowness * acquisition.lengths
    ends = speed_bounds(output.speed, output.spread)
    bounds = tuple(Medium(GRID, fit.slowness / end) for end in ends)
    return TrunkImage(
        medium,
        anomalies,
        output.speed,
        bounds=bounds,
        output=output,
        fit=fit,
        picks=picks,
        outline=outline,
    )


def speed_bounds(speed: np.ndarray, spread: np.ndarray) -> np.ndarray:
    """Return the high and the low end (2, n, n) of a 90% interval for a map of relative speed.

    The speed is taken to be normal, with mean ``speed`` (n, n) and standard deviation ``spread``
    (n, n). Both ends stay positive.
    """
    half_width = special.ndtri(0.95) * spread
    return (speed + np.multiply.outer([1, -1], half_width)).clip(0.05)


def _run_net(model: Any, acquisition: Acquisition, picks: np.ndarray) -> TrunkOutput:
    """Run a trunk net on rotated and mirrored views of one scan, and return its mean output.

    Args:
        model: the trunk net, which sees only the sensors that have picks.
        acquisition: the k sensors, and the pairs that are timed.
        picks: (k, k) with NaN where there is none.

    Returns:
        A `TrunkOutput`: maps of the chance of damage, the relative speed and its spread, the 90%
        interval of the damaged share, and a guess at each pick.
    """
    live = np.unique(acquisition.pairs)
    sensors = acquisition.sensors[live]
    times = picks[np.ix_(live, live)]
    symmetries = [(turn, mirror) for turn in range(_N_ROTATIONS) for mirror in (False, True)]
    views = [View.of(sensors, 2 * np.pi * turn / N_ANGLES, mirror) for turn, mirror in symmetries]
    encoded = [encode(sensors, times, view) for view in views]
    outputs = model.run(Pairs.join([scan.pairs for scan in encoded])._asdict())

    polar = outputs["polar_maps"]
    for maps, (turn, mirror) in zip(polar, symmetries, strict=True):  # back into the first view
        direction = -1 if mirror else 1
        maps[:] = maps[(np.arange(N_ANGLES) - turn) * direction % N_ANGLES]
    damage, speed, variance = _polar_to_square(polar.mean(axis=0), views[0])

    guesses = np.zeros_like(picks)
    for scan, guess in zip(encoded, outputs["times"].reshape(len(views), -1), strict=True):
        guesses[live[scan.first], live[scan.second]] += guess * scan.time_unit / len(views)
    low, high = outputs["interval"].tolist()
    return TrunkOutput(damage, speed.clip(0.1), np.sqrt(variance), (low, high), guesses + guesses.T)


def _polar_to_square(polar: np.ndarray, view: View) -> np.ndarray:
    """Resample the ``polar`` maps (angles, radii, c) onto the square `GRID`, as (c, n, n).

    ``view`` is the rotated or mirrored frame in which the polar maps lie.
    """
    points = view.place(GRID.nodes).ravel()
    # An extra ring at the centre, with the innermost ring's mean, keeps a seam out of the maps.
    centre = np.broadcast_to(polar[:, :1].mean(axis=0), polar[:, :1].shape)
    polar = np.concatenate([centre, polar], axis=1)
    rings = np.interp(abs(points) * N_RADII, np.r_[0, np.arange(N_RADII) + 0.5], range(N_RADII + 1))
    angles = np.angle(points) * N_ANGLES / (2 * np.pi)
    interpolator = Multilinear([angles, rings], polar.shape[:2], periodic=(True, False))
    return interpolator.sample(polar.reshape(-1, polar.shape[2])).T.reshape(-1, *GRID.shape)


def _smooth_outline(acquisition: Acquisition) -> np.ndarray:
    """Return an ``acquisition``'s outline (m, 2), as a spline if its corners include the sensors.

    An outline with many corners, or one that misses a sensor, is returned as it is.
    """
    corners = acquisition.corners @ [1, 1j]  # as complex numbers
    sensor_to_corner = abs(corners[:, None] - acquisition.sensors @ [1, 1j]).min(axis=0)
    if len(corners) > 2 * MAX_TRUNK_SENSORS or sensor_to_corner.max() > 1e-6:
        return acquisition.corners
    corners = corners[np.argsort(np.angle(corners))]
    corners = np.append(corners, corners[0])  # to close the curve
    knots = np.angle(corners)
    knots[-1] += 2 * np.pi
    angles = np.interp(np.arange(0, len(knots) - 1, 1 / 8), range(len(knots)), knots)
    # A spline can swing wide between sensors that stand close together.
    straight = np.interp(angles, knots, abs(corners))
    radii = CubicSpline(knots, abs(corners), bc_type="periodic")(angles)
    radii = radii.clip(0.95 * straight, 1.05 * straight)
    return np.column_stack([radii * np.cos(angles), radii * np.sin(angles)])
