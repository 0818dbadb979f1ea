"""The LightningModule of the corrector, whose input comes ready with each sample."""

from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from ringtomo.data.batches import Batch
from ringtomo.data.modules import DataModule
from ringtomo.data.showing import Case, ScanShowing
from ringtomo.errors import InputError
from ringtomo.inversion.corrector.encoder import INTERVAL_UNIT, Inputs
from ringtomo.inversion.corrector.outputs import size_of
from ringtomo.inversion.corrector.preparation import Preparation
from ringtomo.inversion.corrector.window import window_of
from ringtomo.physics.medium import Medium
from ringtomo.training.imaging import Drawn
from ringtomo.training.losses import LEAST_SQUARED_ERROR
from ringtomo.training.scans import ScanModule
from ringtomo.training.scoreboard import Scores

_FLAW = 1.5  # standard deviations from the median, from which a cell is part of a flaw
_FLAW_WEIGHT = 3.0  # of such a cell in the interval's loss, since flaws are what readers look at
_GROSS, _GROSS_WEIGHT = 2.5, 6.0  # the log of the factor from which a miss is gross, and its weight
_GOOD_ENOUGH = 0.3  # of a pick's noise: an error that is not worth lowering further


class _Corrected(NamedTuple):
    """The net's answer to a batch.

    Attributes:
        maps: (B, c, size, size) the speed over the level, and perhaps its interval's two reaches.
        drawn: the same speeds on the simulator's grids, outside training.
    """

    maps: Tensor
    drawn: list[Drawn]


class CorrectorModule(ScanModule):
    """Trains a net to correct the statistical model's picture, and to give its 90% interval.

    It takes the arguments of `TaskModule`. The loss gets the speeds on a scale that the noise sets.
    The ends of the interval add the pinball loss of their quantiles.
    """

    usual_encoder = "corrector"

    def setup(self, stage: str) -> None:
        if self.our_data:
            self._prepare(self.our_data)
        super().setup(stage)

    def calibrate(self, data: DataModule) -> None:
        super().calibrate(data)
        self._prepare(data)

    def given(self, batch: Batch) -> Batch:  # type: ignore[override]
        return batch

    def answer(self, shown: Batch) -> tuple[_Corrected, dict[str, Tensor]]:
        arrays = shown.shown
        outputs = self.model(Inputs(arrays["maps"], arrays["numbers"], shown.address.views()))
        change, *reaches = (outputs * arrays["scales"][:, 1, None, None, None]).unbind(1)
        maps = torch.stack([arrays["pictures"][:, 0] + change, *reaches], dim=1)
        if shown.address.training:
            return _Corrected(maps, []), arrays
        pictures, levels = (one.numpy(force=True) for one in (maps, arrays["scales"][:, 0]))
        return _Corrected(maps, list(map(_drawn, super().given(shown), pictures, levels))), arrays

    def losses(self, answer: _Corrected, truth: dict[str, Tensor]) -> Tensor:
        prediction, (plain, speed, inside) = answer.maps, truth["pictures"].unbind(1)
        _, unit, noise = truth["scales"].T[..., None, None]
        weight = inside / inside.mean(dim=(1, 2), keepdim=True)
        scale = weight.sqrt() * LEAST_SQUARED_ERROR**0.5 / (_GOOD_ENOUGH * noise)
        loss = self.loss((prediction[:, 0] - 1) * scale, (speed - 1) * scale)
        # Where only absent picks tell of a void, the unit is tiny, and so is that loss's gradient.
        drawn, wanted = (((one - plain) / unit).asinh() for one in (prediction[:, 0], speed))
        gross = ((drawn - wanted).abs() - _GROSS).relu()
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

    def scores(self, shown: Any, prediction: _Corrected, truth: Any, split: str) -> Scores:
        return super().scores(shown.cases(), prediction, truth, split)

    def kept_arrays(self, shown: Any, prediction: Any) -> dict[str, np.ndarray]:
        return super().kept_arrays(shown.cases(), prediction)

    def examples(self, shown: Any, prediction: Any, truth: Any) -> dict[str, np.ndarray]:
        return super().examples(shown.cases(), prediction, truth)

    def _prepare(self, data: DataModule) -> None:
        """Have the data, and its further test sets, show the corrector's input."""
        for each in data, *data.further_tests.values():
            if not isinstance(each.showing, ScanShowing):
                raise InputError("The corrector takes scans, and these are not; use showing=scan.")
            each.preparation = Preparation(each.showing.faults, size_of(self.model))
            each.with_cases = True


def _drawn(case: Case, maps: np.ndarray, level: float) -> Drawn:
    """A picture in the net's window, and any two reaches of its interval, on the truth's grid."""
    grid, window = case.truth.grid, window_of(case.measurement.acquisition, maps.shape[2])
    speed, *reaches = (window.sample(one, grid.nodes) for one in maps)
    ends = [speed + sign * abs(reach) for sign, reach in zip((1, -1), reaches[::-1], strict=False)]
    medium, *bounds = (Medium(grid, 1 / (level * window.decoded(one))) for one in (speed, *ends))
    return Drawn(medium, bounds=tuple(bounds))


def _is_flaw(speed: Tensor, weight: Tensor) -> Tensor:
    """Whether each cell (B, size, size) stands out from its section, given weights of mean 1."""
    departure = speed - (speed * weight).mean(dim=(1, 2), keepdim=True)
    return departure.square() > _FLAW**2 * (departure.square() * weight).mean((1, 2), keepdim=True)
