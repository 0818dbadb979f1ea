"""The linear step for few pairs: a Gaussian process, tuned by how probable it makes the picks.

A few dozen picks are too few to set any aside, and cross-validation on them is erratic. The
evidence (the marginal likelihood) uses them all, and costs one small eigendecomposition. It weighs
every explanation of the picks: with a picture or without, and with each set of terms and delays.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from ringtomo.inversion.methods.iterative.linear import (
    DELAY,
    LEAST_NOISE,
    LEVEL,
    USUAL_ANISOTROPY,
    Problem,
    Solution,
    Terms,
)
from ringtomo.inversion.survey import Floats, Indices

# What each term is likely to be, if it is there at all. A delay is a share of the typical pick.
MEANS = np.array([0.0, 0.1, USUAL_ANISOTROPY])
DEVIATIONS = np.array([1.0, 0.1, 0.15])
LONG_DELAY = 4.0  # a cable or a filter makes the delay's mean and deviation this much larger
# The log evidence that each must add to be kept.
TERM_COSTS = np.array([0.0, 1.0, 1.0])
LONG_COST, OWN_COST, PICTURE_COST = 2.0, 1.0, 2.0
# Instruments add time, and wood is slower round the trunk. Either term with the opposite sign
# looks much like a decayed heart, and would explain one away.
NEGATIVE_COSTS = np.array([0.0, 5.0, 100.0])

# Equally likely beforehand, as ratios to the noise: a picture's effect, and a sensor's own delay.
SCALES = np.r_[0, np.geomspace(0.5, 3000, 36)]
OWN_SCALES = np.geomspace(0.3, 300, 13)


class Hypothesis(NamedTuple):
    """One way to explain the picks. Its arrays are (s, r), over `SCALES` and ``own_scales``."""

    terms: Terms
    means: Floats  # (p,) and (p,) of the terms' prior
    deviations: Floats
    own: Indices  # the columns of the problem's ``ends`` that it fits
    own_scales: Floats
    evidence: Floats
    noise: Floats
    level: Floats  # this and the next are of its posterior
    level_variance: Floats


def solve(problem: Problem) -> Solution:
    """Choose a hypothesis, its noise and its scales, and solve with them."""
    root = np.sqrt(problem.weights)
    factor = _cholesky(problem)
    half, _ = linalg.lapack.dtbtrs(factor, problem.rays.toarray().T * root, "L", overwrite_b=True)
    kernel = half.T @ half
    size = np.trace(kernel) / problem.weights.sum()
    spectrum, basis = linalg.eigh(kernel / size, driver="evd")
    spectrum = spectrum.clip(0)

    hypotheses, total = list(_hypotheses(problem, spectrum, basis)), np.logaddexp.reduce
    flat, drawn = np.transpose(
        [[total(part, None) for part in np.split(a.evidence, [1])] for a in hypotheses]
    )
    odds = total(drawn) - total(flat)
    draws = odds > 0 or problem.bent
    best, rows = (drawn.argmax(), slice(1, None)) if draws else (flat.argmax(), slice(1))
    hypothesis = hypotheses[best]
    posterior = special.softmax(hypothesis.evidence[rows])
    noise, scale, own_scale = (
        float(np.prod(values**posterior))  # geometric means
        for values in (hypothesis.noise[rows], SCALES[rows, None], hypothesis.own_scales)
    )

    columns = problem.columns[:, hypothesis.terms]
    data = root * (problem.data - columns @ hypothesis.means)
    own = problem.ends[:, hypothesis.own].toarray() * own_scale
    design = root[:, None] * np.hstack([columns * hypothesis.deviations / noise, own])
    inverse = (basis / (1 + scale**2 * spectrum)) @ basis.T  # of the covariance, over noise²
    seen = inverse @ design
    inverse -= seen @ np.linalg.solve(np.eye(design.shape[1]) + design.T @ seen, seen.T)
    dual, variance = inverse @ data, 1 / np.diag(inverse)  # of each datum, given all the others
    standard = np.split(design.T @ dual, [len(hypothesis.terms)])
    terms, delays = np.zeros(3), np.zeros(problem.ends.shape[1])
    terms[[*hypothesis.terms]] = hypothesis.means + hypothesis.deviations / noise * standard[0]
    delays[hypothesis.own] = own_scale * standard[1]
    picture, _ = linalg.lapack.dtbtrs(factor, half @ dual * (scale**2 / size), "L", "T")
    return Solution(
        picture=picture,
        terms=terms,
        own=delays,
        strength=size / scale**2 if scale else 0.0,
        own_strength=1 / own_scale**2 if own_scale else 0.0,
        expected=problem.data - dual * variance / root,
        unseen=np.ones(len(data), bool),
        spread=np.sqrt(np.maximum(variance - 1, 0) / problem.weights + problem.errors**2),
        evidence=float(total(np.r_[flat, drawn])),
        odds=float(odds),
        doubt=_doubt(hypotheses, terms[LEVEL]),
    )


def _cholesky(problem: Problem) -> Floats:
    """The lower factor of the precision, in LAPACK's banded form."""
    entries = problem.precision.tocoo()
    below = entries.row >= entries.col
    offsets = (entries.row - entries.col)[below]
    band = np.zeros((offsets.max() + 1, entries.shape[0]), order="F")
    band[offsets, entries.col[below]] = entries.data[below]
    return linalg.cholesky_banded(band, overwrite_ab=True, lower=True, check_finite=False)


