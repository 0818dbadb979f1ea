"""The unrolled net's encoder: the solver and the net take turns. No gradient passes the solver."""

from functools import cache
from typing import Any, ClassVar

import numpy as np
import torch
from threadpoolctl import ThreadpoolController
from torch import Tensor

from ringtomo.errors import InputError
from ringtomo.nets.encoders.base import Encoder, Picture
from ringtomo.nets.encoders.hints import HEADING, N_HINTS, Problem
from ringtomo.physics.acquisition import Acquisition
from ringtomo.physics.grid import Grid
from ringtomo.physics.rig import RigSimulator

_STRIDE = 8  # of the U-Net's coarsest level
_MARGIN = 2.0  # on the range of contrasts that a few hundred training samples showed

_libraries = cache(ThreadpoolController)


class UnrolledEncoder(Encoder):
    """Problems and the first view of each, to the picture (B, stages, nx, ny) after each stage.

    A view is one of the grid's symmetries: four, or eight if it is square.
    """

    scales: ClassVar = ("faintest", "strongest")

    def refusal(self, simulator: object, trained_on: object) -> str | None:
        if (
            isinstance(trained_on, RigSimulator)
            and getattr(simulator, "rig", None) != trained_on.rig
        ):
            return (
                "is for another rig than the data; use data of its own, or train on with weights=."
            )
        return None

    def offers(self, simulator: Any) -> dict[str, Any]:
        return {"n_hints": N_HINTS}

    def call(self, model: Any, given: tuple[list[Problem], list[int]]) -> Tensor:
        (problems, first), shape = given, grid_shape(model)
        # On one rig, where a node lies says what is likely there. On others it says nothing.
        placed = isinstance(model.card.simulator, RigSimulator)
        count = 1 if model.training else min(model.card.views, 8 if shape[0] == shape[1] else 4)
        pictures: list[Tensor] = []
        last: Any = [None] * len(problems)
        for _ in range(getattr(model.net, "stages", 1)):
            hints = torch.from_numpy(_hints(problems, last, placed)).to(model.faintest)
            answers = [_viewed(model.net, hints, np.add(first, k)) for k in range(count)]
            pictures.append(torch.stack(answers).mean(0))
            last = pictures[-1].numpy(force=True)
        return torch.stack(pictures, 1)

    def image(
        self,
        model: Any,
        acquisition: Acquisition,
        times: np.ndarray,
        grid: Grid,
        water: float | None,
    ) -> Picture:
        problem = Problem(acquisition, times, grid_shape(model))
        picture = model(([problem], [0]))[0, -1].numpy(force=True)
        medium, low, high = problem.medium(picture), float(model.faintest), float(model.strongest)
        usual = np.sqrt(low * high)
        return Picture(
            medium,
            times - problem.slowness * acquisition.lengths,
            np.where(np.isfinite(picture), medium.slowness / problem.slowness - 1, np.nan),
            problem.contrast / usual,
            (low / usual / _MARGIN, high / usual * _MARGIN),
        )


def grid_shape(model: Any) -> tuple[int, ...]:
    """That of the net's pictures: about ``size``² nodes, in the proportions of its rig."""
    rig, size, aspect = model.card.simulator, getattr(model.net, "size", 40), 1.0
    if isinstance(rig, RigSimulator):
        aspect = np.sqrt(np.divide(*np.ptp(rig.acquisition.corners, axis=0)).clip(1 / 16, 16))
    return tuple(_STRIDE * max(round(size * aspect**sign / _STRIDE), 1) for sign in (1, -1))


def _hints(problems: list[Problem], pictures: Any, placed: bool) -> np.ndarray:
    """On one thread: the matrices are small, and the GIL lets only more ranks share the work."""
    with _libraries().limit(limits=1, user_api="blas"):
        return np.stack([p.hints(last, placed) for p, last in zip(problems, pictures, strict=True)])


def _viewed(net: Any, hints: Tensor, views: np.ndarray) -> Tensor:
    """The net's answer (B, nx, ny) to each sample in its own view, moved back."""
    flips = [[axis for axis in (-2, -1) if view & -axis] for view in views]
    swaps = (views & 4 > 0) & (hints.shape[-2] == hints.shape[-1])
    moved = []
    for maps, flip, swap in zip(hints, flips, swaps, strict=True):
        maps = maps.flip(flip).mT if swap else maps.flip(flip)
        maps[HEADING] *= -1 if swap else 1
        maps[HEADING + 1] *= (-1) ** len(flip)
        moved.append(maps)
    answers = net(torch.stack(moved))
    if answers.shape != hints[:, 0].shape:
        raise InputError(
            f"{type(net).__name__} returned shape {tuple(answers.shape)}; make it return "
            f"{tuple(hints[:, 0].shape)}."
        )
    back = zip(answers.to(hints.dtype), flips, swaps, strict=True)
    return torch.stack([(one.mT if swap else one).flip(flip) for one, flip, swap in back])


ENCODER = UnrolledEncoder()
