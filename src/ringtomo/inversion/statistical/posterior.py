"""One linear step: the posterior of all the unknowns, given weighted data and their priors.

The data are ``jacobian @ coefficients + nuisance_jacobian @ nuisance + noise``. The *coefficients*
are many and Gaussian: those of the splines, the layers and the statics. The *nuisance parameters*
are a few: the level, the common delay, anisotropy and a skin. Each of those may well be absent, so
their prior is a mixture of Gaussians, the *hypotheses*. No hypothesis is chosen: all are kept, each
with its probability.
"""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse, special
from scipy.sparse.linalg import LinearOperator, cg

from ringtomo.inversion import constants
from ringtomo.physics.jit import compile_kernel
from ringtomo.threads import map_in_threads, thread_count


class LinearProblem(NamedTuple):
    """A linear problem of r data, with a Gaussian prior on p coefficients, the splines' first.

    Attributes:
        jacobian: (r, p) the derivative of each datum by each coefficient.
        nuisance_jacobian: (r, t) the derivative of each datum by each nuisance parameter.
        data: (r,).
        precisions: (r,) one over each datum's variance.
        regulariser, regulariser_weights: R and w, such that R' diag(w) R is the prior precision of
            the splines' coefficients.
        term_variances: (w,) the prior variances of the linear terms' coefficients.
    """

    jacobian: sparse.csr_array
    nuisance_jacobian: np.ndarray
    data: np.ndarray
    precisions: np.ndarray
    regulariser: sparse.csr_array
    regulariser_weights: np.ndarray
    term_variances: np.ndarray

    def residuals(self, coefficients: np.ndarray, nuisance: np.ndarray) -> np.ndarray:
        """Return the data (r,) less what ``coefficients`` (p,) and ``nuisance`` (t,) predict.

        ``nuisance`` holds the nuisance parameters, such as the common delay.
        """
        return (
            self.data
            - self.jacobian @ coefficients.astype("f4")
            - self.nuisance_jacobian @ nuisance
        )


class Hypotheses(NamedTuple):
    """h Gaussian priors on t nuisance parameters: probabilities (h,), means, deviations (h, t)."""

    chances: np.ndarray
    means: np.ndarray
    deviations: np.ndarray


@dataclass(frozen=True, eq=False)
class Posterior:
    """The posterior of p coefficients and t nuisance parameters, as a mixture of h hypotheses.

    Attributes:
        chances: (h,) the hypotheses' posterior probabilities.
        means: (h, t) the nuisance parameters' means under each hypothesis.
        roots: (h, t, t) square roots of their covariances under each hypothesis.
        base, shifts: (p,) and (p, t). The coefficients' mean is ``base - shifts @ nuisance``.
        deviations: (p, draws) random departures of the coefficients from that mean.
        term_variances: (w,) the exact variances of the linear terms' coefficients, given the
            nuisance parameters.
    """

    chances: np.ndarray
    means: np.ndarray
    roots: np.ndarray
    base: np.ndarray
    shifts: np.ndarray
    deviations: np.ndarray
    term_variances: np.ndarray

    def best_nuisance(self, allowed: np.ndarray | bool = True) -> np.ndarray:
        """Return the best nuisance parameters (t,) over the hypotheses in the mask ``allowed``.

        The mask is (h,), and by default allows all. The result is an average that leans towards the
        likeliest hypothesis.
        """
        log_weights = constants.HYPOTHESIS_EXPONENT * np.log(self.chances + 1e-300)
        return special.softmax(np.where(allowed, log_weights, -np.inf)) @ self.means

    def chance(self, mask: np.ndarray) -> float:
        """Return the posterior probability that one of the hypotheses in ``mask`` (h,) holds."""
        return float(self.chances @ mask)

    def mean_coefficients(self, nuisance: np.ndarray) -> np.ndarray:
        """Return the coefficients' posterior mean (p,), given the ``nuisance`` parameters (t,)."""
        return self.base - self.shifts @ nuisance

    def draws(self) -> tuple[np.ndarray, np.ndarray]:
        """Return posterior draws of the coefficients (p, draws) and nuisance parameters (t, draws).

        Each hypothesis gets a share of the draws equal to its probability. The seed is fixed.
        """
        count = self.deviations.shape[1]
        chosen = np.searchsorted(self.chances.cumsum(), (np.arange(count) + 0.5) / count)
        white = np.random.default_rng(1).standard_normal((count, self.means.shape[1]))
        nuisance = (self.means[chosen] + np.einsum("dij,dj->di", self.roots[chosen], white)).T
        return self.base[:, None] - self.shifts @ nuisance + self.deviations, nuisance


