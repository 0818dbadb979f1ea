"""The LightningModule of a method that does not learn, so that it can stand beside the nets."""

from typing import Any

from ringtomo.data.showing import Case
from ringtomo.errors import InputError
from ringtomo.inversion.methods.base import Method
from ringtomo.inversion.methods.fbp import BackProjection
from ringtomo.inversion.methods.iterative import Iterative
from ringtomo.physics.phantoms.parts import digest
from ringtomo.training.imaging import MOST_SIMULATED, Drawn
from ringtomo.training.scans import Pictures, ScanModule, drawn_by


class MethodModule(ScanModule):
    """Scores a method of `reconstruct` on the test samples that a net would get. It has no loss."""

    learns = False
    is_fitted = False

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._kept: dict[int, Drawn] = {}  # by a digest of the picks, for the test's figure

    @property
    def title(self) -> str:
        return self.model.net.method

    def answer(self, shown: list[Case]) -> tuple[Pictures, None]:
        net = self.model.net
        options = {name: value for name, value in net.options.items() if value is not None}
        first = shown[0].measurement
        if net.method == "fbp" and (options or first.is_volume or first.is_line):
            raise InputError(
                "method fbp is for a ring of sensors, and has no options; use iterative."
            )
        method = BackProjection() if net.method == "fbp" else Iterative(**options)
        return Pictures([self._image(method, case) for case in shown]), None

    def losses(self, prediction: Any, truth: Any) -> None:  # type: ignore[override]
        return None

    def _image(self, method: Method, case: Case) -> Drawn:
        key = digest(case.measurement.times)
        drawn = self._kept.get(key) or drawn_by(method, case)
        if len(self._kept) < MOST_SIMULATED:
            self._kept[key] = drawn
        return drawn
