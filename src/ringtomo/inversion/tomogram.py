"""The result of a reconstruction."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ringtomo.inversion.survey import Flags, Floats
from ringtomo.scans import Scan


@dataclass(frozen=True, eq=False, repr=False)
class Tomogram:
    """A picture of speed in the scan's own frame, and how well it explains the picks.

    Attributes:
        scan: what was imaged.
        method: how.
        x, y: (nx,) and (ny,) in m.
        speed: (nx, ny) in m/s, at ``(x[i], y[j])``; NaN outside the outline.
        coverage: (nx, ny) the density of rays, 1 where it is typical; NaN outside the outline.
        predicted: (k, k) in s, what the picture gives for ``scan.times``, and so differential if
            they are; NaN on the diagonal only.
        rejected: (k, k) the picks that were too far off to be used.
        delay: in s, what the instrument was found to add to every pick, or 0.
        anisotropy: how much slower waves were found to go round the centre than along the radius,
            as the ratio of their slownesses less 1, or 0. ``speed`` is that along the radius.
        warnings: sentences on why this picture may mislead.
    """

    scan: Scan
    method: str
    x: Floats
    y: Floats
    speed: Floats
    coverage: Floats
    predicted: Floats
    rejected: Flags
    delay: float
    anisotropy: float
    warnings: tuple[str, ...]

    def __post_init__(self) -> None:
        if not self.speed.shape == self.coverage.shape == (len(self.x), len(self.y)):
            raise ValueError("speed and coverage must have the shape (len(x), len(y)).")
        if not self.predicted.shape == self.rejected.shape == self.scan.times.shape:
            raise ValueError("predicted and rejected must have the shape of scan.times.")

    def __repr__(self) -> str:
        speeds = f"{np.nanmin(self.speed):.0f} to {np.nanmax(self.speed):.0f} m/s"
        return f"<Tomogram: {self.method}, {speeds}, misfit {1e6 * self.misfit:.3g} µs>"

    @property
    def misfit(self) -> float:
        """In s, the RMS of observed less predicted times, over the picks that were used."""
        return float(np.sqrt(np.nanmean((self.scan.times - self.predicted)[~self.rejected] ** 2)))

    def summary(self) -> dict[str, Any]:
        """The content of ``summary.json``: plain values in SI units."""
        from ringtomo.inversion.summary import summarise

        return summarise(self)

    def save(self, folder: str | PathLike[str]) -> None:
        """Write ``tomogram.png``, ``tomogram.npz``, ``fit.csv`` and ``summary.json`` there."""
        from ringtomo.inversion.products import write_products

        write_products(self, Path(folder))
