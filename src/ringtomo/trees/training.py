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
from ringtomo.nets.trunk import Prediction, mean_by
from ringtomo.physics.grid import Grid
from ringtomo.physics.phantoms.trunk import DAMAGED
from ringtomo.training.imaging import PICTURE_SCORES, Drawn, ImagingModule
from ringtomo.training.scoreboard import Scores
from ringtomo.training.task import Score
from ringtomo.trees.figure import truths_and_answers
from ringtomo.trees.showing import TrunkBatch
from ringtomo.trees.strength import NOTABLE

_N_PICTURED = 6


class TrunkLoss(nn.Module):
    """The cross-entropy of damage, plus a proper score for each other output, times its weight.

    Args:
        speed: of its squared error.
        spread: of the Gaussian likelihood, which leaves the mean alone.
        times: of the absolute error of the pairs that were not picked.
        interval: of the pinball loss at 5% and 95%.
    """

    def __init__(
        self, speed: float = 2.0, spread: float = 0.02, times: float = 1.0, interval: float = 1.0
    ) -> None:
        super().__init__()
        self.speed, self.spread, self.times, self.interval = speed, spread, times, interval

    def forward(self, said: Prediction, truth: TrunkBatch) -> Tensor:
        if not isinstance(truth, TrunkBatch):
            raise InputError("loss=trunk is for the trunk net alone; use experiment=trunk.")
        speed = truth.speed.nan_to_num(1.0)
        damage = (speed < DAMAGED).to(speed.dtype)
        surprise = said.spread.log() + ((said.speed.detach() - speed) / said.spread) ** 2 / 2
        maps = functional.binary_cross_entropy_with_logits(said.damage, damage, reduction="none")
        maps = maps + self.speed * (said.speed - speed) ** 2 + self.spread * surprise
        misses = functional.smooth_l1_loss(said.times, truth.times, reduction="none", beta=0.03)
        times = mean_by(misses[:, None], truth.pairs.scan, len(speed), 1.05 - truth.pairs.picked)
        low, high = (truth.damaged_share.sqrt()[:, None] - said.bounds).unbind(1)
        pinball = torch.maximum(0.05 * low, -0.95 * low) + torch.maximum(0.95 * high, -0.05 * high)
        return _over_area(maps, truth) + self.times * times[:, 0] + self.interval * pinball / 2


class TrunkModule(ImagingModule):
    """Positions and picks to maps of damage and speed.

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
        if not isinstance(shown, TrunkBatch):
            raise InputError("model=trunk needs trunks to learn from; use experiment=trunk.")
        return self.model(shown.pairs), shown

    def scores(self, shown: TrunkBatch, said: Prediction, truth: TrunkBatch, split: str) -> Scores:
        chance, damaged = said.damage.sigmoid(), truth.speed < DAMAGED
        drawn, share = chance > 0.5, _over_area(damaged, truth)
        union = _over_area(drawn | damaged, truth).clamp(min=1e-9)
        errors, (low, high) = chance - damaged.float(), said.interval.unbind(1)
        tenths = (10 * chance).floor().clamp(max=9)
        return {
            "overlap": (_over_area(drawn & damaged, truth) / union, share >= NOTABLE),
            "area_error": _over_area(errors, truth).abs(),
            "false_alarms": (_over_area(drawn, truth) >= NOTABLE, share == 0),
            "in_interval": (low <= truth.damaged_share) & (truth.damaged_share <= high),
            **{f"bias_{i}": _over_area(errors * (tenths == i), truth) for i in range(10)},
        }

    def drawn(self, cases: list[Case], said: Prediction) -> list[Drawn]:
        # Its speeds are relative, so these are those of the whole method, with the physics' fit.
        sections: Any = (self.model.image(case.measurement, Grid.square(64)) for case in cases)
        return [Drawn(one.medium, one.explanation.times, one.bounds) for one in sections]

    def summarise(self, means: dict[str, float]) -> dict[str, float]:
        calibration = sum(abs(means.pop(f"bias_{i}")) for i in range(10))
        return {"overlap": 0.0, **means, "calibration": calibration}

    def kept_arrays(self, shown: TrunkBatch, said: Prediction) -> dict[str, Tensor]:
        low, high = said.interval.unbind(1)
        maps = {"speed": said.speed, "spread": said.spread, "chance": said.damage.sigmoid()}
        return maps | {"damaged_share_low": low, "damaged_share_high": high}

    def examples(self, shown: TrunkBatch, said: Prediction, truth: TrunkBatch) -> dict[str, Tensor]:
        maps = {"truth": truth.speed, "speed": said.speed, "chance": said.damage.sigmoid()}
        counts = {"n_sensors": truth.pairs.sensor_scan.bincount()}
        return {name: values[:_N_PICTURED] for name, values in (maps | counts).items()}

    def figure(self, examples: dict[str, np.ndarray]) -> Figure:
        return truths_and_answers(**examples, damaged=DAMAGED)


def _over_area(maps: Tensor, truth: TrunkBatch) -> Tensor:
    """The means (B,) of polar maps over their sections."""
    area = truth.speed.isfinite() * (torch.arange(maps.shape[2], device=maps.device) + 0.5)
    return (maps * area).sum((1, 2)) / area.sum((1, 2))
