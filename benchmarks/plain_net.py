"""The paper's inverse net written plainly in PyTorch: the baseline for speed, and for the tests."""

from itertools import pairwise

import torch
from torch import Tensor, nn
from torch.nn import functional


def _conv(n_in: int, n_out: int, window: int, stride: int = 1, bias: bool = True) -> nn.Conv1d:
    padding = (window - stride) // 2
    return nn.Conv1d(n_in, n_out, window, stride, padding, bias=bias, padding_mode="circular")


def _stack(c: int, n_layers: int) -> nn.Sequential:
    return nn.Sequential(*(m for _ in range(n_layers) for m in (_conv(c, c, 5), nn.ReLU())))


class PlainInverseNet(nn.Module):
    """Its parameters come in the order of `ringtomo.nets.InverseNet`'s."""

    def __init__(
        self, n: int = 160, n_rho: int = 80, c: int = 30, levels: int = 5, filter_layers: int = 5
    ) -> None:
        super().__init__()
        self.first = nn.Conv1d(n, c, 1)
        self.down = nn.ModuleList(_conv(c, 2 * c, 6, 2, bias=False) for _ in range(levels))
        self.coarsest = _stack(c, 6)
        self.local = nn.ModuleList(_stack(2 * c, 6) for _ in range(levels))
        self.up = nn.ModuleList(_conv(2 * c, 2 * c, 3, bias=False) for _ in range(levels))
        self.last = nn.Conv1d(c, n_rho, 1)
        widths = [1, *[4] * (filter_layers - 1), 1]
        self.filter = nn.ModuleList(nn.Conv2d(i, o, 3, padding=(0, 1)) for i, o in pairwise(widths))

    def copy_weights(self, other: nn.Module) -> None:
        with torch.no_grad():
            for mine, theirs in zip(self.parameters(), other.parameters(), strict=True):
                mine.copy_(theirs.reshape(mine.shape))

    def forward(self, delay: Tensor) -> Tensor:
        x, levels = self.first(delay.transpose(1, 2)), []
        for down in self.down:
            levels.append(down(x))
            x = levels[-1].chunk(2, dim=1)[1]
        x = self.coarsest(x)
        for k in reversed(range(len(levels))):
            wavelet, scaling = self.local[k](levels[k]).chunk(2, dim=1)
            halves = self.up[k](torch.cat([wavelet, scaling + x], dim=1)).chunk(2, dim=1)
            x = torch.stack(halves, dim=-1).flatten(2)
        x = image = self.last(x).transpose(1, 2).unsqueeze(1)
        for layer in self.filter:
            x = layer(functional.pad(x, (0, 0, 1, 1), mode="circular"))
            if layer is not self.filter[-1]:
                x = x.relu()
        return (image + x).squeeze(1)
