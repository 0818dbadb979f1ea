"""Scores of each sample (B, ., .) -> (B,)."""

import torch
from torch import Tensor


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


def has_range(truth: Tensor) -> Tensor:
    """Which samples have a PSNR at all: a uniform one has no range to measure against."""
    return truth.amax(dim=(1, 2)) > truth.amin(dim=(1, 2))


def accuracy(answer: Tensor, truth: Tensor) -> dict[str, tuple[Tensor, Tensor]]:
    """The PSNR and the relative error, each with the mask of the samples that have them."""
    varies = has_range(truth)
    return {
        "psnr": (psnr(answer, truth), varies),
        "relative_error": (relative_error(answer, truth), varies),
    }
