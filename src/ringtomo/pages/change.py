"""The map of how the speed has changed since a baseline scan, ready to be drawn."""

from typing import NamedTuple

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import CenteredNorm

from ringtomo.inversion.tomogram import TomogramData

_MIN_COLOUR_RANGE = 2  # per cent either way, so that a tiny change is not drawn in full colour


class ChangeMap(NamedTuple):
    """A tomogram's change of speed since its baseline, with the colours to draw it in.

    Attributes:
        percent: a map of the change, in per cent of the baseline's speed.
        colours: a colour scale for ``percent``, centred on zero: red is slower, and blue faster.
        beyond_noise: a map in m/s, positive where the two scans' noise cannot explain the change.
    """

    percent: np.ndarray
    colours: ScalarMappable
    beyond_noise: np.ndarray


def change_map(tomogram: TomogramData) -> ChangeMap:
    """Return the `ChangeMap` of a ``tomogram`` that has been compared with a baseline.

    It holds a map of the change of speed in per cent, a colour scale for it, and a map that is
    positive where the change is beyond the noise.
    """
    change = tomogram.maps["change"]
    baseline_speed = tomogram.speed - change
    percent = 100 * change / baseline_speed
    colour_range = max(np.nanmax(abs(percent)), _MIN_COLOUR_RANGE)
    colours = ScalarMappable(CenteredNorm(0, colour_range), "RdBu")
    return ChangeMap(percent, colours, abs(change) - tomogram.maps["change_doubt"])
