"""The user's own maps of speed as a phantom."""

import os
from collections.abc import Collection, Sequence
from copy import copy
from pathlib import Path
from typing import Any, Self

import numpy as np

from ringtomo.errors import InputError, check_number, check_span
from ringtomo.physics.grid import Grid
from ringtomo.physics.phantoms import placement
from ringtomo.physics.phantoms.maps import read_maps
from ringtomo.physics.phantoms.parts import digest, share_of
from ringtomo.physics.phantoms.shapes import shifts, texture
from ringtomo.physics.ring.geometry import ring

_WARP = 0.08  # about the detail that a rig resolves; it keeps a net from learning maps by heart


class Images:
    """Maps of speed in m/s, with ``map[i, j]`` at ``(x[i], y[j])``, centred on the sensors.

    Folders or groups named train, val and test are kept as the splits. Otherwise about 80% of the
    maps are for training, and the others for validation and test, each by its content. A simulator
    with no size of its own takes the largest square in their middle, and speeds relative to those
    on the circle within it. Under a refraction line of the user's, a map's top is the surface.

    Args:
        path: a folder of maps, or one ``.npy`` or HDF5 stack (count, nx, ny). For a rig in
            3-D the maps are (nx, ny, nz), with cubic cells.
        width: a map's extent along x, in metres.
        speeds: for pictures, those of black and of white. A picture is read as it looks.
        warp: how far each training map is bent at random, in half-lengths of the rig, with twice
            that share of change in its contrast. By default 0.08 for a user's rig, and else 0,
            since the other simulators' samples are turned as they are shown.
        axes: the names of a stored map's axes, if they are not x and y: as ``[channel, depth, x]``
            for OpenFWI's.
    """

    def __init__(
        self,
        path: str | os.PathLike[str] | None = None,
        width: float | None = None,
        speeds: Sequence[float] | None = None,
        warp: float | None = None,
        axes: Sequence[str] | None = None,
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
        self._path, order = Path(str(path)).expanduser(), placement.Axes(axes, "phantom.axes")
        maps, stored_under = read_maps(self._path, speeds, order)
        self._maps, self._digests = maps, np.array([digest(speed) for speed in maps], np.uint64)
        self._shares, self._is_for_a_test = _shares(self._digests, stored_under), False
        self._has_own_test = "test" in stored_under
        self.width, self.warp, self._chosen = float(width), warp, np.arange(len(maps))
        self._grid = placement.grid_of(maps, self.width)
        self._scale, self._hangs = -max(self._grid.origin), False
        some = maps[:: -(-len(maps) // 256)]
        rim = np.pad(self._scale * ring(64), [(0, 0), (0, maps.ndim - 3)])
        self._speed = np.median([self._grid.sample(one, rim) for one in some])

    def __len__(self) -> int:
        return len(self._chosen)

    @property
    def learned(self) -> list[int]:
        """The digests of the maps of training and validation."""
        return self._digests[np.r_[self._shares["train"], self._shares["val"]]].tolist()

    def settings(self) -> dict[str, Any]:
        """All that its samples depend on, so that edited maps give a new data set."""
        maps = {split: f"{digest(self._digests[k]):016x}" for split, k in self._shares.items()}
        return {"width": self.width, "warp": self.warp, "maps": maps}

    def placed(self, rig: np.ndarray, scale: float, speed: float) -> Self:
        """For sensors (k, d) in m, with a unit of length and one of speed."""
        placement.require_cover(self._grid, rig, "phantom")
        placement.require_unit(self._maps, speed)
        return self._scaled(scale, speed)

    def under_a_line(self, length: float, speed: float) -> Self:
        """For a refraction line of that length in m, with a unit of speed."""
        placement.require_cover(self._grid, np.array([[0, 0], [length, 0]]), "phantom")
        placement.require_unit(self._maps, speed, is_line=True)
        placed = self._scaled(length / 2, speed)
        placed._hangs = True
        return placed

    def _scaled(self, scale: float, speed: float) -> Self:
        placed = copy(self)
        placed._scale, placed._speed = scale, speed
        placed.warp = _WARP if self.warp is None else self.warp
        return placed

    def held_out(self, learned: Collection[int]) -> Self:
        """For testing a net that has learned from the maps of those digests: with all the others.

        Maps that come with a test split of their own keep to it.
        """
        candidates = self._shares["test"] if self._has_own_test else _distinct(self._digests)
        unseen = candidates[~np.isin(self._digests[candidates], np.array([*learned], np.uint64))]
        if not len(unseen):
            raise InputError(f"The net has learned from every map in {self._path}; name others.")
        held_out, val = copy(self), self._shares["val"]
        held_out._shares = self._shares | {"val": val if len(val) else unseen, "test": unseen}
        held_out._is_for_a_test = True
        return held_out

    def part(self, split: str) -> Self:
        """With the maps of ``train``, ``val`` or ``test`` alone."""
        if not (len(self._shares[split]) or self._is_for_a_test):
            count = len(np.unique(self._digests))
            raise InputError(
                f"{self._path} holds {count} different map{'s' * (count != 1)}, too few to give "
                f"{split} any; give 3 at the least, and hundreds to learn from."
            )
        part = copy(self)
        part._chosen, part.warp = self._shares[split], self.warp if split == "train" else 0
        return part

    def only(self, index: int) -> Self:
        """With just one of its maps, so that a test can take each in turn."""
        one = copy(self)
        one._chosen = self._chosen[[index % len(self)]]
        return one

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """The map's place in the stack or among the folder's sorted names, and its warp's seed."""
        return np.array([rng.choice(self._chosen), rng.integers(2**62)])

    def paint(self, parameters: np.ndarray, n: int) -> np.ndarray:
        """The perturbation (n, n)."""
        return self.paint_volume(parameters, Grid.square(n))

    def paint_volume(self, parameters: np.ndarray, grid: Grid) -> np.ndarray:
        """The same on any grid with the maps' number of axes."""
        placement.require_axes(self._grid, len(grid.shape))
        speed, nodes = self._maps[parameters[0]], grid.nodes
        if self._hangs:
            nodes[..., 1] -= 1 + self._grid.origin[1] / self._scale
        if not self.warp:
            return self._speed / self._grid.sample(speed, self._scale * nodes) - 1
        rng, typical = np.random.default_rng(parameters[1]), np.median(speed)
        if speed.ndim == 3:
            moves = shifts(rng, grid.axes, 1.5)
        else:
            moves = np.stack([texture(rng, grid.axes[0], 1.5) for _ in "xy"], axis=-1)
        if self._hangs:  # so that beds grow thicker or thinner, and the surface stays
            moves[..., 1] *= 2 * (1 - grid.axes[1])
        bent = self._grid.sample(speed, self._scale * (nodes + self.warp * moves))
        return self._speed / typical * (typical / bent) ** np.exp(2 * self.warp * rng.normal()) - 1


def _shares(digests: np.ndarray, stored_under: np.ndarray) -> dict[str, np.ndarray]:
    """The places of each split's maps. Any split that was not stored is taken from training's."""
    shares = {split: np.flatnonzero(stored_under == split) for split in ("val", "test")}
    train = pool = np.flatnonzero(~np.isin(stored_under, list(shares)))
    for split in [split for split, places in shares.items() if not len(places)]:
        if len(np.unique(digests[pool])) >= 3:
            share = share_of(split, digests[pool].tolist())
            taken = pool[[one in share for one in digests[pool].tolist()]]
            shares[split], train = taken[_distinct(digests[taken])], np.setdiff1d(train, taken)
    return {"train": train} | shares


def _distinct(digests: np.ndarray) -> np.ndarray:
    """The place at which each first occurs, in order."""
    return np.sort(np.unique(digests, return_index=True)[1])
