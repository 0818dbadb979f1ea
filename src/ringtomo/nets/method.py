"""A method that does not learn, in a net's place."""

from typing import Any

from torch import nn

from ringtomo.errors import InputError, check_choice


class Method(nn.Module):
    """Names a method of `reconstruct` and its options, so that a run can score it like a net."""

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
        raise InputError(f'This run has no net; call ringtomo.reconstruct(scan, "{self.method}").')
