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
from ringtomo.physics.terrain import SHOWN_DEPTH_SHARE

PIXELS = 256  # across the outline's longer side
LINE_PIXELS = (512, 2048)  # the fewest and the most along a line; else four for a sensor
VOXELS = 2**18  # in the box round a volume


def render(frame: Frame, estimate: Estimate) -> TomogramData:
    """Return an ``estimate`` as `TomogramData`: maps on square pixels in SI units, and warnings.

    ``frame`` holds the scan that was imaged, and the move from normalised units back to its own.
    """
    scan, measurement = frame.scan, frame.measurement
    outline = measurement.outline
    coverage_grid, coverage, avoided = unseen.coverage(measurement, estimate)
    if estimate.outline is not None:
        outline = polygon.extend_to_include(estimate.outline, measurement.sensors)
        scan = replace(scan, outline=frame.to_metres(estimate.outline).astype(float))
    if measurement.is_line:
        outline = _outline_to_ray_depth(measurement, coverage_grid, coverage)
        axes = _pixel_axes(frame.to_metres(outline), np.clip(4 * len(scan.sensors), *LINE_PIXELS))
    else:
        axes = _pixel_axes(scan.outline, PIXELS)
    points = frame.to_normalised(np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1))
    inside = polygon.distance_outside(outline, points, 1e-3) < 1e-7

    def on_pixels(values: np.ndarray, grid: Grid = estimate.medium.grid) -> np.ndarray:
        """Return the map ``values`` resampled from ``grid`` to pixels; NaN outside the outline."""
        pixels = np.full(inside.shape, np.nan)
        pixels[inside] = grid.sample(values, points[inside])
        return pixels

    speed = frame.speed * np.exp(-on_pixels(estimate.log_slowness))
    high, low = (frame.speed * np.exp(-on_pixels(bound)) for bound in estimate.bounds)
    density = on_pixels(coverage, coverage_grid)
    at_most = np.round(on_pixels(avoided, coverage_grid))
    # What waves go round may be a void.
    low[at_most > 0] = np.minimum(low, constants.AIR_SPEED_SHARE * np.nanmedian(high))[at_most > 0]

    shows_no_flaw = np.nanmin(speed) > (1 - constants.VISIBLE_FLAW_LOSS) * np.nanmedian(speed)
    hidden_flaw = None
    if (shows_no_flaw or "damage" in estimate.maps) and not (avoided.any() or measurement.is_line):
        diameters = frame.radius * unseen.hidden_flaw_diameters(measurement, estimate)
        hidden_flaw = float(np.median(diameters)), float(diameters.max())

    predicted = (
        frame.to_scan_order(estimate.predicted) * frame.time_unit + frame.delay - scan.offsets()
    )
    np.fill_diagonal(predicted, np.nan)
    rejected = np.zeros(predicted.shape, bool)
    rejected[measurement.pairs], rejected.T[measurement.pairs] = estimate.picks.rejected
    shot_delays = _statics_in_seconds(frame, estimate.shot_delays)
    if shot_delays is not None and not scan.triggered:
        shot_delays = shot_delays - scan.shot_offsets
    grain, damaged = estimate.medium.grain, estimate.damaged_share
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
        rejected=frame.to_scan_order(rejected),
        delay=float(estimate.delay * frame.time_unit + frame.delay),
        sensor_delays=_statics_in_seconds(frame, estimate.sensor_delays),
        shot_delays=shot_delays,
        anisotropy=float(1 / grain.ratio - 1) if grain else 0.0,
        beds=_bedding_angle(frame, grain),
        directions=_principal_directions(frame, grain),
        hidden_flaw=hidden_flaw,
        possible_skin=_leaves_a_skin_open(measurement, estimate),
        warnings=(*estimate.warnings, *warnings_about(frame, estimate)),
        damaged_share=damaged[0] if damaged else None,
        damaged_share_interval=damaged[1:] if damaged else None,
        **{name: on_pixels(values) for name, values in estimate.maps.items()},  # type: ignore[arg-type]
    )


