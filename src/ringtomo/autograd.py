"""The eikonal solver as a differentiable PyTorch function, for use inside a loss."""

from typing import Any

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor
from torch.autograd.function import once_differentiable

from ringtomo.errors import InputError
from ringtomo.physics.eikonal import Grain, Solver

__all__ = ["traveltimes"]


def traveltimes(
    slowness: Tensor,
    sensors: ArrayLike | Tensor,
    scheme: str = "zhao",
    *,
    receivers: ArrayLike | Tensor | None = None,
    outline: ArrayLike | Tensor | None = None,
    medium: str = "confined",
    grain: Grain | None = None,
) -> Tensor:
    """``ringtomo.traveltimes``, differentiable once with respect to the slowness.

    ``slowness`` is ``(n, n)`` or ``(batch, n, n)``, and the times are ``(sources, receivers)`` or
    ``(batch, sources, receivers)``, on its device and of its type. The solve runs on the CPU.
    """
    if not (isinstance(slowness, Tensor) and slowness.is_floating_point()):
        raise InputError("slowness is not a floating-point tensor; convert it to one.")
    shape = tuple(slowness.shape)
    if len(shape) not in (2, 3) or shape[-1] != shape[-2] or 0 in shape:
        raise InputError(f"slowness has shape {shape}; give (n, n) or (batch, n, n).")
    solver = Solver(
        shape[-1],
        _positions("sensors", sensors),
        _positions("receivers", receivers),
        scheme=scheme,
        outline=_positions("outline", outline),
        medium=medium,
        grain=grain,
    )
    if slowness.ndim == 2:
        return _Traveltimes.apply(slowness, solver)
    return torch.stack([_Traveltimes.apply(sample, solver) for sample in slowness])


class _Traveltimes(torch.autograd.Function):
    """The times through one medium, with the adjoint sweep as the backward pass."""

    @staticmethod
    def forward(ctx: Any, slowness: Tensor, solver: Solver) -> Tensor:
        if not ctx.needs_input_grad[0]:
            return _like(solver.times(_array(slowness)), slowness)
        ctx.linearisation = solver.linearise(_array(slowness))
        return _like(ctx.linearisation.times, slowness)

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, d_times: Tensor) -> tuple[Tensor, None]:
        weights = _array(d_times)
        if not np.isfinite(weights).all():
            # Loss scaling finds an overflow by looking for NaN in the gradients, so pass it on.
            return _like(ctx.linearisation.vjp(np.zeros_like(weights)) + np.nan, d_times), None
        return _like(ctx.linearisation.vjp(weights), d_times), None


def _positions(name: str, positions: Any) -> Any:
    if not isinstance(positions, Tensor):
        return positions
    if positions.requires_grad:
        raise InputError(f"{name} requires a gradient, which only slowness has; detach it.")
    return _array(positions)


def _array(tensor: Tensor) -> np.ndarray:
    return tensor.detach().cpu().double().numpy()


def _like(array: np.ndarray, other: Tensor) -> Tensor:
    return torch.tensor(array, dtype=other.dtype, device=other.device)
