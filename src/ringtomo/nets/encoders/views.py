"""Running a net on flipped and transposed views of its input."""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor

from ringtomo.errors import InputError


def call_in_views(
    net: Any,
    inputs: Tensor,
    flips: Sequence[list[int]],
    swaps: Sequence[bool],
    heading: int,
    odd: Sequence[int] = (),
) -> Tensor:
    """Flip and transpose each sample (B, C, ...), run a net, and undo that on its output.

    Args:
        net: the net to run.
        inputs: the samples' maps (B, C, ...).
        flips: for each sample, the axes to reverse, of which x is 1.
        swaps: for each sample, whether x and y then change places.
        heading: the channel with the cosine of twice the rays' angle. The next has its sine.
        odd: any other channels that change sign when x and y change places.

    Returns:
        The net's output (B, c, ...), in the original orientation.
    """
    moved = []
    for maps, flip, swap in zip(inputs, flips, swaps, strict=True):
        maps = maps.flip(flip)  # a copy, even with no axes
        if swap:
            maps = maps.transpose(1, 2)
            for channel in heading, *odd:
                maps[channel] *= -1
        is_mirrored_in_plan = (1 in flip) != (2 in flip)
        if is_mirrored_in_plan:
            maps[heading + 1] *= -1
        moved.append(maps)
    answers = net(torch.stack(moved))
    if answers.shape == inputs[:, 0].shape:
        answers = answers[:, None]
    elif answers.shape != inputs[:, :3].shape:
        raise InputError(
            f"{type(net).__name__} returned shape {tuple(answers.shape)}; make it return "
            f"{tuple(inputs[:, 0].shape)}."
        )
    restored = []
    for maps, flip, swap in zip(answers.to(inputs.dtype), flips, swaps, strict=True):
        if swap:
            maps = maps.transpose(1, 2)
        restored.append(maps.flip(flip))
    return torch.stack(restored)
