"""The corrector net: a U-Net that corrects the statistical model's picture of a section."""

from itertools import pairwise

import torch
from torch import Tensor, nn
from torch.nn import functional

from ringtomo.errors import check_integer
from ringtomo.nets.unet import Residual

N_MAPS, N_NUMBERS = 20, 14
N_INPUTS = N_MAPS + N_NUMBERS


class CorrectorNet(nn.Module):
    """Maps features (B, 34, size, size) to a speed correction and interval (B, 3, size, size).

    The last 14 inputs are constant: they are facts about the whole scan. The outputs are the change
    to the model's picture, and how far the 90% interval reaches below and above the result.

    Args:
        channels: the width at the finest of four levels.
        size: the cells along each side of the box round the object.
    """

    encoded_by = "corrector"

    def __init__(self, channels: int = 32, size: int = 40) -> None:
        super().__init__()
        check_integer("model.net.channels", channels, 2, 512)
        check_integer("model.net.size", size, 8, 256)
        self.size, widths = size, [channels, 3 * channels // 2, 2 * channels, 3 * channels]
        self.stem = nn.Conv2d(N_INPUTS, channels, 1)
        self.encode = nn.ModuleList(map(Residual, widths))
        self.down = nn.ModuleList(nn.Conv2d(a, b, 2, stride=2) for a, b in pairwise(widths))
        self.up = nn.ModuleList(nn.Conv2d(b, a, 1) for a, b in pairwise(widths))
        self.decode = nn.ModuleList(map(Residual, widths[:-1]))
        # A surface layer or a delay concerns the whole section, so global features gate the maps.
        self.overview = nn.Sequential(
            nn.Linear(2 * widths[-1] + N_NUMBERS, 4 * channels), nn.SiLU()
        )
        self.gates = nn.ModuleList(nn.Linear(4 * channels, 2 * width) for width in widths[:-1])
        self.head = nn.Conv2d(channels, 3, 3, padding=1)
        for layer in self.head, *self.gates:  # small, so that the first corrections are small
            layer.get_parameter("weight").data.mul_(0.1)

    def forward(self, inputs: Tensor) -> Tensor:
        """Map features (B, 34, size, size) to a speed picture's correction (B, 3, size, size).

        ``inputs`` holds the features. The three maps are the change to the statistical model's
        picture, and how far the 90% interval of the speed reaches below and above the result.
        """
        x, skips = self.stem(inputs.contiguous(memory_format=torch.channels_last)), []
        for encode, down in zip(self.encode, self.down, strict=False):
            skips.append(encode(x))
            x = down(skips[-1])
        x = self.encode[-1](x)
        global_features = [
            x.mean(dim=(2, 3)),
            x.amax(dim=(2, 3)),
            inputs[:, N_MAPS:, 0, 0].to(x.dtype),
        ]
        overview = self.overview(torch.cat(global_features, dim=1))
        for up, gate, decode in reversed(list(zip(self.up, self.gates, self.decode, strict=True))):
            skip, (gain, shift) = skips.pop(), gate(overview)[..., None, None].chunk(2, dim=1)
            x = skip + functional.interpolate(up(x), skip.shape[2:])
            x = decode(torch.addcmul(shift, x, 1 + gain.tanh()))
        return self.head(x).to(inputs.dtype)
