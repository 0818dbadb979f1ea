"""The result of a reconstruction."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from ringtomo.errors import InputError, check_number
from ringtomo.inversion import constants
from ringtomo.inversion.lines.depths import Depths, depths_to
from ringtomo.inversion.logs import Log
from ringtomo.physics import polygon
from ringtomo.physics.grid import Grid, fill_nan_with_nearest
from ringtomo.physics.terrain import Terrain
from ringtomo.scans import Scan
from ringtomo.scans.interpret.speed import RADAR, SLOWEST

POSSIBLE_SKIN = (
    "A slow skin under the sensors and a delay in the instrument explain the picks alike, so the "
    "interval covers both. If you know the delay, pass delay= with it."
)


class SlowRegion(NamedTuple):
    """A slow region of a section: its middle and mean width in m, and a bound on its speed.

    ``speed_at_most`` is the median of the tomogram's ``speed_high`` over the region, in m/s.
    """

    x: float
    y: float
    width: float
    speed_at_most: float


class SlowBody(NamedTuple):
    """A slow region of a volume: its middle and mean width in m, and its greatest speed in m/s."""

    x: float
    y: float
    z: float
    width: float
    speed_at_most: float


@dataclass(frozen=True, eq=False, repr=False)
class TomogramData:
    """A picture of speed in the scan's own frame, and how well it explains the picks.

    A volume has a ``z``, and each of its maps is (nx, ny, nz).

    Attributes:
        scan: what was imaged.
        method: the name of the imaging method.
        x: (nx,) in m.
        y: (ny,) in m.
        speed: (nx, ny) in m/s, at ``(x[i], y[j])``; NaN outside the outline, as every map is.
            A line's maps end with its deepest rays, but go down a quarter of its longest offset.
        coverage: (nx, ny) the density of rays, 1 where it is typical.
        predicted: (k, k) in s, what the picture gives for ``scan.times``, and so differential if
            they are; NaN on the diagonal, and for the pairs that a shaft's log did not time,
            and on a line between two geophones.
        rejected: (k, k) the picks that were too far off to be used.
        delay: in s, what the instrument adds to every pick, as found or as given; or 0.
        anisotropy: how much slower waves were found to go across the grain than along it, as the
            ratio of their slownesses less 1, or 0. ``speed`` is that along it: the radius of a
            round object, or else the ``beds``.
        warnings: sentences on why this picture may mislead.
        sensor_delays: (k,) in s, what each sensor was found to add to its picks beyond ``delay``,
            as source and as receiver alike; None if no such delays were fitted.
        shot_delays: (k,) in s, what each was found to add as a source only, or None.
        speed_low, speed_high: (nx, ny) in m/s, a 90% interval for the speed.
        at_most: (nx, ny) 1 in the slow regions that waves go round, and else 0. They would give the
            same picks if they were any slower, so ``speed_low`` there is that of a void.
        beds: the beds' direction, in degrees anticlockwise from +x, if the anisotropy is theirs.
        hidden_flaw: where no flaw is drawn, the diameters in m up to which a void could hide: at a
            typical place, and at the worst.
        spread: (nx, ny) in m/s, the standard deviation of the speed. This and the next three are
            None unless the method gives them.
        damage: (nx, ny) the chance that the speed is under 70% of that of the sound material.
        damaged_share: the share of the section's area that is damaged.
        damaged_share_interval: a 90% interval for the damaged share.
        findings: what else the method adds to the summary, such as a tree's thinnest wall.
        material: what the object was said to be made of, if anything.
        change: (nx, ny) in m/s, the speed less an earlier scan's, if `since` has set it.
        change_doubt: (nx, ny) in m/s, how large a change the two scans' noise could explain.
        z: (nz,) in m, or None for a section.
        directions: (2, 3) the fastest and the slowest direction, in a volume with anisotropy.
        possible_skin: whether the picks leave open a slow skin in the place of a delay. The
            interval then covers both.
        declined: the warning that says why the method that was asked for did not draw it, if so.
        contour: for a line, the speed in m/s whose depth its page shows and its files give.
    """

    scan: Scan
    method: str
    x: np.ndarray
    y: np.ndarray
    speed: np.ndarray
    coverage: np.ndarray
    predicted: np.ndarray
    rejected: np.ndarray
    delay: float
    anisotropy: float
    warnings: tuple[str, ...]
    sensor_delays: np.ndarray | None = None
    shot_delays: np.ndarray | None = None
    speed_low: np.ndarray | None = None
    speed_high: np.ndarray | None = None
    at_most: np.ndarray | None = None
    beds: float | None = None
    hidden_flaw: tuple[float, float] | None = None
    spread: np.ndarray | None = None
    damage: np.ndarray | None = None
    damaged_share: float | None = None
    damaged_share_interval: tuple[float, float] | None = None
    findings: Mapping[str, Any] = field(default_factory=dict)
    material: str | None = None
    change: np.ndarray | None = None
    change_doubt: np.ndarray | None = None
    z: np.ndarray | None = None
    directions: np.ndarray | None = None
    possible_skin: bool = False
    declined: str | None = None
    contour: float | None = None

    def __post_init__(self) -> None:
        if any(values.shape != tuple(map(len, self.axes)) for values in self.maps.values()):
            raise ValueError(f"{' and '.join(self.maps)} must have the lengths of the axes.")
        if not self.predicted.shape == self.rejected.shape == self.scan.times.shape:
            raise ValueError("predicted and rejected must have the shape of scan.times.")

    def __repr__(self) -> str:
        speeds = f"{np.nanmin(self.speed):.0f} to {np.nanmax(self.speed):.0f} m/s"
        return f"<Tomogram: {self.method}, {speeds}, misfit {1e6 * self.misfit:.3g} µs>"

    @property
    def axes(self) -> list[np.ndarray]:
        """A list of the pixels' coordinates in m along each axis: x, y and, in a volume, z."""
        return [self.x, self.y] if self.z is None else [self.x, self.y, self.z]

    @property
    def grid(self) -> Grid:
        """The grid, in m, on which the maps lie."""
        return Grid(self.speed.shape, tuple(axis[0] for axis in self.axes), self.x[1] - self.x[0])

    @property
    def misfit(self) -> float:
        """The RMS in s of observed less predicted times, over the picks that were used."""
        return float(np.sqrt(np.nanmean((self.scan.times - self.predicted)[~self.rejected] ** 2)))

    @property
    def uniform(self) -> bool:
        """Whether the object looks uniform: noise could have drawn it, and no place stands out."""
        slowest, fastest = np.nanquantile(self.speed, [0.001, 0.999])
        per_misfit, least = constants.NOISE_SPEED_RANGE
        noise = self.misfit / abs(np.nanmedian(self.scan.total_times()) - self.delay)
        is_flat = fastest / slowest - 1 < np.clip(
            per_misfit * noise, least, constants.FAINT_CONTRAST
        )
        margin = constants.SIGNIFICANCE_FACTOR**2  # since the extremes of many places are compared
        low, high = (
            self.speed + margin * (self.maps.get(name, self.speed) - self.speed)
            for name in ("speed_low", "speed_high")
        )
        return bool(is_flat and np.nanquantile(low, 0.99) <= np.nanquantile(high, 0.01))

    @property
    def maps(self) -> dict[str, np.ndarray]:
        """A dict of the maps (nx, ny) that the method gave, such as "speed" and "coverage"."""
        names = (
            "speed",
            "speed_low",
            "speed_high",
            "at_most",
            "coverage",
            "spread",
            "damage",
            "change",
            "change_doubt",
        )
        maps = {name: getattr(self, name) for name in names}
        return {name: values for name, values in maps.items() if values is not None}

    @property
    def slow_regions(self) -> list[SlowRegion | SlowBody]:
        """A list of the connected slow regions that waves go round, the slowest first.

        Each is a `SlowRegion`, or in a volume a `SlowBody`: its middle and width in m, and a bound
        on its speed in m/s.
        """
        if self.at_most is None:
            return []
        labels, count = ndimage.label(self.at_most > 0)
        d = labels.ndim
        bound = self.speed if self.speed_high is None else self.speed_high
        regions: list[SlowRegion | SlowBody] = []
        drawn_speeds = []  # to rank them by, since a larger flaw may have a looser bound
        for label in range(1, count + 1):
            pixels = np.nonzero(labels == label)
            # The diameter of a disc or a ball with as many pixels.
            width = self.grid.spacing * (2 * d * len(pixels[0]) / np.pi) ** (1 / d)
            middle = [axis[index].mean() for axis, index in zip(self.axes, pixels, strict=True)]
            values = map(float, [*middle, width, np.median(bound[pixels])])
            regions.append(SlowRegion(*values) if d == 2 else SlowBody(*values))
            drawn_speeds.append(np.median(self.speed[pixels]))
        return [regions[index] for index in np.argsort(drawn_speeds, kind="stable")]

    @cached_property
    def slowest_voxel(self) -> tuple[int, ...]:
        """The index (i, j, k) of a volume's slowest voxel that lies well inside its outline.

        Among equally slow voxels, it is the one nearest to the middle of the sensors.
        """
        depth = ndimage.distance_transform_edt(np.isfinite(self.speed))
        is_well_inside = depth >= min(3, depth.max())  # in voxels
        smooth = ndimage.gaussian_filter(fill_nan_with_nearest(self.speed), 1)
        off_centre = np.linalg.norm(self.grid.nodes - self.scan.sensors.mean(axis=0), axis=-1)
        scores = smooth / np.nanmedian(self.speed) + 1e-6 * off_centre / off_centre.max()
        scores[~is_well_inside] = np.inf
        return tuple(map(int, np.unravel_index(scores.argmin(), scores.shape)))

    def depth_to(self, speed: float) -> Depths:
        """Return the `Depths` where the ground under a refraction line reaches ``speed`` in m/s.

        They are arrays in m along the line: x, the surface's height, the depth and its 90%
        interval.
        """
        require_contour(self.scan, speed)
        maps = [self.maps.get(name, self.speed) for name in ("speed", "speed_high", "speed_low")]
        return depths_to(speed, Terrain.from_outline(self.scan.outline), self.x, self.y, maps)

    @cached_property
    def log(self) -> Log | None:
        """A shaft's crosshole `Log`, the times against depth for each pair of tubes; else None."""
        return Log.of(self.scan, self.delay)

    @property
    def dead(self) -> np.ndarray:
        """A mask (k,) of the sensors with no picks, or too few good ones to be more than luck."""
        picked = np.isfinite(self.scan.times)
        used = picked & ~self.rejected
        good_picks = used.sum(axis=0) + used.sum(axis=1)
        all_picks = picked.sum(axis=0) + picked.sum(axis=1)
        return good_picks <= constants.LUCKY_PICK_SHARE * all_picks

    @property
    def changed_shares(self) -> tuple[float, float] | None:
        """The shares of the area significantly slower and faster than the baseline, or None."""
        if self.change is None or self.change_doubt is None:
            return None
        slower, faster = ((sign * self.change > self.change_doubt).sum() for sign in (-1, 1))
        area = np.isfinite(self.speed).sum()
        return float(slower / area), float(faster / area)


