"""Per-sample metrics, from a prediction and its truth (B, ., .) to values (B,)."""

import torch
from torch import Tensor


def squared_error(answer: Tensor, truth: Tensor) -> Tensor:
    """Return each sample's mean squared error (B,) of ``answer`` against ``truth``.

    Both are tensors (B, ., .).
    """
    return (answer - truth).square().mean(dim=(1, 2))


def psnr(answer: Tensor, truth: Tensor) -> Tensor:
    """Return the PSNR (B,) in dB of ``answer`` against ``truth``, both tensors (B, ., .).

    The peak is the range of each sample's truth.
    """
    peak = truth.amax(dim=(1, 2)) - truth.amin(dim=(1, 2))
    return 10 * torch.log10(peak.square() / squared_error(answer, truth))


def relative_error(answer: Tensor, truth: Tensor) -> Tensor:
    """Return each sample's relative error (B,) of ``answer`` against ``truth``.

    Both are tensors (B, ., .). The error is ‖answer − truth‖₂ / ‖truth‖₂.
    """
    return (squared_error(answer, truth) / truth.square().mean(dim=(1, 2))).sqrt()


def has_range(truth: Tensor) -> Tensor:
    """Return the mask (B,) of the samples in ``truth`` (B, ., .) that are not uniform.

    Only those have a PSNR.
    """
    return truth.amax(dim=(1, 2)) > truth.amin(dim=(1, 2))


def accuracy(answer: Tensor, truth: Tensor) -> dict[str, tuple[Tensor, Tensor]]:
    """Return a dict of the ``psnr`` and ``relative_error`` of ``answer`` against ``truth``.

    Both arguments are (B, ., .). Each score is (values, mask) of shape (B,), and the mask leaves
    out the samples whose truth is uniform.
    """
    varies = has_range(truth)
    return {
        "psnr": (psnr(answer, truth), varies),
        "relative_error": (relative_error(answer, truth), varies),
    }
