"""The net for any layout: a small U-Net that corrects the physics' own solution, stage by stage."""

from itertools import pairwise

import torch
from torch import Tensor, nn
from torch.nn import functional

from ringtomo.errors import check_integer
from ringtomo.nets.encoders.hints import LAST, N_HINTS, STEP
from ringtomo.nets.unet import Residual


class UnrolledNet(nn.Module):
    """Hints (B, n_hints, nx, ny) to (B, 3, nx, ny). Its encoder runs the solver in between.

    Those are a picture, and the logs of how far its 90% interval reaches below and above it.

    Args:
        channels: the width at the finest of four levels.
        stages: how often the rays are traced and the picture is corrected, by the same weights.
        size: the nodes along a side, were the rig square.
    """

    encoded_by = "unrolled"

    def __init__(self, channels: int = 32, stages: int = 2, size: int = 40) -> None:
        super().__init__()
        check_integer("model.net.channels", channels, 2, 512)
        check_integer("model.net.stages", stages, 1, 16)
        check_integer("model.net.size", size, 16, 256)
        self.stages, self.size = stages, size
        widths = [channels, 3 * channels // 2, 2 * channels, 2 * channels]
        self.stem = nn.Conv2d(N_HINTS, channels, 3, padding=1)
        self.encode = nn.ModuleList(map(Residual, widths))
        self.down = nn.ModuleList(nn.Conv2d(a, b, 2, stride=2) for a, b in pairwise(widths))
        self.up = nn.ModuleList(nn.Conv2d(b, a, 1) for a, b in pairwise(widths))
        self.decode = nn.ModuleList(map(Residual, widths[:-1]))
        self.head = nn.Conv2d(channels, 3, 3, padding=1)
        self.head.weight.data.mul_(0.1)  # so that it starts as the physics alone

    def forward(self, hints: Tensor) -> Tensor:
        x, skips = self.stem(hints.contiguous(memory_format=torch.channels_last)), []
        for encode, down in zip(self.encode, self.down, strict=False):
            skips.append(encode(x))
            x = down(skips[-1])
        x = self.encode[-1](x)
        for up, decode in zip(self.up[::-1], self.decode[::-1], strict=True):
            x = decode(skips.pop() + functional.interpolate(up(x), scale_factor=2.0))
        physics = (hints[:, LAST] + hints[:, STEP])[:, None]
        return self.head(x).to(hints.dtype) + functional.pad(physics, (0, 0, 0, 0, 0, 2))
