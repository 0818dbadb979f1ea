"""Two plain nets between a rig's table of times and its map, with no physics inside."""

import math
from collections.abc import Sequence

from torch import Tensor, nn
from torch.nn import functional

from ringtomo.errors import check_integer

_COARSE_NODES = 1024  # about so many, in the grid on which the dense layers see a map


class DirectNet(nn.Module):
    """Times (B, sources, receivers) to a map (B, *shape), by dense layers.

    Args:
        shape: that of the rig's maps.
        width: of the hidden layers.
    """

    encoded_by = "times"

    def __init__(
        self, n_sources: int, n_receivers: int, shape: Sequence[int], width: int = 512
    ) -> None:
        super().__init__()
        self.shape, self.coarse = tuple(shape), _coarse(shape)
        self.layers = _dense(n_sources * n_receivers, width, math.prod(self.coarse))

    def forward(self, times: Tensor) -> Tensor:
        return _resized(self.layers(times.flatten(1)).unflatten(1, self.coarse), self.shape)


class DirectForwardNet(nn.Module):
    """A map (B, *shape) to times (B, sources, receivers). It takes `DirectNet`'s arguments."""

    encoded_by = "times"

    def __init__(
        self, n_sources: int, n_receivers: int, shape: Sequence[int], width: int = 512
    ) -> None:
        super().__init__()
        self.table, self.coarse = (n_sources, n_receivers), _coarse(shape)
        self.layers = _dense(math.prod(self.coarse), width, n_sources * n_receivers)

    def forward(self, maps: Tensor) -> Tensor:
        return self.layers(_resized(maps, self.coarse).flatten(1)).unflatten(1, self.table)


def _dense(n_in: int, width: int, n_out: int) -> nn.Sequential:
    check_integer("model.net.width", width, 2, 16384)
    hidden = nn.Linear(n_in, width), nn.GELU(), nn.Linear(width, width), nn.GELU()
    return nn.Sequential(*hidden, nn.Linear(width, n_out))


def _coarse(shape: Sequence[int]) -> tuple[int, ...]:
    share = min((_COARSE_NODES / math.prod(shape)) ** (1 / len(shape)), 1)
    return tuple(max(round(share * count), 2) for count in shape)


def _resized(maps: Tensor, shape: tuple[int, ...]) -> Tensor:
    mode = "bilinear" if len(shape) == 2 else "trilinear"
    return functional.interpolate(maps[:, None], shape, mode=mode, align_corners=True)[:, 0]
