"""The schemes by name, each with its three kernels."""

from dataclasses import dataclass
from types import ModuleType

from ringtomo.physics.eikonal import factored, zhao
from ringtomo.physics.eikonal.sweep import Sweeper, sweeper


@dataclass(frozen=True)
class Scheme:
    """A discretisation of the eikonal equation."""

    factored: bool  # whether the unknown is the time over the distance, or the time itself
    solve: Sweeper
    tangent: Sweeper
    adjoint: Sweeper


def _build(name: str, module: ModuleType) -> Scheme:
    return Scheme(
        factored=module is factored,
        solve=sweeper(module.relax, name),
        tangent=sweeper(lambda node: module.linearise(node).pull(node), f"{name}_tangent"),
        adjoint=sweeper(lambda node: module.linearise(node).push(node), f"{name}_adjoint"),
    )


SCHEMES = {"zhao": _build("zhao", zhao), "factored": _build("factored", factored)}
