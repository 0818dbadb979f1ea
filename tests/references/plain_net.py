"""The paper's inverse net written plainly in PyTorch: the tuned net's reference and baseline."""

from itertools import pairwise

import torch
from torch import Tensor, nn
from torch.nn import functional

STACK_DEPTH = 6
FILTER_CHANNELS = 4


def _ring_convolution(
    n_in: int, n_out: int, window: int, stride: int = 1, bias: bool = True
) -> nn.Conv1d:
    """Return a periodic 1-D convolution, which divides its input's length by the stride."""
    padding = (window - stride) // 2
    return nn.Conv1d(n_in, n_out, window, stride, padding, bias=bias, padding_mode="circular")


def _convolution_stack(channels: int) -> nn.Sequential:
    """Return six periodic convolutions of one width, each followed by a ReLU."""
    layers = []
    for _ in range(STACK_DEPTH):
        layers += [_ring_convolution(channels, channels, 5), nn.ReLU()]
    return nn.Sequential(*layers)


class PlainInverseNet(nn.Module):
    """A BCR-Net round the ring, and then a 2-D filter on the polar image.

    Its parameters come in the order of `ringtomo.nets.InverseNet`'s.
    """

    def __init__(
        self,
        n_sensors: int = 160,
        n_rho: int = 80,
        channels: int = 30,
        levels: int = 5,
        filter_layers: int = 5,
    ) -> None:
        super().__init__()
        both = 2 * channels  # a level's wavelet and scaling coefficients
        self.first = nn.Conv1d(n_sensors, channels, 1)
        self.down = nn.ModuleList(
            _ring_convolution(channels, both, 6, stride=2, bias=False) for _ in range(levels)
        )
        self.coarsest = _convolution_stack(channels)
        self.local = nn.ModuleList(_convolution_stack(both) for _ in range(levels))
        self.up = nn.ModuleList(_ring_convolution(both, both, 3, bias=False) for _ in range(levels))
        self.last = nn.Conv1d(channels, n_rho, 1)
        widths = [1] + [FILTER_CHANNELS] * (filter_layers - 1) + [1]
        self.filter = nn.ModuleList(
            nn.Conv2d(n_in, n_out, 3, padding=(0, 1)) for n_in, n_out in pairwise(widths)
        )

    def copy_weights(self, other: nn.Module) -> None:
        """Take the weights of a net whose parameters have the same order and sizes."""
        with torch.no_grad():
            for target, source in zip(self.parameters(), other.parameters(), strict=True):
                target.copy_(source.reshape(target.shape))

    def forward(self, delay: Tensor) -> Tensor:
        """Map delays (batch, n_sensors, n_sensors) to polar images (batch, n_sensors, n_rho)."""
        x = self.first(delay.transpose(1, 2))
        coefficients = []
        for down in self.down:
            coefficients.append(down(x))
            _, x = coefficients[-1].chunk(2, dim=1)
        x = self.coarsest(x)
        for level in reversed(range(len(coefficients))):
            wavelet, scaling = self.local[level](coefficients[level]).chunk(2, dim=1)
            even, odd = self.up[level](torch.cat([wavelet, scaling + x], dim=1)).chunk(2, dim=1)
            x = torch.stack([even, odd], dim=-1).flatten(2)

        image = self.last(x).transpose(1, 2).unsqueeze(1)
        correction = image
        for layer in self.filter:
            correction = layer(functional.pad(correction, (0, 0, 1, 1), mode="circular"))
            if layer is not self.filter[-1]:
                correction = correction.relu()
        return (image + correction).squeeze(1)
