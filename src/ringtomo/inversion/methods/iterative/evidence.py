"""The linear step as a Gaussian process, tuned by how probable it makes the picks.

A few dozen picks are too few to set any aside, and cross-validation on them is erratic. The
evidence (the marginal likelihood) uses them all, and costs one small eigendecomposition. It weighs
every explanation of the picks: with a picture or without, and with each set of terms and delays.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from ringtomo.inversion import priors
from ringtomo.inversion.methods.iterative.correlation import Whitening
from ringtomo.inversion.methods.iterative.linear import Problem, Solution, Tuning
from ringtomo.inversion.methods.iterative.smoothness import Cholesky
from ringtomo.inversion.methods.iterative.terms import Terms
from ringtomo.inversion.survey import Floats, Indices

DRAWS = 64
_SCALES = np.r_[0, priors.SCALES]


class _Hypothesis(NamedTuple):
    """Its ``evidence`` and likeliest ``noise`` are (s, r), over `_SCALES` and ``own_scales``."""

    terms: Terms
    own: Indices
    own_scales: Floats
    evidence: Floats
    noise: Floats


def solve(problem: Problem) -> Solution:
    """Choose a hypothesis, its noise and its scales, and solve with them."""
    process, total = _Process(problem), np.logaddexp.reduce
    hypotheses = list(process.hypotheses())
    flat, drawn = np.transpose(
        [[total(part, None) for part in np.split(h.evidence, [1])] for h in hypotheses]
    )
    odds = total(drawn) - total(flat)
    plain = process.tuning(hypotheses[flat.argmax()], np.s_[:1, :])
    tuning = plain
    if odds > 0 or problem.bent:
        tuning = process.tuning(hypotheses[drawn.argmax()], np.s_[1:, :])
    dual, terms, own, variance = process.condition(tuning, process.data)

    def draw() -> tuple[Floats, Floats]:
        """From all the hypotheses, each as often as the picks allow it."""
        cells = [(h, at) for h in hypotheses for at in np.ndindex(h.evidence.shape)]
        weights = special.softmax(
            [h.evidence[at] - 1e9 * (problem.bent > at[0]) for h, at in cells]
        )
        chosen = np.searchsorted(weights.cumsum(), (np.arange(DRAWS) + 0.5) / DRAWS)
        return process.draw([process.tuning(*cells[k]) for k in chosen])

    return Solution(
        picture=process.pictures(dual[:, None] * (tuning.scale / tuning.noise) ** 2)[0],
        terms=terms,
        own=own,
        tuning=tuning,
        expected=problem.data - process.basis @ dual * variance / process.root,
        spread=np.sqrt(np.maximum(variance - 1, 0) / problem.weights + problem.errors**2),
        draw=draw,
        flat=plain,
        evidence=float(total(np.r_[flat, drawn])),
        odds=float(odds),
    )


class _Process:
    """A problem in the basis where the noise and the picture's effect are both independent."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.root = problem, np.sqrt(problem.weights)
        root = problem.root
        self._factor = root if isinstance(root, Whitening) else Cholesky(problem.precision)
        rays = problem.rays.T.astype(self._factor.dtype).toarray(self._factor.order)
        rays *= self.root
        self._half = self._factor.solve(rays).astype(float, copy=False)
        spectrum, self.basis = linalg.eigh(self._half.T @ self._half, driver="evd")
        self._spectrum = spectrum.clip(0)
        self._size = math.sqrt(spectrum.sum() / problem.weights.sum())  # of its effect on a pick
        turn = self.basis.T * self.root
        self._columns, self.data = turn @ problem.columns, turn @ problem.data
        self._skins = turn @ (problem.rays @ problem.cores) / np.median(problem.columns[:, 0])
        self._ends = turn @ problem.unknowns.ends

    def hypotheses(self) -> Iterator[_Hypothesis]:
        """All that the problem allows."""
        groups, last = self.problem.unknowns.groups, self._columns.shape[1] + 1
        used = np.flatnonzero(
            self._ends.any(axis=0) & np.isin(range(self._ends.shape[1]), np.hstack([[], *groups]))
        )
        table = np.column_stack([self._skins, self._ends[:, used], self._columns, self.data])
        variances = 1 + np.outer((_SCALES / self._size) ** 2, self._spectrum)
        costs = np.where(_SCALES > 0, math.log(len(priors.SCALES) / priors.PICTURE), 0)
        gram = (table.T / variances[:, None]) @ table
        # A slow skin looks like a delay or a grain, and is commoner than a smooth prior expects.
        gram, more = _integrate(gram, self._skins.shape[1], priors.SKIN * _SCALES[:, None])
        costs = (costs + np.log(variances).sum(axis=1) / 2)[:, None] + more
        yield from self._with_terms(gram[..., -last:, -last:], costs, used[:0], np.zeros(1))
        for own in groups:
            kept = np.flatnonzero(np.r_[np.isin(used, own), [True] * last])
            rest, more = _integrate(
                gram[:, 0, kept[:, None], kept], len(kept) - last, priors.OWN_SCALES
            )
            more += math.log(len(priors.OWN_SCALES) / priors.OWN_DELAYS)
            yield from self._with_terms(rest, costs + more, own, priors.OWN_SCALES)

    def tuning(self, hypothesis: _Hypothesis, cells: tuple) -> Tuning:
        """The posterior's geometric means over some of a hypothesis's cells."""
        weights = special.softmax(hypothesis.evidence[cells])
        grids = np.broadcast_arrays(hypothesis.noise, _SCALES[:, None], hypothesis.own_scales)
        noise, scale, own = (float(np.prod(values[cells] ** weights)) for values in grids)
        return Tuning(*hypothesis[:2], noise, noise * scale / self._size, noise * own)

    def condition(
        self, tuning: Tuning, data: Floats, whole: bool = True
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """For data (m,) in this basis: their dual (m,), the terms (t,) and the own delays (2k,).

        Last comes each original datum's variance (m,) given all the others, over the noise's.
        """
        terms, own, noise, scale, own_scale = tuning
        sizes = np.r_[terms.deviations, np.full(len(own), own_scale)] / noise
        design = np.hstack([self._columns, self._ends[:, own]]) * sizes
        variances = 1 + (scale / noise) ** 2 * self._spectrum
        rest = data - self._columns @ terms.means
        seen = design / variances[:, None]
        gain = np.linalg.solve(np.eye(len(sizes)) + design.T @ seen, seen.T)
        standard, delays = gain @ rest, np.zeros(self._ends.shape[1])
        found, delays[own] = np.split(sizes * standard, [len(terms.means)])
        sure = np.ones(len(data))
        if whole:
            sure = self.basis**2 @ (1 / variances)
            sure -= np.sum((self.basis @ seen) * (self.basis @ gain.T), axis=1)
        return rest / variances - seen @ standard, terms.means + found, delays, 1 / sure.clip(1e-12)

    def pictures(self, duals: Floats, white: Floats | float = 0.0) -> Floats:
        """(c, N) from duals (m, c) times the square of scale over noise, and the prior's draws."""
        return self._factor.solve_transposed(self._half @ (self.basis @ duals) + white).T

    def draw(self, tunings: list[Tuning]) -> tuple[Floats, Floats]:
        """One from the posterior of each: a draw from its prior, moved to fit the data."""
        rng, duals, found = np.random.default_rng(0), [], []
        white = rng.normal(size=(len(self._half), len(tunings))) * [t.scale for t in tunings]
        for tuning, effect in zip(tunings, white.T @ self._half @ self.basis, strict=True):
            terms = rng.normal(0, tuning.terms.deviations)
            effect += self._ends[:, tuning.own] @ rng.normal(0, tuning.own_scale, len(tuning.own))
            effect += self._columns @ terms + rng.normal(0, tuning.noise, len(effect))
            dual, moved, *_ = self.condition(tuning, self.data - effect, whole=False)
            duals.append(dual * (tuning.scale / tuning.noise) ** 2)
            found.append(terms + moved)
        return self.pictures(np.transpose(duals), white), np.array(found)

    def _with_terms(
        self, gram: Floats, costs: Floats, own: Indices, own_scales: Floats
    ) -> Iterator[_Hypothesis]:
        """One for each prior on terms, from the Grams (s, r, t + 1, t + 1) of columns and data."""
        choices, problem = self.problem.unknowns.choices, self.problem
        count = np.sum(
            problem.weights * problem.errors**2
        )  # a rejected pick is no sign of low noise
        for terms in (t for t in choices if t.allows_own or not len(own)):
            free = np.flatnonzero(terms.deviations)
            whiten = np.column_stack(
                [np.eye(gram.shape[-1])[:, free] * terms.deviations[free], [*-terms.means, 1]]
            )
            evidence, noise, standard, spread = _regress(
                whiten.T @ gram @ whiten, count, problem.most_noise
            )
            above = terms.means[free] / terms.deviations[free]
            cut = special.log_ndtr((above + standard) / spread) - special.log_ndtr(above)
            evidence += cut @ terms.positive[free] + math.log(terms.chance) - costs
            evidence -= noise * np.hypot(1, own_scales) / (priors.SCATTER * problem.typical)
            extra = np.count_nonzero(terms.deviations[:3] * ~choices[0].deviations[:3].astype(bool))
            evidence[1:] += max(int(extra), min(len(own), 1)) * math.log(priors.MIMICRY)
            yield _Hypothesis(terms, own, own_scales, evidence, noise)


def _integrate(gram: Floats, count: int, scales: Floats) -> tuple[Floats, Floats]:
    """Integrate out the first columns of Gram matrices (s, p, p), at prior scales (r,) or (s, r).

    That leaves the others' (s, r, q, q), and costs (s, r) in log evidence.
    """
    values, vectors = np.linalg.eigh(gram[:, :count, :count])
    cross, squares = (vectors.mT @ gram[:, :count, count:])[:, None], scales[..., None] ** 2
    gains = 1 + values.clip(0)[:, None] * squares
    taken = (cross * (squares / gains)[..., None]).mT @ cross
    return gram[:, None, count:, count:] - taken, np.log(gains).sum(axis=2) / 2


def _regress(gram: Floats, count: float, most: float) -> tuple[Floats, Floats, Floats, Floats]:
    """Fit so many data d = Cb + e, where b is standard normal and e is white.

    For each Gram matrix (..., p + 1, p + 1) of [C d]: the log evidence, the likeliest deviation of
    e up to the ``most``, and the mean and the deviation (..., p) of b.
    """
    values, vectors = np.linalg.eigh(gram[..., :-1, :-1])
    values, cross = values.clip(0), np.sum(vectors * gram[..., :-1, -1:], axis=-2)
    variance = np.full(gram.shape[:-2], priors.LEAST_NOISE**2)
    for _ in range(4):
        inner = values + variance[..., None]
        left = gram[..., -1, -1] - np.sum(cross**2 * (inner + variance[..., None]) / inner**2, -1)
        free = np.maximum(count - np.sum(values / inner, axis=-1), 0.5)
        variance = np.maximum(np.minimum(left / free, most**2), priors.LEAST_NOISE**2)
    inner = values + variance[..., None]
    misfit = (gram[..., -1, -1] - np.sum(cross**2 / inner, axis=-1)) / variance
    volume = count * np.log(variance) + np.log(inner / variance[..., None]).sum(axis=-1)
    means = np.sum(vectors * (cross / inner)[..., None, :], axis=-1)
    variances = variance[..., None] * np.sum(vectors**2 / inner[..., None, :], axis=-1)
    return -(misfit + volume) / 2, np.sqrt(variance), means, np.sqrt(variances)
