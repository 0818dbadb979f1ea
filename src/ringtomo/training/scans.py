"""The base of the LightningModules that take any scan and estimate a map of its speed."""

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
from ringtomo.plots.maps import map_comparison
from ringtomo.scans import Scan
from ringtomo.training.imaging import (
    N_EXAMPLES,
    PERTURBATION_SCORES,
    PICTURE_SCORES,
    ImageEstimate,
    ImagingModule,
    perturbation_scores,
    picture_scores,
)
from ringtomo.training.scoreboard import Scores

_NOMINAL_SPEED = 1500.0  # m/s: a `Scan` needs a plausible speed, and no method minds which


class ScanPrediction(NamedTuple):
    """The least that a `ScanModule`'s prediction holds: an estimate for each sample."""

    estimates: list[ImageEstimate]


class ScanModule(ImagingModule):
    """The base of tasks that image any scan, and are scored on their maps of speed.

    Its ``shown`` is a list of `Case`, and its prediction has ``estimates``, one for each. On a
    user's rig, a net is tested beside the iterative method and the best single speed.
    """

    model: Any
    task = "inverse"
    headline: ClassVar = PERTURBATION_SCORES | PICTURE_SCORES
    mode = "max"

    @property
    def baselines(self) -> Mapping[str, str]:  # type: ignore[override]
        """The baselines' titles by score suffix; there are some only for a net on a user's rig."""
        if self.learns and isinstance(self.model.card.simulator, RigSimulator):
            return {"iterative": "iterative", "zero": "one speed"}
        return {}

    def given(self, batch: Batch) -> list[Case]:
        """Return the simulated scans of ``batch``, a `Batch`, as a list of `Case`.

        Each is a measurement with its truth. Raises InputError if the batch has none.
        """
        if batch.cases is None:
            raise InputError(
                "This model takes scans, which these batches do not hold; use one of our data "
                "modules with showing=scan, or choose another model=."
            )
        return batch.cases()

    def estimates_for(self, cases: list[Case], prediction: Any) -> list[ImageEstimate]:
        """Return a list of the `ImageEstimate` in a batch's ``prediction`` for each of ``cases``.

        The cases are the batch's first simulated scans. An estimate holds a map of slowness, with
        any 90% interval.
        """
        return prediction.estimates[: len(cases)]

    def scores(self, shown: list[Case], prediction: Any, truth: Any, split: str) -> Scores:
        """Return a batch's ``psnr`` and ``relative_error`` in a dict, each as (values, mask) (B,).

        Args:
            shown: the batch's simulated scans.
            prediction: holds an estimate for each.
            truth, split: not used.
        """
        return self.stack_scores(
            list(map(perturbation_scores, shown, prediction.estimates)), len(shown)
        )

    def all_scores(self, batch: Batch, shown: Any, prediction: Any, truth: Any) -> Scores:
        """Return a dict of all a batch's per-sample scores, in a test with any baselines' too.

        Args:
            batch: the whole `Batch`, whose first scans the baseline methods image.
            shown: its contents.
            prediction, truth: what `answer` returned for them.
        """
        scores = dict(super().all_scores(batch, shown, prediction, truth))
        if self.baselines and self.current_set != "val":
            cases = ScanModule.given(self, batch)[: self.count_fully_scored(batch)]
            scores |= self.stack_scores(list(map(_baseline_scores, cases)), len(batch.counts))
        return scores

    def kept_arrays(self, shown: list[Case], prediction: Any) -> dict[str, np.ndarray]:
        """Return a dict of the predicted speed maps (B, ...) for the simulated scans in ``shown``.

        ``shown`` is a list of `Case`, and ``prediction`` holds an estimate for each. The dict holds
        ``speed``, and any 90% interval's ``low`` and ``high``. The maps are on the true grid, in
        the simulator's unit, with NaN outside the object.
        """
        # The bounds are reversed, because the greatest slowness is the least speed.
        rows = [
            [
                _speed_on_true_grid(case, medium)
                for medium in (estimate.medium, *estimate.bounds[::-1])
            ]
            for case, estimate in zip(shown, prediction.estimates, strict=False)
        ]
        return dict(zip(("speed", "low", "high"), np.swapaxes(rows, 0, 1), strict=False))

    def examples(self, shown: list[Case], prediction: Any, truth: Any) -> dict[str, np.ndarray]:
        """Return a dict of true and predicted speed maps for a batch's first few simulated scans.

        Args:
            shown: the batch's simulated scans.
            prediction: holds an estimate for each.
            truth: not used, since the scans hold it.

        Returns:
            ``true_speed``, ``speed``, and any 90% interval's ``low`` and ``high``.
        """
        cases = shown[:N_EXAMPLES]
        truths = np.array([case.simulator.speed / case.truth.slowness for case in cases], "f4")
        return {"true_speed": truths} | ScanModule.kept_arrays(self, cases, prediction)

    def figure(self, examples: dict[str, np.ndarray]) -> Figure:
        """Return a figure of the true and predicted speeds in ``examples``, a dict of maps.

        The dict holds ``true_speed``, ``speed``, and any 90% interval's ``low`` and ``high``. The
        figure also shows that interval's width.
        """
        widths = examples["high"] - examples["low"] if "low" in examples else None
        unit = "m/s" if isinstance(self.model.card.simulator, RigSimulator) else None
        answers = {self.title: examples["speed"]}
        return map_comparison(examples["true_speed"], answers, widths, unit)

    def setup(self, stage: str) -> None:
        """Have every batch bring its simulated scans, then set up for Lightning's ``stage``."""
        if self.our_data:
            self.our_data.with_cases = True
        super().setup(stage)

    def calibrate(self, data: DataModule) -> None:
        """Record the sensor layouts and noise of the data module ``data`` on the model's card.

        The data module's batches are also made to bring their simulated scans.
        """
        super().calibrate(data)
        data.with_cases = True


