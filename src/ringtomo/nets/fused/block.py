"""A U-Net's residual block as one step of autograd, and the choice of when to take it."""

from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from ringtomo.nets.fused import squares
from ringtomo.nets.fused.direct import NO_RELU, RELU
from ringtomo.nets.fused.stack import suits, traced_gradients
from ringtomo.physics.eikonal.lanes import WIDTH
from ringtomo.physics.eikonal.schemes.node import empty_lanes
from ringtomo.physics.eikonal.threads import in_order

_FEWEST_SAMPLES = 16  # one scan and its views are not worth compiling for


def residual(x: Tensor, block: nn.Module) -> Tensor:
    """``x + second(relu(first(x)))``, for a block's two 3 × 3 convolutions of (B, C, H, W)."""
    first, second = block.children()
    if (
        suits(x, block)
        and not torch.is_autocast_enabled("cpu")  # PyTorch's bf16 is as fast
        and len(x) >= _FEWEST_SAMPLES
        and x.shape[1] % squares.CHANNELS == 0
    ):
        return _Run.apply(x, first.weight, first.bias, second.weight, second.bias)
    return x + second(first(x).relu_())


class _Run(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, x: Tensor, w1: Tensor, b1: Tensor, w2: Tensor, b2: Tensor) -> Tensor:
        hidden, _ = _layer(x, w1, bias=b1, least=0)
        ctx.save_for_backward(hidden, x, w1, b1, w2, b2)
        return _layer(hidden, w2, bias=b2, added=x)[0]

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> tuple[Tensor | None, ...]:
        (after,), (hidden, *inputs) = gradients, ctx.saved_tensors
        x, w1, b1, w2, b2 = inputs
        if torch.is_grad_enabled():
            again = functional.conv2d(functional.conv2d(x, w1, b1, 1, 1).relu(), w2, b2, 1, 1)
            return traced_gradients(x + again, inputs, ctx.needs_input_grad, after)
        # The transpose of a convolution is one too, with the window reversed.
        back1, back2 = (weight.flip(2, 3).transpose(0, 1) for weight in (w1, w2))
        between, by_w2 = _layer(after, back2, gates=hidden, before=hidden)
        by_x, by_w1 = _layer(between, back1, added=after, before=x)
        return by_x, by_w1, between.sum((0, 2, 3)), by_w2, after.sum((0, 2, 3))


def _layer(
    given: Tensor,
    weight: Tensor,
    bias: Tensor | None = None,
    added: Tensor | None = None,
    least: float = -np.inf,
    gates: Tensor | None = None,
    before: Tensor | None = None,
) -> tuple[Tensor, Tensor | None]:
    """`squares.convolve` of tensors: the result, and the gradient by the weights if asked for."""
    (samples, channels, *sides), kernel = given.shape, torch.from_numpy(squares.KERNEL)
    row = channels // WIDTH, WIDTH

    def signal(images: Tensor | None) -> np.ndarray:
        images = given[:0] if images is None else images
        return images.detach().permute(0, 2, 3, 1).contiguous().view(-1, *row).numpy()

    result = torch.empty_like(given, memory_format=torch.channels_last)
    at_points = (kernel @ weight.permute(2, 3, 1, 0).reshape(9, -1)).view(-1, channels, *row)
    offsets = (given.new_zeros(row) if bias is None else bias.detach().view(row)).numpy()
    arguments = (
        *(signal(given), at_points.numpy(), offsets, signal(added), np.float32(least)),
        *(signal(gates), NO_RELU if gates is None else RELU, signal(result), signal(before)),
    )
    shares = np.array_split(squares.tiles(samples, *sides), torch.get_num_threads())

    def job(k: int) -> Tensor:
        by_points = torch.zeros_like(at_points[: 0 if before is None else None])
        # One tile more than a block, or the points would compete for the same cache lines.
        work = empty_lanes(3, len(kernel), squares.BLOCK + 1, row[0])
        work[2, 0] = 0
        squares.convolve(shares[k], *arguments, by_points.numpy(), work)
        return by_points

    by_points, *others = in_order(job, len(shares), len(shares))
    if before is None:
        return result, None
    by_weight = kernel.flip(1).T @ sum(others, by_points).flatten(1)
    return result, by_weight.view(3, 3, channels, channels).permute(3, 2, 0, 1).contiguous()
