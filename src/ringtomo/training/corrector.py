"""The LightningModule of the corrector net, whose input is precomputed for each sample."""

from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from ringtomo.data.batches import Batch
from ringtomo.data.modules import DataModule
from ringtomo.data.showing import Case, ScanShowing
from ringtomo.errors import InputError
from ringtomo.inversion.corrector.encoder import INTERVAL_UNIT, CorrectorInputs
from ringtomo.inversion.corrector.outputs import window_size_of
from ringtomo.inversion.corrector.preparation import Preparation
from ringtomo.inversion.corrector.window import window_of
from ringtomo.physics.medium import Medium
from ringtomo.training.imaging import ImageEstimate
from ringtomo.training.losses import LEAST_SQUARED_ERROR
from ringtomo.training.scans import ScanModule
from ringtomo.training.scoreboard import Scores

_FLAW_SIGMAS = 1.5  # standard deviations from the mean, beyond which a cell is part of a flaw
_FLAW_WEIGHT = 3.0  # of such a cell in the interval's loss, since flaws are what readers look at
_GROSS_ERROR = 2.5  # the log of the factor beyond which an error is penalised as gross
_GROSS_WEIGHT = 6.0  # of that penalty
_ERROR_FLOOR = 0.3  # as a share of a pick's noise: an error that is not worth lowering further


class _CorrectorPrediction(NamedTuple):
    """The corrector's prediction for a batch.

    Attributes:
        maps: (B, c, size, size) the speed over the scan's typical one, and perhaps how far its
            interval reaches below and above.
        estimates: the same speeds on the simulator's grids, outside training.
    """

    maps: Tensor
    estimates: list[ImageEstimate]