def estimate_with(method: Method, case: Case) -> ImageEstimate:
    """Image ``case``, a simulated scan, with an imaging ``method``, as `reconstruct` would.

    Returns:
        An `ImageEstimate` in the simulator's units: the slowness on the true grid, the predicted
        times (k, k) and any 90% interval.
    """
    acquisition, errors = case.measurement.acquisition, case.measurement.errors
    sensors, corners = acquisition.sensors, acquisition.corners
    outline = corners if acquisition.is_line else polygon.extend_to_include(corners, sensors)
    frame = Frame.of(
        Scan(
            sensors,
            case.measurement.table / _NOMINAL_SPEED,
            outline=None if corners is sensors else outline,
            medium="confined" if acquisition.confined else "open",
            errors=None if errors is None else acquisition.table(errors),
            layout="line" if acquisition.is_line else "object",
        )
    )
    with quietly_on_one_thread():
        estimate = method(frame.measurement)
    grid = case.truth.grid
    scale = _NOMINAL_SPEED / frame.speed
    places = frame.to_normalised(grid.nodes)
    medium, *bounds = (
        Medium(grid, scale * estimate.medium.grid.sample(slowness, places))
        for slowness in (estimate.medium.slowness, *np.exp(estimate.bounds))
    )
    times = scale * frame.radius * frame.to_scan_order(estimate.predicted)
    return ImageEstimate(medium, times, tuple(bounds))


def _baseline_scores(case: Case) -> dict[str, float]:
    """Return a dict of the scores of two baseline images of ``case``, a simulated scan.

    One image is the iterative method's, and the other is one uniform speed. Their scores' names end
    in ``_iterative`` and ``_zero``.
    """
    measurement, grid = case.measurement, case.truth.grid
    slowness = np.median(measurement.times / measurement.acquisition.lengths)
    estimates = {
        "iterative": estimate_with(Iterative(), case),
        "zero": ImageEstimate(Medium(grid, np.full(grid.shape, slowness))),
    }
    scores: dict[str, float] = {}
    for method, estimate in estimates.items():
        method_scores = perturbation_scores(case, estimate) | picture_scores(case, estimate)
        scores |= {f"{k}_{method}": v for k, v in method_scores.items() if k in ScanModule.headline}
    return scores


def _speed_on_true_grid(case: Case, medium: Medium) -> np.ndarray:
    """Return the speed of a ``medium`` as an array on the true grid of ``case``, a simulated scan.

    The speed is in the simulator's unit, with NaN outside the object.
    """
    grid, slowness, _ = case.truth
    nan_outside = 0 * slowness
    return (case.simulator.speed / medium.at(grid.nodes) + nan_outside).astype(np.float32)
