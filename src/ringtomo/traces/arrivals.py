"""What a picker returns: each trace's first arrival, or the reason why it has none."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ringtomo.scans.array_types import Floats


class Rejection(IntEnum):
    """The reason why a trace has no pick. `NONE`, which is zero, means that it has one."""

    NONE = 0
    SAME_PLACE = 1
    AUXILIARY = 2
    DEAD = 3
    TOO_WEAK = 4
    UNLIKE_ITS_REVERSE = 5
    NO_PICK_IN_WATER = 6

    @property
    def text(self) -> str:
        """The reason as ``picks.csv`` words it, such as "too weak"; empty for `NONE`."""
        return self.name.lower().replace("_", " ") if self else ""


class Arrivals(NamedTuple):
    """The first arrivals of n traces, in samples from each trace's first sample.

    Attributes:
        onsets: (n,) where each arrival begins. It means nothing for a rejected trace.
        errors: (n,) the onsets' standard errors.
        rejections: (n,) each trace's `Rejection`.
        period: the dominant period of the first arrivals.
        independent_onsets: (n,) the onsets as found before any other shot could influence them,
            or NaN where none was found.
    """

    onsets: Floats
    errors: Floats
    rejections: np.ndarray
    period: float
    independent_onsets: Floats

    @property
    def is_picked(self) -> np.ndarray:
        """A mask (n,) of the traces that have a pick."""
        return self.rejections == Rejection.NONE
