"""Convolutions that are periodic in angle, on signals laid out as (batch, angle, channel).

With channels last, the CPU's and the GPU's fast kernels take the tensors as they are.
"""

from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from ringtomo.nets import fused
from ringtomo.nets.portable import is_transformed


class _Wrap(torch.autograd.Function):
    """Periodic padding whose backward pass is one copy; autograd's own makes five."""

    @staticmethod
    def forward(ctx: Any, signal: Tensor, width: int) -> Tensor:
        """Return the tensor ``signal`` with axis 1 padded periodically by ``width`` at each end.

        ``ctx`` is autograd's context.
        """
        ctx.width = width
        return torch.cat([signal[:, -width:], signal, signal[:, :width]], dim=1)

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> tuple[Tensor, None]:
        """Return the unpadded tensor's gradient from the padded one's, and None for the width.

        ``ctx`` is autograd's context, and ``gradients`` holds one tensor, the padded one's
        gradient.
        """
        (padded,), width = gradients, ctx.width
        gradient = padded[:, width:-width].clone()
        gradient[:, -width:].add_(padded[:, :width])
        gradient[:, :width].add_(padded[:, -width:])
        return gradient, None


def wrap(signal: Tensor, width: int) -> Tensor:
    """Return the tensor ``signal`` with its axis 1 padded periodically by ``width`` at each end."""
    length = signal.shape[1]
    if 0 < width <= length and not is_transformed():
        return _Wrap.apply(signal, width)
    return signal[:, torch.arange(-width, length + width, device=signal.device) % length]


class PeriodicConv(nn.Conv1d):
    """A periodic 1-D convolution that maps (B, L, in) to (B, L / stride, out)."""

    def forward(self, input: Tensor) -> Tensor:
        """Convolve an ``input`` (B, length, in) periodically; return (B, length / stride, out).

        It uses the fused CPU kernels if they apply.
        """
        stride, taps = self.stride[0], self.kernel_size[0] / self.stride[0]
        if input.shape[1] % stride or not fused.suits(input, self, (taps,)):
            return self._plain(input)
        # With each stride's places side by side as channels, the stride is 1.
        weight = self.weight.unflatten(2, (-1, stride)).permute(0, 3, 1, 2).flatten(1, 2)
        signal = input.reshape(len(input), -1, weight.shape[1])
        return fused.run(fused.Stack([weight], [self.bias]), signal)

    def _plain(self, input: Tensor) -> Tensor:
        """Convolve an ``input`` (B, length, in) periodically; return (B, length / stride, out).

        It uses PyTorch's own kernels.
        """
        padded = wrap(input, (self.kernel_size[0] - self.stride[0]) // 2)
        # As an image one pixel wide, because conv1d has no channels-last kernels.
        image = padded.unsqueeze(1).permute(0, 3, 1, 2)
        result = functional.conv2d(image, self.weight.unsqueeze(2), self.bias, (1, self.stride[0]))
        return result.permute(0, 2, 3, 1).squeeze(1)


class LocalStack(nn.Sequential):
    """Periodic convolutions of one odd window that keep the channels, each followed by a ReLU."""

    def forward(self, input: Tensor) -> Tensor:
        """Apply the convolutions and ReLUs to an ``input`` (B, length, channels); keep its shape.

        It uses the fused CPU kernels if they apply.
        """
        stack = fused.Stack.of(list(self)[::2], last_relu=True)
        if not fused.suits(input, self, stack.weights[0].shape[2:]):
            return super().forward(input)
        return fused.run(stack, input)
