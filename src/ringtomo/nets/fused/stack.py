"""A stack of convolutions as one step of autograd, and the choice of when to take it."""

from collections.abc import Sequence
from functools import reduce
from itertools import chain, compress
from typing import Any, NamedTuple, Self

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from ringtomo.nets.fused.direct import NO_RELU, RELU, Direct, new_signal, taps
from ringtomo.nets.fused.tiles import from_lanes, to_lanes
from ringtomo.nets.fused.winograd import WINDOWS, Winograd
from ringtomo.physics.eikonal.lanes import WIDTH
from ringtomo.physics.eikonal.threads import in_order
from ringtomo.physics.jit import compiled

FEWEST_SAMPLES = 8  # below this, most lanes would be empty
_PLACES = 160  # in a lane of one group: enough for long loops, and few enough for the cache


class Stack(NamedTuple):
    """Convolutions of one odd window and a stride of 1, with ReLUs between.

    They map (B, θ, in) or (B, θ, ρ, in) to (..., out), and are periodic in θ and zero beyond ρ.
    """

    weights: Sequence[Tensor]  # each (out, in, *window)
    biases: Sequence[Tensor | None]
    last_relu: bool

    @classmethod
    def of(cls, layers: Any, last_relu: bool) -> Self:
        """That of some modules' weights and biases."""
        return cls([one.weight for one in layers], [one.bias for one in layers], last_relu)


def suits(signal: Tensor, module: nn.Module) -> bool:
    """Whether the kernels can stand in for a module. Tracers and hooks must see its own layers."""
    return (
        not (torch.compiler.is_compiling() or torch.jit.is_tracing())
        and signal.is_cpu
        and bool(torch.backends.mkldnn.enabled)  # off, it asks for the plainest kernels
        and len(signal) >= FEWEST_SAMPLES
        and next(module.parameters()).dtype == torch.float32
        and not any(c._forward_hooks or c._forward_pre_hooks for c in list(module.modules())[1:])
    )


def run(stack: Stack, signal: Tensor) -> Tensor:
    """The stack's answer, in float32 whatever autocast says."""
    if spare := -len(signal) % WIDTH:
        return run(stack, torch.cat([signal, signal.new_zeros(spare, *signal.shape[1:])]))[:-spare]
    return _Run.apply(stack, torch.is_grad_enabled(), signal.float(), *stack.weights, *stack.biases)


def traced_gradients(
    answer: Tensor, inputs: Sequence[Tensor], needs: Sequence[bool], gradient: Tensor
) -> tuple[Tensor | None, ...]:
    """What ``backward`` returns when the gradient is itself to be differentiated."""
    wanted = list(compress(inputs, needs))
    found = iter(torch.autograd.grad(answer, wanted, gradient, create_graph=True))
    return tuple(next(found) if needed else None for needed in needs)


class _Run(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, stack: Stack, keep: bool, signal: Tensor, *tensors: Any) -> Tensor:
        ctx.stack, ctx.passes = stack, _Passes(stack, signal.shape)
        answer = signal.new_empty(*signal.shape[:-1], len(stack.weights[-1]))
        kept = ctx.passes.forward(_array(signal), answer.numpy(), keep)
        ctx.save_for_backward(signal, *tensors, *map(torch.from_numpy, kept))
        return answer

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> tuple[Tensor | None, ...]:
        saved, needs = ctx.saved_tensors, ctx.needs_input_grad[2:]
        inputs, kept = saved[: len(needs)], [tensor.numpy() for tensor in saved[len(needs) :]]
        if torch.is_grad_enabled():
            again = _differentiable(ctx.stack, inputs[0])
            return None, None, *traced_gradients(again, inputs, needs, gradients[0])
        arrays = ctx.passes.backward(kept, _array(gradients[0]))
        found = (
            torch.from_numpy(array.reshape(given.shape)) if needed else None
            for array, given, needed in zip(arrays, inputs, needs, strict=True)
        )
        return None, None, *found