def require_contour(scan: Scan, speed: float) -> None:
    """Raise InputError unless ``scan`` is a refraction line and ``speed``, in m/s, is plausible."""
    if scan.layout != "line":
        raise InputError(
            "contour gives a depth under a refraction line, and this is none; drop it."
        )
    check_number("contour (m/s)", speed, SLOWEST, RADAR[1])


def require_overlap(scan: Scan, baseline: Scan) -> None:
    """Raise InputError if the scans ``baseline`` and ``scan`` differ in their object or frame."""
    if scan.dimensions != baseline.dimensions:
        raise InputError("Of the baseline and the scan, only one is a volume; give two of a kind.")
    if scan.layout != baseline.layout:
        raise InputError("Of the baseline and the scan, only one is a line; give two of a kind.")
    # A line's outline goes as deep as its longest pair allows, which may differ between the two.
    gap = max(
        polygon.distance_outside(a.outline, b.sensors if b.layout == "line" else b.outline).max()
        for a, b in [(scan, baseline), (baseline, scan)]
    )
    if gap > constants.SAME_OUTLINE_DISTANCE * np.ptp(scan.outline, axis=0).max():
        raise InputError(
            f"The baseline's outline and the scan's lie up to {gap:.3g} m apart; give a scan of "
            "the same section, with its positions in the same frame."
        )
