"""What a picker makes of a survey's traces."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ringtomo.scans.array_types import Floats


class Fault(IntEnum):
    """Why a trace has no pick."""

    NONE = 0
    SAME_PLACE = 1
    AUXILIARY = 2
    DEAD = 3
    TOO_WEAK = 4
    UNLIKE_ITS_REVERSE = 5
    NO_PICK_IN_WATER = 6

    @property
    def reason(self) -> str:
        """In the words of the table of picks."""
        return self.name.lower().replace("_", " ") if self else ""


class Found(NamedTuple):
    """The first arrivals of n traces, in samples from each one's first.

    Attributes:
        onsets: (n,), which mean nothing where there is a fault.
        errors: (n,) their standard errors.
        faults: (n,) each a `Fault`.
        period: that of the first arrivals.
        alone: (n,) the onsets as they were before any other shot had a say; NaN for none.
    """

    onsets: Floats
    errors: Floats
    faults: np.ndarray
    period: float
    alone: Floats
