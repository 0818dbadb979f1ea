"""The eikonal solver as a PyTorch operator, for use inside a loss or an unrolled net.

It has a first derivative by the slowness, in reverse and in forward mode, and under ``torch.func``.
Any second derivative by the slowness raises.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, NoReturn

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor
from torch._C import _functorch
from torch.autograd import Function

from ringtomo import gpu
from ringtomo.errors import InputError
from ringtomo.physics.eikonal import Fabric, Grain, Solver
from ringtomo.physics.eikonal.checks import check_array
from ringtomo.physics.eikonal.linearisation import Linearisation
from ringtomo.physics.grid import Grid
from ringtomo.physics.ring.geometry import on_polar_grid

__all__ = ["Linearised", "linearised", "to_cartesian", "traveltimes"]


def traveltimes(
    slowness: Tensor,
    sensors: ArrayLike | Tensor,
    scheme: str = "zhao",
    *,
    receivers: ArrayLike | Tensor | None = None,
    outline: ArrayLike | Tensor | None = None,
    medium: str = "confined",
    grain: Grain | Fabric | None = None,
) -> Tensor:
    """``ringtomo.traveltimes``, differentiable once with respect to the slowness.

    ``slowness`` is ``(..., nx, ny)``, or ``(..., nx, ny, nz)`` for sensors ``(k, 3)``. The times
    are ``(..., sources, receivers)``, of its device and type. On CUDA the GPU's solver gives those
    of a flat map. Volumes and the derivative always run on the CPU.
    """
    geometry = {"receivers": receivers, "outline": outline, "medium": medium, "grain": grain}
    return _Times.apply(slowness, _Operator(slowness, sensors, scheme, **geometry))


class Linearised(NamedTuple):
    """The derivative of the times at one slowness. Each function is differentiable to any order.

    Attributes:
        A: from a change of slowness ``(..., nx, ny)`` to that of the times.
        A_adjoint: its transpose, from ``(..., sources, receivers)``.
    """

    A: Callable[[Tensor], Tensor]
    A_adjoint: Callable[[Tensor], Tensor]


def linearised(
    slowness: Tensor, sensors: ArrayLike | Tensor, scheme: str = "zhao", **geometry: Any
) -> Linearised:
    """The derivative of `traveltimes` with these arguments. Batch dimensions broadcast.

    No gradient flows into ``slowness`` from here, and asking for one raises, so detach it.
    """
    operator = _Operator(slowness, sensors, scheme, **geometry)
    return Linearised(
        lambda change: operator.apply(change, slowness, adjoint=False),
        lambda weights: operator.apply(weights, slowness, adjoint=True),
    )


def to_cartesian(polar: Tensor, n: int) -> Tensor:
    """A net's polar field ``(..., N_θ, N_ρ)`` on the solver's grid ``(..., n, n)``, differentiably.

    The rim's values extend outward.
    """
    x, y = Grid.square(n).coordinates
    reading = on_polar_grid((x + 1j * y).ravel(), *polar.shape[-2:])
    around = polar.flatten(-2)[..., torch.from_numpy(reading.corners).to(polar.device)]
    return (around * torch.from_numpy(reading.weights).to(polar)).sum(-1).unflatten(-1, (n, n))


class _Operator:
    """A solver, with the solutions that its derivative will need, while a graph holds it."""

    def __init__(self, slowness: Tensor, sensors: Any, scheme: str, **geometry: Any) -> None:
        if not (isinstance(slowness, Tensor) and slowness.is_floating_point()):
            raise InputError("slowness is not a floating-point tensor; convert it to one.")
        sensors = check_array("sensors", _positions("sensors", sensors))
        self._axes = d = 3 if sensors.shape[1:] == (3,) else 2
        if slowness.ndim < d or 0 in slowness.shape:
            wanted = ", ".join(["nx", "ny", "nz"][:d])
            raise InputError(f"slowness has shape {tuple(slowness.shape)}; give (..., {wanted}).")
        given = {name: _positions(name, value) for name, value in geometry.items()}
        self.solver = Solver((*slowness.shape[-d:],), sensors, scheme=scheme, **given)
        self._keeps = slowness.requires_grad and torch.is_grad_enabled()
        self._kept: dict[bytes, Linearisation] = {}

    def times(self, slowness: Tensor) -> Tensor:
        if slowness.is_cuda and self._axes == 2 and gpu.is_installed():
            return gpu.times(self.solver, slowness).to(slowness.dtype)
        return _each(
            lambda s: self._at(s).times if self._keeps else self.solver.times(s),
            (slowness, self._axes),
        )

    def apply(self, vector: Tensor, slowness: Tensor, adjoint: bool) -> Tensor:
        """The derivative or its transpose, as a step of the graph."""
        shape = self.solver.times_shape if adjoint else self.solver.shape
        if vector.shape[-len(shape) :] != shape:
            raise InputError(
                f"The argument has shape {tuple(vector.shape)}; give (..., {str(shape)[1:]}."
            )
        batch = torch.broadcast_shapes(vector.shape[: -len(shape)], slowness.shape[: -self._axes])
        frozen = _Frozen.apply(slowness).expand(*batch, *self.solver.shape)
        return _Product.apply(vector.expand(*batch, *shape), frozen, self, adjoint)

    def product(self, vector: Tensor, slowness: Tensor, adjoint: bool) -> Tensor:
        def one(given: np.ndarray, at: np.ndarray) -> np.ndarray:
            linear, is_finite = self._at(at), np.isfinite(given).all()
            found = (linear.vjp if adjoint else linear.jvp)(
                given if is_finite else np.zeros_like(given)
            )
            # Loss scaling looks for NaN, so pass it on.
            return found if is_finite else found + np.nan

        return _each(one, (vector, 2 if adjoint else self._axes), (slowness, self._axes))

    def _at(self, slowness: np.ndarray) -> Linearisation:
        if (key := slowness.tobytes()) not in self._kept:
            self._kept[key] = self.solver.linearise(slowness)
        return self._kept[key]


class _Batched(Function):
    """One whose tensors may have any leading dimensions, so that ``vmap`` only adds another."""

    @classmethod
    def vmap(cls, info: Any, in_dims: tuple, *inputs: Any) -> tuple[Tensor, int]:
        def first(given: Any, dim: int | None) -> Any:
            if not isinstance(given, Tensor):
                return given
            return (
                given.expand(info.batch_size, *given.shape)
                if dim is None
                else given.movedim(dim, 0)
            )

        return cls.apply(*map(first, inputs, in_dims)), 0


class _Times(_Batched):
    @staticmethod
    def forward(slowness: Tensor, operator: _Operator) -> Tensor:
        return operator.times(slowness)

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple, output: Tensor) -> None:
        # PyTorch would take the derivative of a rule for forward mode to be zero.
        levels = [level.key() for level in _functorch.get_interpreter_stack() or ()]
        ctx.operator, ctx.is_nested = inputs[1], _functorch.TransformType.Jvp in levels[:-1]
        ctx.save_for_backward(inputs[0])
        ctx.save_for_forward(inputs[0])

    @staticmethod
    def backward(ctx: Any, weights: Tensor) -> tuple[Tensor, None]:
        return ctx.operator.apply(weights, *ctx.saved_tensors, adjoint=True), None

    @staticmethod
    def jvp(ctx: Any, change: Tensor, _: None) -> Tensor:
        if ctx.is_nested:
            _refuse()
        return ctx.operator.apply(change, *ctx.saved_tensors, adjoint=False)


class _Product(_Batched):
    """Linear in its vector, and so its own derivative."""

    @staticmethod
    def forward(vector: Tensor, slowness: Tensor, operator: _Operator, adjoint: bool) -> Tensor:
        return operator.product(vector, slowness, adjoint)

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple, output: Tensor) -> None:
        ctx.operator, ctx.adjoint = inputs[2:]
        ctx.save_for_backward(inputs[1])
        ctx.save_for_forward(inputs[1])

    @staticmethod
    def backward(ctx: Any, vector: Tensor) -> tuple:
        (slowness,) = ctx.saved_tensors
        found = _Product.apply(vector, slowness, ctx.operator, not ctx.adjoint)
        return found, torch.zeros_like(slowness), None, None  # `_Frozen` refuses those zeros

    @staticmethod
    def jvp(ctx: Any, vector: Tensor, *_: Any) -> Tensor:
        return _Product.apply(vector, *ctx.saved_tensors, ctx.operator, ctx.adjoint)


class _Frozen(_Batched):
    """The slowness at which a derivative is taken.

    As a step of its own, it is run only if a gradient is wanted that passes through it.
    """

    @staticmethod
    def forward(slowness: Tensor) -> Tensor:
        return slowness.clone()

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple, output: Tensor) -> None:
        pass

    @staticmethod
    def backward(ctx: Any, *_: Any) -> NoReturn:
        _refuse()

    jvp = backward


def _refuse() -> NoReturn:
    raise NotImplementedError(
        "Traveltimes have no second derivative by the slowness. To differentiate through a "
        "Gauss-Newton step, use ringtomo.autograd.linearised at a detached slowness."
    )


def _positions(name: str, positions: Any) -> Any:
    if not isinstance(positions, Tensor):
        return positions
    is_dual = torch.autograd.forward_ad.unpack_dual(positions).tangent is not None
    if positions.requires_grad or is_dual or _functorch.is_batchedtensor(positions):
        raise InputError(
            f"{name} requires a gradient or is batched, as only slowness may; detach it."
        )
    return np.array(positions.tolist())


def _each(function: Callable[..., np.ndarray], *given: tuple[Tensor, int]) -> Tensor:
    """A function of so many last axes of each, over the others, as a tensor like the first."""
    arrays = (t.detach().cpu().double().numpy().reshape(-1, *t.shape[-d:]) for t, d in given)
    found, (like, d) = np.stack(list(map(function, *arrays))), given[0]
    return torch.from_numpy(found.reshape(*like.shape[:-d], *found.shape[1:])).to(like)
