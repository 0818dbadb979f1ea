"""The LightningModule and the loss of the trunk net."""

from typing import Any, ClassVar

import numpy as np
import torch
from matplotlib.figure import Figure
from torch import Tensor, nn
from torch.nn import functional

from ringtomo.data.showing import Case
from ringtomo.errors import InputError
from ringtomo.nets.model import Model
from ringtomo.nets.trunk import Prediction, weighted_group_means
from ringtomo.physics.grid import Grid
from ringtomo.physics.phantoms.trunk import DAMAGED_SPEED_SHARE
from ringtomo.training.imaging import PICTURE_SCORES, ImageEstimate, ImagingModule
from ringtomo.training.scoreboard import Scores
from ringtomo.training.task import Score
from ringtomo.trees.figure import truths_and_answers
from ringtomo.trees.showing import TrunkBatch
from ringtomo.trees.strength import MIN_DAMAGED_SHARE

_N_PICTURED = 6  # trunks in the figure of examples
_N_CALIBRATION_BINS = 10  # of the predicted chance of damage


class TrunkLoss(nn.Module):
    """The trunk net's loss: cross-entropy of damage, and a weighted term for each other output.

    Args:
        speed: the weight of the speed's squared error.
        spread: the weight of the Gaussian likelihood, which trains the spread but not the mean.
        times: the weight of the absolute error of the times, mainly of pairs that were not picked.
        interval: the weight of the pinball loss of the damaged share's 5% and 95% quantiles.
    """

    def __init__(
        self, speed: float = 2.0, spread: float = 0.02, times: float = 1.0, interval: float = 1.0
    ) -> None:
        super().__init__()
        self.speed, self.spread, self.times, self.interval = speed, spread, times, interval

    def forward(self, prediction: Prediction, truth: TrunkBatch) -> Tensor:
        """Return each scan's loss (B,), given the trunk net's ``prediction`` for a batch.

        ``truth`` is the `TrunkBatch` that holds the targets.
        """
        if not isinstance(truth, TrunkBatch):
            raise InputError("loss=trunk is for the trunk net alone; use experiment=trunk.")
        speed = truth.speed.nan_to_num(1.0)
        damage = (speed < DAMAGED_SPEED_SHARE).to(speed.dtype)
        negative_log_likelihood = (
            prediction.spread.log()
            + ((prediction.speed.detach() - speed) / prediction.spread) ** 2 / 2
        )
        maps = functional.binary_cross_entropy_with_logits(
            prediction.damage, damage, reduction="none"
        )
        maps = (
            maps
            + self.speed * (prediction.speed - speed) ** 2
            + self.spread * negative_log_likelihood
        )
        time_errors = functional.smooth_l1_loss(
            prediction.times, truth.times, reduction="none", beta=0.03
        )
        pair_weights = 1.05 - truth.pairs.picked  # a pair that was picked counts for little
        times = weighted_group_means(
            time_errors[:, None], truth.pairs.scan, len(speed), pair_weights
        )
        low, high = (truth.damaged_share.sqrt()[:, None] - prediction.bounds).unbind(1)
        pinball = torch.maximum(0.05 * low, -0.95 * low) + torch.maximum(0.95 * high, -0.05 * high)
        return _mean_over_area(maps, truth) + self.times * times[:, 0] + self.interval * pinball / 2