class CorrectorModule(ScanModule):
    """Trains a net to correct the statistical model's picture, and to give its 90% interval.

    It takes the arguments of `TaskModule`. The loss gets the speeds on a scale that the noise sets.
    The ends of the interval add the pinball loss of their quantiles.
    """

    usual_encoder = "corrector"

    def setup(self, stage: str) -> None:
        """Have the corrector net's input precomputed, then set up for Lightning's ``stage``."""
        if self.our_data:
            self._request_features(self.our_data)
        super().setup(stage)

    def calibrate(self, data: DataModule) -> None:
        """Record the sensor layouts and noise of the data module ``data`` on the model's card.

        The data module is also made to precompute the corrector net's input.
        """
        super().calibrate(data)
        self._request_features(data)

    def given(self, batch: Batch) -> Batch:  # type: ignore[override]
        """Return ``batch``, a `Batch`, as it is, since the corrector net needs all of it."""
        return batch

    def answer(self, shown: Batch) -> tuple[_CorrectorPrediction, dict[str, Tensor]]:
        """Run the corrector net on the `Batch` ``shown``; return (prediction, dict of arrays).

        The prediction is a `_CorrectorPrediction`: corrected speed maps (B, c, size, size), and
        outside training an estimate for each sample. The arrays are the batch's, and hold the
        truth.
        """
        arrays = shown.shown
        outputs = self.model(
            CorrectorInputs(arrays["maps"], arrays["numbers"], shown.address.views())
        )
        levels, units, _ = arrays["scales"].unbind(1)
        change, *reaches = (outputs * units[:, None, None, None]).unbind(1)
        uncorrected = arrays["pictures"][:, 0]
        maps = torch.stack([uncorrected + change, *reaches], dim=1)
        if shown.address.training:
            return _CorrectorPrediction(maps, []), arrays
        cases = super().given(shown)
        estimates = list(map(_to_estimate, cases, maps.numpy(force=True), levels.numpy(force=True)))
        return _CorrectorPrediction(maps, estimates), arrays

    def losses(self, answer: _CorrectorPrediction, truth: dict[str, Tensor]) -> Tensor:
        """Return each sample's loss (B,) of the corrector's ``answer`` against the ``truth``.

        ``answer`` is a `_CorrectorPrediction`, with maps (B, c, size, size), and ``truth`` is the
        batch's dict of arrays. The loss sums the error of the speed, a penalty on gross errors, and
        any 90% interval's pinball loss.
        """
        prediction = answer.maps
        uncorrected, speed, inside = truth["pictures"].unbind(1)
        _, unit, noise = truth["scales"].T[..., None, None]
        weight = inside / inside.mean(dim=(1, 2), keepdim=True)
        scale = weight.sqrt() * LEAST_SQUARED_ERROR**0.5 / (_ERROR_FLOOR * noise)
        loss = self.loss((prediction[:, 0] - 1) * scale, (speed - 1) * scale)
        # Where only absent picks tell of a void, the unit is tiny, and so is that loss's gradient.
        change = ((prediction[:, 0] - uncorrected) / unit).asinh()
        true_change = ((speed - uncorrected) / unit).asinh()
        gross = ((change - true_change).abs() - _GROSS_ERROR).relu()
        loss = loss + _GROSS_WEIGHT * (gross * weight).mean(dim=(1, 2))
        if prediction.shape[1] == 1:
            return loss
        # Quantiles keep their place under a monotone map, and this one tames the misses at voids.
        miss = ((speed - prediction[:, 0].detach()) / unit / INTERVAL_UNIT).asinh()
        reaches = (prediction[:, 1:] / unit[:, None] / INTERVAL_UNIT).asinh()
        beyond = torch.stack([-miss, miss], dim=1) - reaches
        pinball = torch.maximum(0.95 * beyond, -0.05 * beyond).sum(dim=1)
        weight = weight * torch.where(_is_flaw(speed, weight), _FLAW_WEIGHT, 1)
        return loss + 2 * (pinball * weight).mean(dim=(1, 2))

    def scores(
        self, shown: Any, prediction: _CorrectorPrediction, truth: Any, split: str
    ) -> Scores:
        """Return a batch's ``psnr`` and ``relative_error`` in a dict, each as (values, mask) (B,).

        Args:
            shown: the whole `Batch`.
            prediction: holds the corrected picture of each of its scans.
            truth, split: not used.
        """
        return super().scores(shown.cases(), prediction, truth, split)

    def kept_arrays(self, shown: Any, prediction: Any) -> dict[str, np.ndarray]:
        """Return a dict of the speed maps (B, ...) in the corrector's ``prediction`` for a batch.

        ``shown`` is the whole `Batch`, and ``prediction`` holds an estimate for each of its scans.
        The dict holds ``speed``, and any 90% interval's ``low`` and ``high``.
        """
        return super().kept_arrays(shown.cases(), prediction)

    def examples(self, shown: Any, prediction: Any, truth: Any) -> dict[str, np.ndarray]:
        """Return a dict of the true and the corrected speed maps of a batch's first few samples.

        Args:
            shown: the whole `Batch`.
            prediction: holds the corrected picture of each of its scans.
            truth: not used, since the scans hold it.
        """
        return super().examples(shown.cases(), prediction, truth)

    def _request_features(self, data: DataModule) -> None:
        """Make the data module ``data`` and its further tests precompute the corrector's input."""
        for dataset in data, *data.further_tests.values():
            if not isinstance(dataset.showing, ScanShowing):
                raise InputError("The corrector takes scans, and these are not; use showing=scan.")
            dataset.preparation = Preparation(dataset.showing.faults, window_size_of(self.model))
            dataset.with_cases = True


def _to_estimate(case: Case, maps: np.ndarray, level: float) -> ImageEstimate:
    """Convert the corrector net's maps for one simulated scan to an `ImageEstimate`.

    Args:
        case: the simulated scan.
        maps: (c, size, size) the relative speed, and perhaps how far its 90% interval reaches below
            and above.
        level: the scan's typical speed, to which the maps are relative.

    Returns:
        The slowness on the scan's true grid, with the ends of any interval.
    """
    grid = case.truth.grid
    window = window_of(case.measurement.acquisition, maps.shape[2])

    def medium_of(encoded_speed: np.ndarray) -> Medium:
        """Convert a map of speed in the net's encoding, on the true grid, to a `Medium`."""
        return Medium(grid, 1 / (level * window.decode_speeds(encoded_speed)))

    speed, *reaches = (window.sample(values, grid.nodes) for values in maps)
    if not reaches:
        return ImageEstimate(medium_of(speed))
    below, above = reaches
    bounds = medium_of(speed + abs(above)), medium_of(speed - abs(below))  # least slowness first
    return ImageEstimate(medium_of(speed), bounds=bounds)


def _is_flaw(speed: Tensor, weight: Tensor) -> Tensor:
    """Return the mask (B, size, size) of the cells whose ``speed`` is far from their map's mean.

    ``speed`` has that shape too, as has each cell's ``weight``, whose mean is 1.
    """
    departure = speed - (speed * weight).mean(dim=(1, 2), keepdim=True)
    variance = (departure.square() * weight).mean((1, 2), keepdim=True)
    return departure.square() > _FLAW_SIGMAS**2 * variance
