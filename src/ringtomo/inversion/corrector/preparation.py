"""Computing the corrector's input and its target for a simulated sample."""

import hashlib
from dataclasses import astuple, dataclass

import numpy as np
from scipy import ndimage

from ringtomo.inversion.corrector.features import fitted_features
from ringtomo.inversion.corrector.window import Window, window_of
from ringtomo.physics.grid import Grid
from ringtomo.physics.instrument import Instrument
from ringtomo.physics.measurement import Measurement
from ringtomo.physics.simulator import BaseSimulator, Sample


@dataclass(frozen=True)
class Preparation:
    """Makes the corrector's training arrays, by measuring a sample and fitting the model to it.

    Attributes:
        instrument: what adds noise, delays and outliers to the sample's times, once.
        size: the net's cells along a side.
        version: raised whenever the model or the features change, so that no stale set is reused.
    """

    instrument: Instrument
    size: int = 40
    version: int = 3

    @property
    def stamp(self) -> np.ndarray:
        """A 32-bit hash of the instrument, size and version, which marks the prepared samples."""
        settings = np.hstack([*astuple(self.instrument), self.size, self.version]).astype(float)
        return np.frombuffer(hashlib.sha256(settings.tobytes()).digest()[:4], np.int32)[0]

    def __call__(
        self, simulator: BaseSimulator, sample: Sample, rng: np.random.Generator
    ) -> Sample:
        """Return the corrector's input and target, as a dict of arrays to store with a sample.

        Args:
            simulator: what made the sample, and reads its picks and its true medium.
            sample: one simulated sample, a dict of arrays.
            rng: the random generator for the instrument's errors.

        Returns:
            ``maps`` and ``numbers``, as in `Features`; ``scales``, its level, unit and noise;
            ``pictures``, which are the model's speed, the true one and the share of each cell that
            counts; and the ``stamp``.
        """
        measurement = simulator.read(sample, self.instrument, rng).measurement.picked()
        features = fitted_features(measurement, self.size)

        window = window_of(measurement.acquisition, self.size)
        grid, slowness, _ = simulator.extended_truth(sample)
        truth = window.encode_speeds(1 / slowness / features.level)
        if measurement.is_line:
            truth, inside = _line_truth_and_weights(measurement, window, grid, truth)
        else:
            truth = ndimage.gaussian_filter(truth, 0.25 * window.cell / grid.spacing)
            inside = 1.0 * np.isfinite(simulator.truth(sample).slowness)
            truth, inside = (grid.sample(values, window.centres) for values in (truth, inside))
        return {
            "maps": features.maps.astype(np.float16),
            "numbers": features.numbers,
            "scales": np.array([features.level, features.unit, features.noise], np.float32),
            "pictures": np.array([features.speed, truth, inside], np.float32),
            "stamp": np.asarray(self.stamp),
        }


def _line_truth_and_weights(
    line: Measurement, window: Window, grid: Grid, truth: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return a line's true map averaged over each cell (nx, ny), and each cell's weight in a loss.

    The top rows are very thin, and few pictures go down to the lowest, so both count for less.

    Args:
        line: the measurement of a refraction line.
        window: the corrector's grid of cells.
        grid: the grid that the true map lies on.
        truth: the true speed, as the net would draw it.
    """
    corners = window.cell / 4 * np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]])
    means = np.mean(
        [
            grid.sample(truth, window.to_measurement_frame(window.centres + corner))
            for corner in corners
        ],
        0,
    )
    terrain = line.acquisition.terrain
    depths = terrain.depths(window.to_measurement_frame(window.centres)) / terrain.depth
    return means, np.interp(depths, [0, 0.12, 0.35, 0.6], [0.35, 1, 1, 0.15])
