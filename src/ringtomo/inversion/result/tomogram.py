"""The result of a reconstruction."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ringtomo.inversion.result.summary import summarise
from ringtomo.inversion.survey import Flags, Floats
from ringtomo.scans import Scan


@dataclass(frozen=True, eq=False, repr=False)
class Tomogram:
    """A picture of speed in the scan's own frame, and how well it explains the picks.

    Attributes:
        scan: what was imaged.
        method: how.
        x: (nx,) in m.
        y: (ny,) in m.
        speed: (nx, ny) in m/s, at ``(x[i], y[j])``; NaN outside the outline, as every map is.
        coverage: (nx, ny) the density of rays, 1 where it is typical.
        predicted: (k, k) in s, what the picture gives for ``scan.times``, and so differential if
            they are; NaN on the diagonal only.
        rejected: (k, k) the picks that were too far off to be used.
        delay: in s, what the instrument was found to add to every pick, or 0.
        anisotropy: how much slower waves were found to go round the centre than along the radius,
            as the ratio of their slownesses less 1, or 0. ``speed`` is that along the radius.
        warnings: sentences on why this picture may mislead.
        sensor_delays: (k,) in s, what each sensor was found to add to its picks beyond ``delay``,
            as source and as receiver alike; None if no such delays were fitted.
        shot_delays: (k,) in s, what each was found to add as a source only, or None.
        spread: (nx, ny) in m/s, the standard deviation of the speed. This and the next three are
            None unless the method gives them.
        damage: (nx, ny) the chance that the speed is under 70% of that of the sound material.
        damaged_share: the share of the section's area that is damaged.
        damaged_share_interval: its 90% interval.
        findings: what else the method adds to the summary, such as a tree's thinnest wall.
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
    sensor_delays: Floats | None = None
    shot_delays: Floats | None = None
    spread: Floats | None = None
    damage: Floats | None = None
    damaged_share: float | None = None
    damaged_share_interval: tuple[float, float] | None = None
    findings: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if any(found.shape != (len(self.x), len(self.y)) for found in self.maps.values()):
            raise ValueError(f"{' and '.join(self.maps)} must have the shape (len(x), len(y)).")
        if not self.predicted.shape == self.rejected.shape == self.scan.times.shape:
            raise ValueError("predicted and rejected must have the shape of scan.times.")

    def __repr__(self) -> str:
        speeds = f"{np.nanmin(self.speed):.0f} to {np.nanmax(self.speed):.0f} m/s"
        return f"<Tomogram: {self.method}, {speeds}, misfit {1e6 * self.misfit:.3g} µs>"

    @property
    def misfit(self) -> float:
        """In s, the RMS of observed less predicted times, over the picks that were used."""
        return float(np.sqrt(np.nanmean((self.scan.times - self.predicted)[~self.rejected] ** 2)))

    @property
    def uniform(self) -> bool:
        """Whether one speed was drawn, since no picture explains the picks better."""
        return bool(np.nanmax(self.speed) < (1 + 1e-9) * np.nanmin(self.speed))

    @property
    def maps(self) -> dict[str, Floats]:
        """The arrays (nx, ny) that the method gave, by name."""
        names = "speed", "coverage", "spread", "damage"
        return {name: found for name in names if (found := getattr(self, name)) is not None}

    @property
    def dead(self) -> Flags:
        """(k,) the sensors that have no picks, or too few good ones to have been more than luck."""
        picked = np.isfinite(self.scan.times)
        used = picked & ~self.rejected
        return used.sum(axis=0) + used.sum(axis=1) <= 0.2 * (
            picked.sum(axis=0) + picked.sum(axis=1)
        )

    def summary(self) -> dict[str, Any]:
        """The content of ``summary.json``: plain values in SI units."""
        return summarise(self)

    def save(self, folder: str | PathLike[str]) -> None:
        """Write ``tomogram.png``, ``tomogram.npz``, ``fit.csv`` and ``summary.json`` there."""
        from ringtomo.inversion.result.products import write_products  # matplotlib loads slowly

        write_products(self, Path(folder))
