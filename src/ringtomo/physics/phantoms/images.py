"""The user's own maps of speed as a phantom."""

import os
from collections.abc import Sequence
from copy import copy
from pathlib import Path
from typing import Any, Self

import numpy as np

from ringtomo.errors import InputError, check_number, check_span
from ringtomo.physics.grid import Grid
from ringtomo.physics.phantoms.maps import read_maps
from ringtomo.physics.phantoms.parts import digest, share_of
from ringtomo.physics.phantoms.shapes import shifts, texture
from ringtomo.physics.ring.geometry import ring

_SHORT = 0.95  # of the rig's length: the least that a map may span, with its edge carried on
_WARP = 0.08  # about the detail that a rig resolves; it keeps a net from learning maps by heart
_FEWEST_CELLS = 4  # of a map, along the rig
_UNLIKE = 3.0  # a ratio of typical speeds that only another unit or material explains


class Images:
    """Maps of speed in m/s, with ``map[i, j]`` at ``(x[i], y[j])``, centred on the sensors.

    About 80% of them are for training, and the others for validation and test, each by its
    content. A simulator with no size of its own takes the largest square in their middle, and
    speeds relative to those on the circle within it.

    Args:
        path: a folder of maps, or one ``.npy`` or HDF5 stack (count, nx, ny). For a rig in
            3-D the maps are (nx, ny, nz), with cubic cells.
        width: a map's extent along x, in metres.
        speeds: for pictures, those of black and of white. A picture is read as it looks.
        warp: how far each training map is bent at random, in half-lengths of the rig, with twice
            that share of change in its contrast. By default 0.08 for a user's rig, and else 0,
            since the other simulators' samples are turned as they are shown.
    """

    def __init__(
        self,
        path: str | os.PathLike[str] | None = None,
        width: float | None = None,
        speeds: Sequence[float] | None = None,
        warp: float | None = None,
    ) -> None:
        if path is None:
            raise InputError("No maps were named; pass phantom.path=FOLDER, or a .npy or .h5 file.")
        if width is None:
            raise InputError(
                "The maps have no unit of length; pass phantom.width=, their extent along x in "
                "metres."
            )
        check_number("phantom.width (m)", width, 1e-6, 1e9)
        check_number("phantom.warp", warp or 0, 0, 0.5)
        if speeds is not None:
            speeds = check_span("phantom.speeds", speeds)
            check_number(
                "The lower of phantom.speeds=[low,high]", speeds[0], 1e-9, speeds[1] * 0.9999
            )
        self._maps = maps = read_maps(Path(str(path)).expanduser(), speeds)
        self._digests = np.array([digest(speed) for speed in maps], np.uint64)
        if (count := len(np.unique(self._digests))) < 3:
            raise InputError(
                f"{path} holds {count} different map{'s' * (count != 1)}, too few to part between "
                "train, validation and test; give 3 at the least, and hundreds to learn from."
            )
        self.width, self.warp, self._chosen = float(width), warp, np.arange(len(maps))
        spacing = self.width / (maps.shape[1] - 1)
        self._extent = spacing * (np.array(maps.shape[1:]) - 1)
        self._grid = Grid(maps.shape[1:], tuple(-self._extent / 2), spacing)
        self._scale = self._extent.min() / 2
        some = maps[:: -(-len(maps) // 256)]
        rim = np.pad(self._scale * ring(64), [(0, 0), (0, maps.ndim - 3)])
        self._speed = np.median([self._grid.sample(one, rim) for one in some])

    def settings(self) -> dict[str, Any]:
        """All that its samples depend on, so that edited maps give a new data set."""
        return {"width": self.width, "warp": self.warp, "maps": f"{digest(self._digests):016x}"}

    def placed(self, rig: np.ndarray, scale: float, speed: float) -> Self:
        """For sensors (k, d) in m, with a unit of length and one of speed."""
        spans, cell = np.ptp(rig, axis=0), self._grid.spacing
        self._require(len(spans))
        if (self._extent + cell < _SHORT * spans).any() or spans.max() < _FEWEST_CELLS * cell:
            sizes = (" by ".join(f"{size:.3g}" for size in each) for each in (self._extent, spans))
            raise InputError(
                "The maps are {} m, and the sensors span {}; set phantom.width to their extent "
                "along x in metres, and save them with x as the first axis.".format(*sizes)
            )
        if not 1 / _UNLIKE < (typical := np.median(self._maps[::16, ::4, ::4])) / speed < _UNLIKE:
            raise InputError(
                f"The maps' typical speed is {typical:.4g}, and the scan's is {speed:.4g} m/s; "
                "give speeds in m/s, and a scan of the same material."
            )
        placed = copy(self)
        placed._scale, placed._speed = scale, speed
        placed.warp = _WARP if self.warp is None else self.warp
        return placed

    def part(self, split: str) -> Self:
        """With the maps of ``train``, ``val`` or ``test`` alone."""
        part, digests = copy(self), self._digests.tolist()
        share = share_of(split, digests)
        part._chosen = np.flatnonzero([one in share for one in digests])
        part.warp = self.warp if split == "train" else 0
        return part

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """The map's place in the stack or among the folder's sorted names, and its warp's seed."""
        return np.array([rng.choice(self._chosen), rng.integers(2**62)])

    def paint(self, parameters: np.ndarray, n: int) -> np.ndarray:
        """The perturbation (n, n)."""
        return self.paint_volume(parameters, Grid.square(n))

    def paint_volume(self, parameters: np.ndarray, grid: Grid) -> np.ndarray:
        """The same on any grid with the maps' number of axes."""
        self._require(len(grid.shape))
        speed = self._maps[parameters[0]]
        if not self.warp:
            return self._speed / self._grid.sample(speed, self._scale * grid.nodes) - 1
        rng, typical = np.random.default_rng(parameters[1]), np.median(speed)
        if speed.ndim == 3:
            moves = shifts(rng, grid.axes, 1.5)
        else:
            moves = np.stack([texture(rng, grid.axes[0], 1.5) for _ in "xy"], axis=-1)
        bent = self._grid.sample(speed, self._scale * (grid.nodes + self.warp * moves))
        return self._speed / typical * (typical / bent) ** np.exp(2 * self.warp * rng.normal()) - 1

    def _require(self, axes: int) -> None:
        if axes != len(self._extent):
            raise InputError(
                f"The maps have {len(self._extent)} axes, and the sensors {axes}; give maps "
                f"({', '.join(['nx', 'ny', 'nz'][:axes])}), or a scan of the other kind."
            )
