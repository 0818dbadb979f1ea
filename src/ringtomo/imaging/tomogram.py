"""The tomogram that users get: the data, and shortcuts to what can be done with it."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any, Self

from ringtomo.inversion.summary import summarise
from ringtomo.inversion.tomogram import TomogramData


class Tomogram(TomogramData):
    """What `reconstruct` gives: a `TomogramData` that can be summarised, compared and saved."""

    def since(self, baseline: TomogramData) -> Self:
        """Return a copy with its ``change`` of speed in m/s since ``baseline``.

        ``baseline`` is an earlier tomogram, which must be in the same coordinates.
        """
        from ringtomo.inversion.change import add_change_since  # the solver loads slowly

        return add_change_since(self, baseline)

    def summary(self) -> dict[str, Any]:
        """Return the dict that ``summary.json`` holds: speeds, misfit and warnings, in SI units."""
        return summarise(self)

    def save(
        self,
        folder: str | PathLike[str],
        scale: Sequence[float] | None = None,
        export: Sequence[str] = (),
    ) -> None:
        """Write the tomogram's picture, maps, fit and summary as files in ``folder``.

        The files are ``tomogram.png``, ``tomogram.npz``, ``fit.csv`` and ``summary.json``.

        ``scale`` fixes the speeds, in m/s, at the two ends of the picture's colours. ``export``
        adds the maps as any of "vti", "csv" and "tif". A volume always gets its ``tomogram.vti``,
        and a line that has a ``contour`` its ``depth.csv``.
        """
        from ringtomo.pages.figure import render_figure  # matplotlib loads slowly
        from ringtomo.pages.files import write_products

        write_products(self, render_figure(self, scale), Path(folder), export)