def solve(
    problem: LinearProblem, hypotheses: Hypotheses, n_resolved: float, threads: int | None = None
) -> Posterior:
    """Return the `Posterior` of a linear problem's unknowns, by one Cholesky factor.

    It is a mixture of Gaussians, with one for each hypothesis.

    Args:
        problem: the `LinearProblem`: its Jacobians, data, precisions and prior.
        hypotheses: the rival priors on the nuisance parameters, such as the delay.
        n_resolved: about how many independent parameters the picks resolve in the picture.
        threads: how many to use, which changes no result.
    """
    count = problem.jacobian.shape[1]
    n_splines = count - len(problem.term_variances)
    factor = _factor_normal_matrix(problem, thread_count(threads))

    # Solve for the coefficients that best mimic each nuisance parameter, and that fit the data.
    targets = np.column_stack([problem.nuisance_jacobian, problem.data])
    projected = problem.jacobian.T @ (problem.precisions[:, None] * targets)
    solved = linalg.cho_solve((factor, True), projected, check_finite=False)
    # With the coefficients integrated out, this is all that the data say about the nuisance.
    gram = targets.T @ (problem.precisions[:, None] * targets) - projected.T @ solved
    means, roots, occam = _update_hypotheses(gram[:-1, :-1], gram[:-1, -1], hypotheses)

    roughness = (
        problem.regulariser @ solved[:n_splines] * np.sqrt(problem.regulariser_weights)[:, None]
    )
    log_evidence = _tempered_log_fit(gram, roughness, means, hypotheses, n_resolved) - occam
    chances = special.softmax(np.log(hypotheses.chances) + log_evidence)

    white = np.random.default_rng(0).standard_normal((constants.POSTERIOR_DRAWS, count)).T
    deviations = linalg.solve_triangular(factor, white, "T", lower=True, check_finite=False)
    # The terms come last, so their variances need only the factor's lower right corner.
    corner = factor[n_splines:, n_splines:]
    inverse_corner = linalg.lapack.dtrtri(corner, lower=True)[0] if corner.size else corner
    return Posterior(
        chances,
        means,
        roots,
        base=solved[:, -1],
        shifts=solved[:, :-1],
        deviations=deviations,
        term_variances=np.sum(inverse_corner**2, axis=0),
    )


def solve_iteratively(
    problem: LinearProblem, nuisance: np.ndarray, start: np.ndarray
) -> np.ndarray:
    """Return a linear ``problem``'s mean coefficients (p,), by conjugate gradients.

    It is for a basis too fine to factor. The ``nuisance`` parameters (t,) are held, and the search
    begins at the coefficients ``start`` (p,).
    """
    jacobian, precisions = problem.jacobian, problem.precisions
    regulariser, weights = problem.regulariser, problem.regulariser_weights
    n_splines = regulariser.shape[1]

    def apply_normal_matrix(coefficients: np.ndarray) -> np.ndarray:
        """Return the normal matrix times ``coefficients`` (p,)."""
        of_data = jacobian.T @ (precisions * (jacobian @ coefficients.astype("f4"))).astype("f4")
        of_splines = regulariser.T @ (weights * (regulariser @ coefficients[:n_splines]))
        return of_data + np.r_[of_splines, coefficients[n_splines:] / problem.term_variances]

    diagonal = np.r_[(regulariser**2).T @ weights, 1 / problem.term_variances]
    squares = sparse.csr_array(
        (jacobian.data**2, jacobian.indices, jacobian.indptr), jacobian.shape
    )
    diagonal += squares.T @ precisions.astype("f4")  # `jacobian**2` would first sort every row
    data = problem.data - problem.nuisance_jacobian @ nuisance
    solution, _ = cg(
        LinearOperator((len(start), len(start)), apply_normal_matrix, dtype=float),
        jacobian.T @ (precisions * data).astype("f4"),
        start,
        rtol=1e-7,
        M=sparse.diags_array(1 / diagonal),
        maxiter=constants.CONJUGATE_GRADIENT_STEPS,
    )
    return solution