class TrunkModule(ImagingModule):
    """The LightningModule that trains the trunk net: positions and picks to damage and speed.

    It takes the arguments of `TaskModule`; its ``loss`` is by default a `TrunkLoss`.
    """

    task = "trunk"
    usual_encoder = "trunk"
    headline: ClassVar = {
        "overlap": Score("overlap"),
        "area_error": Score("area error"),
        "false_alarms": Score("false alarms"),
        "calibration": Score("calibration"),
        "in_interval": Score("in the 90% interval"),
    } | PICTURE_SCORES
    mode = "max"

    def __init__(self, model: Model, *, loss: Any = None, **kwargs: Any) -> None:
        super().__init__(model, loss=TrunkLoss() if loss is None else loss, **kwargs)

    def answer(self, shown: TrunkBatch) -> tuple[Prediction, TrunkBatch]:
        """Run the trunk net on the batch ``shown``; return (its `Prediction`, the batch as truth).

        ``shown`` is a `TrunkBatch`. The prediction holds polar maps of damage and speed, the
        damaged share's 90% interval, and each pair's time.
        """
        if not isinstance(shown, TrunkBatch):
            raise InputError("model=trunk needs trunks to learn from; use experiment=trunk.")
        return self.model(shown.pairs), shown

    def scores(
        self, shown: TrunkBatch, prediction: Prediction, truth: TrunkBatch, split: str
    ) -> Scores:
        """Return a dict of each trunk's damage scores (B,), some with a mask of where they apply.

        The ``bias_`` scores are the errors in each bin of predicted chance, for `summarise`.

        Args:
            shown, split: the batch and its set's name, which are not used.
            prediction: the trunk net's output.
            truth: the batch's true speeds and damaged shares.
        """
        chance = prediction.damage.sigmoid()
        drawn = chance > 0.5
        damaged = truth.speed < DAMAGED_SPEED_SHARE
        share = _mean_over_area(damaged, truth)
        union = _mean_over_area(drawn | damaged, truth).clamp(min=1e-9)
        errors = chance - damaged.float()
        low, high = prediction.interval.unbind(1)
        bins = (_N_CALIBRATION_BINS * chance).floor().clamp(max=_N_CALIBRATION_BINS - 1)
        biases = {
            f"bias_{i}": _mean_over_area(errors * (bins == i), truth)
            for i in range(_N_CALIBRATION_BINS)
        }
        return {
            "overlap": (
                _mean_over_area(drawn & damaged, truth) / union,
                share >= MIN_DAMAGED_SHARE,
            ),
            "area_error": _mean_over_area(errors, truth).abs(),
            "false_alarms": (_mean_over_area(drawn, truth) >= MIN_DAMAGED_SHARE, share == 0),
            "in_interval": (low <= truth.damaged_share) & (truth.damaged_share <= high),
            **biases,
        }

    def estimates_for(self, cases: list[Case], prediction: Prediction) -> list[ImageEstimate]:
        """Image ``cases``, a list of simulated scans, afresh; list an `ImageEstimate` for each.

        Each holds the slowness, times and 90% interval from the net and the physics fit. The
        ``prediction`` is not used, since its speeds are only relative.
        """
        images: Any = (self.model.image(case.measurement, Grid.square(64)) for case in cases)
        return [ImageEstimate(image.medium, image.fit.times, image.bounds) for image in images]

    def summarise(self, means: dict[str, float]) -> dict[str, float]:
        """Turn ``means``, a dict of a set's mean scores, into the set's dict of metrics.

        The biases in the bins of predicted chance are summed into one ``calibration`` error.
        """
        calibration = sum(abs(means.pop(f"bias_{i}")) for i in range(_N_CALIBRATION_BINS))
        return {"overlap": 0.0, **means, "calibration": calibration}

    def kept_arrays(self, shown: TrunkBatch, prediction: Prediction) -> dict[str, Tensor]:
        """Return a dict of tensors to save from the trunk net's ``prediction``.

        It holds polar maps (B, angles, radii) of the ``speed``, its ``spread`` and the ``chance``
        of damage, and the two ends (B,) of the damaged share's 90% interval. ``shown``, the batch,
        is not used.
        """
        low, high = prediction.interval.unbind(1)
        maps = {
            "speed": prediction.speed,
            "spread": prediction.spread,
            "chance": prediction.damage.sigmoid(),
        }
        return maps | {"damaged_share_low": low, "damaged_share_high": high}

    def examples(
        self, shown: TrunkBatch, prediction: Prediction, truth: TrunkBatch
    ) -> dict[str, Tensor]:
        """Return a dict of true and predicted maps, and sensor counts, of a batch's first trunks.

        Args:
            shown: not used.
            prediction: the trunk net's output.
            truth: the batch, with its true speeds.
        """
        maps = {
            "truth": truth.speed,
            "speed": prediction.speed,
            "chance": prediction.damage.sigmoid(),
        }
        counts = {"n_sensors": truth.pairs.sensor_scan.bincount()}
        return {name: values[:_N_PICTURED] for name, values in (maps | counts).items()}

    def figure(self, examples: dict[str, np.ndarray]) -> Figure:
        """Return the figure of true and predicted trunks, given a dict of arrays, ``examples``.

        The dict is what the method `examples` returns, as NumPy arrays.
        """
        return truths_and_answers(**examples, damaged=DAMAGED_SPEED_SHARE)


def _mean_over_area(maps: Tensor, truth: TrunkBatch) -> Tensor:
    """Return the means (B,) of polar ``maps`` (B, angles, radii) over the area of each trunk.

    ``truth`` is the batch, whose true speed is NaN where there is no wood.
    """
    area = truth.speed.isfinite() * (torch.arange(maps.shape[2], device=maps.device) + 0.5)
    return (maps * area).sum((1, 2)) / area.sum((1, 2))
