"""Bilinear and trilinear interpolation of a grid, and its transpose."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.sparse import csr_array


class Multilinear:
    """Linear interpolation along each of a grid's d axes, at k places.

    Args:
        places: (d, k) as fractional indices.
        shape: the grid's.
        periodic: for each axis, whether it wraps round. If not, its edge values extend outward.

    Attributes:
        corners: (k, 2 ** d) the flat indices of the nodes around each place.
        weights: (k, 2 ** d) their shares.
    """

    def __init__(
        self,
        places: Sequence[np.ndarray] | np.ndarray,
        shape: Sequence[int],
        periodic: Sequence[bool] = (),
    ) -> None:
        cells, shares = np.divmod(np.asarray(places)[..., None], 1)
        steps = np.indices((2,) * len(shape)).reshape(len(shape), 1, -1)
        self.size = math.prod(shape)
        self.weights = np.where(steps, shares, 1 - shares).prod(axis=0)
        modes: Any = tuple("wrap" if wraps else "clip" for wraps in periodic) or "clip"
        self.corners = np.ravel_multi_index(tuple(cells.astype(int) + steps), shape, modes)

    def sample(self, values: np.ndarray) -> np.ndarray:
        """Interpolate ``values`` (nodes, ...) from the flattened nodes to the places (k, ...)."""
        return np.einsum("kc,kc...->k...", self.weights, values[self.corners])

    def spread(self, values: np.ndarray, onto: np.ndarray) -> None:
        """Share ``values`` (k, ...) among the nodes round each place, adding them to ``onto``.

        ``onto`` is (nodes, ...), and is changed in place. This is the transpose of `sample`.
        """
        shares = np.einsum("kc,k...->kc...", self.weights, values).astype(onto.dtype)
        # Flat indices and matching types take the fast path of ``add.at``.
        width = onto[0].size
        flat = self.corners[..., None] * width + np.arange(width)
        np.add.at(onto.reshape(-1), flat.ravel(), shares.ravel())

    def matrix(self) -> csr_array:
        """Return the interpolation as a sparse matrix (k, nodes), which is quicker to reuse."""
        starts = np.arange(0, self.corners.size + 1, self.corners.shape[1])
        entries = self.weights.ravel(), self.corners.ravel(), starts
        return csr_array(entries, shape=(len(self.corners), self.size), copy=True)
