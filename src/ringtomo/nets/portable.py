"""Tensor operations with a plain fallback, for transforms, export and deterministic CUDA."""

import math

import torch
from torch import Tensor
from torch.autograd import forward_ad
from torch.nn import functional


def is_transformed() -> bool:
    """Return whether the caller runs under ``torch.func``, forward-mode autograd, or export."""
    if torch.compiler.is_compiling():
        return torch.compiler.is_exporting()
    return torch._C._are_functorch_transforms_active() or forward_ad._current_level >= 0


def weighted_rows(table: Tensor, rows: Tensor, weights: Tensor) -> Tensor:
    """Return n weighted sums (n, c) of the rows of a ``table`` (m, c).

    ``rows`` (n, k) holds the indices of each sum's k rows, and ``weights`` (n, k) their weights.
    """
    if is_transformed():
        return (table[rows] * weights[..., None]).sum(1)
    return functional.embedding_bag(rows, table, per_sample_weights=weights, mode="sum")


def sample_bilinear(images: Tensor, places: Tensor) -> Tensor:
    """Interpolate square ``images`` (B, n, n) bilinearly at ``places`` (p, q, 2), to (B, p, q).

    The places run from -1 to 1, with the last axis first, as ``grid_sample`` takes them.
    """
    # On CUDA, the fast form's gradient is summed in no set order.
    must_repeat = images.is_cuda and torch.are_deterministic_algorithms_enabled()
    if not (is_transformed() or must_repeat):
        grid = places.expand(images.shape[0], -1, -1, -1)
        return functional.grid_sample(
            images[:, None], grid, padding_mode="border", align_corners=False
        )[:, 0]
    n = images.shape[1]
    flat = images.flatten(1)
    cells = ((places + 1) * n / 2 - 0.5).clamp(0, n - 1)
    corner = cells.floor().clamp(max=n - 2)
    v, u = (cells - corner).unbind(2)
    first = (corner[..., 1] * n + corner[..., 0]).long()
    near, far = (flat[:, at] * (1 - v) + flat[:, at + 1] * v for at in (first, first + n))
    return near * (1 - u) + far * u


def median(values: Tensor) -> Tensor:
    """Return the lower median (B,) of each row of ``values`` (B, n), repeatably even on CUDA."""
    if values.is_cpu and not is_transformed():
        return values.median(1).values
    return values.sort(1).values[:, (values.shape[1] - 1) // 2]


def hartley(tables: Tensor) -> Tensor:
    """Return the 2-D Hartley transform (B, n, n) of ``tables`` (B, n, n).

    The transform is the real part of the Fourier transform less the imaginary part, and is its own
    inverse.
    """
    if not is_transformed():
        spectrum = torch.fft.fft2(tables, norm="ortho")
        return spectrum.real - spectrum.imag
    n = tables.shape[1]
    steps = torch.arange(n, device=tables.device)
    angles = (steps[:, None] * steps % n).to(tables.dtype) * (2 * math.pi / n)
    cos, sin = angles.cos(), angles.sin()
    return (cos @ tables @ (cos + sin) + sin @ tables @ (cos - sin)) / n
