"""A U-Net for any contrast and noise level, both estimated from each sample's anomalies."""

from collections.abc import Sequence

import torch
from torch import Tensor, distributed, nn
from torch.nn import functional

from ringtomo.errors import check_choice
from ringtomo.nets import legs as ray_legs
from ringtomo.nets import portable
from ringtomo.nets.backprojection import shadows
from ringtomo.nets.unet import LEVELS, UNet

# The RMS anomaly, in radii, above which rays go round an inclusion. The anomaly then tells more
# about its size than about its contrast, so stronger anomalies are not scaled down.
_SATURATION = 0.03
_LEAST_ANOMALY = 1e-4  # in radii: the solver's own error
_NOISE_MARGIN = 2.5  # factor on the noise power, which the median underrates for the longest pairs
_PATCH = 7  # side of the square of frequencies over which the power spectrum is averaged
_MAD_PER_SIGMA = 0.6745  # the median absolute value of a standard normal variable
_DIFFERENCE_GAIN = 6  # by which second differences along both axes amplify white noise


class AdaptiveUNet(UNet):
    """A `UNet` that denoises each sample's anomalies and divides them by their RMS.

    The net gets that RMS and the noise level as inputs, and learns how far to scale its output back
    up. With ``legs``, it also gets images of the rays' straight segments.

    Attributes:
        strengths: (2,) the least and greatest RMS anomaly seen in training, in units of
            ``delay_scale``.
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
        """Map traveltime anomalies (B, N, N) to slowness perturbations (B, N, N_ρ), a polar image.

        ``anomaly`` holds the anomalies, by source and offset, in units of ``delay_scale``. In
        training, this also widens ``strengths``, the range of RMS anomaly seen, to include the
        batch.
        """
        unit = delay_scale / self.rim_slowness
        clean, noise = denoise(anomaly * unit)
        strength = (clean.square().mean((1, 2)) + _LEAST_ANOMALY**2).sqrt()
        scale = (strength / _SATURATION).tanh()[:, None, None]
        images = [self.back_project(clean / (2 * _SATURATION * scale), shadows(clean))]
        if self.legs:
            images.append(ray_legs.draw(clean, self.back_project.size))
        constants = torch.stack(
            [(strength / _SATURATION).log() / 2, (noise / strength).clamp(min=1e-20).sqrt()], 1
        )
        if self.training:
            strengths = torch.cat([self.strengths, (strength / unit).detach()])
            extremes = torch.stack([-strengths.min(), strengths.max()])
            # All ranks share their extremes, since only rank 0's buffers are saved.
            if distributed.is_available() and distributed.is_initialized():
                distributed.all_reduce(extremes, distributed.ReduceOp.MAX)
            self.strengths.copy_(extremes.abs())
        answer, coarsest = self._draw(images, constants)
        gain = self.gain(coarsest.mean((2, 3))).to(anomaly.dtype).exp()
        return answer * (scale * gain[:, None])


def denoise(anomaly: Tensor) -> tuple[Tensor, Tensor]:
    """Wiener-filter traveltime anomalies (B, N, N); return (the result, each one's RMS noise (B,)).

    ``anomaly`` holds them, by source and offset. Each sample's filter comes from its own spectrum,
    after a pair's two directions are averaged. The noise is estimated from the finest detail. The
    medium has such detail only along a few creases, so a median ignores it.
    """
    n = anomaly.shape[1]
    steps = torch.arange(n, device=anomaly.device)
    # Undo the shear, from [source, offset] to [source, receiver].
    table = anomaly.gather(2, ((steps - steps[:, None]) % n).expand_as(anomaly))
    table = (table + table.mT) / 2
    finest = table.diff(n=2, dim=1).diff(n=2, dim=2)[:, ::2, ::2]
    noise = portable.median(finest.abs().flatten(1)) / (_DIFFERENCE_GAIN * _MAD_PER_SIGMA)
    spectrum = portable.hartley(table)
    opposite = spectrum.flip(1, 2).roll((1, 1), (1, 2))
    power = functional.pad(
        (spectrum.square() + opposite.square()) / 2, [_PATCH // 2] * 4, "circular"
    )
    power = power.unfold(1, _PATCH, 1).mean(3).unfold(2, _PATCH, 1).mean(3)
    gain = (1 - _NOISE_MARGIN * noise[:, None, None].square() / (power + 1e-18)).clamp(min=0)
    table = portable.hartley(spectrum * gain)
    return table.gather(2, ((steps + steps[:, None]) % n).expand_as(anomaly)), noise
