"""What a plausible volume looks like: a Gaussian field of cosines, so that nothing is factored.

A section's prior is a sparse precision, whose factor is banded. In a volume that band would be a
whole plane of nodes wide.
"""

from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np
from scipy import fft, ndimage
from scipy.sparse.linalg import LinearOperator

from ringtomo.inversion.survey import Flags, Floats
from ringtomo.physics.grid import Grid, along_axes

LENGTH = 0.3  # of the correlation, in spans
POWER = 2.5  # by which a wave's variance falls with its squared wavenumber: Matérn's, of order 1
QUIET = 0.3  # the share of the variance that is spread evenly, whatever has been drawn
KEPT = 0.65  # the share of the cosines along each axis that a picture is made of


@dataclass(frozen=True, eq=False)
class Correlation:
    """A smooth field, and perhaps flat layers.

    For "edges" the field may vary the more where the last picture stands out, so that a flaw
    gathers into a compact body and the rest grows quiet, as total variation has it in a section.

    Attributes:
        kind: "edges" or "smooth".
        span: the length to which detail is in proportion.
        inside: the nodes within the object.
        normal: (3,) that of the layers.
        layers: their standard deviation, over the field's.
    """

    kind: str
    span: float
    inside: Flags
    normal: Floats | None = None
    layers: float = 0.0

    def root(self, picture: Floats) -> "Whitening":
        """R, with R'R the precision, for the step that follows a map of log slowness."""
        departure = picture - np.median(picture[self.inside])
        if self.layers:
            design = self.beds[self.inside.ravel()]
            normal = design.T @ design
            weights = np.linalg.solve(
                normal + 1e-4 * normal.trace() * np.eye(len(normal)),
                design.T @ departure[self.inside],
            )
            departure = departure - (self.beds @ weights).reshape(picture.shape)
        power = ndimage.gaussian_filter(departure**2, LENGTH / 4 * self.span / self.grid.spacing)
        envelope = np.ones_like(picture)
        if self.kind == "edges" and (usual := power[self.inside].mean()) > 1e-18:
            envelope = np.sqrt(QUIET + (1 - QUIET) * power / usual)
        return Whitening(envelope, self._deviations, self.layers * self.beds)

    @cached_property
    def grid(self) -> Grid:
        return Grid.centred(self.inside.shape)

    @cached_property
    def beds(self) -> Floats:
        """(N, b) maps whose sum, with standard normal weights, is layers of unit variance."""
        if self.normal is None:
            return np.zeros((self.inside.size, 0))
        heights = self.grid.nodes.reshape(-1, 3) @ self.normal
        waves = (
            np.pi
            * np.arange(1, min(KEPT * np.ptp(heights) / self.grid.spacing, 128))
            / np.ptp(heights)
        )
        variances = 1 / (1 + (waves * LENGTH * self.span) ** 2)
        return np.cos(np.outer(heights - heights.min(), waves)) * np.sqrt(
            2 * variances / variances.sum()
        )

    @cached_property
    def _deviations(self) -> Floats:
        """Those of the cosines' weights, for a field of unit variance."""
        waves = (np.pi * np.arange(n) / (n * self.grid.spacing) for n in self.grid.shape)
        squares = reduce(np.add.outer, ((wave * LENGTH * self.span) ** 2 for wave in waves))
        variances = (1 + squares) ** -POWER
        return np.sqrt(variances / variances.mean())


class Whitening(LinearOperator):
    """R (N, N), which turns a picture into independent standard normal numbers.

    Pictures are S times weights, with S S' the inverse of R'R but for the finest cosines. So S
    stands for L⁻ᵀ of a Cholesky factor L, and has its methods.
    """

    order = "F"  # of values that `solve` takes without a copy

    def __init__(self, envelope: Floats, deviations: Floats, beds: Floats) -> None:
        super().__init__(np.float32, (envelope.size,) * 2)
        self._envelope, self._deviations, self._beds = envelope, deviations, beds.astype(np.float32)
        self._cosines = [
            fft.dct(np.eye(n, dtype=np.float32), norm="ortho", axis=0)[: round(KEPT * n)]
            for n in envelope.shape
        ]
        self._kept = deviations[tuple(slice(len(each)) for each in self._cosines)]

    def solve(self, values: Floats) -> Floats:
        """S' times values (N, ...)."""
        rows = values.reshape(len(values), -1).T.astype(np.float32, copy=False)
        maps = rows.reshape(-1, *self._envelope.shape) * self._envelope.astype(np.float32)
        modes = (along_axes(self._cosines, maps) * self._kept).reshape(len(rows), -1)
        return np.hstack([modes, rows @ self._beds]).T.reshape(-1, *values.shape[1:])

    def solve_transposed(self, weights: Floats) -> Floats:
        """S times weights (n, ...)."""
        modes, beds = np.split(weights.reshape(len(weights), -1).T, [self._kept.size], axis=1)
        modes = (modes.reshape(-1, *self._kept.shape) * self._kept).astype(np.float32)
        maps = along_axes([each.T for each in self._cosines], modes) * self._envelope
        pictures = maps.reshape(len(maps), -1) + beds.astype(np.float32) @ self._beds.T
        return pictures.T.reshape(-1, *weights.shape[1:])

    def _matvec(self, picture: Floats) -> Floats:
        return self._less_beds(self._whitened(picture))

    def _rmatvec(self, white: Floats) -> Floats:
        modes = self._less_beds(white).reshape(self._envelope.shape) / self._deviations
        return (fft.idctn(modes, norm="ortho") / self._envelope).ravel()

    def _whitened(self, picture: Floats) -> Floats:
        even = picture.reshape(self._envelope.shape) / self._envelope
        return (fft.dctn(even, norm="ortho") / self._deviations).ravel()

    def _less_beds(self, white: Floats) -> Floats:
        """What lies along the layers is as likely to be theirs, by Woodbury's identity."""
        directions, shares = self._layering
        return white - directions @ (shares * (white @ directions))

    @cached_property
    def _layering(self) -> tuple[Floats, Floats]:
        whitened = np.reshape([*map(self._whitened, self._beds.T)], (-1, self.shape[0])).T
        squares, turn = np.linalg.eigh(whitened.T @ whitened)
        squares = squares.clip(1e-12)
        return whitened @ (turn / np.sqrt(squares)), 1 - 1 / np.sqrt(1 + squares)
