"""Two dense nets between a rig's table of times and its map of speed, with no physics inside."""

import math
from collections.abc import Sequence

from torch import Tensor, nn
from torch.nn import functional

from ringtomo.errors import check_integer

_COARSE_NODES = 1024  # the approximate size of the grid on which the dense layers see a map


class DirectNet(nn.Module):
    """Maps times (B, sources, receivers) to a map (B, *shape), by dense layers.

    Args:
        shape: the shape of the rig's maps.
        width: the width of the hidden layers.
    """

    encoded_by = "times"

    def __init__(
        self, n_sources: int, n_receivers: int, shape: Sequence[int], width: int = 512
    ) -> None:
        super().__init__()
        self.shape, self.coarse = tuple(shape), _coarse_shape(shape)
        self.layers = _perceptron(n_sources * n_receivers, width, math.prod(self.coarse))

    def forward(self, times: Tensor) -> Tensor:
        """Map tables of scaled ``times`` (B, sources, receivers) to speed maps (B, *shape).

        The speeds are scaled too.
        """
        return _resize(self.layers(times.flatten(1)).unflatten(1, self.coarse), self.shape)


class DirectForwardNet(nn.Module):
    """Predicts times (B, sources, receivers) from a map (B, *shape), by dense layers.

    It takes the arguments of `DirectNet`.
    """

    encoded_by = "times"

    def __init__(
        self, n_sources: int, n_receivers: int, shape: Sequence[int], width: int = 512
    ) -> None:
        super().__init__()
        self.table, self.coarse = (n_sources, n_receivers), _coarse_shape(shape)
        self.layers = _perceptron(math.prod(self.coarse), width, n_sources * n_receivers)

    def forward(self, maps: Tensor) -> Tensor:
        """Predict scaled times (B, sources, receivers) from scaled speed ``maps`` (B, *shape)."""
        return self.layers(_resize(maps, self.coarse).flatten(1)).unflatten(1, self.table)


def _perceptron(n_in: int, width: int, n_out: int) -> nn.Sequential:
    """Build a perceptron from ``n_in`` to ``n_out`` values, with two hidden layers of ``width``."""
    check_integer("model.net.width", width, 2, 16384)
    hidden = nn.Linear(n_in, width), nn.GELU(), nn.Linear(width, width), nn.GELU()
    return nn.Sequential(*hidden, nn.Linear(width, n_out))


def _coarse_shape(shape: Sequence[int]) -> tuple[int, ...]:
    """Return a grid's ``shape`` scaled down to about `_COARSE_NODES` nodes, in proportion."""
    share = min((_COARSE_NODES / math.prod(shape)) ** (1 / len(shape)), 1)
    return tuple(max(round(share * count), 2) for count in shape)


def _resize(maps: Tensor, shape: tuple[int, ...]) -> Tensor:
    """Resize a batch of 2-D or 3-D ``maps`` to a new ``shape``, linearly; return (B, *shape)."""
    mode = "bilinear" if len(shape) == 2 else "trilinear"
    return functional.interpolate(maps[:, None], shape, mode=mode, align_corners=True)[:, 0]
