"""From an estimate in normalised units to a tomogram in the scan's own."""

from dataclasses import replace

import numpy as np

from ringtomo.inversion import constants, unseen
from ringtomo.inversion.checks import warnings_about
from ringtomo.inversion.estimate import Estimate
from ringtomo.inversion.frame import Frame
from ringtomo.inversion.tomogram import TomogramData
from ringtomo.physics import polygon
from ringtomo.physics.grid import Grid
from ringtomo.physics.measurement import Measurement
from ringtomo.physics.medium import Fabric, Grain
from ringtomo.physics.terrain import SHOWN

PIXELS = 256  # across the outline's longer side
LINE_PIXELS = (512, 2048)  # the fewest and the most along a line; else four for a sensor
VOXELS = 2**18  # in the box round a volume


def render(frame: Frame, estimate: Estimate) -> TomogramData:
    """Check an estimate, and put it on square pixels in SI units."""
    scan, measurement, outline = frame.scan, frame.measurement, frame.measurement.outline
    coarse, rays, avoided = unseen.coverage(measurement, estimate)
    if estimate.outline is not None:
        outline = polygon.including(estimate.outline, measurement.sensors)
        scan = replace(scan, outline=frame.unplace(estimate.outline).astype(float))
    if measurement.is_line:
        outline = _as_deep_as_the_rays(measurement, coarse, rays)
        axes = _pixels(frame.unplace(outline), np.clip(4 * len(scan.sensors), *LINE_PIXELS))
    else:
        axes = _pixels(scan.outline, PIXELS)
    points = frame.place(np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1))
    inside = polygon.distance_outside(outline, points, 1e-3) < 1e-7

    def pixels(values: np.ndarray, grid: Grid = estimate.medium.grid) -> np.ndarray:
        found = np.full(inside.shape, np.nan)
        found[inside] = grid.sample(values, points[inside])
        return found

    def in_seconds(delays: np.ndarray | None) -> np.ndarray | None:
        return None if delays is None else frame.renumber(delays) * frame.time_unit

    speed, high, low = (
        frame.speed * np.exp(-pixels(one)) for one in (estimate.log_slowness, *estimate.bounds)
    )
    density, at_most = pixels(rays, coarse), np.round(pixels(avoided, coarse))
    low[at_most > 0] = np.minimum(low, constants.AIR * np.nanmedian(high))[at_most > 0]
    is_faint = np.nanmin(speed) > (1 - constants.PLAIN_FLAW) * np.nanmedian(speed)
    hidden = None
    if (is_faint or "damage" in estimate.maps) and not (avoided.any() or measurement.is_line):
        sizes = frame.radius * unseen.hidden_flaws(measurement, estimate)
        hidden = float(np.median(sizes)), float(sizes.max())

    predicted = frame.renumber(estimate.predicted) * frame.time_unit + frame.delay - scan.offsets()
    np.fill_diagonal(predicted, np.nan)
    rejected = np.zeros(predicted.shape, bool)
    rejected[measurement.pairs], rejected.T[measurement.pairs] = estimate.picks.rejected
    shot_delays = in_seconds(estimate.shot_delays)
    if shot_delays is not None and not scan.triggered:
        shot_delays = shot_delays - scan.shot_offsets
    grain, share = estimate.medium.grain, estimate.damaged_share
    return TomogramData(
        scan=scan,
        method=estimate.method,
        x=axes[0],
        y=axes[1],
        z=axes[2] if frame.is_volume else None,
        speed=speed,
        speed_low=np.minimum(low, speed),
        speed_high=np.maximum(high, speed),
        at_most=at_most,
        coverage=density / np.nanmean(density),
        predicted=predicted,
        rejected=frame.renumber(rejected),
        delay=float(estimate.delay * frame.time_unit + frame.delay),
        sensor_delays=in_seconds(estimate.sensor_delays),
        shot_delays=shot_delays,
        anisotropy=float(1 / grain.ratio - 1) if grain else 0.0,
        beds=_beds(frame, grain),
        directions=_directions(frame, grain),
        hidden_flaw=hidden,
        possible_skin=_leaves_a_skin_open(measurement, estimate),
        warnings=(*estimate.warnings, *warnings_about(frame, estimate)),
        damaged_share=share and share[0],
        damaged_share_interval=share and share[1:],
        **{name: pixels(values) for name, values in estimate.maps.items()},  # type: ignore[arg-type]
    )


def _as_deep_as_the_rays(measurement: Measurement, grid: Grid, rays: np.ndarray) -> np.ndarray:
    """The outline of a line's picture, given the density of its rays on a grid."""
    terrain = measurement.acquisition.terrain
    depths = terrain.depths(grid.nodes)
    is_seen = rays > constants.UNSEEN * rays[terrain.is_scored(grid.nodes)].mean()
    deepest = max(depths[is_seen].max(), terrain.depths(measurement.sensors).max() + grid.spacing)
    return replace(terrain, depth=np.clip(deepest, SHOWN * terrain.depth, terrain.depth)).outline


def _pixels(outline: np.ndarray, count: int) -> list[np.ndarray]:
    """x, y and perhaps z, centred on the outline and one pixel past it.

    A section has ``count`` pixels across its longer side.
    """
    middle, size = (outline.min(axis=0) + outline.max(axis=0)) / 2, np.ptp(outline, axis=0)
    pixel = size.max() / count if len(size) == 2 else np.cbrt(size.prod() / VOXELS)
    halves = np.ceil(size / pixel / 2 - 1e-6) + 1
    return [at + pixel * np.arange(-n, n + 1) for at, n in zip(middle, halves, strict=True)]


def _leaves_a_skin_open(measurement: Measurement, estimate: Estimate) -> bool:
    """Whether the interval allows a slow skin under the sensors, or a delay in its place."""
    if estimate.skin_chance == 0 or not (
        estimate.delay or estimate.skin_chance > constants.OPEN_CHANCE
    ):
        return False
    grid, widths = estimate.medium.grid, estimate.bounds[1] - estimate.bounds[0]
    sensors = measurement.sensors[np.array(measurement.pairs)]
    at_rim, in_core = (np.median(grid.sample(widths, at)) for at in (sensors, sensors.mean(axis=0)))
    return bool(at_rim > max(constants.VISIBLE, 2 * in_core))


def _beds(frame: Frame, grain: Grain | Fabric | None) -> float | None:
    """The fast direction of a section's beds, in degrees anticlockwise from the scan's +x."""
    if not isinstance(grain, Grain) or grain.tilt is None:
        return None
    east, north = [np.cos(grain.tilt), np.sin(grain.tilt)] @ frame.axes
    return float((np.degrees(np.arctan2(north, east)) + 90) % 180 - 90)


def _directions(frame: Frame, grain: Grain | Fabric | None) -> np.ndarray | None:
    """A volume's fastest and slowest directions (2, 3), in the scan's frame."""
    if not isinstance(grain, Fabric):
        return None
    ways = np.linalg.eigh(grain.stretch)[1].T[[0, 2]] @ frame.axes
    return np.array([way * np.sign(way[abs(way).argmax()]) for way in ways])
