"""The user's own maps of speed as a phantom."""

import math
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
from ringtomo.physics.phantoms.parts import digest, digest_range
from ringtomo.physics.phantoms.shapes import draw_texture, draw_volume_warp
from ringtomo.physics.ring.geometry import ring

# About the detail that a rig resolves. It keeps a net from learning maps by heart.
_DEFAULT_WARP = 0.08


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
        self._path = Path(str(path)).expanduser()
        maps, stored_under = read_maps(self._path, speeds, placement.MapAxes(axes, "phantom.axes"))
        self._maps = maps
        self._digests = np.array([digest(speed) for speed in maps], np.uint64)
        self._splits = _assign_splits(self._digests, stored_under)
        self._is_for_a_test = False
        self._has_own_test = "test" in stored_under
        self._chosen = np.arange(len(maps))  # the maps that `draw` chooses from
        self.width, self.warp = float(width), warp
        self._grid = placement.grid_of_maps(maps, self.width)
        self._top_is_surface = False

        # Until a rig gives them, the units come from the largest circle in the maps' middle.
        self._scale = -max(self._grid.origin)
        rim = np.pad(self._scale * ring(64), [(0, 0), (0, maps.ndim - 3)])
        subset = maps[:: math.ceil(len(maps) / 256)]
        self._speed = np.median([self._grid.sample(speed, rim) for speed in subset])

    def __len__(self) -> int:
        """Return the number of maps that this phantom draws from."""
        return len(self._chosen)

    @property
    def learned(self) -> list[int]:
        """The list of the hashes of the maps that are in the training and validation splits."""
        return self._digests[np.r_[self._splits["train"], self._splits["val"]]].tolist()

    def settings(self) -> dict[str, Any]:
        """Return a dict of all that the samples depend on: the width, warp and splits' hashes.

        Edited maps then give a new data set.
        """
        maps = {split: f"{digest(self._digests[k]):016x}" for split, k in self._splits.items()}
        return {"width": self.width, "warp": self.warp, "maps": maps}

    def placed(self, rig: np.ndarray, scale: float, speed: float) -> Self:
        """Return a copy in a rig's units, after checking that the maps suit the rig.

        Args:
            rig: (k, d) the sensors, in m.
            scale: the metres for which a length of 1 stands.
            speed: the m/s for which a speed of 1 stands.
        """
        placement.require_cover(self._grid, rig, "phantom")
        placement.require_unit(self._maps, speed)
        return self._with_units(scale, speed)

    def under_a_line(self, length: float, speed: float) -> Self:
        """Return a copy for a refraction line, in which each map's top is the ground's surface.

        The line's ``length`` is in m, and ``speed`` is the m/s for which a speed of 1 stands.
        """
        placement.require_cover(self._grid, np.array([[0, 0], [length, 0]]), "phantom")
        placement.require_unit(self._maps, speed, is_line=True)
        placed = self._with_units(length / 2, speed)
        placed._top_is_surface = True
        return placed

    def _with_units(self, scale: float, speed: float) -> Self:
        """Return a copy in which a length of 1 is ``scale`` m, and a speed of 1 is ``speed`` m/s.

        If no random bending of the maps was set, it gets the default for a user's rig.
        """
        placed = copy(self)
        placed._scale, placed._speed = scale, speed
        placed.warp = _DEFAULT_WARP if self.warp is None else self.warp
        return placed

    def held_out(self, learned: Collection[int]) -> Self:
        """Return a copy whose test split has only maps that a net has not been trained on.

        ``learned`` holds the hashes of those that it has. Maps that come with a test split of their
        own keep to it.
        """
        candidates = (
            self._splits["test"] if self._has_own_test else _first_occurrences(self._digests)
        )
        unseen = candidates[~np.isin(self._digests[candidates], np.array([*learned], np.uint64))]
        if not len(unseen):
            raise InputError(f"The net has learned from every map in {self._path}; name others.")
        val = self._splits["val"]
        held_out = copy(self)
        held_out._splits = self._splits | {"val": val if len(val) else unseen, "test": unseen}
        held_out._is_for_a_test = True
        return held_out

    def part(self, split: str) -> Self:
        """Return a copy that has only the maps of one ``split``: "train", "val" or "test".

        Only those of training are warped.
        """
        if not (len(self._splits[split]) or self._is_for_a_test):
            count = len(np.unique(self._digests))
            noun = "map" if count == 1 else "maps"
            raise InputError(
                f"{self._path} holds {count} different {noun}, too few to give "
                f"{split} any; give 3 at the least, and hundreds to learn from."
            )
        part = copy(self)
        part._chosen = self._splits[split]
        part.warp = self.warp if split == "train" else 0
        return part

    def only(self, index: int) -> Self:
        """Return a copy that has only the map at ``index``, so a test can take each in turn.

        The index counts among the maps that this phantom chooses from, and wraps round.
        """
        single = copy(self)
        single._chosen = self._chosen[[index % len(self)]]
        return single

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """Choose a map at random with ``rng``, and return the medium's parameters (2,).

        They are the map's index, and the seed of its random bending. The index is the map's place
        in the stack, or among the folder's sorted names.
        """
        return np.array([rng.choice(self._chosen), rng.integers(2**62)])

    def paint(self, parameters: np.ndarray, n: int) -> np.ndarray:
        """Return one map's perturbation of slowness on ``n`` by ``n`` nodes over [-1, 1]².

        ``parameters`` (2,) are the map's index, and the seed of its random bending.
        """
        return self.paint_volume(parameters, Grid.square(n))

    def paint_volume(self, parameters: np.ndarray, grid: Grid) -> np.ndarray:
        """Return one map's perturbation of slowness at the nodes of ``grid``, in the grid's shape.

        ``parameters`` (2,) are the map's index, and the seed of its random bending. The `Grid` has
        as many axes as the maps.
        """
        placement.require_axes(self._grid, len(grid.shape))
        speed = self._maps[parameters[0]]
        nodes = grid.nodes
        if self._top_is_surface:
            nodes[..., 1] -= 1 + self._grid.origin[1] / self._scale
        if not self.warp:
            return self._speed / self._grid.sample(speed, self._scale * nodes) - 1
        rng = np.random.default_rng(parameters[1])
        if speed.ndim == 3:
            moves = draw_volume_warp(rng, grid.axes, 1.5)
        else:
            moves = np.stack([draw_texture(rng, grid.axes[0], 1.5) for _ in "xy"], axis=-1)
        if self._top_is_surface:  # so that beds grow thicker or thinner, and the surface stays
            moves[..., 1] *= 2 * (1 - grid.axes[1])
        bent = self._grid.sample(speed, self._scale * (nodes + self.warp * moves))
        typical = np.median(speed)
        contrast = np.exp(2 * self.warp * rng.normal())
        return self._speed / typical * (typical / bent) ** contrast - 1


def _assign_splits(digests: np.ndarray, stored_under: np.ndarray) -> dict[str, np.ndarray]:
    """Return the indices of the maps of ``train``, ``val`` and ``test``.

    Args:
        digests: (count,) each map's hash.
        stored_under: (count,) the split that each came in, or empty text. A split that came with no
            map is taken from training's maps, by their hashes.
    """
    splits = {split: np.flatnonzero(stored_under == split) for split in ("val", "test")}
    train = pool = np.flatnonzero(~np.isin(stored_under, list(splits)))
    pool_digests = digests[pool].tolist()
    for split in ("val", "test"):
        if not len(splits[split]) and len(set(pool_digests)) >= 3:
            wanted = digest_range(split, pool_digests)
            taken = pool[[value in wanted for value in pool_digests]]
            splits[split] = taken[_first_occurrences(digests[taken])]
            train = np.setdiff1d(train, taken)
    return {"train": train} | splits


def _first_occurrences(digests: np.ndarray) -> np.ndarray:
    """Return the sorted indices at which each distinct hash in ``digests`` (k,) first occurs."""
    return np.sort(np.unique(digests, return_index=True)[1])
