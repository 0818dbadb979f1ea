"""One linear step: the posterior of all the unknowns, given weighted data and their priors.

The data are ``design @ weights + columns @ numbers + noise``. The *weights* are many and Gaussian:
those of the picture, the layers and the sensors' delays. The *numbers* are a few: the level, the
common delay, anisotropy and a skin. Each of those may well be absent, so their prior is a mixture
of Gaussians, the *hypotheses*. No hypothesis is chosen: all are kept, each with its chance.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse, special
from scipy.sparse.linalg import LinearOperator, cg

from ringtomo.inversion import constants
from ringtomo.physics.jit import compiled


class LinearProblem(NamedTuple):
    """r data, with the Gaussian prior on p weights. The picture's weights come first.

    Attributes:
        design: (r, p) the effect of each weight on each datum.
        columns: (r, t) that of each number.
        data: (r,).
        precisions: (r,) one over each datum's variance.
        rows, row_weights: R and w, such that R' diag(w) R is the picture's prior precision.
        term_variances: the prior variances of the other weights.
    """

    design: sparse.csr_array
    columns: np.ndarray
    data: np.ndarray
    precisions: np.ndarray
    rows: sparse.csr_array
    row_weights: np.ndarray
    term_variances: np.ndarray


class Hypotheses(NamedTuple):
    """h Gaussian priors on t numbers: their chances (h,), and means and deviations (h, t)."""

    chances: np.ndarray
    means: np.ndarray
    deviations: np.ndarray


@dataclass(frozen=True, eq=False)
class Posterior:
    """Of p weights and t numbers, under h hypotheses.

    Attributes:
        chances: (h,) those of the hypotheses.
        means: (h, t) the numbers' means under each.
        roots: (h, t, t) square roots of their covariances under each.
        base, shifts: (p,) and (p, t). Given the numbers, the weights' mean is base - shifts @ them.
        deviations: (p, draws) random departures of the weights from that mean.
        variances: those of the last few weights, exactly, as many as were asked for.
    """

    chances: np.ndarray
    means: np.ndarray
    roots: np.ndarray
    base: np.ndarray
    shifts: np.ndarray
    deviations: np.ndarray
    variances: np.ndarray

    def numbers(self, among: np.ndarray | bool = True) -> np.ndarray:
        """Give the best numbers (t,), if need be among the hypotheses that a mask (h,) allows."""
        logs = np.where(among, constants.DECISIVENESS * np.log(self.chances + 1e-300), -np.inf)
        return special.softmax(logs) @ self.means

    def chance(self, among: np.ndarray) -> float:
        """Give the chance that one of the hypotheses in a mask (h,) holds."""
        return float(self.chances @ among)

    def weights(self, numbers: np.ndarray) -> np.ndarray:
        """Give the mean weights (p,) that go with some numbers (t,)."""
        return self.base - self.shifts @ numbers

    def draws(self) -> tuple[np.ndarray, np.ndarray]:
        """Draw weights (p, draws) and numbers (t, draws), from each hypothesis by its chance."""
        count = self.deviations.shape[1]
        chosen = np.searchsorted(self.chances.cumsum(), (np.arange(count) + 0.5) / count)
        white = np.random.default_rng(1).standard_normal((count, self.means.shape[1]))
        numbers = (self.means[chosen] + np.einsum("dij,dj->di", self.roots[chosen], white)).T
        return self.base[:, None] - self.shifts @ numbers + self.deviations, numbers


def solve(problem: LinearProblem, hypotheses: Hypotheses, resolved: float) -> Posterior:
    """Find the posterior, with one Cholesky factor.

    ``resolved`` is about how many independent numbers the picks resolve in the picture.
    """
    design, columns, data, precisions, rows, row_weights, term_variances = problem
    count, first = design.shape[1], design.shape[1] - len(term_variances)
    normal = np.zeros((count, count))
    for matrix, weights in (design, precisions), (rows, row_weights):
        matrix.sum_duplicates()  # which also sorts each row
        _add_gram(matrix.data, matrix.indices, matrix.indptr, weights, normal)
    normal[range(first, count), range(first, count)] += 1 / term_variances
    factor = linalg.cholesky(normal.T, lower=True, overwrite_a=True, check_finite=False)

    given = np.column_stack([columns, data])
    projected = design.T @ (precisions[:, None] * given)
    solved = linalg.cho_solve((factor, True), projected, check_finite=False)
    # With the weights integrated out, this is all that the data say about the numbers.
    gram = given.T @ (precisions[:, None] * given) - projected.T @ solved
    means, roots, occam = _update(gram[:-1, :-1], gram[:-1, -1], hypotheses)
    rough = rows @ solved[:first] * np.sqrt(row_weights)[:, None]
    signed = np.column_stack([-means, np.ones(len(means))])
    cost, penalty = (np.vecdot(signed @ form, signed) for form in (gram, rough.T @ rough))
    cost += np.sum(((means - hypotheses.means) / hypotheses.deviations.clip(1e-30)) ** 2, axis=1)
    # Each hypothesis would tune the picture's size for itself, which makes its penalty a logarithm.
    cost += resolved * np.log1p(penalty) - penalty * resolved / (resolved + 1)
    evidence = -cost / 2 / (1 + resolved / constants.MIMICRY) - occam
    chances = special.softmax(np.log(hypotheses.chances) + evidence)

    white = np.random.default_rng(0).standard_normal((constants.DRAWS, count)).T
    deviations = linalg.solve_triangular(factor, white, "T", lower=True, check_finite=False)
    corner = linalg.solve_triangular(factor[first:, first:], np.eye(count - first), lower=True)
    variances = np.sum(corner**2, axis=0)
    return Posterior(chances, means, roots, solved[:, -1], solved[:, :-1], deviations, variances)


def refine(problem: LinearProblem, numbers: np.ndarray, start: np.ndarray) -> np.ndarray:
    """Find the mean weights (p,) by conjugate gradients, for a basis that is too fine to factor.

    The numbers (t,) are held, and the search starts from some weights (p,).
    """
    design, columns, data, precisions, rows, row_weights, term_variances = problem
    first = rows.shape[1]

    def normal(weights: np.ndarray) -> np.ndarray:
        seen = design.T @ (precisions * (design @ weights.astype("f4"))).astype("f4")
        of_picture = rows.T @ (row_weights * (rows @ weights[:first]))
        return seen + np.r_[of_picture, weights[first:] / term_variances]

    diagonal = np.r_[(rows**2).T @ row_weights, 1 / term_variances]
    squares = sparse.csr_array((design.data**2, design.indices, design.indptr), design.shape)
    diagonal += squares.T @ precisions.astype("f4")  # `design**2` would first sort every row
    operator = LinearOperator((len(start),) * 2, normal, dtype=float)
    options = {"M": sparse.diags_array(1 / diagonal), "maxiter": constants.GRADIENT_STEPS}
    wanted = design.T @ (precisions * (data - columns @ numbers)).astype("f4")
    return cg(operator, wanted, start, rtol=1e-7, **options)[0]


def _update(
    precision: np.ndarray, information: np.ndarray, hypotheses: Hypotheses
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Update each hypothesis by the log likelihood  information·x − x·precision·x / 2.

    Returns:
        Its mean (h, t), a root of its covariance (h, t, t), and the log (h,) of the factor by which
        its volume has shrunk, which is Occam's penalty.
    """
    _, means, deviations = hypotheses
    inner = deviations[:, :, None] * precision * deviations[:, None] + np.eye(len(precision))
    values, vectors = np.linalg.eigh(inner)
    values = values.clip(1)  # which they are, but for rounding
    roots = deviations[:, :, None] * vectors / np.sqrt(values)[:, None]
    pulls = np.einsum("hij,hi->hj", roots, information - means @ precision)
    updated, covariances = means + np.einsum("hij,hj->hi", roots, pulls), roots @ roots.mT
    # A number whose prior mean is positive, such as a delay, goes no lower than zero.
    for j in reversed(range(len(precision))):
        shortfall = np.minimum(updated[:, j], 0) * (means[:, j] > 0)
        updated -= covariances[:, j] * (shortfall / covariances[:, j, j].clip(1e-30))[:, None]
    return updated, roots, np.log(values).sum(axis=1) / 2


@compiled
def _add_gram(
    values: np.ndarray,
    columns: np.ndarray,
    starts: np.ndarray,
    weights: np.ndarray,
    out: np.ndarray,
) -> None:
    """Add the upper triangle of A' diag(weights) A to a dense matrix, for a sorted sparse A."""
    for row, weight in enumerate(weights):
        own, at = values[starts[row] : starts[row + 1]], columns[starts[row] : starts[row + 1]]
        for i in range(len(own)):
            line, factor = out[np.uint32(at[i])], weight * own[i]
            for j in range(np.uint32(i), np.uint32(len(own))):
                line[np.uint32(at[j])] += factor * own[j]
