"""The LightningModule that scores a method with no net, so that it can stand beside the nets."""

from typing import Any

from ringtomo.data.showing import Case
from ringtomo.errors import InputError
from ringtomo.inversion.methods.base import Method
from ringtomo.inversion.methods.fbp import BackProjection
from ringtomo.inversion.methods.iterative import Iterative
from ringtomo.physics.phantoms.parts import digest
from ringtomo.training.imaging import MOST_FULLY_SCORED, ImageEstimate
from ringtomo.training.scans import ScanModule, ScanPrediction, estimate_with


class MethodModule(ScanModule):
    """Scores a method of `reconstruct` on the test samples that a net would get. It has no loss."""

    learns = False
    is_fitted = False

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._cache: dict[
            int, ImageEstimate
        ] = {}  # by a digest of the picks, for the test's figure

    @property
    def title(self) -> str:
        """The imaging method's name, for tables."""
        return self.model.net.method

    def answer(self, shown: list[Case]) -> tuple[ScanPrediction, None]:
        """Image each case with the method; return the estimates, and None for the truth."""
        net = self.model.net
        options = {name: value for name, value in net.options.items() if value is not None}
        first = shown[0].measurement
        if net.method == "fbp" and (options or first.is_volume or first.is_line):
            raise InputError(
                "method fbp is for a ring of sensors, and has no options; use iterative."
            )
        method = BackProjection() if net.method == "fbp" else Iterative(**options)
        return ScanPrediction([self._image(method, case) for case in shown]), None

    def losses(self, prediction: Any, truth: Any) -> None:  # type: ignore[override]
        """Return None, since a method that does not learn has no loss."""
        return None

    def _image(self, method: Method, case: Case) -> ImageEstimate:
        """Return a method's `ImageEstimate` for a case, from a cache if it was imaged before."""
        key = digest(case.measurement.times)
        estimate = self._cache.get(key) or estimate_with(method, case)
        if len(self._cache) < MOST_FULLY_SCORED:
            self._cache[key] = estimate
        return estimate
