"""A placeholder that lets a run score an imaging method that has no net."""

from typing import Any

from torch import nn

from ringtomo.errors import InputError, check_choice


class Method(nn.Module):
    """A placeholder net that holds the name of a method of `reconstruct`, and its options.

    With it, a run can score that method as it would a net. The imaging methods themselves are
    subclasses of `ringtomo.inversion.methods.base.Method`.
    """

    encoded_by = None

    def __init__(
        self,
        method: str = "iterative",
        prior: str | None = None,
        delay: bool | None = None,
        anisotropy: bool | None = None,
    ) -> None:
        super().__init__()
        check_choice("model.net.method", method, ["iterative", "fbp"])
        self.method = method
        self.options: dict[str, Any] = {"prior": prior, "delay": delay, "anisotropy": anisotropy}

    def forward(self, _: Any) -> None:
        """Raise InputError for any input, because there is no net to call."""
        raise InputError(f'This run has no net; call ringtomo.reconstruct(scan, "{self.method}").')
