"""The schemes by name, each with its three kernels."""

from dataclasses import dataclass
from functools import partial
from types import ModuleType

from ringtomo.physics.eikonal import factored, zhao
from ringtomo.physics.eikonal.stencil import pull, push
from ringtomo.physics.eikonal.sweep import Sweeper, sweeper


@dataclass(frozen=True)
class Scheme:
    """A discretisation of the eikonal equation."""

    factored: bool  # whether the unknown is the time over the distance, or the time itself
    solve: Sweeper
    tangent: Sweeper
    adjoint: Sweeper


def _build(name: str, module: ModuleType) -> Scheme:
    is_factored = module is factored
    return Scheme(
        factored=is_factored,
        solve=sweeper(module.relax, name, is_factored),
        tangent=sweeper(partial(pull, module.linearise), f"{name}_tangent", is_factored),
        adjoint=sweeper(partial(push, module.linearise), f"{name}_adjoint", is_factored),
    )


SCHEMES = {"zhao": _build("zhao", zhao), "factored": _build("factored", factored)}
