"""The schemes by name, each with its three kernels."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from ringtomo.physics.eikonal import factored, zhao
from ringtomo.physics.eikonal.solve import solver
from ringtomo.physics.eikonal.stencil import push
from ringtomo.physics.eikonal.sweep import Sweeper, sweeper


@dataclass(frozen=True)
class Scheme:
    """A discretisation of the eikonal equation."""

    factored: bool  # whether the unknown is the time over the distance, or the time itself
    solve: Callable[..., int]
    tangent: Sweeper
    adjoint: Sweeper


SCHEMES = {
    "zhao": Scheme(
        factored=False,
        solve=solver(sweeper(zhao.relax, "zhao"), "zhao_solve", False),
        tangent=sweeper(zhao.tangent, "zhao_tangent"),
        adjoint=sweeper(partial(push, zhao.linearise), "zhao_adjoint"),
    ),
    "factored": Scheme(
        factored=True,
        solve=solver(sweeper(factored.relax, "factored", selective=True), "factored_solve", True),
        tangent=sweeper(factored.tangent, "factored_tangent", selective=True),
        adjoint=sweeper(partial(push, factored.linearise), "factored_adjoint", selective=True),
    ),
}
