"""Where a user's maps of speed lie: the order of their axes, their extent, and their unit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import permutations

import numpy as np

from ringtomo.errors import InputError
from ringtomo.physics.grid import Grid

_MIN_COVER = 0.95  # of the rig's length: the least that a map may span, with its edge carried on
_FEWEST_CELLS = 4  # of a map, along the rig
_MAX_SPEED_RATIO = 3.0  # between two typical speeds of one material, in one unit
_STANDARD_ORDER = ("x", "y", "z", "depth")
_VALID_AXIS_SETS = [{"x", "y"}, {"x", "depth"}, {"x", "y", "z"}, {"x", "y", "depth"}]


@dataclass(frozen=True)
class MapAxes:
    """The order of the axes in a user's stored map, and the way to and from x, y and z.

    ``depth`` stands for the last of those, but runs downward.

    Attributes:
        names: each x, y, z, depth or channel; None is x, y and perhaps z.
        setting: the name of the setting that gave them, for messages.
    """

    names: Sequence[str] | None
    setting: str

    def __post_init__(self) -> None:
        """Raise InputError unless the names are those of a 2-D or 3-D map, each given once."""
        if self.names is None:
            return
        names = list(map(str, self.names)) if isinstance(self.names, list | tuple) else []
        if {*names} - {"channel"} not in _VALID_AXIS_SETS or len({*names}) < len(names):
            raise InputError(
                f"{self.setting} is {self.names}; list a map's axes from x, y, z, depth and "
                "channel, as in [channel,depth,x]."
            )

    def to_standard_order(self, maps: np.ndarray, where: object) -> np.ndarray:
        """Return ``maps``, a stack in the stored order, as (count, nx, ny) or (count, nx, ny, nz).

        Raises:
            InputError: if their shape does not suit the axes. The message names ``where``, the
                place that they came from.
        """
        shape = maps.shape[1:]
        if self.names is None and len(shape) in (2, 3) and min(shape) >= 4:
            return maps
        sizes = dict(zip(self.names or (), shape, strict=False))
        matches_names = len(self.names or ()) == len(shape) > 0 and sizes.pop("channel", 1) == 1
        if not matches_names or min(sizes.values()) < 4:
            raise InputError(
                f"The maps in {where} have shape {shape}; give 4 values or more along x and y, and "
                f"name any other order or one channel, as in {self.setting}=[channel,depth,x]."
            )
        order = [list(sizes).index(name) + 1 for name in _STANDARD_ORDER if name in sizes]
        maps = maps.reshape(len(maps), *sizes.values()).transpose(0, *order)
        return maps[..., ::-1] if "depth" in sizes else maps

    def to_stored_order(self, maps: np.ndarray) -> np.ndarray:
        """Return the stack ``maps`` (count, nx, ny, ...) with its axes as the user stores them."""
        if self.names is None:
            return maps
        standard = [name for name in (*_STANDARD_ORDER, "channel") if name in self.names]
        maps = maps[..., ::-1] if "depth" in standard else maps
        maps = maps[..., None] if "channel" in standard else maps
        return maps.transpose(0, *(standard.index(name) + 1 for name in self.names))

    def other_orders(self, count: int) -> list["MapAxes"]:
        """List every other `MapAxes`, or naming of axes, for maps with ``count`` axes in space."""
        names = list(self.names or _STANDARD_ORDER[:count])
        namings = []
        for space in _STANDARD_ORDER[:count], (*_STANDARD_ORDER[: count - 1], "depth"):
            for order in map(list, permutations(space)):
                namings.append([name if name == "channel" else order.pop(0) for name in names])
        return [MapAxes(other, self.setting) for other in namings if other != names]


def grid_of_maps(maps: np.ndarray, width: float) -> Grid:
    """Return the `Grid`, in m about the origin, of the stack ``maps`` (count, nx, ny, ...).

    ``width`` is a map's extent along x, in m.
    """
    shape, spacing = maps.shape[1:], width / (maps.shape[1] - 1)
    return Grid(shape, tuple(spacing * (1 - count) / 2 for count in shape), spacing)


def require_axes(grid: Grid, count: int) -> None:
    """Raise InputError unless the maps' ``grid`` has ``count`` axes, as the sensors have."""
    if count != len(grid.shape):
        raise InputError(
            f"The maps have {len(grid.shape)} axes, and the sensors {count}; give maps "
            f"({', '.join(['nx', 'ny', 'nz'][:count])}), or a scan of the other kind."
        )


def require_cover(grid: Grid, sensors: np.ndarray, section: str) -> None:
    """Raise InputError if the maps' ``grid`` does not span the ``sensors`` (k, d), or dwarfs them.

    Both are in metres. ``section`` is the config key that the message names.
    """
    spans = np.ptp(sensors, axis=0)
    extent = -2 * np.array(grid.origin)
    require_axes(grid, len(spans))
    is_too_small = (extent + grid.spacing < _MIN_COVER * spans).any()
    is_too_large = spans.max() < _FEWEST_CELLS * grid.spacing
    if is_too_small or is_too_large:
        maps, rig = (" by ".join(f"{size:.3g}" for size in each) for each in (extent, spans))
        raise InputError(
            f"The maps are {maps} m, and the sensors span {rig}; set {section}.width to their "
            f"extent along x in metres, and save them with x as the first axis or set "
            f"{section}.axes."
        )


def speeds_are_unlike(speed: float, other: float) -> bool:
    """Return whether the two speeds ``speed`` and ``other`` differ threefold or more.

    Such a difference suggests another unit or another material.
    """
    return not 1 / _MAX_SPEED_RATIO < speed / other < _MAX_SPEED_RATIO


def require_unit(maps: np.ndarray, scan_speed: float, is_line: bool = False) -> None:
    """Raise InputError if the typical speed of the stack ``maps`` is unlike ``scan_speed``.

    The stack is (count, nx, ny, ...). Both are in m/s, and a factor of three is unlike. With
    ``is_line`` only the top of the maps is compared, since a refraction line's waves spend their
    time there.
    """
    subset = maps[:: math.ceil(len(maps) / 32)]
    if is_line:
        typical = np.exp(np.log(subset[..., -max(subset.shape[1] // 8, 1) :]).mean())
    else:
        typical = np.median(subset)
    if speeds_are_unlike(typical, scan_speed):
        raise InputError(
            f"The maps' typical speed is {typical:.4g}, and the scan's is {scan_speed:.4g} m/s; "
            "give speeds in m/s, and a scan of the same material."
        )
