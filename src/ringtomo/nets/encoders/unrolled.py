"""The unrolled net's encoder: the solver and the net take turns. No gradient passes the solver."""

from collections.abc import Sequence
from functools import cache
from typing import Any, ClassVar

import numpy as np
import torch
from threadpoolctl import ThreadpoolController
from torch import Tensor

from ringtomo.nets.encoders.base import Answer, Encoder, another_rig
from ringtomo.nets.encoders.hints import HEADING, N_HINTS, Problem
from ringtomo.nets.encoders.views import viewed
from ringtomo.nets.picture import Picture
from ringtomo.physics.grid import Grid
from ringtomo.physics.measurement import Measurement
from ringtomo.physics.rig import RigSimulator

_STRIDE = {2: 8, 3: 4}  # by the number of axes, that of the U-Net's coarsest level
_MARGIN = 2.0  # on the range of contrasts that a few hundred training samples showed

_libraries = cache(ThreadpoolController)


class UnrolledEncoder(Encoder):
    """Problems and the first view of each, to each one's answers (stages, c, ...).

    An answer is a picture and, if the net gives three maps, the logs of its interval's reach.
    A view is one of the grid's symmetries: four, or eight if it is square, and in a volume each
    also upside down.
    """

    scales: ClassVar = ("faintest", "strongest")
    has_views: ClassVar = True
    takes_scans: ClassVar = True

    def refusal(self, simulator: object, trained_on: object) -> str | None:
        if getattr(simulator, "is_line", False):
            return "takes no refraction line; use model=corrector, or model=direct."
        return another_rig(simulator, trained_on)

    def offers(self, simulator: Any) -> dict[str, Any]:
        d = getattr(simulator, "dimensions", 2)
        return {"n_hints": N_HINTS[d], "dimensions": d}

    def call(self, model: Any, given: tuple[list[Problem], list[int]]) -> list[Tensor]:
        problems, first = given
        answers: dict[int, Tensor] = {}
        for shape in dict.fromkeys(problem.grid.shape for problem in problems):
            alike = [k for k, problem in enumerate(problems) if problem.grid.shape == shape]
            found = _staged(model, [problems[k] for k in alike], np.take(first, alike))
            answers |= dict(zip(alike, found, strict=True))
        return [answers[k] for k in range(len(problems))]

    def pooled(self, draws: Sequence[list[Tensor]]) -> list[Tensor]:
        pooled = []
        for answers in zip(*draws, strict=True):
            mean, between = Answer.of(answers)
            assert between is not None
            within = mean[:, 1:].exp() if mean.shape[1] > 1 else torch.zeros_like(mean)
            reaches = torch.hypot(within, between[:, :1]).clamp(min=1e-9).log()
            pooled.append(torch.cat([mean[:, :1], reaches.expand_as(mean[:, [0, 0]])], dim=1))
        return pooled

    def image(self, model: Any, measurement: Measurement, grid: Grid) -> Picture:
        problem = pose(model, measurement)
        picture, *reaches = model(([problem], [0]))[0][-1].numpy(force=True)
        ends = zip((-1, 1), reaches, strict=False)
        medium, low, high = problem.medium(picture), float(model.faintest), float(model.strongest)
        usual = np.sqrt(low * high)
        return Picture(
            medium,
            measurement.times - problem.slowness * measurement.acquisition.lengths,
            np.where(np.isfinite(picture), medium.slowness / problem.slowness - 1, np.nan),
            problem.contrast / usual,
            (low / usual / _MARGIN, high / usual * _MARGIN),
            tuple(problem.medium(picture + sign * np.exp(reach)) for sign, reach in ends),
        )


def pose(model: Any, measurement: Measurement) -> Problem:
    """The problem of a measurement, on about ``size``² nodes in the proportions of its outline.

    A volume has about (``size`` / 2)³.
    """
    acquisition, times = measurement.acquisition, measurement.times
    rig, size = model.card.simulator, getattr(model.net, "size", 40)
    is_fixed = isinstance(rig, RigSimulator)
    spans = np.ptp((rig.acquisition if is_fixed else acquisition).corners, axis=0)
    if len(spans) == 3:
        counts = np.rint(spans / np.cbrt(spans.prod()) * size / 2 / _STRIDE[3]).clip(2)
        return Problem(acquisition, times, tuple(_STRIDE[3] * int(n) for n in counts), is_fixed)
    # Few shapes, where layouts differ, so that a batch falls into few groups.
    aspects = [np.divide(*spans).clip(1 / 16, 16)] if is_fixed else [1, 1.5, 2.6, 6]
    shapes = [
        tuple(
            _STRIDE[2] * max(round(size * aspect**power / _STRIDE[2]), 1) for power in (0.5, -0.5)
        )
        for aspect in aspects
    ]
    return Problem(acquisition, times, min(shapes, key=lambda shape: max(spans / shape)), is_fixed)


def _staged(model: Any, problems: list[Problem], first: np.ndarray) -> Tensor:
    """(B, stages, c, ...) for problems of one shape."""
    nx, ny, *_ = problems[0].grid.shape
    count = 1 if model.training else min(model.card.views, 8 if nx == ny else 4)
    answers: list[Tensor] = []
    last: Any = [None] * len(problems)
    for _ in range(getattr(model.net, "stages", 1)):
        # On one thread: the matrices are small, and the GIL lets only more ranks share the work.
        with _libraries().limit(limits=1, user_api="blas"):
            maps = np.stack([p.hints(picture) for p, picture in zip(problems, last, strict=True)])
        hints = torch.from_numpy(maps).to(model.faintest)
        answers.append(
            torch.stack([_viewed(model.net, hints, first + k) for k in range(count)]).mean(0)
        )
        last = answers[-1][:, 0].numpy(force=True)
    return torch.stack(answers, 1)


def _viewed(net: Any, hints: Tensor, views: np.ndarray) -> Tensor:
    """The net's answer (B, c, ...) to each sample in its own view, moved back."""
    flips = [
        [axis for axis, bit in enumerate((2, 1, 8)[: hints.ndim - 2], 1) if view & bit]
        for view in views
    ]
    swaps = (views & 4 > 0) & (hints.shape[2] == hints.shape[3])
    return viewed(net, hints, flips, swaps.tolist(), HEADING)


ENCODER = UnrolledEncoder()