def _hypotheses(problem: Problem, spectrum: Floats, basis: Floats) -> Iterator[Hypothesis]:
    """All that the problem allows, given the eigenvalues and eigenvectors of its rays' kernel."""
    root = np.sqrt(problem.weights)[:, None]
    table = basis.T @ (root * np.column_stack([problem.columns, problem.data]))
    variances = 1 + np.outer(SCALES**2, spectrum)
    costs = np.where(SCALES > 0, PICTURE_COST + np.log(len(SCALES) - 1), 0)
    costs += np.log(variances).sum(axis=1) / 2
    gram = (table.T / variances[:, None]) @ table
    yield from _with_terms(problem, gram[:, None], costs[:, None], np.zeros(0, int), np.zeros(1))

    for own in problem.groups:  # integrate these delays out, at every scale at once
        ends = basis.T @ (root * problem.ends[:, own].toarray())
        weighed = ends.T / variances[:, None]
        values, vectors = np.linalg.eigh(weighed @ ends)
        cross = (vectors.transpose(0, 2, 1) @ weighed @ table)[:, None]
        gains = 1 + values.clip(0)[:, None] * OWN_SCALES[:, None] ** 2
        taken = (cross * (OWN_SCALES[:, None] ** 2 / gains)[..., None]).swapaxes(2, 3) @ cross
        more = OWN_COST + np.log(len(OWN_SCALES)) + np.log(gains).sum(axis=2) / 2
        yield from _with_terms(
            problem, gram[:, None] - taken, costs[:, None] + more, own, OWN_SCALES
        )


def _with_terms(
    problem: Problem, gram: Floats, costs: Floats, own: Indices, own_scales: Floats
) -> Iterator[Hypothesis]:
    """A hypothesis for each set of terms, from the Gram matrix (s, r, 4, 4) of columns and data."""
    count = np.sum(problem.weights * problem.errors**2)  # a rejected pick is no sign of low noise
    for terms in problem.choices:
        if len(own) and DELAY not in terms:  # where delays differ, their mean is not zero
            continue
        for length, cost in [(1, 0), (LONG_DELAY, LONG_COST)][: 1 + (DELAY in terms)]:
            units = np.array([1, length * problem.typical, 1])
            means, deviations = (MEANS * units)[[*terms]], (DEVIATIONS * units)[[*terms]]
            whiten = np.zeros((4, len(terms) + 1))
            whiten[terms, range(len(terms))], whiten[[*terms, 3], -1] = deviations, [*-means, 1]
            evidence, noise, standard, variance = _regress(whiten.T @ gram @ whiten, count)
            found = means + deviations * standard
            evidence -= costs + cost + TERM_COSTS[[*terms]].sum()
            evidence -= (found < 0) @ NEGATIVE_COSTS[[*terms]]
            level = found[..., 0], variance * deviations[0] ** 2
            yield Hypothesis(terms, means, deviations, own, own_scales, evidence, noise, *level)


def _regress(gram: Floats, count: float) -> tuple[Floats, Floats, Floats, Floats]:
    """Fit so many data d = Cb + e, where b is standard normal and e is white.

    For each Gram matrix (..., p + 1, p + 1) of [C d]: the log evidence, the likeliest deviation of
    e, the mean (..., p) of b, and the variance of its first.
    """
    values, vectors = np.linalg.eigh(gram[..., :-1, :-1])
    values, cross = values.clip(0), np.sum(vectors * gram[..., :-1, -1:], axis=-2)
    variance = np.full(gram.shape[:-2], LEAST_NOISE**2)
    for _ in range(4):
        inner = values + variance[..., None]
        left = gram[..., -1, -1] - np.sum(cross**2 * (inner + variance[..., None]) / inner**2, -1)
        free = np.maximum(count - np.sum(values / inner, axis=-1), 0.5)
        variance = np.maximum(left / free, LEAST_NOISE**2)
    inner = values + variance[..., None]
    misfit = (gram[..., -1, -1] - np.sum(cross**2 / inner, axis=-1)) / variance
    volume = count * np.log(variance) + np.log(inner / variance[..., None]).sum(axis=-1)
    means = np.sum(vectors * (cross / inner)[..., None, :], axis=-1)
    first = variance * np.sum(vectors[..., 0, :] ** 2 / inner, axis=-1)
    return -(misfit + volume) / 2, np.sqrt(variance), means, first


def _doubt(hypotheses: list[Hypothesis], level: float) -> float:
    """The RMS error of a level, by all the hypotheses that have no picture."""
    evidence, levels, variances = np.hstack(
        [[a.evidence[0], a.level[0], a.level_variance[0]] for a in hypotheses]
    )
    return float(np.sqrt(special.softmax(evidence) @ ((levels - level) ** 2 + variances)))
