"""What the LightningModules share that take any scan, and draw a map of its speed."""

from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from ringtomo.data.batches import Batch
from ringtomo.data.modules import DataModule
from ringtomo.data.showing import Case
from ringtomo.errors import InputError
from ringtomo.inversion.forward import quietly_on_one_thread
from ringtomo.inversion.frame import Frame
from ringtomo.inversion.methods.base import Method
from ringtomo.inversion.methods.iterative import Iterative
from ringtomo.physics import polygon
from ringtomo.physics.medium import Medium
from ringtomo.physics.rig import RigSimulator
from ringtomo.plots.maps import comparison
from ringtomo.scans import Scan
from ringtomo.training.imaging import (
    PERTURBATION_SCORES,
    PICTURE_SCORES,
    Drawn,
    ImagingModule,
    accuracy,
    judged,
)
from ringtomo.training.scoreboard import Scores

_N_PICTURED = 4
_SOUND = 1500.0  # m/s: a scan needs a possible speed, and no method minds which


class Pictures(NamedTuple):
    """The least that a `ScanModule`'s prediction holds."""

    drawn: list[Drawn]


class ScanModule(ImagingModule):
    """Its ``shown`` is a list of `Case`, and its prediction has the ``drawn`` of each.

    On a user's rig, a net is tested beside the iterative method and the best single speed.
    """

    model: Any
    task = "inverse"
    headline: ClassVar = PERTURBATION_SCORES | PICTURE_SCORES
    mode = "max"

    @property
    def baselines(self) -> Mapping[str, str]:  # type: ignore[override]
        if self.learns and isinstance(self.model.card.simulator, RigSimulator):
            return {"iterative": "iterative", "zero": "one speed"}
        return {}

    def given(self, batch: Batch) -> list[Case]:
        if batch.cases is None:
            raise InputError(
                "This model takes scans, which these batches do not hold; use one of our data "
                "modules with showing=scan, or choose another model=."
            )
        return batch.cases()

    def drawn(self, cases: list[Case], prediction: Any) -> list[Drawn]:
        return prediction.drawn[: len(cases)]

    def scores(self, shown: list[Case], prediction: Any, truth: Any, split: str) -> Scores:
        return self.gathered(list(map(accuracy, shown, prediction.drawn)), len(shown))

    def all_scores(self, batch: Batch, shown: Any, prediction: Any, truth: Any) -> Scores:
        scores = dict(super().all_scores(batch, shown, prediction, truth))
        if self.baselines and self.current_set != "val":
            cases = ScanModule.given(self, batch)[: self.count_simulated(batch)]
            scores |= self.gathered(list(map(_of_the_baselines, cases)), len(batch.counts))
        return scores

    def kept_arrays(self, shown: list[Case], prediction: Any) -> dict[str, np.ndarray]:
        rows = [
            [_speed(case, medium) for medium in (drawn.medium, *drawn.bounds[::-1])]
            for case, drawn in zip(shown, prediction.drawn, strict=False)
        ]
        return dict(zip(("speed", "low", "high"), np.swapaxes(rows, 0, 1), strict=False))

    def examples(self, shown: list[Case], prediction: Any, truth: Any) -> dict[str, np.ndarray]:
        cases = shown[:_N_PICTURED]
        truths = np.array([case.simulator.speed / case.truth.slowness for case in cases], "f4")
        return {"true_speed": truths} | ScanModule.kept_arrays(self, cases, prediction)

    def figure(self, examples: dict[str, np.ndarray]) -> Figure:
        widths = examples["high"] - examples["low"] if "low" in examples else None
        return comparison(examples["true_speed"], {self.title: examples["speed"]}, widths)

    def setup(self, stage: str) -> None:
        if self.our_data:
            self.our_data.with_cases = True
        super().setup(stage)

    def calibrate(self, data: DataModule) -> None:
        super().calibrate(data)
        data.with_cases = True


def drawn_by(method: Method, case: Case) -> Drawn:
    """Image a simulated scan as `reconstruct` would, in the units of its simulator."""
    acquisition, errors = case.measurement.acquisition, case.measurement.errors
    sensors, corners = acquisition.sensors, acquisition.corners
    outline = corners if acquisition.is_line else polygon.including(corners, sensors)
    frame = Frame.of(
        Scan(
            sensors,
            case.measurement.table / _SOUND,
            outline=None if corners is sensors else outline,
            medium="confined" if acquisition.confined else "open",
            errors=None if errors is None else acquisition.table(errors),
            layout="line" if acquisition.is_line else "object",
        )
    )
    with quietly_on_one_thread():
        found = method(frame.measurement)
    grid, scale = case.truth.grid, _SOUND / frame.speed
    places = frame.place(grid.nodes)
    medium, *bounds = (
        Medium(grid, scale * found.medium.grid.sample(slowness, places))
        for slowness in (found.medium.slowness, *np.exp(found.bounds))
    )
    return Drawn(medium, scale * frame.radius * frame.renumber(found.predicted), tuple(bounds))


def _of_the_baselines(case: Case) -> dict[str, float]:
    """The scores of the iterative method and of one speed, each under its suffix."""
    measurement, grid = case.measurement, case.truth.grid
    slowness = np.median(measurement.times / measurement.acquisition.lengths)
    answers = {
        "iterative": drawn_by(Iterative(), case),
        "zero": Drawn(Medium(grid, np.full(grid.shape, slowness))),
    }
    scores: dict[str, float] = {}
    for method, drawn in answers.items():
        found = accuracy(case, drawn) | judged(case, drawn)
        scores |= {f"{k}_{method}": v for k, v in found.items() if k in ScanModule.headline}
    return scores


def _speed(case: Case, medium: Medium) -> np.ndarray:
    """A medium's speed on the grid of the truth, in the simulator's unit; NaN beyond the object."""
    grid, slowness, _ = case.truth
    return (case.simulator.speed / medium.at(grid.nodes) + 0 * slowness).astype(np.float32)
