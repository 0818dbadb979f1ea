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
from ringtomo.physics.ring.geometry import polar_interpolator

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
    """Return first-arrival times as a tensor that is differentiable once by the slowness.

    This is ``ringtomo.traveltimes`` for PyTorch. On CUDA the GPU's solver gives the times of a flat
    map. Volumes and the derivative always run on the CPU.

    Args:
        slowness: ``(..., nx, ny)`` or ``(..., nx, ny, nz)``, on a grid whose longest side is from
            -1 to 1.
        sensors: the sources' positions ``(k, 2)``, or ``(k, 3)`` in a volume.
        scheme: the solver's discretisation: ``"zhao"`` (first order) or ``"factored"`` (second).
        receivers: the receivers' positions; by default, the sensors'.
        outline: the object's polygon ``(m, 2)``; by default the unit disk, or all of an oblong grid
            or a volume.
        medium: ``"confined"`` keeps waves to the outline; ``"open"`` gives them the whole grid.
        grain: elliptic anisotropy, a `Grain` or in a volume a `Fabric`.

    Returns:
        The times ``(..., sources, receivers)``, in units of slowness times length, with the device
        and type of ``slowness``.
    """
    geometry = {"receivers": receivers, "outline": outline, "medium": medium, "grain": grain}
    return _Traveltimes.apply(slowness, _TensorSolver(slowness, sensors, scheme, **geometry))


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
    """Return the Jacobian of `traveltimes` at a slowness, as a linear map and its adjoint.

    Args:
        slowness: ``(..., nx, ny)`` or ``(..., nx, ny, nz)``. No gradient flows into it from here,
            and asking for one raises, so detach it.
        sensors: the sources' positions ``(k, 2)``, or ``(k, 3)`` in a volume.
        scheme: the solver's discretisation: ``"zhao"`` (first order) or ``"factored"`` (second).
        geometry: ``receivers``, ``outline``, ``medium`` and ``grain``, as for `traveltimes`.

    Returns:
        A `Linearised` pair of functions: ``A``, from a change of slowness to that of the times
        ``(..., sources, receivers)``, and its transpose ``A_adjoint``. Batch dimensions broadcast.
    """
    operator = _TensorSolver(slowness, sensors, scheme, **geometry)
    return Linearised(
        lambda change: operator.apply(change, slowness, adjoint=False),
        lambda weights: operator.apply(weights, slowness, adjoint=True),
    )


def to_cartesian(polar: Tensor, n: int) -> Tensor:
    """Interpolate the field ``polar`` onto the solver's grid of ``n`` nodes a side, and return it.

    ``polar`` is a tensor ``(..., N_θ, N_ρ)``, and the result is a tensor ``(..., n, n)``,
    differentiable by it. The rim's values extend outward.
    """
    x, y = Grid.square(n).coordinates
    interpolation = polar_interpolator((x + 1j * y).ravel(), *polar.shape[-2:])
    around = polar.flatten(-2)[..., torch.from_numpy(interpolation.corners).to(polar.device)]
    return (
        (around * torch.from_numpy(interpolation.weights).to(polar)).sum(-1).unflatten(-1, (n, n))
    )


