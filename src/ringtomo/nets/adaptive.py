"""The U-Net for any contrast and any noise, which it reads off each sample's own anomalies."""

from collections.abc import Sequence

import torch
from torch import Tensor, distributed, nn
from torch.nn import functional

from ringtomo.errors import check_choice
from ringtomo.nets import legs as ray_legs
from ringtomo.nets import portable
from ringtomo.nets.backprojection import shadows
from ringtomo.nets.unet import LEVELS, UNet

# The RMS anomaly, in radii, past which rays go round an inclusion, so that it says more of the
# size than of the contrast. Stronger anomalies are not scaled down.
_SATURATION = 0.03
_FAINTEST = 1e-4  # likewise in radii: the solver's own error
_MARGIN = 2.5  # on the noise's power: the median underrates that of the longest pairs
_PATCH = 7  # frequencies, over which the power is averaged


class AdaptiveUNet(UNet):
    """A `UNet` that takes the noise off each sample, and divides it by its own RMS anomaly.

    It is told both sizes, and chooses how far to scale its answer back up. With ``legs``, it
    is also shown the straight legs of the rays.

    Attributes:
        strengths: (2,) the least and greatest RMS anomaly of its training, in ``delay_scale``.
    """

    n_constants = 2
    strengths: Tensor

    def __init__(
        self,
        n_sensors: int = 160,
        n_rho: int = 80,
        background: Sequence[float] = (1.0,),
        channels: int = 32,
        size: int | None = None,
        n_bins: int = 16,
        depth: int = 2,
        legs: bool = False,
    ) -> None:
        super().__init__(n_sensors, n_rho, background, channels, size, n_bins, depth)
        check_choice("model.net.legs", legs, [True, False])
        if legs:
            self.stem = nn.Conv2d(self.stem.in_channels + ray_legs.N_CHANNELS, channels, 1)
        self.legs = legs
        self.gain = nn.Linear(LEVELS * channels, 1)
        nn.init.zeros_(self.gain.weight)
        self.register_buffer("strengths", torch.ones(2))

    def forward(self, anomaly: Tensor, delay_scale: Tensor | float = 1.0) -> Tensor:
        unit = delay_scale / self.rim_slowness
        clean, noise = denoised(anomaly * unit)
        strength = (clean.square().mean((1, 2)) + _FAINTEST**2).sqrt()
        scale = (strength / _SATURATION).tanh()[:, None, None]
        images = [self.back_project(clean / (2 * _SATURATION * scale), shadows(clean))]
        if self.legs:
            images.append(ray_legs.draw(clean, self.back_project.size))
        constants = torch.stack(
            [(strength / _SATURATION).log() / 2, (noise / strength).clamp(min=1e-20).sqrt()], 1
        )
        if self.training:
            seen = torch.cat([self.strengths, (strength / unit).detach()])
            ends = torch.stack([-seen.min(), seen.max()])
            if (
                distributed.is_available() and distributed.is_initialized()
            ):  # only rank 0's are saved
                distributed.all_reduce(ends, distributed.ReduceOp.MAX)
            self.strengths.copy_(ends.abs())
        answer, coarsest = self._draw(images, constants)
        gain = self.gain(coarsest.mean((2, 3))).to(anomaly.dtype).exp()
        return answer * (scale * gain[:, None])


def denoised(anomaly: Tensor) -> tuple[Tensor, Tensor]:
    """Anomalies (B, N, N) through a Wiener filter of their own, and their RMS noise (B,).

    A pair's two directions are averaged first. The noise shows in the finest detail, which the
    medium has only along a few creases, so a median tells the two apart.
    """
    n = anomaly.shape[1]
    steps = torch.arange(n, device=anomaly.device)
    table = anomaly.gather(2, ((steps - steps[:, None]) % n).expand_as(anomaly))
    table = (table + table.mT) / 2
    finest = table.diff(n=2, dim=1).diff(n=2, dim=2)[:, ::2, ::2]
    noise = portable.median(finest.abs().flatten(1)) / (6 * 0.6745)
    spectrum = portable.hartley(table)
    opposite = spectrum.flip(1, 2).roll((1, 1), (1, 2))
    power = functional.pad(
        (spectrum.square() + opposite.square()) / 2, [_PATCH // 2] * 4, "circular"
    )
    power = power.unfold(1, _PATCH, 1).mean(3).unfold(2, _PATCH, 1).mean(3)
    kept = (1 - _MARGIN * noise[:, None, None].square() / (power + 1e-18)).clamp(min=0)
    table = portable.hartley(spectrum * kept)
    return table.gather(2, ((steps + steps[:, None]) % n).expand_as(anomaly)), noise
