"""An inverse net for the ideal ring: fixed back-projections, then a Cartesian U-Net."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from ringtomo.errors import InputError, check_integer
from ringtomo.nets import fused, portable
from ringtomo.nets.backprojection import DirectionalBackProjection, shadows
from ringtomo.physics.ring.geometry import polar_points

LEVELS = 4
_DAMPING = 0.3  # factor on the initial weights of a branch's last layer, in place of normalisation


class UNet(nn.Module):
    """A U-Net on back-projections, from anomalies (B, N, N) to perturbations (B, N, N_ρ).

    The U-Net works at ``size``² pixels, with ``channels`` at that level and as many more at each
    of three coarser ones. It answers at twice the resolution, sampled onto the polar grid.
    ``depth`` is the number of residual blocks at each of the two coarsest levels.
    """

    encoded_by = "ring"
    n_constants = 0  # numbers about each sample, which every pixel is given
    position: Tensor
    polar: Tensor

    def __init__(
        self,
        n_sensors: int = 160,
        n_rho: int = 80,
        background: Sequence[float] = (1.0,),
        channels: int = 24,
        size: int | None = None,
        n_bins: int = 16,
        depth: int = 1,
    ) -> None:
        super().__init__()
        size = 8 * max(round(n_rho / 10), 1) if size is None else size
        check_integer("model.net.channels", channels, 1, 512)
        check_integer("model.net.size", size, 8, 256)
        check_integer("model.net.n_bins", n_bins, 1, 64)
        check_integer("model.net.depth", depth, 1, 16)
        if size % 8 or n_sensors % 2:
            raise InputError(
                f"The U-Net has size {size} and {n_sensors} sensors; use a multiple of 8 for "
                "model.net.size, and an even sensor count."
            )
        self.rim_slowness = background[-1]
        self.back_project = DirectionalBackProjection(n_sensors, size, n_bins)
        widths = [channels * (level + 1) for level in range(LEVELS)]
        self.stem = nn.Conv2d(self.back_project.channels + 2 + self.n_constants, channels, 1)
        self.encode = nn.ModuleList(map(Residual, widths))
        self.deepen = nn.ModuleList(
            nn.Sequential(*(Residual(width) for _ in range(1, depth if level > 1 else 1)))
            for level, width in enumerate(widths)
        )
        self.down = nn.ModuleList(nn.Conv2d(a, b, 2, stride=2) for a, b in pairwise(widths))
        self.up = nn.ModuleList(nn.Conv2d(b, a, 1) for a, b in pairwise(widths))
        self.decode = nn.ModuleList(map(Residual, widths[:-1]))
        self.head = _shrink_weights(nn.Conv2d(channels, 4, 3, padding=1))

        centres = (np.arange(size) + 0.5) * 2 / size - 1
        position = np.stack(np.meshgrid(centres, centres, indexing="ij"), axis=-1)
        polar = polar_points(n_sensors, n_rho)[..., [1, 0]]  # grid_sample takes the last axis first
        for name, array in {"position": position, "polar": polar}.items():
            self.register_buffer(name, torch.tensor(array[None]).float(), persistent=False)

    def forward(self, anomaly: Tensor, delay_scale: Tensor | float = 1.0) -> Tensor:
        """Map traveltime anomalies (B, N, N) to slowness perturbations (B, N, N_ρ), a polar image.

        ``anomaly`` holds the anomalies, by source and offset. ``delay_scale`` is what they were
        divided by: ray directions need true times.
        """
        images = self.back_project(anomaly, shadows(anomaly * (delay_scale / self.rim_slowness)))
        return self._draw([images], anomaly.new_empty(anomaly.shape[0], 0))[0]

    def _draw(self, images: Sequence[Tensor], constants: Tensor) -> tuple[Tensor, Tensor]:
        """Run the U-Net on ``images`` and ``constants``; return its answer and coarsest features.

        Args:
            images: a list of tensors (B, size, size, channels).
            constants: (B, count) numbers about each sample, which every pixel is given.

        Returns:
            The slowness perturbations (B, N, N_ρ) by angle and radius, and the coarsest level's
                features (B, channels, size / 8, size / 8).
        """
        parts = [
            x.to(images[0].dtype).expand(*images[0].shape[:3], -1)
            for x in (*images, self.position, constants[:, None, None])
        ]
        x, skips = self.stem(torch.cat(parts, dim=3).permute(0, 3, 1, 2)), []
        for encode, deepen, down in zip(self.encode, self.deepen, self.down, strict=False):
            skips.append(deepen(encode(x)))
            x = down(skips[-1])
        x = coarsest = self.deepen[-1](self.encode[-1](x))
        for up, decode in zip(self.up[::-1], self.decode[::-1], strict=True):
            x = decode(skips.pop() + functional.interpolate(up(x), scale_factor=2.0))
        fine = functional.pixel_shuffle(self.head(x).to(constants.dtype).contiguous(), 2)
        return portable.sample_bilinear(fine[:, 0], self.polar[0]), coarsest


class Residual(nn.Module):
    """A residual block: two convolutions of window 3 with a ReLU between, plus the input."""

    def __init__(self, channels: int, convolution: Callable[..., Any] = nn.Conv2d) -> None:
        super().__init__()
        self.first = convolution(channels, channels, 3, padding=1)
        self.second = _shrink_weights(convolution(channels, channels, 3, padding=1))

    def forward(self, x: Tensor) -> Tensor:
        """Apply the residual block to images or volumes ``x`` (B, C, ...); return that shape."""
        # In bf16, PyTorch's convolutions are as fast as ours.
        if x.ndim > 4 or not fused.suits(x, self, (3, 3)) or torch.is_autocast_enabled("cpu"):
            return x + self.second(self.first(x).relu_())
        stack = fused.Stack.of(self.children(), periodic=False)
        return x + fused.run(stack, x.permute(0, 2, 3, 1)).permute(0, 3, 1, 2)


@torch.no_grad()
def _shrink_weights(layer: nn.Conv2d) -> nn.Conv2d:
    """Scale a ``layer``'s initial weights down in place, by `_DAMPING`, and return the layer."""
    layer.weight.mul_(_DAMPING)
    return layer
