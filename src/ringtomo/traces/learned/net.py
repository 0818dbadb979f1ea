"""The U-Net that gives, for each trace of a gather, the odds that each sample is its onset."""

from functools import cache
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from ringtomo.files import atomic
from ringtomo.traces.learned.inputs import CHANNELS

WEIGHTS = Path(__file__).with_name("picker.npz")
MULTIPLE = 32  # of samples, which a gather's length must be
_WIDTHS = 16, 24, 40, 56, 64
_STRIDES = (1, 2), (2, 2), (2, 2), (2, 2)  # over traces and samples, from each level to the next


class Picker(nn.Module):
    """From `features` (batch, channels, traces, samples) to log odds (batch, traces, samples)."""

    def __init__(self) -> None:
        super().__init__()
        finest = _WIDTHS[0]
        self.stem = nn.Sequential(
            _layer(CHANNELS, finest, (1, 5), (1, 2)), _layer(finest, finest, (1, 5))
        )
        levels = list(zip(_WIDTHS[:-1], _WIDTHS[1:], _STRIDES, strict=True))
        self.down = nn.ModuleList(
            nn.Sequential(_layer(fine, coarse, stride=stride), _layer(coarse, coarse))
            for fine, coarse, stride in levels
        )
        self.narrow = nn.ModuleList(nn.Conv2d(coarse, fine, 1) for fine, coarse, _ in levels)
        self.up = nn.ModuleList(_layer(fine, fine) for fine, _, _ in levels)
        self.head = nn.Conv2d(finest, 2, (1, 5), padding="same")  # even and odd samples

    def forward(self, features: Tensor) -> Tensor:
        levels = [self.stem(features.contiguous(memory_format=torch.channels_last))]
        for down in self.down:
            levels.append(down(levels[-1]))
        state = levels.pop()
        for level in reversed(range(len(levels))):
            finer = levels[level]
            state = functional.interpolate(self.narrow[level](state), scale_factor=_STRIDES[level])
            state = self.up[level](finer + state[:, :, : finer.shape[2]])
        return self.head(state).permute(0, 2, 3, 1).flatten(2).log_softmax(dim=-1)


def _layer(
    given: int, made: int, kernel: tuple[int, int] = (3, 3), stride: tuple[int, int] = (1, 1)
) -> nn.Module:
    padding = kernel[0] // 2, kernel[1] // 2
    convolution = nn.Conv2d(given, made, kernel, stride, padding, bias=False)
    return nn.Sequential(convolution, nn.BatchNorm2d(made), nn.ReLU(inplace=True))


def save(net: Picker, path: Path) -> None:
    """Write the weights as plain arrays, which load without running any code."""
    arrays: dict = {name: weights.numpy() for name, weights in net.state_dict().items()}
    with atomic(path) as partial, partial.open("wb") as file:
        np.savez_compressed(file, **arrays)


@cache
def load(path: Path = WEIGHTS) -> Picker:
    """The trained net, ready to pick. The caller's random numbers are left as they were."""
    with torch.random.fork_rng(devices=[]), np.load(path) as arrays:
        net = Picker().float().cpu()
        net.load_state_dict({name: torch.from_numpy(arrays[name]) for name in arrays})
    return net.eval()
