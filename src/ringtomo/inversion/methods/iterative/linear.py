"""One Gauss-Newton step as a linear problem, and what a solver of it gives back."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from scipy import sparse

from ringtomo.inversion.methods.iterative.correlation import Whitening
from ringtomo.inversion.methods.iterative.terms import Terms
from ringtomo.inversion.survey import Floats, Indices


class Unknowns(NamedTuple):
    """What may be fitted beside the picture.

    Attributes:
        choices: the priors on the terms to decide among, the plainest first.
        ends: (m, 2k) the effect of each sensor's own delay, and then of each shot's.
        groups: the sets of columns of ``ends``, of which one may be fitted.
    """

    choices: list[Terms]
    ends: sparse.csr_array
    groups: tuple[Indices, ...]


@dataclass(frozen=True, eq=False)
class Problem:
    """data = rays @ picture + columns @ terms + ends @ own + noise, all of them Gaussian.

    Attributes:
        rays: (m, N) for m pairs and N nodes.
        columns: (m, t) the effect of each term.
        cores: (N, c) maps that are 1 beneath a skin, and 0 in it.
        data: (m,).
        errors: (m,) those stated for the data, up to a factor.
        weights: (m,) the trust in each datum, from 0 to 1, over the square of its error.
        root: that of the picture's precision, up to a factor.
        typical: the median pick.
        most_noise: what the noise cannot exceed, since most picks lie closer than that to a line.
        bent: whether the rays are bent so far that they cannot say how one speed would fit.
    """

    rays: sparse.csr_array
    columns: Floats
    cores: Floats
    data: Floats
    errors: Floats
    weights: Floats
    root: sparse.csr_array | Whitening
    unknowns: Unknowns
    typical: float
    most_noise: float
    bent: bool

    @cached_property
    def precision(self) -> sparse.csr_array:
        """(N, N), for a section."""
        assert not isinstance(self.root, Whitening)
        return self.root.T.tocsr() @ self.root


class Tuning(NamedTuple):
    """One way to explain the picks: what is fitted, and the deviation of each part.

    Attributes:
        own: the columns of ``ends`` that are fitted.
        scale: the picture's covariance is its square over the precision; 0 is no picture.
    """

    terms: Terms
    own: Indices
    noise: float
    scale: float
    own_scale: float

    def penalty(self, problem: Problem, picture: Floats, own: Floats) -> float:
        """What the priors add to the weighted squares of the errors."""
        parts = (problem.root @ picture, self.scale), (own, self.own_scale)
        return float(sum(part @ part * (self.noise / size) ** 2 for part, size in parts if size))


@dataclass(frozen=True, eq=False)
class Solution:
    """The likeliest unknowns under a tuning.

    Attributes:
        picture: (N,), zero if the data call for none.
        terms: (t,), zero for a term that was left out.
        own: (2k,), likewise.
        expected: (m,) what the other data lead one to expect of each.
        spread: (m,) how far each datum may be expected to stray from that, up to a common factor.
        draw: gives pictures (c, N) and terms (c, t) from the posterior.
        flat: the likeliest tuning that has no picture.
        evidence: the log probability of the data, up to a constant.
        odds: the log odds on a picture against none.
    """

    picture: Floats
    terms: Floats
    own: Floats
    tuning: Tuning
    expected: Floats
    spread: Floats
    draw: Callable[[], tuple[Floats, Floats]]
    flat: Tuning
    evidence: float = 0.0
    odds: float = math.inf
