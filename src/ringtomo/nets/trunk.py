"""The trunk net: layers over the pairs, a fixed back-projection, and a U-Net on a polar grid."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from ringtomo.errors import check_integer
from ringtomo.nets.periodic import wrap
from ringtomo.nets.trunk_pairs import N_ANGLES, N_FEATURES, N_RADII, Pairs

_DIRECTIONS, _OFFSETS = 48, 12  # of the lines onto which the pairs are spread
_SHAPE = N_ANGLES // 2, N_RADII // 2  # of the U-Net's finest level
_LEAST_SPREAD = 0.01


class Prediction(NamedTuple):
    """The trunk net's output for B scans. Maps are (B, N_ANGLES, N_RADII), in each `View`."""

    damage: Tensor  # the logit of the chance of damage
    speed: Tensor  # the radial speed's mean, as a share of sound wood's
    spread: Tensor  # its standard deviation
    bounds: Tensor  # (B, 2) the square roots of the damaged share's 5% and 95% quantiles
    times: Tensor  # (P,) each pair's pick, delays included, in the scan's unit of time

    @property
    def interval(self) -> Tensor:
        """The 90% interval (B, 2) of the share of each section's area that is damaged.

        A lower end under 0.5% becomes zero.
        """
        low, high = (self.bounds.clamp(0, 1) ** 2).sort().values.unbind(1)
        return torch.stack([low * (low > 0.005), high], 1)