class _Passes:
    """A stack for batches of one shape, which go through it in groups, a thread to a group."""

    def __init__(self, stack: Stack, shape: torch.Size) -> None:
        self.shape, self.threads, vectors = shape, torch.get_num_threads(), shape[0] // WIDTH
        # On a short ring a lane holds several samples end to end, so that the loops stay long.
        most = max(min(_PLACES // shape[1:-1].numel(), vectors // self.threads), 1)
        per_lane = next(count for count in range(most, 0, -1) if vectors % count == 0)
        self.groups = vectors // per_lane, WIDTH, per_lane * shape[1:-1].numel(), -1
        kind = Winograd if stack.weights[0].shape[2:] in WINDOWS else Direct
        self.layers = [
            kind(_array(weight), 0 if bias is None else _array(bias), (per_lane, *shape[1:-1]))
            for weight, bias in zip(stack.weights, stack.biases, strict=True)
        ]
        self.floors = [
            NO_RELU,
            *[RELU] * (len(self.layers) - 1),
            RELU if stack.last_relu else NO_RELU,
        ]

    def forward(self, given: np.ndarray, answer: np.ndarray, keep: bool) -> list[np.ndarray]:
        """Fill the answer, and return every signal of every group if they are to be kept."""
        given, answer = given.reshape(self.groups), answer.reshape(self.groups)

        def job(k: int) -> list[np.ndarray]:
            signals = [new_signal(*given.shape[2:])]
            _enter(given[k], signals[0], signals[0], NO_RELU)
            for layer, floor in zip(self.layers, self.floors[1:], strict=True):
                signals.append(layer.forward(signals[-1], floor))
            _leave(signals[-1], answer[k])
            return signals if keep else []

        return list(chain(*in_order(job, len(given), self.threads)))

    def backward(self, kept: list[np.ndarray], by_answer: np.ndarray) -> list[np.ndarray]:
        """The gradients by what was given, by each weight and by each bias."""
        by_answer, count = by_answer.reshape(self.groups), len(self.floors)
        by_given = np.empty(self.shape, np.float32).reshape(self.groups)

        def job(k: int) -> list[np.ndarray]:
            signals, by_weights, by_biases = kept[k * count : (k + 1) * count], [], []
            gradient = new_signal(*by_answer.shape[2:])
            _enter(by_answer[k], gradient, signals[-1], self.floors[-1])
            steps = zip(self.layers, signals[:-1], self.floors[:-1], strict=True)
            for layer, given, floor in reversed(list(steps)):
                gradient, by_weight, by_bias = layer.backward(given, floor, gradient)
                by_weights.append(by_weight)
                by_biases.append(by_bias)
            _leave(gradient, by_given[k])
            return by_weights[::-1] + by_biases[::-1]

        shares = in_order(job, len(by_given), self.threads)
        return [by_given, *reduce(lambda a, b: list(map(np.add, a, b)), shares)]


@compiled
def _enter(samples: np.ndarray, signal: np.ndarray, gates: np.ndarray, floor: float) -> None:
    to_lanes((samples, signal, gates, floor))


@compiled
def _leave(signal: np.ndarray, samples: np.ndarray) -> None:
    from_lanes((signal, samples))


def _array(tensor: Tensor) -> np.ndarray:
    return tensor.detach().contiguous().numpy()


def _differentiable(stack: Stack, signal: Tensor) -> Tensor:
    """The same answer from PyTorch's own operations, for a derivative of the gradient."""
    flat = signal.flatten(1, -2)
    table = taps((1, *signal.shape[1:-1]), stack.weights[0].shape[2:])[:, : flat.shape[1]]
    slots = torch.from_numpy(table.T.astype(int)).clamp(max=flat.shape[1])
    for k, (weight, bias) in enumerate(zip(stack.weights, stack.biases, strict=True), 1):
        windows = functional.pad(flat, (0, 0, 0, 1))[:, slots].mT.flatten(2)
        flat = functional.linear(windows, weight.flatten(1), bias)
        flat = flat.relu() if stack.last_relu or k < len(stack.weights) else flat
    return flat.view(*signal.shape[:-1], -1)
