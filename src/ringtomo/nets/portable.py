"""Operations whose fast form some transform, device or exporter lacks, with their plain forms."""

import math

import torch
from torch import Tensor
from torch.autograd import forward_ad
from torch.nn import functional


def is_transformed() -> bool:
    """Whether this runs under ``torch.func``, in forward mode, or for export."""
    if torch.compiler.is_compiling():
        return torch.compiler.is_exporting()
    return torch._C._are_functorch_transforms_active() or forward_ad._current_level >= 0


def weighted_rows(table: Tensor, rows: Tensor, weights: Tensor) -> Tensor:
    """(n, c) the sums of some rows (n, k) of a table (·, c), with weights (n, k)."""
    if is_transformed():
        return (table[rows] * weights[..., None]).sum(1)
    return functional.embedding_bag(rows, table, per_sample_weights=weights, mode="sum")


def sampled(images: Tensor, places: Tensor) -> Tensor:
    """Square images (B, n, n) at places (p, q, 2), as ``grid_sample`` takes them, to (B, p, q)."""
    # On CUDA, the fast form's gradient is summed in no set order.
    if not (is_transformed() or (images.is_cuda and torch.are_deterministic_algorithms_enabled())):
        grid = places.expand(images.shape[0], -1, -1, -1)
        return functional.grid_sample(
            images[:, None], grid, padding_mode="border", align_corners=False
        )[:, 0]
    n, flat = images.shape[1], images.flatten(1)
    cells = ((places + 1) * n / 2 - 0.5).clamp(0, n - 1)
    corner = cells.floor().clamp(max=n - 2)
    (v, u), first = (cells - corner).unbind(2), (corner[..., 1] * n + corner[..., 0]).long()
    near, far = (flat[:, at] * (1 - v) + flat[:, at + 1] * v for at in (first, first + n))
    return near * (1 - u) + far * u


def median(values: Tensor) -> Tensor:
    """The lower one of each row. PyTorch's own is not deterministic on CUDA."""
    if values.is_cpu and not is_transformed():
        return values.median(1).values
    return values.sort(1).values[:, (values.shape[1] - 1) // 2]


def hartley(tables: Tensor) -> Tensor:
    """The Fourier transform's real part less its imaginary, for (B, n, n): its own inverse."""
    if not is_transformed():
        spectrum = torch.fft.fft2(tables, norm="ortho")
        return spectrum.real - spectrum.imag
    steps = torch.arange(n := tables.shape[1], device=tables.device)
    angles = (steps[:, None] * steps % n).to(tables.dtype) * (2 * math.pi / n)
    cos, sin = angles.cos(), angles.sin()
    return (cos @ tables @ (cos + sin) + sin @ tables @ (cos - sin)) / n
