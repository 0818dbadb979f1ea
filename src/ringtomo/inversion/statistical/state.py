"""What an inversion assumes, and where it stands after each Gauss-Newton step."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy import sparse

from ringtomo.inversion.constants import NormalPrior
from ringtomo.inversion.likelihood import WeightedPicks
from ringtomo.inversion.statistical.posterior import LinearProblem, Posterior
from ringtomo.inversion.statistical.splines import Splines
from ringtomo.inversion.statistical.tuning import Hyperparameters


class Assumptions(NamedTuple):
    """What the statistical model is to allow for.

    Attributes:
        keeps_edges: whether the picture may have sharp edges.
        delays: the priors on the delay common to all picks; by default, the layout's usual ones.
        statics: whether sensors and shots may have delays of their own; with "shots", no shot's
            time zero is known.
        anisotropy: whether there is any; None leaves that to the picks.
    """

    keeps_edges: bool = True
    delays: tuple[NormalPrior, ...] | None = None
    statics: bool | Literal["shots"] = True
    anisotropy: bool | None = None


class State(NamedTuple):
    """The values of all the unknowns.

    Attributes:
        field: the map of log slowness that the splines add to the prior's centre.
        coefficients: (w,) those of the linear terms, such as the statics.
        nuisance: (t,) the nuisance parameters: level, common delay, anisotropy and skin.
    """

    field: np.ndarray
    coefficients: np.ndarray
    nuisance: np.ndarray

    def towards(self, target: "State", step_length: float) -> "State":
        """Return the `State` that lies part of the way from this one to the state ``target``.

        ``step_length`` is the share of the way, from 0 to 1.
        """
        return State(
            self.field + step_length * (target.field - self.field),
            self.coefficients + step_length * (target.coefficients - self.coefficients),
            self.nuisance + step_length * (target.nuisance - self.nuisance),
        )


@dataclass(frozen=True, eq=False)
class Iterate:
    """Where the fit stands, at its start or after a step.

    Attributes:
        arrivals: (n,) the pairs' first arrivals through the state's picture.
        picks: the picks' residuals and robust weights.
    """

    state: State
    arrivals: np.ndarray
    picks: WeightedPicks
    hyperparameters: Hyperparameters


class FactoredProblem(NamedTuple):
    """A linear problem that was solved by Cholesky, with its spline basis and its posterior."""

    splines: Splines
    problem: LinearProblem
    posterior: Posterior


@dataclass(frozen=True, eq=False)
class Step(Iterate):
    """The iterate after a Gauss-Newton step, with the rays and the linear problem behind it.

    Attributes:
        subset: (r,) the indices of the pairs that the step fitted.
        rays: (r, nodes) the time that each of those pairs spends at each node.
        factored: the step's linear problem or, if that was too fine to factor, the last one that
            was factored.
    """

    subset: np.ndarray
    rays: sparse.csr_array
    factored: FactoredProblem

    @property
    def posterior(self) -> Posterior:
        """The unknowns' `Posterior`, from the latest linear problem that was solved by Cholesky."""
        return self.factored.posterior
