"""The unrolled net, for any layout: a small U-Net that corrects a linearised solution."""

from itertools import pairwise
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from ringtomo.errors import check_integer
from ringtomo.nets.encoders.unrolled_features import N_FEATURE_MAPS, PICTURE_CHANNEL, STEP_CHANNEL
from ringtomo.nets.unet import Residual


class UnrolledNet(nn.Module):
    """Maps input features (B, n_hints, ...) to a picture and its interval (B, 3, ...).

    The interval is given as the logs of how far it reaches below and above the picture, at 90%. The
    net's encoder runs the solver between the stages.

    Args:
        channels: the width at the finest of four levels.
        stages: how often the rays are traced and the picture is corrected, by the same weights.
        size: the nodes along a side, were the rig square.
        dimensions: 2 or 3, as the rig has. A volume's net has three levels, and half the channels
            and the size.
    """

    encoded_by = "unrolled"

    def __init__(
        self, channels: int = 32, stages: int = 2, size: int = 40, dimensions: int = 2
    ) -> None:
        super().__init__()
        check_integer("model.net.channels", channels, 2, 512)
        check_integer("model.net.stages", stages, 1, 16)
        check_integer("model.net.size", size, 16, 256)
        self.stages, self.size = stages, size
        widths = [channels, 3 * channels // 2, 2 * channels, 2 * channels]
        convolution: Any = nn.Conv2d
        self._layout = torch.channels_last
        if dimensions == 3:
            widths, convolution = [channels // 2, channels, 3 * channels // 2], nn.Conv3d
            self._layout = torch.channels_last_3d
        self.stem = convolution(N_FEATURE_MAPS[dimensions], widths[0], 3, padding=1)
        self.encode = nn.ModuleList(Residual(width, convolution) for width in widths)
        self.down = nn.ModuleList(convolution(a, b, 2, stride=2) for a, b in pairwise(widths))
        self.up = nn.ModuleList(convolution(b, a, 1) for a, b in pairwise(widths))
        self.decode = nn.ModuleList(Residual(width, convolution) for width in widths[:-1])
        self.head = convolution(widths[0], 3, 3, padding=1)
        self.head.weight.data.mul_(0.1)  # so that it starts near the linearised solution

    def forward(self, features: Tensor) -> Tensor:
        """Map the input maps ``features`` (B, channels, *shape) to three maps (B, 3, *shape).

        The three are a picture of scaled log slowness, and the logs of how far its 90% interval
        reaches below and above.
        """
        x, skips = self.stem(features.contiguous(memory_format=self._layout)), []
        for encode, down in zip(self.encode, self.down, strict=False):
            skips.append(encode(x))
            x = down(skips[-1])
        x = self.encode[-1](x)
        for up, decode in zip(self.up[::-1], self.decode[::-1], strict=True):
            x = decode(skips.pop() + functional.interpolate(up(x), scale_factor=2.0))
        linear_solution = (features[:, PICTURE_CHANNEL] + features[:, STEP_CHANNEL])[:, None]
        return self.head(x).to(features.dtype) + functional.pad(
            linear_solution, (*[0, 0] * (x.ndim - 2), 0, 2)
        )