class _TensorSolver:
    """A `Solver` for batches of tensors, which keeps the solutions that its derivative needs.

    They live as long as an autograd graph holds this object.
    """

    def __init__(self, slowness: Tensor, sensors: Any, scheme: str, **geometry: Any) -> None:
        if not (isinstance(slowness, Tensor) and slowness.is_floating_point()):
            raise InputError("slowness is not a floating-point tensor; convert it to one.")
        sensors = check_array("sensors", _tensor_to_array("sensors", sensors))
        d = 3 if sensors.shape[1:] == (3,) else 2
        self._dimensions = d
        if slowness.ndim < d or 0 in slowness.shape:
            wanted = ", ".join(["nx", "ny", "nz"][:d])
            raise InputError(f"slowness has shape {tuple(slowness.shape)}; give (..., {wanted}).")
        options = {name: _tensor_to_array(name, value) for name, value in geometry.items()}
        self.solver = Solver((*slowness.shape[-d:],), sensors, scheme=scheme, **options)
        self._needs_gradient = slowness.requires_grad and torch.is_grad_enabled()
        self._linearisations: dict[bytes, Linearisation] = {}

    def times(self, slowness: Tensor) -> Tensor:
        """Return the times (..., sources, receivers) through ``slowness``, outside autograd.

        ``slowness`` is a tensor of maps, (..., nx, ny) or (..., nx, ny, nz).
        """
        if slowness.is_cuda and self._dimensions == 2 and gpu.triton_is_enabled():
            return gpu.times(self.solver, slowness).to(slowness.dtype)
        media = slowness, self._dimensions
        if self._needs_gradient:
            return _map_over_batch(lambda medium: self._linearisation_at(medium).times, media)
        return _map_over_batch(self.solver.times, media)

    def apply(self, vector: Tensor, slowness: Tensor, adjoint: bool) -> Tensor:
        """Return the product of the times' Jacobian at ``slowness`` with the tensor ``vector``.

        The product is differentiable in ``vector``. A vector shaped like the maps of slowness gives
        a change of the times (..., sources, receivers). If ``adjoint`` is true the transpose is
        used, so a vector shaped like the times gives one shaped like the slowness.
        """
        shape = self.solver.times_shape if adjoint else self.solver.shape
        if vector.shape[-len(shape) :] != shape:
            raise InputError(
                f"The argument has shape {tuple(vector.shape)}; give (..., {str(shape)[1:]}."
            )
        batch = torch.broadcast_shapes(
            vector.shape[: -len(shape)], slowness.shape[: -self._dimensions]
        )
        frozen = _NoSecondDerivative.apply(slowness).expand(*batch, *self.solver.shape)
        return _JacobianProduct.apply(vector.expand(*batch, *shape), frozen, self, adjoint)

    def product(self, vector: Tensor, slowness: Tensor, adjoint: bool) -> Tensor:
        """Return the product of the times' Jacobian at ``slowness`` with the tensor ``vector``.

        It is computed outside autograd. A vector shaped like the maps of slowness gives a change of
        the times (..., sources, receivers). If ``adjoint`` is true the transpose is used, and the
        shapes swap. Both tensors have the same batch dimensions.
        """

        def multiply(values: np.ndarray, medium: np.ndarray) -> np.ndarray:
            """Return the product for one vector, ``values``, at one map of slowness, ``medium``.

            All three are NumPy arrays.
            """
            linearisation = self._linearisation_at(medium)
            apply = linearisation.vjp if adjoint else linearisation.jvp
            if np.isfinite(values).all():
                return apply(values)
            return apply(np.zeros_like(values)) + np.nan  # loss scaling looks for NaN

        vector_axes = 2 if adjoint else self._dimensions
        return _map_over_batch(multiply, (vector, vector_axes), (slowness, self._dimensions))

    def _linearisation_at(self, slowness: np.ndarray) -> Linearisation:
        """Return the `Linearisation` at the NumPy map ``slowness``, solving only the first time.

        The result holds the times, and multiplies by their Jacobian and its transpose.
        """
        key = slowness.tobytes()
        if key not in self._linearisations:
            self._linearisations[key] = self.solver.linearise(slowness)
        return self._linearisations[key]


class _BatchedFunction(Function):
    """An autograd function that takes any leading dimensions, so ``vmap`` only adds another."""

    @classmethod
    def vmap(cls, info: Any, in_dims: tuple, *inputs: Any) -> tuple[Tensor, int]:
        """Apply the function under ``torch.vmap``; return the result and its batch axis, 0.

        Args:
            info: vmap's information, with the batch size.
            in_dims: the batch dimension of each input, or None where it has none.
            inputs: the function's arguments.
        """

        def batch_first(value: Any, dim: int | None) -> Any:
            """Return the tensor ``value`` with vmap's dimension ``dim`` moved to the front.

            If ``dim`` is None, the tensor is repeated along a new first axis. A value that is no
            tensor is returned unchanged.
            """
            if not isinstance(value, Tensor):
                return value
            if dim is None:
                return value.expand(info.batch_size, *value.shape)
            return value.movedim(dim, 0)

        return cls.apply(*map(batch_first, inputs, in_dims)), 0


class _Traveltimes(_BatchedFunction):
    """The autograd function from maps of slowness to times (..., sources, receivers)."""

    @staticmethod
    def forward(slowness: Tensor, operator: _TensorSolver) -> Tensor:
        """Return the times (..., sources, receivers) through ``slowness``, a tensor of maps.

        ``operator`` is the `_TensorSolver` that holds the geometry and solves for the times.
        """
        return operator.times(slowness)

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple, output: Tensor) -> None:
        """Save the ``inputs``, the slowness and the solver, in autograd's context ``ctx``.

        It also notes whether an outer forward mode is active. The ``output`` is not used.
        """
        # PyTorch would take the derivative of a rule for forward mode to be zero.
        levels = [level.key() for level in _functorch.get_interpreter_stack() or ()]
        ctx.is_nested = _functorch.TransformType.Jvp in levels[:-1]
        slowness, ctx.operator = inputs
        ctx.save_for_backward(slowness)
        ctx.save_for_forward(slowness)

    @staticmethod
    def backward(ctx: Any, weights: Tensor) -> tuple[Tensor, None]:
        """Return the gradient by the slowness, and None for the solver.

        ``ctx`` is autograd's context, and ``weights`` the gradient by the times (..., sources,
        receivers).
        """
        return ctx.operator.apply(weights, *ctx.saved_tensors, adjoint=True), None

    @staticmethod
    def jvp(ctx: Any, change: Tensor, _: None) -> Tensor:
        """Return the change of the times (..., sources, receivers) for a ``change`` of slowness.

        ``ctx`` is autograd's context. A third argument, the solver's tangent, is not used.
        """
        if ctx.is_nested:
            _raise_no_second_derivative()
        return ctx.operator.apply(change, *ctx.saved_tensors, adjoint=False)


