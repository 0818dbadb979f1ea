"""The unrolled net's encoder, which alternates solver and net. No gradient passes the solver."""

from collections.abc import Sequence
from functools import cache
from typing import Any, ClassVar

import numpy as np
import torch
from threadpoolctl import ThreadpoolController
from torch import Tensor

from ringtomo.nets.encoders.base import Answer, Encoder, rig_mismatch_reason
from ringtomo.nets.encoders.unrolled_features import (
    DIRECTION_CHANNEL,
    N_FEATURE_MAPS,
    UnrolledProblem,
)
from ringtomo.nets.encoders.views import call_in_views
from ringtomo.nets.picture import NetImage
from ringtomo.physics.grid import Grid
from ringtomo.physics.measurement import Measurement
from ringtomo.physics.rig import RigSimulator

_STRIDE = {2: 8, 3: 4}  # of the U-Net's coarsest level, by the number of axes
_MARGIN = 2.0  # factor that widens the range of contrasts seen in a few hundred training samples
# Where layouts differ, grids take one of a few aspect ratios, so that a batch has few shapes.
_ASPECTS = [1, 1.5, 2.6, 6]
_FLIP_BITS = (2, 1, 8)  # the bits of a view's number that reverse x, y and z
_SWAP_BIT = 4  # the bit that exchanges x and y

_thread_pools = cache(ThreadpoolController)


class UnrolledEncoder(Encoder):
    """Encodes for the unrolled net: inverse problems to each one's maps (stages, c, ...).

    Each stage gives a picture and, if the net gives three maps, the logs of how far its interval
    reaches below and above. A view is one of the grid's symmetries: four, or eight if it is square,
    and in a volume each also upside down.
    """

    scales: ClassVar = ("faintest", "strongest")
    has_views: ClassVar = True
    takes_scans: ClassVar = True

    def mismatch_reason(self, simulator: object, trained_on: object) -> str | None:
        """Return a message on why a net cannot take a ``simulator``'s samples, or None if it can.

        It cannot take a refraction line, or another rig than that of ``trained_on``, the simulator
        that it was trained on.
        """
        if getattr(simulator, "is_line", False):
            return "takes no refraction line; use model=corrector, or model=direct."
        return rig_mismatch_reason(simulator, trained_on)

    def offered_arguments(self, simulator: Any) -> dict[str, Any]:
        """Return a dict of the net's ``n_hints`` and ``dimensions``, to suit a ``simulator``.

        ``n_hints`` is the number of input maps.
        """
        dimensions = getattr(simulator, "dimensions", 2)
        return {"n_hints": N_FEATURE_MAPS[dimensions], "dimensions": dimensions}

    def call(self, model: Any, given: tuple[list[UnrolledProblem], list[int]]) -> list[Tensor]:
        """Run a model's net on scans' inverse problems; return a list of maps (stages, c, ...).

        Each stage's c maps are a picture of scaled log slowness and, if c is 3, the logs of how far
        its 90% interval reaches below and above. Problems whose grids have one shape are run as one
        batch.

        Args:
            model: the unrolled net's `Model`.
            given: a list of `UnrolledProblem`s, and for each the number of the first flipped or
                transposed view in which the net sees it.
        """
        problems, first_views = given
        answers: dict[int, Tensor] = {}
        for shape in dict.fromkeys(problem.grid.shape for problem in problems):
            group = [k for k, problem in enumerate(problems) if problem.grid.shape == shape]
            outputs = _run_stages(model, [problems[k] for k in group], np.take(first_views, group))
            answers |= dict(zip(group, outputs, strict=True))
        return [answers[k] for k in range(len(problems))]

    def pool_draws(self, draws: Sequence[list[Tensor]]) -> list[Tensor]:
        """Average ``draws``, several outputs of `call`; list each problem's maps (stages, 3, ...).

        A draw is a list with one tensor of maps for each problem. The three maps returned are the
        mean picture, and the logs of how far its 90% interval reaches below and above, widened by
        the draws' disagreement.
        """
        pooled = []
        for answers in zip(*draws, strict=True):
            mean, between = Answer.from_draws(answers)
            assert between is not None
            within = mean[:, 1:].exp() if mean.shape[1] > 1 else torch.zeros_like(mean)
            reaches = torch.hypot(within, between[:, :1]).clamp(min=1e-9).log()
            below_and_above = reaches.expand_as(mean[:, [0, 0]])
            pooled.append(torch.cat([mean[:, :1], below_and_above], dim=1))
        return pooled

    def image(self, model: Any, measurement: Measurement, grid: Grid) -> NetImage:
        """Image a ``measurement`` with an unrolled ``model``; return its last stage's `NetImage`.

        That holds the estimated slowness on the net's own grid, and what the checks need to judge
        it. ``grid`` is ignored.
        """
        problem = make_problem(model, measurement)
        (stages,) = model(([problem], [0]))
        picture, *log_reaches = stages[-1].numpy(force=True)
        medium = problem.medium(picture)
        perturbation = medium.slowness / problem.slowness - 1
        low, high = float(model.faintest), float(model.strongest)
        usual = np.sqrt(low * high)
        return NetImage(
            medium=medium,
            anomalies=measurement.times - problem.slowness * measurement.acquisition.lengths,
            perturbation=np.where(np.isfinite(picture), perturbation, np.nan),
            strength=problem.contrast / usual,
            strengths=(low / usual / _MARGIN, high / usual * _MARGIN),
            bounds=problem.bounds(picture, log_reaches),
        )


