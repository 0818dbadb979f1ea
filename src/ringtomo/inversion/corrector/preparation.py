"""Computing the corrector's input and its target for a simulated sample."""

import hashlib
from dataclasses import astuple, dataclass

import numpy as np
from scipy import ndimage

from ringtomo.inversion.corrector.features import Window, fitted_features
from ringtomo.physics.instrument import Instrument
from ringtomo.physics.simulator import BaseSimulator, Sample


@dataclass(frozen=True)
class Preparation:
    """Measures a sample once with an instrument, and fits the statistical model to that.

    Attributes:
        size: the net's cells along a side.
        version: raised whenever the model or the features change, so that no stale set is reused.
    """

    instrument: Instrument
    size: int = 40
    version: int = 3

    @property
    def stamp(self) -> np.ndarray:
        """A number that tells samples which were prepared in this way from any others."""
        settings = np.hstack([*astuple(self.instrument), self.size, self.version]).astype(float)
        return np.frombuffer(hashlib.sha256(settings.tobytes()).digest()[:4], np.int32)[0]

    def __call__(
        self, simulator: BaseSimulator, sample: Sample, rng: np.random.Generator
    ) -> Sample:
        """Give the arrays to store with a sample.

        Returns:
            ``maps`` and ``numbers``, as in `Features`; ``scales``, its level, unit and noise;
            ``pictures``, which are the model's speed, the true one and the share of each cell that
            lies in the object; and the ``stamp``.
        """
        measurement = simulator.read(sample, self.instrument, rng).measurement.picked()
        found = fitted_features(measurement, self.size)

        window, (grid, slowness, _) = (
            Window(measurement.outline, self.size),
            simulator.surroundings(sample),
        )
        truth = ndimage.gaussian_filter(1 / slowness, 0.25 * window.cell / grid.spacing)
        inside = 1.0 * np.isfinite(simulator.truth(sample).slowness)
        truth, inside = (grid.sample(one, window.centres) for one in (truth, inside))
        return {
            "maps": found.maps.astype(np.float16),
            "numbers": found.numbers,
            "scales": np.array([found.level, found.unit, found.noise], np.float32),
            "pictures": np.array([found.speed, truth / found.level, inside], np.float32),
            "stamp": np.asarray(self.stamp),
        }
