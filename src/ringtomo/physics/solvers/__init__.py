"""The solvers behind one interface, on any grid and in any units."""

from ringtomo.physics.solvers.interface import FirstArrivals
from ringtomo.physics.solvers.paths import ShortestPaths
from ringtomo.physics.solvers.sweeping import Sweeping

__all__ = ["FirstArrivals", "ShortestPaths", "Sweeping"]
