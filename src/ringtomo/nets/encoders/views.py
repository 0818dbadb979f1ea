"""Showing a net each sample of a batch in one of a grid's symmetries."""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor

from ringtomo.errors import InputError


def viewed(
    net: Any,
    inputs: Tensor,
    flips: Sequence[list[int]],
    swaps: Sequence[bool],
    heading: int,
    odd: Sequence[int] = (),
) -> Tensor:
    """Give a net's answer (B, c, ...) to each sample in its own view, moved back.

    Args:
        flips: for each sample, the axes to reverse, of which x is 1.
        swaps: for each, whether x and y then change places.
        heading: the channel with the cosine of twice the rays' angle. The next has its sine.
        odd: any other channels that change sign when x and y change places.
    """
    moved = []
    for maps, flip, swap in zip(inputs, flips, swaps, strict=True):
        maps = maps.flip(flip).transpose(1, 2) if swap else maps.flip(flip)
        for channel in heading, *odd:
            maps[channel] *= -1 if swap else 1
        maps[heading + 1] *= (-1) ** len({1, 2} & {*flip})
        moved.append(maps)
    answers = net(torch.stack(moved))
    if answers.shape == inputs[:, 0].shape:
        answers = answers[:, None]
    elif answers.shape != inputs[:, :3].shape:
        raise InputError(
            f"{type(net).__name__} returned shape {tuple(answers.shape)}; make it return "
            f"{tuple(inputs[:, 0].shape)}."
        )
    back = zip(answers.to(inputs.dtype), flips, swaps, strict=True)
    return torch.stack(
        [(one.transpose(1, 2) if swap else one).flip(flip) for one, flip, swap in back]
    )