def make_problem(model: Any, measurement: Measurement) -> UnrolledProblem:
    """Return a ``measurement``'s inverse problem, an `UnrolledProblem`, on a grid for a ``model``.

    The grid has about ``net.size``² nodes, in the proportions of the outline. A volume has about
    (``net.size`` / 2)³.
    """
    acquisition, times = measurement.acquisition, measurement.times
    rig = model.card.simulator
    size = getattr(model.net, "size", 40)
    is_fixed = isinstance(rig, RigSimulator)
    spans = np.ptp((rig.acquisition if is_fixed else acquisition).corners, axis=0)
    if len(spans) == 3:
        counts = np.rint(spans / np.cbrt(spans.prod()) * size / 2 / _STRIDE[3]).clip(2)
        return UnrolledProblem(
            acquisition, times, tuple(_STRIDE[3] * int(n) for n in counts), is_fixed
        )
    aspects = [np.divide(*spans).clip(1 / 16, 16)] if is_fixed else _ASPECTS

    def side(nodes: float) -> int:
        """Round a count of nodes to a positive multiple of the U-Net's stride."""
        return _STRIDE[2] * max(round(nodes / _STRIDE[2]), 1)

    shapes = [(side(size * aspect**0.5), side(size * aspect**-0.5)) for aspect in aspects]
    finest = min(shapes, key=lambda shape: max(spans / shape))
    return UnrolledProblem(acquisition, times, finest, is_fixed)


def _run_stages(model: Any, problems: list[UnrolledProblem], first_views: np.ndarray) -> Tensor:
    """Run all the stages of a ``model``'s net on a list of B inverse ``problems``; return the maps.

    The problems' grids have one shape. ``first_views`` (B,) numbers the flipped or transposed view
    in which each problem is seen. Outside training, each stage averages over that view and the
    following ones.

    Returns:
        Maps (B, stages, c, ...): each stage's picture of scaled log slowness and, if c is 3, the
            logs of how far its 90% interval reaches below and above.
    """
    nx, ny, *_ = problems[0].grid.shape
    n_views = 1 if model.training else min(model.card.views, 8 if nx == ny else 4)
    answers: list[Tensor] = []
    pictures: Any = [None] * len(problems)
    for _ in range(getattr(model.net, "stages", 1)):
        # On one thread: the matrices are small, and the GIL lets only more ranks share the work.
        with _thread_pools().limit(limits=1, user_api="blas"):
            maps = np.stack(
                [
                    problem.features(picture)
                    for problem, picture in zip(problems, pictures, strict=True)
                ]
            )
        features = torch.from_numpy(maps).to(model.faintest)
        outputs = [_run_in_views(model.net, features, first_views + k) for k in range(n_views)]
        answers.append(torch.stack(outputs).mean(0))
        pictures = answers[-1][:, 0].numpy(force=True)
    return torch.stack(answers, 1)


def _run_in_views(net: Any, features: Tensor, views: np.ndarray) -> Tensor:
    """Run a ``net`` on ``features`` (B, channels, ...), flipped or transposed; return (B, c, ...).

    ``views`` (B,) holds integers, whose bits choose each sample's flips and transposition. The
    outputs are turned back to the original orientation.
    """
    flip_bits = _FLIP_BITS[: features.ndim - 2]
    flips = [[axis for axis, bit in enumerate(flip_bits, 1) if view & bit] for view in views]
    is_square = features.shape[2] == features.shape[3]
    swaps = ((views & _SWAP_BIT) > 0) & is_square
    return call_in_views(net, features, flips, swaps.tolist(), DIRECTION_CHANNEL)


ENCODER = UnrolledEncoder()
