"""First-arrival times from the eikonal equation |∇T| = s, for many sources at once."""

from ringtomo.physics.eikonal.blocks import ConvergenceWarning
from ringtomo.physics.eikonal.linearisation import Linearisation
from ringtomo.physics.eikonal.solver import Solver, traveltimes
from ringtomo.physics.medium import Fabric, Grain

__all__ = ["ConvergenceWarning", "Fabric", "Grain", "Linearisation", "Solver", "traveltimes"]
