"""The LightningModule that scores a method with no net, so that it can stand beside the nets."""

from typing import Any

from ringtomo.data.showing import Case
from ringtomo.errors import InputError
from ringtomo.inversion.methods.base import Method
from ringtomo.inversion.methods.fbp import BackProjection
from ringtomo.inversion.methods.iterative import Iterative
from ringtomo.physics.measurement import Measurement
from ringtomo.physics.phantoms.parts import digest
from ringtomo.training.imaging import MOST_FULLY_SCORED, ImageEstimate
from ringtomo.training.scans import ScanModule, ScanPrediction, estimate_with


class MethodModule(ScanModule):
    """Scores a method of `reconstruct` on the test samples that a net would get. It has no loss."""

    learns = False
    is_fitted = False

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        # By a digest of the picks, for the test's figure.
        self._cache: dict[int, ImageEstimate] = {}

    @property
    def title(self) -> str:
        """The imaging method's name, for tables."""
        return self.model.net.method

    def imaging_method(self, measurement: Measurement) -> Method:
        """Return the `Method` to score on scans like ``measurement``, a `Measurement`.

        By default it is the one that the config names. A subclass may return any other.
        """
        net = self.model.net
        options = {name: value for name, value in net.options.items() if value is not None}
        if net.method == "iterative":
            return Iterative(**options)
        if options or measurement.is_volume or measurement.is_line:
            raise InputError(
                "method fbp is for a ring of sensors, and has no options; use iterative."
            )
        return BackProjection()

    def answer(self, shown: list[Case]) -> tuple[ScanPrediction, None]:
        """Image ``shown``, a list of simulated scans; return (prediction, None for the truth).

        The prediction is a `ScanPrediction`, with an estimate for each scan.
        """
        method = self.imaging_method(shown[0].measurement)
        return ScanPrediction([self._image(method, case) for case in shown]), None

    def losses(self, prediction: Any, truth: Any) -> None:  # type: ignore[override]
        """Return None, since a method that does not learn has no loss.

        ``prediction`` and ``truth`` are not used.
        """
        return None

    def _image(self, method: Method, case: Case) -> ImageEstimate:
        """Return an imaging ``method``'s `ImageEstimate` for ``case``, a simulated scan.

        The estimate comes from a cache if the scan was imaged before.
        """
        key = digest(case.measurement.times)
        estimate = self._cache.get(key) or estimate_with(method, case)
        if len(self._cache) < MOST_FULLY_SCORED:
            self._cache[key] = estimate
        return estimate
