"""Replaying a net's forward and backward passes as CUDA graphs, for ``compile=cuda_graphs``.

A small net's step is hundreds of tiny kernels, and the GPU finishes each before Python has launched
the next. A CUDA graph records the kernels once, and then launches them all in one call.
"""

from collections.abc import Callable, Sequence
from typing import Any

import torch
from torch import Tensor, nn
from torch.autograd.function import once_differentiable

from ringtomo.errors import InputError

_WARMUP_STEPS = 3  # in which cuDNN chooses its kernels and allocates, as it may not while recorded


def train_with_cuda_graphs(net: nn.Module) -> None:
    """Change a ``net`` in place, so that its training steps on a GPU replay CUDA graphs.

    The net must launch the same kernels for every batch of one shape, must never wait for the GPU,
    and must be called once in each step. Evaluation, and any call on a CPU, stay as they are.
    """
    net.forward = _GraphedForward(net)


class _GraphedForward:
    """A replacement for a net's ``forward`` that records one `_Recording` for each input shape."""

    def __init__(self, net: nn.Module) -> None:
        self._net = net
        self._eager_forward = net.forward
        self._recordings: dict[tuple[Any, ...], _Recording] = {}
        self._is_recording = False

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        inputs = [*arguments, *keywords.values()]
        is_training = self._net.training and torch.is_grad_enabled()
        is_on_gpu = any(weight.is_cuda for weight in self._net.parameters())
        if self._is_recording or not (is_training and is_on_gpu):
            return self._eager_forward(*arguments, **keywords)
        if not all(isinstance(x, Tensor) and x.is_cuda and not x.requires_grad for x in inputs):
            raise self._refusal("its inputs are not all constant tensors on the GPU")
        weights = {name: w for name, w in self._net.named_parameters() if w.requires_grad}
        shapes = tuple((tensor.shape, tensor.dtype) for tensor in inputs)
        key = shapes, tuple(keywords), tuple(weights), torch.is_autocast_enabled("cuda")
        if key not in self._recordings:
            self._recordings[key] = self._record(inputs, list(keywords), weights)
        return _Replay.apply(self._recordings[key], inputs, *weights.values())

    def _record(
        self, inputs: list[Tensor], keywords: list[str], weights: dict[str, nn.Parameter]
    ) -> "_Recording":
        """Record the net's forward and backward passes as CUDA graphs; return the `_Recording`.

        Args:
            inputs: the tensors to call the net on.
            keywords: the names under which the last of those are passed.
            weights: the net's trainable parameters, by name.
        """
        # These share the weights' memory, but not the hooks that DDP hangs on their gradients.
        aliases = {name: weight.detach().requires_grad_() for name, weight in weights.items()}
        n_positional = len(inputs) - len(keywords)

        def forward(tensors: Sequence[Tensor]) -> Tensor:
            named = dict(zip(keywords, tensors[n_positional:], strict=True))
            output = torch.func.functional_call(
                self._net, aliases, (*tensors[:n_positional],), named
            )
            if not isinstance(output, Tensor):
                raise self._refusal("its answer is not one tensor")
            return output

        is_mixed = torch.is_autocast_enabled("cuda")
        self._is_recording = True
        try:
            # A cached 16-bit copy of a weight would be replayed for ever, however the weight moved.
            with torch.autocast("cuda", enabled=is_mixed, cache_enabled=False):
                return _Recording(forward, inputs, list(aliases.values()))
        except torch.OutOfMemoryError:
            raise
        except RuntimeError as error:
            raise self._refusal(str(error).partition("\n")[0]) from error
        finally:
            self._is_recording = False

    def _refusal(self, reason: str) -> InputError:
        """Return the InputError that says that the net cannot run as a CUDA graph.

        ``reason`` is a phrase on why not, which goes into the message.
        """
        name = type(self._net).__name__
        return InputError(f"{name} cannot run as a CUDA graph ({reason}); use compile=false.")


class _Recording:
    """The CUDA graphs of a forward and a backward pass, with the tensors they read and write."""

    def __init__(
        self,
        forward: Callable[[Sequence[Tensor]], Tensor],
        inputs: list[Tensor],
        weights: list[Tensor],
    ) -> None:
        def backward(output: Tensor, output_gradient: Tensor) -> Tensor:
            with torch.autocast("cuda", enabled=False):
                gradients = torch.autograd.grad(output, weights, output_gradient)
                return torch.cat([gradient.flatten() for gradient in gradients])

        self.weight_shapes = [weight.shape for weight in weights]
        self.inputs = [tensor.clone() for tensor in inputs]
        stream = torch.cuda.Stream()
        stream.wait_stream(torch.cuda.current_stream())
        with torch.cuda.stream(stream):
            for _ in range(_WARMUP_STEPS):
                output = forward(self.inputs)
                backward(output, torch.ones_like(output))
        torch.cuda.current_stream().wait_stream(stream)
        self.output_gradient = torch.empty_like(output)

        # The loader's thread pins memory meanwhile, which the default mode would take for a fault.
        options: dict[str, Any] = {"stream": stream, "capture_error_mode": "thread_local"}
        self.forward_graph = torch.cuda.CUDAGraph()
        with torch.cuda.graph(self.forward_graph, **options):
            output = forward(self.inputs)
        self.backward_graph = torch.cuda.CUDAGraph()
        with torch.cuda.graph(self.backward_graph, self.forward_graph.pool(), **options):
            self.flat_gradient = backward(output, self.output_gradient)
        self.output = output.detach()


class _Replay(torch.autograd.Function):
    """The autograd operation that replays a `_Recording`, as a function of the net's weights."""

    @staticmethod
    def forward(ctx: Any, recording: _Recording, inputs: list[Tensor], *_weights: Tensor) -> Tensor:
        """Return the net's output, by replaying a recorded forward CUDA graph.

        Args:
            ctx: autograd's context, which keeps the recording for the backward pass.
            recording: the net's `_Recording`, which holds the graphs.
            inputs: a list of the tensors that the net is called on.
            *_weights: the net's weights. They are not used, and are passed only for autograd to
                track.
        """
        ctx.recording = recording
        for recorded, tensor in zip(recording.inputs, inputs, strict=True):
            recorded.copy_(tensor)
        recording.forward_graph.replay()
        return recording.output.clone()

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, output_gradient: Tensor) -> tuple[Tensor | None, ...]:
        """Return a tuple of the weights' gradients, by replaying the backward CUDA graph.

        ``ctx`` is autograd's context, and ``output_gradient`` is the gradient by the net's output.
        The tuple starts with two Nones, for the recording and the inputs.
        """
        recording, shapes = ctx.recording, ctx.recording.weight_shapes
        recording.output_gradient.copy_(output_gradient)
        recording.backward_graph.replay()
        # A copy, since the next replay overwrites these, and gradients may be accumulating.
        parts = recording.flat_gradient.clone().split([shape.numel() for shape in shapes])
        gradients = [part.view(shape) for part, shape in zip(parts, shapes, strict=True)]
        return None, None, *gradients
