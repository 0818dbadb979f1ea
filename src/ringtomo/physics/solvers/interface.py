"""The interface that every solver of first-arrival times has."""

from abc import ABC, abstractmethod
from collections.abc import Iterable

import numpy as np

from ringtomo.physics.acquisition import Acquisition
from ringtomo.physics.medium import Medium


class FirstArrivals(ABC):
    """A solver for the time at which the first wave from each sensor reaches the others."""

    @abstractmethod
    def table(self, medium: Medium, acquisition: Acquisition) -> np.ndarray:
        """Return the times (k, k) between an ``acquisition``'s sensors, through a ``medium``.

        They are ``[source, receiver]``. The rows of sensors that are not among the
        `Acquisition.shots` may be NaN.
        """

    def tables(self, media: Iterable[Medium], acquisition: Acquisition) -> np.ndarray:
        """Return the times (B, k, k) between an ``acquisition``'s sensors, in B ``media``.

        ``media`` is an iterable of `Medium`.
        """
        return np.stack([self.table(medium, acquisition) for medium in media])

    def times(self, media: Iterable[Medium], acquisition: Acquisition) -> np.ndarray:
        """Return the times (B, m) of an ``acquisition``'s pairs, through each of B ``media``.

        ``media`` is an iterable of `Medium`.
        """
        return self.tables(media, acquisition)[:, *acquisition.pairs.T]