def _statics_in_seconds(frame: Frame, statics: np.ndarray | None) -> np.ndarray | None:
    """Return the sensors' delays (k,) in ``statics``, converted to s and to the scan's order.

    They are given in the normalised units and the sensor order of ``frame``. If ``statics`` is
    None, so is the result.
    """
    return None if statics is None else frame.to_scan_order(statics) * frame.time_unit


def _outline_to_ray_depth(measurement: Measurement, grid: Grid, coverage: np.ndarray) -> np.ndarray:
    """Return the outline (v, 2) of a refraction line's picture, cut off below its deepest rays.

    Args:
        measurement: the line.
        grid: the grid of the coverage.
        coverage: a map of the density of rays.
    """
    terrain = measurement.acquisition.terrain
    depths = terrain.depths(grid.nodes)
    is_seen = (
        coverage > constants.UNSEEN_COVERAGE_SHARE * coverage[terrain.is_scored(grid.nodes)].mean()
    )
    deepest = max(depths[is_seen].max(), terrain.depths(measurement.sensors).max() + grid.spacing)
    return replace(
        terrain, depth=np.clip(deepest, SHOWN_DEPTH_SHARE * terrain.depth, terrain.depth)
    ).outline


def _pixel_axes(outline: np.ndarray, count: int) -> list[np.ndarray]:
    """Return a list of the pixels' x, y and perhaps z, which reach one pixel past an ``outline``.

    The outline is given by its corners (v, d), and the pixels are centred on it. A section has
    ``count`` pixels across its longer side, and a volume about `VOXELS` in all.
    """
    middle, size = (outline.min(axis=0) + outline.max(axis=0)) / 2, np.ptp(outline, axis=0)
    pixel = size.max() / count if len(size) == 2 else np.cbrt(size.prod() / VOXELS)
    halves = np.ceil(size / pixel / 2 - 1e-6) + 1
    return [centre + pixel * np.arange(-n, n + 1) for centre, n in zip(middle, halves, strict=True)]


def _leaves_a_skin_open(measurement: Measurement, estimate: Estimate) -> bool:
    """Return whether an ``estimate`` leaves open a slow surface layer, or a delay in its place.

    It does if the speed's 90% interval is much wider at the ``measurement``'s sensors than midway
    between them.
    """
    if estimate.skin_chance == 0:
        return False
    if not (estimate.delay or estimate.skin_chance > constants.MIN_SKIN_CHANCE):
        return False
    grid = estimate.medium.grid
    widths = estimate.bounds[1] - estimate.bounds[0]
    ends = measurement.sensors[np.array(measurement.pairs)]
    at_sensors = np.median(grid.sample(widths, ends))
    at_midpoints = np.median(grid.sample(widths, ends.mean(axis=0)))
    return bool(at_sensors > max(constants.VISIBLE_CONTRAST, 2 * at_midpoints))


def _bedding_angle(frame: Frame, grain: Grain | Fabric | None) -> float | None:
    """Return the fast direction of bedded anisotropy, in degrees anticlockwise from a scan's +x.

    ``grain`` is the anisotropy in the axes of the scan's ``frame``. The result is None unless it is
    that of straight beds in a section.
    """
    if not isinstance(grain, Grain) or grain.tilt is None:
        return None
    east, north = [np.cos(grain.tilt), np.sin(grain.tilt)] @ frame.axes
    return float((np.degrees(np.arctan2(north, east)) + 90) % 180 - 90)


def _principal_directions(frame: Frame, grain: Grain | Fabric | None) -> np.ndarray | None:
    """Return a volume's fastest and slowest directions (2, 3), as unit vectors in the scan's axes.

    ``grain`` is the anisotropy in the axes of the scan's ``frame``. The result is None unless it is
    a volume's `Fabric`.
    """
    if not isinstance(grain, Fabric):
        return None
    directions = np.linalg.eigh(grain.stretch)[1].T[[0, 2]] @ frame.axes
    return np.array(
        [direction * np.sign(direction[abs(direction).argmax()]) for direction in directions]
    )