class _JacobianProduct(_BatchedFunction):
    """The autograd function that multiplies a vector by the Jacobian, or by its transpose.

    It is linear in the vector, and so is its own derivative.
    """

    @staticmethod
    def forward(vector: Tensor, slowness: Tensor, operator: _TensorSolver, adjoint: bool) -> Tensor:
        """Return the product of the times' Jacobian, or of its transpose, with a vector.

        Args:
            vector: a change of slowness, or for the transpose weights (..., sources, receivers).
            slowness: the maps at which the Jacobian is taken.
            operator: the `_TensorSolver` that holds the geometry.
            adjoint: whether to use the transpose.
        """
        return operator.product(vector, slowness, adjoint)

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple, output: Tensor) -> None:
        """Save all of the forward pass's ``inputs`` but the vector in autograd's context ``ctx``.

        They are the slowness, the solver and whether to transpose. The ``output`` is not used.
        """
        _, slowness, ctx.operator, ctx.adjoint = inputs
        ctx.save_for_backward(slowness)
        ctx.save_for_forward(slowness)

    @staticmethod
    def backward(ctx: Any, vector: Tensor) -> tuple:
        """Return the gradients by the four inputs, given ``vector``, the gradient by the output.

        ``ctx`` is autograd's context. The first gradient, by the input vector, is the transposed
        product. Zeros for the slowness follow, and two Nones.
        """
        (slowness,) = ctx.saved_tensors
        gradient = _JacobianProduct.apply(vector, slowness, ctx.operator, not ctx.adjoint)
        # If the zeros are ever needed, they reach `_NoSecondDerivative`, which raises.
        return gradient, torch.zeros_like(slowness), None, None

    @staticmethod
    def jvp(ctx: Any, vector: Tensor, *_: Any) -> Tensor:
        """Return the change of the product, given ``vector``, a change of the input vector.

        ``ctx`` is autograd's context. Any further arguments, the other inputs' tangents, are not
        used.
        """
        return _JacobianProduct.apply(vector, *ctx.saved_tensors, ctx.operator, ctx.adjoint)


class _NoSecondDerivative(_BatchedFunction):
    """An identity on the slowness at which a Jacobian is taken, which raises if differentiated.

    As a step of its own, its derivative is run only if a gradient is wanted that passes through it.
    """

    @staticmethod
    def forward(slowness: Tensor) -> Tensor:
        """Return a copy of the tensor ``slowness``."""
        return slowness.clone()

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple, output: Tensor) -> None:
        """Do nothing, since the derivative only raises.

        ``ctx``, ``inputs`` and ``output`` are not used.
        """

    @staticmethod
    def backward(ctx: Any, *_: Any) -> NoReturn:
        """Raise NotImplementedError, since the times have no second derivative by the slowness.

        Autograd's context ``ctx`` and any further arguments, the gradients, are ignored.
        """
        _raise_no_second_derivative()

    jvp = backward


def _raise_no_second_derivative() -> NoReturn:
    """Raise the NotImplementedError that says the times have no second derivative."""
    raise NotImplementedError(
        "Traveltimes have no second derivative by the slowness. To differentiate through a "
        "Gauss-Newton step, use ringtomo.autograd.linearised at a detached slowness."
    )


def _tensor_to_array(name: str, positions: Any) -> Any:
    """Return ``positions`` as a NumPy array if it is a tensor, and otherwise unchanged.

    ``name`` is that of the argument that gave the value, for the error message.

    Raises:
        InputError: if the tensor requires a gradient or is batched by ``vmap``.
    """
    if not isinstance(positions, Tensor):
        return positions
    is_dual = torch.autograd.forward_ad.unpack_dual(positions).tangent is not None
    if positions.requires_grad or is_dual or _functorch.is_batchedtensor(positions):
        raise InputError(
            f"{name} requires a gradient or is batched, as only slowness may; detach it."
        )
    return np.array(positions.tolist())


def _map_over_batch(function: Callable[..., np.ndarray], *inputs: tuple[Tensor, int]) -> Tensor:
    """Apply a NumPy ``function`` to each item of the batched ``inputs``, and stack the results.

    Each input is a pair: a tensor, and the number of its last axes that make one item. ``function``
    gets one array from each input. The result is a tensor with the batch dimensions, device and
    type of the first input.
    """
    arrays = (
        tensor.detach().cpu().double().numpy().reshape(-1, *tensor.shape[-n_axes:])
        for tensor, n_axes in inputs
    )
    results = np.stack(list(map(function, *arrays)))
    first, item_axes = inputs[0]
    batch_shape = first.shape[:-item_axes]
    return torch.from_numpy(results.reshape(*batch_shape, *results.shape[1:])).to(first)
