"""The schemes by name, each with its three kernels."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from ringtomo.physics.eikonal import factored, zhao
from ringtomo.physics.eikonal.solve import make_solve_kernel
from ringtomo.physics.eikonal.stencil import push_adjoint
from ringtomo.physics.eikonal.sweep import Sweeper, make_sweep_kernel


@dataclass(frozen=True)
class Scheme:
    """A discretisation of the eikonal equation, with its compiled kernels.

    Attributes:
        factored: whether the unknown is the time over the distance, or the time itself.
        solve: the forward solve of a range of blocks.
        tangent: the sweeps of a Jacobian-vector product.
        adjoint: the sweeps of a vector-Jacobian product.
    """

    factored: bool
    solve: Callable[..., int]
    tangent: Sweeper
    adjoint: Sweeper


_sweep_zhao = make_sweep_kernel(zhao.relax, "zhao")
_sweep_factored = make_sweep_kernel(factored.relax, "factored", selective=True)

SCHEMES = {
    "zhao": Scheme(
        factored=False,
        solve=make_solve_kernel(_sweep_zhao, "zhao_solve", factored=False),
        tangent=make_sweep_kernel(zhao.tangent, "zhao_tangent"),
        adjoint=make_sweep_kernel(partial(push_adjoint, zhao.linearise), "zhao_adjoint"),
    ),
    "factored": Scheme(
        factored=True,
        solve=make_solve_kernel(_sweep_factored, "factored_solve", factored=True),
        tangent=make_sweep_kernel(factored.tangent, "factored_tangent", selective=True),
        adjoint=make_sweep_kernel(
            partial(push_adjoint, factored.linearise), "factored_adjoint", selective=True
        ),
    ),
}
