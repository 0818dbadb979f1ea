"""The U-Net that gives, for each trace of a gather, the probability that a sample is its onset."""

from functools import cache
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from ringtomo.files import atomic
from ringtomo.traces.learned.inputs import N_PICKER_FEATURES

SHIPPED_WEIGHTS = Path(__file__).with_name("picker.npz")
LENGTH_MULTIPLE = 32  # a gather's number of samples must be a multiple of this
_WIDTHS = 16, 24, 40, 56, 64
_STRIDES = (1, 2), (2, 2), (2, 2), (2, 2)  # over traces and samples, from each level to the next


class FirstBreakUNet(nn.Module):
    """A U-Net that picks the first arrivals of shot gathers."""

    def __init__(self) -> None:
        super().__init__()
        finest = _WIDTHS[0]
        self.stem = nn.Sequential(
            _conv_block(N_PICKER_FEATURES, finest, (1, 5), (1, 2)),
            _conv_block(finest, finest, (1, 5)),
        )
        levels = list(zip(_WIDTHS[:-1], _WIDTHS[1:], _STRIDES, strict=True))
        self.down = nn.ModuleList(
            nn.Sequential(_conv_block(fine, coarse, stride=stride), _conv_block(coarse, coarse))
            for fine, coarse, stride in levels
        )
        self.narrow = nn.ModuleList(nn.Conv2d(coarse, fine, 1) for fine, coarse, _ in levels)
        self.up = nn.ModuleList(_conv_block(fine, fine) for fine, _, _ in levels)
        self.head = nn.Conv2d(finest, 2, (1, 5), padding="same")  # even and odd samples

    def forward(self, features: Tensor) -> Tensor:
        """Map the ``features`` (batch, 10, n, t) of shots to log probabilities (batch, n, t).

        A shot has n traces of t samples. Each probability is that of a sample being its trace's
        onset.
        """
        levels = [self.stem(features.contiguous(memory_format=torch.channels_last))]
        for down in self.down:
            levels.append(down(levels[-1]))
        state = levels.pop()
        for level in reversed(range(len(levels))):
            finer = levels[level]
            state = functional.interpolate(self.narrow[level](state), scale_factor=_STRIDES[level])
            state = self.up[level](finer + state[:, :, : finer.shape[2]])
        return self.head(state).permute(0, 2, 3, 1).flatten(2).log_softmax(dim=-1)


def _conv_block(
    in_channels: int,
    out_channels: int,
    kernel: tuple[int, int] = (3, 3),
    stride: tuple[int, int] = (1, 1),
) -> nn.Module:
    """Return a module of a 2-D convolution, batch normalisation and a ReLU.

    It maps ``in_channels`` to ``out_channels``. ``kernel`` and ``stride`` are pairs, over the
    traces and the samples.
    """
    padding = kernel[0] // 2, kernel[1] // 2
    convolution = nn.Conv2d(in_channels, out_channels, kernel, stride, padding, bias=False)
    return nn.Sequential(convolution, nn.BatchNorm2d(out_channels), nn.ReLU(inplace=True))


def save_net(net: FirstBreakUNet, path: Path) -> None:
    """Write a picking ``net``'s weights to ``path`` as a ``.npz``, which runs no code to load."""
    arrays: dict = {name: weights.numpy() for name, weights in net.state_dict().items()}
    with atomic(path) as partial, partial.open("wb") as file:
        np.savez_compressed(file, **arrays)


@cache
def load_net(path: Path = SHIPPED_WEIGHTS) -> FirstBreakUNet:
    """Return the picking net, a `FirstBreakUNet` in evaluation mode, from the ``.npz`` at ``path``.

    The default is the weights that come with the package. The caller's random numbers are left as
    they were.
    """
    with torch.random.fork_rng(devices=[]), np.load(path) as arrays:
        net = FirstBreakUNet().float().cpu()
        net.load_state_dict({name: torch.from_numpy(arrays[name]) for name in arrays})
    return net.eval()