class TrunkNet(nn.Module):
    """Maps `Pairs` to a `Prediction`, for 6 to 32 sensors in any layout round a tree's trunk.

    Args:
        pair_channels: the width of the part that compares pairs, and so learns the instrument's
            delays and the grain.
        pair_layers: that part's depth.
        channels: the U-Net's width at its finest level.
    """

    encoded_by = "trunk"
    rho: Tensor

    def __init__(self, pair_channels: int = 64, pair_layers: int = 6, channels: int = 24) -> None:
        super().__init__()
        check_integer("model.net.pair_channels", pair_channels, 8, 512)
        check_integer("model.net.pair_layers", pair_layers, 1, 32)
        check_integer("model.net.channels", channels, 8, 256)
        self.embed = _perceptron(N_FEATURES, pair_channels, pair_channels)
        self.compare = nn.ModuleList(_PairLayer(pair_channels) for _ in range(pair_layers))
        self.norm = nn.LayerNorm(pair_channels)
        self.pick = _perceptron(pair_channels, pair_channels // 2, 1)
        self.back_project = _BackProjection(pair_channels, per_kernel=7)

        widths = [channels, 2 * channels, 3 * channels]
        self.stem = nn.Linear(self.back_project.channels + 2, channels)
        self.context = nn.Linear(pair_channels, channels)
        self.by_radius = nn.Parameter(torch.zeros(_SHAPE[1], channels))
        self.encode = nn.ModuleList(map(_Residual, widths))
        self.down = nn.ModuleList(nn.Conv2d(a, b, 2, stride=2) for a, b in pairwise(widths))
        self.across = _perceptron(3 * widths[-1], widths[-1], 3 * widths[-1])
        self.up = nn.ModuleList(nn.Conv2d(b, a, 1) for a, b in pairwise(widths))
        self.decode = nn.ModuleList(map(_Residual, widths[:-1]))
        self.head = _shrink_weights(nn.Conv2d(channels, 3 * 4, 3, padding=(0, 1)))
        self.interval = _perceptron(3 * widths[-1] + 2, channels, 2)
        self.register_buffer("rho", (torch.arange(N_RADII) + 0.5) / N_RADII, persistent=False)

    def forward(self, pairs: Pairs) -> Prediction:
        """Return a `Prediction` for a batch of tree scans, given their sensor ``pairs``, a `Pairs`.

        It holds polar maps of damage, speed and the speed's spread, bounds on the damaged share,
        and each pair's time.
        """
        x = self.embed(pairs.features)
        for layer in self.compare:
            x = layer(x, pairs)
        x = self.norm(x)
        length = pairs.features[:, 8] / 2 + 1  # feature 8 is 2 × length − 2
        times = length + self.pick(x)[:, 0].float() / 2

        depth = pairs.rim[:, :, None] - self.rho  # below the outline
        coarse_depth = functional.avg_pool2d(depth[:, None], 2)[:, 0, :, :, None]
        images = [self.back_project(x, pairs), 3 * coarse_depth, torch.tanh(12 * coarse_depth)]
        scan_means = weighted_group_means(x, pairs.scan, depth.shape[0], pairs.picked)
        x = (
            self.stem(torch.cat(images, 3))
            + self.by_radius
            + self.context(scan_means)[:, None, None]
        )
        maps, summary = self._u_net(x.permute(0, 3, 1, 2))
        damage, speed, spread = maps.float().unbind(1)

        # Errors in neighbouring pixels go together, so the interval is learned, not derived.
        chance, area = (4 * damage.detach()).sigmoid(), torch.sigmoid(40 * depth) * self.rho
        moments = torch.stack([chance, chance * (1 - chance)], 1) * area[:, None]
        roots = (moments.sum((2, 3)) / area.sum((1, 2))[:, None]).sqrt()
        margins = self.interval(torch.cat([summary, 4 * roots], 1)).float() / 4
        bounds = roots[:, :1] + margins + torch.stack([-roots[:, 1], roots[:, 1]], 1) / 2
        spread = _LEAST_SPREAD + functional.softplus(spread) / 8
        return Prediction(4 * damage, 0.9 + speed / 2, spread, bounds, times)

    def _u_net(self, x: Tensor) -> tuple[Tensor, Tensor]:
        """Run the polar U-Net on features ``x`` (B, C, angles, radii); return maps and a summary.

        The maps are (B, 3, N_ANGLES, N_RADII): raw damage, speed and spread. The summary (B,
        features) describes each whole section.
        """
        skips = []
        for encode, down in zip(self.encode, self.down, strict=False):
            skips.append(encode(x))
            x = down(skips[-1])
        # The grid's far sides meet at the centre, which no convolution knows.
        x = self.encode[-1](x + self.across(_angular_means(x)).unflatten(1, (-1, 1, x.shape[3])))
        summary = _angular_means(x)
        for up, decode in zip(self.up[::-1], self.decode[::-1], strict=True):
            x = decode(skips.pop() + functional.interpolate(up(x), scale_factor=2.0))
        return functional.pixel_shuffle(self.head(_wrap_angles(x)), 2), summary


class _PairLayer(nn.Module):
    """A residual layer that mixes each pair's features with its neighbours' and its scan's."""

    def __init__(self, channels: int) -> None:
        super().__init__()
        self.norm = nn.LayerNorm(channels)
        self.near = nn.Linear(2 * channels, channels)
        self.sensor = nn.Linear(2 * channels, channels)
        self.to_pair = nn.Linear(channels, channels, bias=False)
        self.out = _shrink_weights(nn.Linear(channels, channels))

    def forward(self, x: Tensor, pairs: Pairs) -> Tensor:
        """Return the features (P, C) of P sensor pairs, updated from their surroundings.

        ``x`` holds the features. ``pairs`` says which adjacent pairs, sensors and scan each is
        mixed with.
        """
        y, n_sensors = self.norm(x), pairs.sensor_scan.shape[0]
        first, second = pairs.ends.unbind(1)
        picked_features = torch.cat([y, y.new_ones(y.shape[0], 1)], 1) * pairs.picked[:, None]
        sensor_sums = picked_features.new_zeros(n_sensors, picked_features.shape[1])
        sensor_sums = sensor_sums.index_add(0, first, picked_features).index_add(
            0, second, picked_features
        )
        scan_sums = sensor_sums.new_zeros(pairs.rim.shape[0], sensor_sums.shape[1]).index_add(
            0, pairs.sensor_scan, sensor_sums
        )
        means = [s[:, :-1] / (s[:, -1:] + 0.5) for s in (sensor_sums, scan_sums[pairs.sensor_scan])]
        sensors = self.to_pair(functional.silu(self.sensor(torch.cat(means, 1))))

        # Left and right swap when the ends do, so only their sum and signed difference are used.
        half = y[:, : y.shape[1] // 2].contiguous()
        a, b, c, d = (half.index_select(0, index) for index in pairs.beside.unbind(1))
        left, right = a + b, c + d
        near = torch.cat([y, (left + right) / 4, (left - right) * pairs.side[:, None]], 1)
        mixed = self.near(near) + sensors.index_select(0, first) + sensors.index_select(0, second)
        return x + self.out(functional.silu(mixed))


class _BackProjection(nn.Module):
    """Back-projects pair features to a polar grid, as means over the lines near each pixel."""

    kernels: Tensor

    def __init__(self, pair_channels: int, per_kernel: int) -> None:
        super().__init__()
        self.register_buffer("kernels", torch.tensor(_line_kernels()).float(), persistent=False)
        self.project = nn.Linear(pair_channels, len(self.kernels) * per_kernel)
        self.channels = len(self.kernels) * (per_kernel + 1)

    def forward(self, x: Tensor, pairs: Pairs) -> Tensor:
        """Back-project pair features (P, C) to polar images (B, angles, radii, channels).

        ``x`` holds the features of P sensor pairs, and ``pairs`` gives each one's line and scan.
        """
        n_scans, n_kernels = pairs.rim.shape[0], len(self.kernels)
        values = self.project(x).float().unflatten(1, (n_kernels, -1))
        values = functional.pad(values, (0, 1), value=1.0) * (0.3 + pairs.picked[:, None, None])
        direction = pairs.line[:, 0] * (_DIRECTIONS / (2 * torch.pi))
        offset = pairs.line[:, 1] * (_OFFSETS - 1)
        i, j = direction.floor(), offset.floor()
        lines = values.new_zeros(_DIRECTIONS * _OFFSETS * n_scans, *values.shape[1:])
        for row in i, i + 1:
            for column in j, j + 1:
                share = (1 - (direction - row).abs()) * (1 - (offset - column).abs())
                line = (row % _DIRECTIONS * _OFFSETS + column).long()
                lines = lines.index_add(
                    0, line * n_scans + pairs.scan, values * share[:, None, None]
                )
        lines = lines.unflatten(0, (-1, n_scans)).permute(2, 0, 1, 3).flatten(2)
        sums = (self.kernels @ lines).float().unflatten(2, (n_scans, -1)).permute(2, 1, 0, 3)
        weight = sums[..., -1:].detach() + 0.05
        images = torch.cat([sums[..., :-1] / weight, weight.log() / 2], 3)
        return images.reshape(n_scans, *_SHAPE, self.channels)


def _line_kernels() -> np.ndarray:
    """Return four back-projection kernels (4, pixels, lines): each line's weight at each pixel.

    They are a thin ray, a ray bent towards the pith, a fat ray, and a thin ray's part nearest the
    centre.
    """
    angle = 2 * np.pi * (2 * np.arange(_SHAPE[0]) + 0.5) / N_ANGLES
    pixels = np.outer(np.exp(1j * angle), (np.arange(_SHAPE[1]) + 0.5) / _SHAPE[1])
    turns = np.exp(-2j * np.pi * np.arange(_DIRECTIONS) / _DIRECTIONS)
    rotated = (pixels.reshape(-1, 1) * turns)[:, :, None]  # real across the lines, imaginary along
    offset = np.linspace(0, 1, _OFFSETS)
    across, along = rotated.real - offset, rotated.imag
    # The grain draws rays towards the pith.
    sag = 0.35 * offset * np.maximum(0.85 - offset**2 - along**2, 0)
    thin, bent, fat = (
        1 / (1 + z**2) ** 2 for z in (across / 0.07, (across + sag) / 0.1, across / 0.3)
    )
    tangent = thin / (1 + (along / 0.25) ** 2)
    return np.array([thin, bent, fat, tangent]).reshape(4, pixels.size, -1)


class _Residual(nn.Module):
    """A residual block of a layer norm and two 3 × 3 convolutions, periodic in angle."""

    def __init__(self, channels: int) -> None:
        super().__init__()
        self.norm = nn.LayerNorm(channels)
        self.first = nn.Conv2d(channels, channels, 3, padding=(0, 1))
        self.second = _shrink_weights(nn.Conv2d(channels, channels, 3, padding=(0, 1)))

    def forward(self, x: Tensor) -> Tensor:
        """Apply the residual block to features ``x`` (B, C, angles, radii); return that shape."""
        y = self.norm(x.movedim(1, 3)).movedim(3, 1)
        return x + self.second(_wrap_angles(self.first(_wrap_angles(y)).relu_()))


def _wrap_angles(x: Tensor) -> Tensor:
    """Return features ``x`` (B, C, angles, radii) padded periodically by one angle at each end."""
    return wrap(x.movedim(1, 3), 1).movedim(3, 1)


def _angular_means(x: Tensor) -> Tensor:
    """Average maps ``x`` (B, C, angles, radii) over angle; return (B, C × radii), normalised."""
    means = x.mean(2).flatten(1)
    return functional.layer_norm(means, means.shape[1:])


def weighted_group_means(values: Tensor, index: Tensor, count: int, weights: Tensor) -> Tensor:
    """Return the weighted means (count, C) of values (P, C) in each of ``count`` groups.

    Each group's total weight is raised by 0.5, so that an empty group gives zero.

    Args:
        values: (P, C) the rows to average.
        index: (P,) each row's group.
        count: the number of groups.
        weights: (P,) each row's weight.
    """
    weighted = functional.pad(values, (0, 1), value=1.0) * weights[:, None]
    sums = weighted.new_zeros(count, weighted.shape[1]).index_add(0, index, weighted)
    return sums[:, :-1] / (sums[:, -1:] + 0.5)


def _perceptron(inputs: int, hidden: int, outputs: int) -> nn.Module:
    """Build a perceptron from ``inputs`` to ``outputs`` values, through ``hidden`` SiLU units."""
    return nn.Sequential(nn.Linear(inputs, hidden), nn.SiLU(), nn.Linear(hidden, outputs))


@torch.no_grad()
def _shrink_weights(layer: nn.Linear | nn.Conv2d) -> nn.Module:
    """Scale a ``layer``'s initial weights down in place, and return the layer."""
    layer.weight.mul_(0.3)
    return layer
