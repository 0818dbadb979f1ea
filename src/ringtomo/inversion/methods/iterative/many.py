"""The same linear step for many pairs, by conjugate gradients.

The evidence on a sample of the pairs says what to fit, and at about what scale. Many pairs see
finer detail than that sample, and can spare some of their number, so those correct the scale.
"""

from dataclasses import replace
from functools import partial, reduce
from typing import Any

import numpy as np
from scipy import fft, linalg, sparse
from scipy.sparse.linalg import LinearOperator, cg

from ringtomo.inversion import priors
from ringtomo.inversion.methods.iterative.correlation import Whitening
from ringtomo.inversion.methods.iterative.linear import Problem, Solution, Tuning
from ringtomo.inversion.methods.iterative.products import product, transposed_product
from ringtomo.inversion.methods.iterative.smoothness import Prior, Smoothness
from ringtomo.inversion.methods.iterative.step import Step
from ringtomo.inversion.survey import Floats

ITERATIONS, WHITENED_ITERATIONS = 30, 200


def tuned(step: Step, smoothness: Prior, guide: Solution, tuning: Tuning) -> Solution:
    """Halve or double the picture's scale while that better predicts the pairs set aside.

    Predictions are simulated in full. Linear ones would favour a picture so rough that the rays,
    once bent, slip through its gaps.
    """
    weights = step.problem.weights
    aside = np.random.default_rng(0).permutation(len(weights)) < max(len(weights) // 10, 200)
    seen = replace(step.problem, weights=np.where(aside, 0, weights))

    def trial(scale: float, start: Floats) -> tuple[float, Solution]:
        found = System(seen, smoothness, tuning._replace(scale=scale)).solve(guide, start)
        squares = (weights * step.errors(step.reached(found)) ** 2)[aside]
        return max(float(np.sqrt(squares.mean())), priors.LEAST_NOISE), found

    noise, best = first = trial(tuning.scale, step.state.picture.ravel())
    for factor, gain in (2, 0.99), (0.5, 1.01):  # of two that predict alike, the smoother
        for _ in range(3):
            error, found = trial(factor * best.tuning.scale, best.picture)
            if error > gain * noise:
                break
            noise, best = error, found
        if best is not first[1]:
            break
    own = float(np.sqrt(np.mean(best.own[tuning.own] ** 2))) if len(tuning.own) else 0.0
    scale = best.tuning.scale * noise / tuning.noise  # so the prior's strength stays as chosen
    return replace(best, tuning=tuning._replace(noise=noise, scale=scale, own_scale=own))


class System:
    """A problem under one tuning. Terms and delays are few, so they are projected out of it."""

    def __init__(self, problem: Problem, smoothness: Prior, tuning: Tuning) -> None:
        self.problem, self.tuning, self._smoothness = problem, tuning, smoothness
        terms, own, noise, _, own_scale = tuning
        sizes = np.r_[terms.deviations, np.full(len(own), own_scale)] / noise
        parts = [sparse.csr_array(problem.columns), problem.unknowns.ends[:, own]]
        self._few, self._sizes = sparse.csr_array(sparse.hstack(parts) * sizes), sizes
        self._weighed = sparse.csr_array(self._few.T * problem.weights)
        normal = (self._weighed @ self._few).toarray() + np.eye(len(sizes))
        self._fit = partial(linalg.cho_solve, linalg.cho_factor(normal))

    def solve(self, guide: Solution, start: Floats) -> Solution:
        """From a picture (N,). What only the evidence can say is taken from its ``guide``."""
        problem, tuning = self.problem, self.tuning
        data = problem.data - problem.columns @ tuning.terms.means
        picture = np.zeros_like(start)
        if tuning.scale and isinstance(problem.root, Whitening):
            picture = self._invert(self._back_project(data))
        elif tuning.scale:
            picture = start + self._invert(self._back_project(data) - self._normal(start))
        rest = data - product(problem.rays, picture)
        standard, own = self._fit(self._weighed @ rest), np.zeros(problem.unknowns.ends.shape[1])
        terms, own[tuning.own] = np.split(self._sizes * standard, [len(tuning.terms.means)])
        found = {"picture": picture, "terms": tuning.terms.means + terms, "own": own}
        expected = problem.data - rest + self._few @ standard
        return replace(guide, **found, tuning=tuning, expected=expected, spread=problem.errors)

    def probe(self) -> Floats:
        """(N,) one draw's departure from the picture, under the posterior."""
        problem, (*_, noise, scale, _), rng = self.problem, self.tuning, np.random.default_rng(0)
        errors = rng.normal(0, noise / np.sqrt(problem.weights))
        white = rng.normal(0, noise**2 / scale, problem.root.shape[0])
        return self._invert(self._back_project(errors) + problem.root.T @ white)

    def _back_project(self, data: Floats) -> Floats:
        rest = self.problem.weights * (data - self._few @ self._fit(self._weighed @ data))
        return transposed_product(self.problem.rays, rest)

    def _normal(self, picture: Floats) -> Floats:
        strength, problem = (self.tuning.noise / self.tuning.scale) ** 2, self.problem
        seen = self._back_project(product(problem.rays, picture))
        return seen + strength * (problem.precision @ picture)

    def _invert(self, given: Floats) -> Floats:
        """Preconditioned for evenly spread straight rays, whose normal operator is 1/frequency."""
        if not isinstance(smoothness := self._smoothness, Smoothness):
            return self._invert_whitened(given)
        problem, shape = self.problem, smoothness.reach.shape
        laplacian = reduce(np.add.outer, (2 - 2 * np.cos(np.pi * np.arange(n) / n) for n in shape))
        lowest = problem.weights @ problem.columns[:, 0] ** 2 / len(given)
        spectrum = lowest / np.sqrt(1 + laplacian * (min(shape) / np.pi) ** 2)
        spectrum += (self.tuning.noise / self.tuning.scale) ** 2 * smoothness.spectrum(laplacian)

        def rough(u: Floats) -> Floats:
            return fft.idctn(fft.dctn(u.reshape(shape), norm="ortho") / spectrum, norm="ortho")

        operator = partial(LinearOperator, (len(given),) * 2, dtype=float)
        return cg(operator(self._normal), given, rtol=0.02, maxiter=ITERATIONS, M=operator(rough))[
            0
        ]

    def _invert_whitened(self, given: Floats) -> Floats:
        """Among the weights of a volume's modes, since its rays are far from evenly spread."""
        root: Any = self.problem.root

        def normal(weights: Floats) -> Floats:
            seen = self._back_project(product(self.problem.rays, root.solve_transposed(weights)))
            return root.solve(seen) + (self.tuning.noise / self.tuning.scale) ** 2 * weights

        wanted = root.solve(given)
        operator = LinearOperator((len(wanted),) * 2, normal, dtype=float)
        return root.solve_transposed(
            cg(operator, wanted, rtol=2e-3, maxiter=WHITENED_ITERATIONS)[0]
        )
