"""Where a run may start, other than at one speed. The prior is centred on its start.

Past some contrast, waves go round a slow region and the picks no longer change with its speed. From
one speed, the steps end at the faintest region that fits, or miss a small one altogether.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import ndimage, optimize, special

from ringtomo.inversion import flaws, priors
from ringtomo.inversion.fit import Fit
from ringtomo.inversion.forward import Estimate, Forward
from ringtomo.inversion.methods.iterative.correlation import Correlation
from ringtomo.inversion.methods.iterative.descent import Descent
from ringtomo.inversion.methods.iterative.linear import Problem, Tuning
from ringtomo.inversion.methods.iterative.step import State, Step
from ringtomo.inversion.survey import Floats, Indices, hemisphere
from ringtomo.inversion.trust import Trust
from ringtomo.physics import polygon
from ringtomo.physics.multilinear import Multilinear


def layered(descent: Descent, trust: Trust, start: State) -> Descent:
    """A volume's descent with flat layers in its prior, if the evidence calls for them.

    A few boreholes leave most of the rock between them unseen, and layers carry across it.
    """
    if not isinstance(prior := descent.smoothness, Correlation):
        return descent
    step, plain = descent.weigh(trust, start)
    problem, nodes = step.problem, prior.grid.nodes.reshape(-1, 3)
    root = np.sqrt(problem.weights)

    def misfit(normal: Floats) -> float:
        """That of the best profile along it."""
        heights = nodes @ normal / np.linalg.norm(normal) / (2 * prior.grid.spacing)
        hats = Multilinear([heights - heights.min()], [int(np.ptp(heights)) + 2]).matrix()
        design = root[:, None] * np.hstack(
            [(problem.rays @ hats).toarray(), problem.columns[:, :2]]
        )
        gram, given = design.T @ design, design.T @ (root * problem.data)
        return -given @ np.linalg.solve(gram + 1e-5 * gram.trace() * np.eye(len(gram)), given)

    best = min([np.array([0, 0, 1.0]), *hemisphere(40)], key=misfit)
    options = {"maxfev": 60, "initial_simplex": best + 0.15 * np.eye(4, 3, -1)}
    normal = optimize.minimize(misfit, best, method="Nelder-Mead", options=options).x
    found, least = descent, plain.evidence + priors.FIRM  # the normal was itself fitted
    for size in priors.LAYERS:
        layers = replace(prior, normal=normal / np.linalg.norm(normal), layers=size)
        trial = replace(descent, smoothness=layers)
        if (evidence := trial.weigh(trust, start)[1].evidence) < least:
            break
        found, least = trial, evidence
    return found


def first_look(descent: Descent, trust: Trust, start: State) -> tuple[float, Floats | float]:
    """The log odds against a start of one speed, and the map of a round flaw if they rest on one.

    A smooth prior may miss a small flaw, or leave one beside a sensor to that sensor's delay.
    """
    step, solution = descent.weigh(trust, start)
    if solution.odds > priors.FIRM and not (descent.has_few and solution.own.any()):
        return solution.odds, 0.0
    among = start.forward.survey.sample(flaws.MOST_PAIRS)
    if not descent.has_few:
        step = Step(start, trust, descent.smoothness, descent.unknowns, among)
    odds, flaw = _round_flaw(start.forward, among, step.problem, solution.flat)
    return (odds, flaw) if odds > max(solution.odds, 0) else (solution.odds, 0.0)


def _round_flaw(
    forward: Forward, among: Indices, problem: Problem, flat: Tuning
) -> tuple[float, Floats]:
    """The log odds on one round flaw against a ``flat`` tuning, and the mean map of such flaws.

    The problem is that about one speed, for the pairs that it is ``among``. The flaw may come with
    all that the tuning fits, or may take the place of its delays and its grain.
    """
    survey, plainest = forward.survey, problem.unknowns.choices[0]
    dictionary = flaws.Flaws(survey, np.array(survey.pairs)[:, among])
    effects = np.array(
        [[dictionary.delays(r, c) for r in dictionary.radii] for c in priors.CONTRASTS]
    )
    means, deviations = 1.0, 0.3  # of their amplitudes, which fills the gaps between them
    count = np.sum(problem.weights * problem.errors**2)
    logs: list[np.ndarray] = []
    for terms, own, _, _, own_scale in flat, flat._replace(terms=plainest, own=flat.own[:0]):
        ends = problem.unknowns.ends[:, own].toarray() * own_scale
        design = np.hstack([problem.columns * terms.deviations, ends])
        rest = flaws.Rest(problem.weights / flat.noise**2, design)
        dual = rest.dual(data := problem.data - problem.columns @ terms.means)
        cross, whole = (effects @ dual.astype(np.float32)).astype(float), data @ dual
        squares = rest.squares(effects.reshape(-1, len(data))).reshape(cross.shape).clip(0)
        change = (cross - means * squares) / (squares + deviations**-2)
        left = whole - 2 * means * cross + means**2 * squares - change * (cross - means * squares)
        common = math.log(terms.chance * priors.OWN_DELAYS ** bool(len(own))) - rest.volume / 2
        floor = count * (priors.LEAST_NOISE / flat.noise) ** 2 + 1e-4 * whole  # float32's error
        if not logs:
            none = common - count / 2 * math.log(whole + floor)
        logs.append(
            common
            - count / 2 * np.log(left.clip(0) + floor)
            - np.log1p(squares * deviations**2) / 2
        )
    odds = special.logsumexp(logs) - math.log(np.size(logs) / priors.FLAW) - none
    weights, picture = special.softmax(logs), np.zeros(forward.grid.shape)
    likeliest = np.argsort(-weights, axis=None)[:32]
    for at in zip(*np.unravel_index(likeliest, weights.shape), strict=True):
        depth = math.log1p(priors.CONTRASTS[at[1]])
        disc = flaws.Disc(dictionary.centres[at[3]], dictionary.radii[at[2]])
        picture += weights[at] * depth * disc.painted(forward.grid)
    return float(odds), picture / weights.flat[likeliest].sum()


def deepened(forward: Forward, estimate: Estimate, depth: float) -> Floats | None:
    """A map that is ``depth`` where an estimate is slow at all, and else 0. None if nowhere is."""
    picture = ndimage.gaussian_filter(
        estimate.log_slowness, 0.08 / forward.grid.spacing
    )  # no specks
    within = picture[polygon.contains(forward.survey.outline, forward.grid.nodes)]
    background, peak = np.quantile(within, [0.3, 1]) if len(within) else (0, 0)
    if peak - background < 3 * priors.FAINT:
        return None
    border = background + np.clip(0.4 * (peak - background), 0.13, max(depth / 2, 0.13))
    return depth * special.expit((picture - border) / 0.03)


def steepened(forward: Forward, fit: Fit) -> Floats:
    """Another method's log slowness, with steeper edges if that explains the picks better.

    A network blurs an edge whose place it is unsure of. Rays keep outside the blur, so a slow
    inclusion acts larger than it is drawn, and fitting the picks would wear it away.
    """
    times, weights = fit.trust.merged()
    slowness, window = np.exp(fit.estimate.log_slowness), int(0.14 / forward.grid.spacing) | 1
    low, high = ndimage.minimum_filter(slowness, window), ndimage.maximum_filter(slowness, window)
    steeper = Estimate(np.log(np.clip(slowness + (slowness - (low + high) / 2) / 2, low, high)))

    def misfit(predicted: Floats) -> float:
        return float(weights @ (predicted[forward.survey.pairs] - times) ** 2)

    better = misfit(forward.arrivals(steeper)) < misfit(fit.predicted)
    return (steeper if better else fit.estimate).log_slowness
