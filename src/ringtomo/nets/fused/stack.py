"""A stack of convolutions as one autograd operation, and the test of when to use it."""

from collections.abc import Iterable, Sequence
from itertools import compress
from typing import Any, NamedTuple, Self

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from ringtomo.nets.fused.passes import Passes
from ringtomo.nets.fused.winograd import WINDOWS
from ringtomo.nets.portable import is_transformed

FEWEST_SAMPLES = 16  # one scan and its views are not worth compiling for


class Stack(NamedTuple):
    """The weights and biases of convolutions with one window, stride 1, and ReLUs between.

    They map (B, θ, in) or (B, θ, ρ, in) to (..., out). Beyond the edges they read zero, except that
    θ may be ``periodic``.
    """

    weights: Sequence[Tensor]  # each (out, in, *window)
    biases: Sequence[Tensor | None]
    last_relu: bool = False
    periodic: bool = True

    @classmethod
    def of(cls, layers: Iterable[Any], **options: bool) -> Self:
        """Build a `Stack` from the weights and biases of ``layers``, some convolution modules.

        ``options`` may set its ``last_relu`` and ``periodic``.
        """
        weights, biases = zip(*((layer.weight, layer.bias) for layer in layers), strict=True)
        return cls(weights, biases, **options)


def suits(signal: Tensor, module: nn.Module, window: Sequence[float]) -> bool:
    """Return whether the fused CPU kernels can replace a ``module``'s convolutions for a batch.

    ``signal`` is the batch's input tensor, and ``window`` is a tuple of the sides of the
    convolutions' window. The kernels cannot be used under a tracer, or if the module's layers have
    hooks: those must see the layers run.
    """
    return (
        not (torch.compiler.is_compiling() or torch.jit.is_tracing() or is_transformed())
        and signal.is_cpu
        and bool(torch.backends.mkldnn.enabled)  # off, it asks for the plainest kernels
        and len(signal) >= FEWEST_SAMPLES
        and window in WINDOWS
        and next(module.parameters()).dtype == torch.float32
        and not any(c._forward_hooks or c._forward_pre_hooks for c in list(module.modules())[1:])
    )


def run(stack: Stack, signal: Tensor) -> Tensor:
    """Apply a `Stack` of convolutions to a batch with the fused CPU kernels; return the output.

    ``stack`` holds the weights and biases, and ``signal`` is a tensor of shape (B, ..., input
    channels). The result has shape (B, ..., output channels), and is float32 whatever autocast
    says.
    """
    return _Run.apply(stack, torch.is_grad_enabled(), signal.float(), *stack.weights, *stack.biases)


class _Run(torch.autograd.Function):
    """The autograd function that runs a `Stack` with the fused kernels."""

    @staticmethod
    def forward(ctx: Any, stack: Stack, keep: bool, signal: Tensor, *tensors: Any) -> Tensor:
        """Return a convolution stack's output, a tensor of shape (B, ..., output channels).

        Args:
            ctx: autograd's context.
            stack: the `Stack` of convolutions.
            keep: whether to save the activations in ``ctx``.
            signal: the input, a tensor of shape (B, ..., input channels).
            tensors: the stack's weights and biases again, so that autograd tracks them.
        """
        weights, threads = list(map(_array, stack.weights)), torch.get_num_threads()
        ctx.stack = stack
        ctx.passes = Passes(weights, stack.last_relu, stack.periodic, signal.shape, threads)
        biases = [0 if bias is None else _array(bias) for bias in stack.biases]
        answer = signal.new_empty(*signal.shape[:-1], len(weights[-1]))
        kept = ctx.passes.forward(_array(signal), biases, answer.numpy(), keep)
        ctx.save_for_backward(signal, *tensors, *map(torch.from_numpy, kept))
        return answer

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> tuple[Tensor | None, ...]:
        """Return the gradients of the signal, weights and biases, from the output's gradient.

        ``ctx`` is autograd's context, and ``gradients`` holds one tensor, the output's gradient.
        The returned tuple starts with two Nones, for ``stack`` and ``keep``.
        """
        saved, needs = ctx.saved_tensors, ctx.needs_input_grad[2:]
        inputs, kept = saved[: len(needs)], [tensor.numpy() for tensor in saved[len(needs) :]]
        input_gradients: Iterable[Tensor]
        if torch.is_grad_enabled():  # the gradient is itself to be differentiated
            output, wanted = _differentiable(ctx.stack, inputs[0]), list(compress(inputs, needs))
            input_gradients = torch.autograd.grad(output, wanted, gradients, create_graph=True)
        else:
            by_signal = inputs[0].new_empty(inputs[0].shape)
            by_parameters = ctx.passes.backward(kept, _array(gradients[0]), by_signal.numpy())
            input_gradients = compress([by_signal, *map(torch.from_numpy, by_parameters)], needs)
        remaining = iter(input_gradients)
        return None, None, *(next(remaining) if needed else None for needed in needs)


def _array(tensor: Tensor) -> np.ndarray:
    """Return a CPU ``tensor``'s values as a contiguous NumPy array."""
    return tensor.detach().contiguous().numpy()


def _differentiable(stack: Stack, signal: Tensor) -> Tensor:
    """Apply a `Stack` of convolutions to a batch with PyTorch's own operations; return the output.

    ``stack`` holds the weights and biases, and ``signal`` is a tensor of shape (B, ..., input
    channels). The result has shape (B, ..., output channels), and can be differentiated twice.
    """
    signal, length = signal.movedim(-1, 1), signal.shape[1]
    for k, (weight, bias) in enumerate(zip(stack.weights, stack.biases, strict=True), 1):
        padding = [size // 2 for size in weight.shape[2:]]
        if stack.periodic:
            signal = signal[:, :, torch.arange(-padding[0], length + padding[0]) % length]
            padding[0] = 0
        convolve = functional.conv1d if len(padding) == 1 else functional.conv2d
        signal = convolve(signal, weight, bias, padding=padding)
        signal = signal.relu() if stack.last_relu or k < len(stack.weights) else signal
    return signal.movedim(1, -1)