def _factor_normal_matrix(problem: LinearProblem, threads: int) -> np.ndarray:
    """Return the lower Cholesky factor (p, p) of a linear ``problem``'s posterior precision.

    ``threads`` is how many threads build the precision matrix, each its own rows.
    """
    count = problem.jacobian.shape[1]
    normal = np.zeros((count, count))
    for matrix, weights in [
        (problem.jacobian, problem.precisions),
        (problem.regulariser, problem.regulariser_weights),
    ]:
        matrix.sum_duplicates()  # which also sorts each row
        arrays = matrix.data, matrix.indices, matrix.indptr, weights, normal
        list(map_in_threads(partial(_add_gram, *arrays, threads), threads, threads))
    of_terms = range(count - len(problem.term_variances), count)
    normal[of_terms, of_terms] += 1 / problem.term_variances
    return linalg.cholesky(normal.T, lower=True, overwrite_a=True, check_finite=False)


def _tempered_log_fit(
    gram: np.ndarray,
    roughness: np.ndarray,
    means: np.ndarray,
    hypotheses: Hypotheses,
    n_resolved: float,
) -> np.ndarray:
    """Return each hypothesis's log evidence (h,), scaled down, and before Occam's penalty.

    Args:
        gram: (t + 1, t + 1) the cost, as a quadratic form in ``[-nuisance, 1]``.
        roughness: (rows, t + 1) gives the picture's weighted roughness from ``[-nuisance, 1]``.
        means: (h, t) the nuisance parameters' posterior means.
        hypotheses: the h priors on those parameters.
        n_resolved: how many parameters the picks resolve in the picture; more scale it down
            further.
    """
    signed = np.column_stack([-means, np.ones(len(means))])
    cost = np.vecdot(signed @ gram, signed)
    penalty = np.vecdot(signed @ (roughness.T @ roughness), signed)
    cost += np.sum(((means - hypotheses.means) / hypotheses.deviations.clip(1e-30)) ** 2, axis=1)
    # Each hypothesis would tune the picture's scale itself, which makes its penalty a logarithm.
    cost += n_resolved * np.log1p(penalty) - penalty * n_resolved / (n_resolved + 1)
    return -cost / 2 / (1 + n_resolved / constants.EVIDENCE_TEMPERING)


def _update_hypotheses(
    precision: np.ndarray, information: np.ndarray, hypotheses: Hypotheses
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each hypothesis's Gaussian posterior, given a quadratic log likelihood.

    The ``hypotheses`` are h priors on t parameters x. The log likelihood is ``information`` (t,)
    times x, less half the quadratic form of ``precision`` (t, t) in x.

    Returns:
        The means (h, t), roots of the covariances (h, t, t), and the log (h,) of the factor by
            which each prior's volume has shrunk, which is Occam's penalty.
    """
    means, deviations = hypotheses.means, hypotheses.deviations
    inner = deviations[:, :, None] * precision * deviations[:, None] + np.eye(len(precision))
    eigenvalues, eigenvectors = np.linalg.eigh(inner)
    eigenvalues = eigenvalues.clip(1)  # which they are, but for rounding
    roots = deviations[:, :, None] * eigenvectors / np.sqrt(eigenvalues)[:, None]
    pulls = np.einsum("hij,hi->hj", roots, information - means @ precision)
    updated = means + np.einsum("hij,hj->hi", roots, pulls)
    covariances = roots @ roots.mT
    # A parameter whose prior mean is positive, such as a delay, goes no lower than zero.
    for j in reversed(range(len(precision))):
        shortfall = np.where(means[:, j] > 0, np.minimum(updated[:, j], 0), 0)
        updated -= covariances[:, j] * (shortfall / covariances[:, j, j].clip(1e-30))[:, None]
    return updated, roots, np.log(eigenvalues).sum(axis=1) / 2


@compile_kernel
def _add_gram(
    values: np.ndarray,
    columns: np.ndarray,
    starts: np.ndarray,
    weights: np.ndarray,
    out: np.ndarray,
    n_parts: int,
    part: int,
) -> None:
    """Add the upper triangle of A' diag(w) A to the dense matrix ``out``, in place.

    Args:
        values, columns, starts: the arrays of A in CSR form, with r rows that are each sorted.
        weights: (r,) w, the weight of each row of A.
        out: (p, p) the matrix to add to.
        n_parts, part: only the rows of ``out`` whose index is ``part`` modulo ``n_parts`` change.
    """
    for row, weight in enumerate(weights):
        row_values = values[starts[row] : starts[row + 1]]
        row_columns = columns[starts[row] : starts[row + 1]]
        for i in range(len(row_values)):
            if row_columns[i] % n_parts != part:
                continue
            # Unsigned indices spare Numba its test for negative ones.
            out_row = out[np.uint32(row_columns[i])]
            factor = weight * row_values[i]
            for j in range(np.uint32(i), np.uint32(len(row_values))):
                out_row[np.uint32(row_columns[j])] += factor * row_values[j]
