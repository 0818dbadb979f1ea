"""Where a user's maps of speed lie: the order of their axes, their extent, and their unit."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import permutations

import numpy as np

from ringtomo.errors import InputError
from ringtomo.physics.grid import Grid

_SHORT = 0.95  # of the rig's length: the least that a map may span, with its edge carried on
_FEWEST_CELLS = 4  # of a map, along the rig
_UNLIKE = 3.0
_ORDER = ("x", "y", "z", "depth")
_SPACES = [{"x", "y"}, {"x", "depth"}, {"x", "y", "z"}, {"x", "y", "depth"}]


@dataclass(frozen=True)
class Axes:
    """The axes of one stored map. ``depth`` is the last of ours, but runs downward.

    Attributes:
        names: each x, y, z, depth or channel; None is x, y and perhaps z.
        setting: the one that gave them, for messages.
    """

    names: Sequence[str] | None
    setting: str

    def __post_init__(self) -> None:
        if self.names is None:
            return
        names = list(map(str, self.names)) if isinstance(self.names, list | tuple) else []
        if {*names} - {"channel"} not in _SPACES or len({*names}) < len(names):
            raise InputError(
                f"{self.setting} is {self.names}; list a map's axes from x, y, z, depth and "
                "channel, as in [channel,depth,x]."
            )

    def ordered(self, maps: np.ndarray, where: object) -> np.ndarray:
        """Give a stack of stored maps as (count, nx, ny) or (count, nx, ny, nz)."""
        shape = maps.shape[1:]
        if self.names is None and len(shape) in (2, 3) and min(shape) >= 4:
            return maps
        sizes = dict(zip(self.names or (), shape, strict=False))
        is_whole = len(self.names or ()) == len(shape) > 0 and sizes.pop("channel", 1) == 1
        if not is_whole or min(sizes.values()) < 4:
            raise InputError(
                f"The maps in {where} have shape {shape}; give 4 values or more along x and y, and "
                f"name any other order or one channel, as in {self.setting}=[channel,depth,x]."
            )
        order = [list(sizes).index(name) + 1 for name in _ORDER if name in sizes]
        maps = maps.reshape(len(maps), *sizes.values()).transpose(0, *order)
        return maps[..., ::-1] if "depth" in sizes else maps

    def stored(self, maps: np.ndarray) -> np.ndarray:
        """Undo `ordered`."""
        if self.names is None:
            return maps
        ours = [name for name in (*_ORDER, "channel") if name in self.names]
        maps = maps[..., ::-1] if "depth" in ours else maps
        maps = maps[..., None] if "channel" in ours else maps
        return maps.transpose(0, *(ours.index(name) + 1 for name in self.names))

    def others(self, count: int) -> list["Axes"]:
        """Every other way to name the axes of the same stored maps, which have so many in space."""
        names = list(self.names or _ORDER[:count])
        found = []
        for space in _ORDER[:count], (*_ORDER[: count - 1], "depth"):
            for order in map(list, permutations(space)):
                found.append([name if name == "channel" else order.pop(0) for name in names])
        return [Axes(other, self.setting) for other in found if other != names]


def grid_of(maps: np.ndarray, width: float) -> Grid:
    """The grid, in metres about the origin, of maps (count, nx, ...) with that extent along x."""
    shape, spacing = maps.shape[1:], width / (maps.shape[1] - 1)
    return Grid(shape, tuple(spacing * (1 - count) / 2 for count in shape), spacing)


def require_axes(grid: Grid, count: int) -> None:
    """Refuse maps that have another number of axes than the sensors."""
    if count != len(grid.shape):
        raise InputError(
            f"The maps have {len(grid.shape)} axes, and the sensors {count}; give maps "
            f"({', '.join(['nx', 'ny', 'nz'][:count])}), or a scan of the other kind."
        )


def require_cover(grid: Grid, sensors: np.ndarray, section: str) -> None:
    """Refuse maps that do not span the sensors (k, d), or that dwarf them."""
    spans, extent = np.ptp(sensors, axis=0), -2 * np.array(grid.origin)
    require_axes(grid, len(spans))
    if (extent + grid.spacing < _SHORT * spans).any() or spans.max() < _FEWEST_CELLS * grid.spacing:
        maps, rig = (" by ".join(f"{size:.3g}" for size in each) for each in (extent, spans))
        raise InputError(
            f"The maps are {maps} m, and the sensors span {rig}; set {section}.width to their "
            f"extent along x in metres, and save them with x as the first axis or set "
            f"{section}.axes."
        )


def is_unlike(speed: float, other: float) -> bool:
    """Say whether two typical speeds differ as only another unit or material would make them."""
    return not 1 / _UNLIKE < speed / other < _UNLIKE


def require_unit(maps: np.ndarray, of_the_scan: float, is_line: bool = False) -> None:
    """Refuse maps (count, nx, ny, ...) whose typical speed is nothing like the scan's.

    A line's waves spend their time near the top, so only that part is compared.
    """
    some = maps[:: -(-len(maps) // 32)]
    if is_line:
        typical = np.exp(np.log(some[..., -max(some.shape[1] // 8, 1) :]).mean())
    else:
        typical = np.median(some)
    if is_unlike(typical, of_the_scan):
        raise InputError(
            f"The maps' typical speed is {typical:.4g}, and the scan's is {of_the_scan:.4g} m/s; "
            "give speeds in m/s, and a scan of the same material."
        )
