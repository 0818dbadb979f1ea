"""Scores of each sample (B, ., .) -> (B,), their means over a data set, and the losses."""

from collections.abc import Callable

import torch
from torch import Tensor
from torchmetrics import MeanMetric


def squared_error(answer: Tensor, truth: Tensor) -> Tensor:
    """Each sample's mean squared error."""
    return (answer - truth).square().mean(dim=(1, 2))


def psnr(answer: Tensor, truth: Tensor) -> Tensor:
    """Each sample's peak signal-to-noise ratio in dB, against its own true range."""
    peak = truth.amax(dim=(1, 2)) - truth.amin(dim=(1, 2))
    return 10 * torch.log10(peak.square() / squared_error(answer, truth))


def relative_error(answer: Tensor, truth: Tensor) -> Tensor:
    """Each sample's ‖answer − truth‖₂ / ‖truth‖₂."""
    return (squared_error(answer, truth) / truth.square().mean(dim=(1, 2))).sqrt()


def log_squared_error(answer: Tensor, truth: Tensor) -> Tensor:
    """The loss whose mean is the mean PSNR, up to constants: easy samples count like hard ones."""
    return torch.log(squared_error(answer, truth) + 1e-5)


def has_range(truth: Tensor) -> Tensor:
    """Which samples have a PSNR at all: a uniform one has no range to measure against."""
    return truth.amax(dim=(1, 2)) > truth.amin(dim=(1, 2))


LOSSES: dict[str, Callable[[Tensor, Tensor], Tensor]] = {
    "mse": squared_error,
    "log_mse": log_squared_error,
}


class Means:
    """Means of named scores over the samples of all ranks, each counted once."""

    def __init__(self) -> None:
        self._means: dict[str, MeanMetric] = {}

    def update(self, name: str, scores: Tensor, counted: Tensor) -> None:
        if name not in self._means:
            self._means[name] = MeanMetric(nan_strategy="disable").to(scores.device)
        self._means[name].update(scores[counted])

    def pop(self) -> dict[str, float]:
        """The means since the last call. Every rank must call this."""
        means, self._means = self._means, {}
        return {name: float(mean.compute()) for name, mean in means.items()}
