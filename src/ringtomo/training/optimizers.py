"""Muon, the optimiser of the strong recipe."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any

import torch
from torch import Tensor
from torch.optim import Optimizer
from torch.optim.adamw import adamw

from ringtomo.errors import check_number
from ringtomo.hardware import cpu_has_bf16

_ADAMW_UPDATE_RMS = 0.2  # the typical size of an AdamW update, to which Muon's are scaled
_THINNEST = 8  # a matrix with fewer rows or columns has too few directions to even out


class Muon(Optimizer):
    """The Muon optimiser: momentum with all singular values set to about one.

    It follows Jordan et al. (2024). Unlike PyTorch's, it takes convolutions, as matrices (out, in ×
    window), and gives the biases and thin layers AdamW. Updates are scaled to AdamW's size, so one
    learning rate serves both.
    """

    def __init__(
        self,
        params: Iterable[Tensor],
        lr: float = 3e-3,
        momentum: float = 0.95,
        weight_decay: float = 0.02,
    ) -> None:
        check_number("optimizer.momentum", momentum, 0, 1)
        check_number("optimizer.weight_decay", weight_decay, 0)
        super().__init__(params, {"lr": lr, "momentum": momentum, "weight_decay": weight_decay})

    @torch.no_grad()
    def step(self, closure: Callable[[], Any] | None = None) -> Any:
        """Update all parameters once, and return the loss from ``closure`` if there is one."""
        with torch.enable_grad():
            loss = closure() if closure else None
        for group in self.param_groups:
            by_shape: dict[torch.Size, list[Tensor]] = defaultdict(list)
            thin: list[Tensor] = []
            for weight in (p for p in group["params"] if p.grad is not None):
                is_matrix = weight.ndim > 1 and min(len(weight), weight[0].numel()) >= _THINNEST
                if is_matrix:
                    by_shape[weight.shape].append(weight)
                else:
                    thin.append(weight)
            for weights in by_shape.values():
                self._orthogonal_step(weights, group)
            self._adam_step(thin, group)
        return loss

    def _orthogonal_step(self, weights: list[Any], group: dict[str, Any]) -> None:
        """Update ``weights``, a list of tensors of one shape, by their orthogonalised momentum.

        They change in place. ``group`` is the optimiser's parameter group, with the learning rate,
        momentum and weight decay.
        """
        directions = []
        for weight in weights:
            state = self.state[weight]
            if not state:
                state["velocity"] = torch.zeros_like(weight)
            state["velocity"].lerp_(weight.grad, 1 - group["momentum"])
            directions.append(weight.grad.lerp(state["velocity"], group["momentum"]).flatten(1))
        updates = orthogonalise(torch.stack(directions))
        size = _ADAMW_UPDATE_RMS * max(updates.shape[1:]) ** 0.5
        for weight, update in zip(weights, updates, strict=True):
            weight.mul_(1 - group["lr"] * group["weight_decay"])
            weight.add_(update.reshape(weight.shape), alpha=-group["lr"] * size)

    def _adam_step(self, weights: list[Any], group: dict[str, Any]) -> None:
        """Update ``weights``, a list of biases and thin weight tensors, in place by Adam.

        ``group`` is the optimiser's parameter group, with the learning rate.
        """
        for weight in weights:
            if not self.state[weight]:
                moments = {key: torch.zeros_like(weight) for key in ("mean", "square")}
                self.state[weight] = {"step": torch.tensor(0.0), **moments}
        mean, square, step = (
            [self.state[w][key] for w in weights] for key in ("mean", "square", "step")
        )
        adamw(
            weights, [w.grad for w in weights], mean, square, [], step,
            amsgrad=False, beta1=0.9, beta2=0.99, lr=group["lr"], weight_decay=0, eps=1e-8,
            maximize=False, has_complex=any(w.is_complex() for w in weights),
        )  # fmt: skip


def orthogonalise(matrices: Tensor) -> Tensor:
    """Return the given ``matrices`` (B, m, n) with their singular values brought near one.

    It takes five Newton–Schulz steps.
    """
    tall = matrices.shape[1] > matrices.shape[2]
    x = matrices.mT if tall else matrices
    x = x / (x.norm(dim=(1, 2), keepdim=True) + 1e-12)
    if _has_bf16(x) and not x.is_complex():
        x = x.bfloat16()
    for _ in range(5):
        gram = x @ x.mH
        polynomial = torch.baddbmm(gram, gram, gram, beta=-4.7750, alpha=2.0315)
        x = torch.baddbmm(x, polynomial, x, beta=3.4445)
    return (x.mT if tall else x).to(matrices.dtype)


def _has_bf16(tensor: Tensor) -> bool:
    """Return whether the device that a ``tensor`` is on has native bfloat16 arithmetic."""
    if tensor.is_cuda:
        return torch.cuda.is_bf16_supported(including_emulation=False)
    return tensor.is_cpu and cpu_has_bf16()
