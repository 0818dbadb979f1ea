"""The LightningModule of a method that does not learn, so that it can stand beside the nets."""

from typing import Any

from ringtomo.data.showing import Case
from ringtomo.errors import InputError
from ringtomo.inversion.methods.fbp import BackProjection
from ringtomo.inversion.methods.iterative import Iterative
from ringtomo.training.scans import Pictures, ScanModule, drawn_by


class MethodModule(ScanModule):
    """Scores a method of `reconstruct` on the test samples that a net would get. It has no loss."""

    learns = False
    is_fitted = False

    @property
    def title(self) -> str:
        return self.model.net.method

    def answer(self, shown: list[Case]) -> tuple[Pictures, None]:
        net = self.model.net
        options = {name: value for name, value in net.options.items() if value is not None}
        if net.method == "fbp" and (options or shown[0].measurement.is_volume):
            raise InputError("method fbp draws only sections, and has no options; use iterative.")
        method = BackProjection() if net.method == "fbp" else Iterative(**options)
        return Pictures([drawn_by(method, case) for case in shown]), None

    def losses(self, prediction: Any, truth: Any) -> None:  # type: ignore[override]
        return None
