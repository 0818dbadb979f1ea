"""What every solver does."""

from abc import ABC, abstractmethod
from collections.abc import Iterable

import numpy as np

from ringtomo.physics.acquisition import Acquisition
from ringtomo.physics.medium import Medium


class FirstArrivals(ABC):
    """A way to find when the first wave from each sensor reaches the others."""

    @abstractmethod
    def table(self, medium: Medium, acquisition: Acquisition) -> np.ndarray:
        """``times[source, receiver]`` (k, k) from each of the `Acquisition.shots`; else NaN."""

    def tables(self, media: Iterable[Medium], acquisition: Acquisition) -> np.ndarray:
        """(B, k, k) the same, through each of B media."""
        return np.stack([self.table(medium, acquisition) for medium in media])

    def times(self, media: Iterable[Medium], acquisition: Acquisition) -> np.ndarray:
        """(B, m) those of the acquisition's pairs."""
        return self.tables(media, acquisition)[:, *acquisition.pairs.T]
