"""The paper's inverse and forward nets, the BCR-Net inside both, and the 2-D filter."""

import math
from itertools import pairwise

import torch
from torch import Tensor, nn

from ringtomo import upgrades
from ringtomo.errors import InputError, check_integer
from ringtomo.nets import fused
from ringtomo.nets.periodic import LocalStack, PeriodicConv, wrap

_WINDOW = 5


class BCRNet(nn.Module):
    """A global periodic convolution, made of local ones at each scale of a learned wavelet.

    Maps (B, N, c) to (B, N, c) with O(c² log N) parameters (Fan, Bohorquez and Ying, 2019).
    """

    def __init__(self, length: int, channels: int, n_layers: int) -> None:
        super().__init__()
        check_integer("model.net.channels", channels, 1, 1024)
        check_integer("model.net.n_layers", n_layers, 1, 64)
        if length % 2:
            raise InputError(
                f"The BCR-Net halves the ring; use an even sensor count, not {length}."
            )
        levels = range(max(n for n in range(length.bit_length() - 2) if length % 2**n == 0))
        c = channels
        self.down = nn.ModuleList(PeriodicConv(c, 2 * c, 6, stride=2, bias=False) for _ in levels)
        # The coarsest level joins the whole ring, so its layers together must reach all round it.
        reach = math.ceil(((length >> len(levels)) - 1) / (2 * n_layers))
        self.coarsest = _local_stack(c, n_layers, max(2 * reach + 1, _WINDOW))
        self.coarsest.register_load_state_dict_pre_hook(upgrades.restore_old_window)
        self.local = nn.ModuleList(_local_stack(2 * c, n_layers) for _ in levels)
        self.up = nn.ModuleList(PeriodicConv(2 * c, 2 * c, 3, bias=False) for _ in levels)

    def forward(self, signal: Tensor) -> Tensor:
        """Map a periodic ``signal`` (B, N, c) down the wavelet levels and back up to (B, N, c)."""
        c, levels = signal.shape[-1], []
        for down in self.down:
            levels.append(down(signal))  # c wavelet channels, then c scaling channels
            signal = levels[-1][..., c:]
        signal = self.coarsest(signal)
        for coefficients, local, up in zip(
            levels[::-1], self.local[::-1], self.up[::-1], strict=True
        ):
            mixed = local(coefficients) + nn.functional.pad(signal, (c, 0))
            signal = up(mixed).reshape(signal.shape[0], -1, c)  # interleaves the two halves
        return signal


class PolarFilter(nn.Module):
    """3 × 3 convolutions with ReLUs between, on (B, N_θ, N_ρ): periodic in θ, zero beyond ρ."""

    def __init__(self, channels: int, n_layers: int) -> None:
        super().__init__()
        widths = [1, *[channels] * (n_layers - 1), 1]
        self.layers = nn.ModuleList(nn.Conv2d(i, o, 3, padding=(0, 1)) for i, o in pairwise(widths))

    def forward(self, field: Tensor) -> Tensor:
        """Filter the polar images (B, angles, radii) in ``field``; return images of that shape."""
        if fused.suits(field, self, (3, 3)):
            return fused.run(fused.Stack.of(self.layers), field.unsqueeze(3)).squeeze(3)
        # Padded once for all layers: each eats one row at either end.
        image = wrap(field, len(self.layers)).unsqueeze(1)
        for layer in self.layers[:-1]:
            image = layer(image).relu_()
        return self.layers[-1](image).squeeze(1)


class InverseNet(nn.Module):
    """The paper's inverse net (Algorithm 2): anomalies (B, N, N) to perturbations (B, N, N_ρ).

    ``skip`` adds a connection around the 2-D filter, which the paper does not have.
    """

    encoded_by = "ring"

    def __init__(
        self,
        n_sensors: int = 160,
        n_rho: int = 80,
        channels: int = 30,
        n_layers: int = 6,
        filter_channels: int = 4,
        filter_layers: int = 5,
        skip: bool = True,
    ) -> None:
        super().__init__()
        check_integer("model.net.filter_channels", filter_channels, 1, 256)
        check_integer("model.net.filter_layers", filter_layers, 1, 64)
        self.back_project = _ring_convolution(n_sensors, n_sensors, n_rho, channels, n_layers)
        self.filter = PolarFilter(filter_channels, filter_layers)
        self.skip = skip
        self.apply(_init_xavier)

    def forward(self, anomaly: Tensor) -> Tensor:
        """Map traveltime anomalies (B, N, N) to slowness perturbations (B, N, N_ρ).

        ``anomaly`` holds the anomalies, by source and offset. The perturbations are by angle and
        radius.
        """
        image = self.back_project(anomaly)
        return image + self.filter(image) if self.skip else self.filter(image)


class ForwardNet(nn.Module):
    """The paper's forward net (Algorithm 1): perturbations (B, N, N_ρ) to anomalies (B, N, N)."""

    encoded_by = "ring"

    def __init__(
        self, n_sensors: int = 160, n_rho: int = 80, channels: int = 30, n_layers: int = 6
    ) -> None:
        super().__init__()
        self.project = _ring_convolution(n_sensors, n_rho, n_sensors, channels, n_layers)
        self.apply(_init_xavier)

    def forward(self, perturbation: Tensor) -> Tensor:
        """Map slowness perturbations (B, N, N_ρ) to traveltime anomalies (B, N, N).

        ``perturbation`` holds the perturbations, by angle and radius. The anomalies are by source
        and offset.
        """
        return self.project(perturbation)


def _ring_convolution(length: int, n_in: int, n_out: int, c: int, n_layers: int) -> nn.Sequential:
    """Build a BCR-Net between two linear layers, mapping (B, length, n_in) to (…, n_out).

    The linear layers are the paper's convolutions of window 1, with the offsets or the radii as
    their channels.

    Args:
        length: the number of places round the ring.
        n_in, n_out: the numbers of input and output channels.
        c: the BCR-Net's number of channels.
        n_layers: the BCR-Net's number of layers at each scale.
    """
    core = BCRNet(length, c, n_layers)
    return nn.Sequential(nn.Linear(n_in, c), core, nn.Linear(c, n_out))


def _local_stack(channels: int, n_layers: int, window: int = _WINDOW) -> nn.Sequential:
    """Build a stack of ``n_layers`` periodic convolutions, each followed by a ReLU.

    Each has that many ``channels`` in and out, and a kernel of size ``window``. The result is a
    `LocalStack` module.
    """
    layers: list[nn.Module] = []
    for _ in range(n_layers):
        layers += [PeriodicConv(channels, channels, window), nn.ReLU()]
    return LocalStack(*layers)


@torch.no_grad()
def _init_xavier(module: nn.Module) -> None:
    """Give a linear or convolutional layer Xavier weights and a zero bias, in place.

    Any other ``module`` is left as it is.
    """
    if isinstance(module, nn.Linear | nn.Conv1d | nn.Conv2d):
        nn.init.xavier_uniform_(module.weight)
        if module.bias is not None:
            module.bias.zero_()
