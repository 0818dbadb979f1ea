"""Nets that the U-Net was chosen over; docs/results.md has the commands and the scores.

PYTHONPATH=benchmarks ringtomo-train model=unet model.net._target_=candidates.NoShadows
"""

import torch
from torch import Tensor, nn

from ringtomo.nets import UNet


class NoShadows(UNet):
    """Back-projections of the delays alone."""

    def __init__(self, n_sensors: int, n_rho: int) -> None:
        super().__init__(n_sensors, n_rho, channels=32, size=48)
        self.back_project.register_forward_pre_hook(lambda _, given: (given[0], 0 * given[1]))


class LearnedFilter(UNet):
    """A small net along each source's offsets corrects the signals before the back-projection."""

    def __init__(self, n_sensors: int, n_rho: int) -> None:
        super().__init__(n_sensors, n_rho, channels=32, size=48)
        self.filter = nn.Sequential(
            nn.Conv2d(2, 16, (1, 5), padding=(0, 2)), nn.ReLU(inplace=True), nn.Conv2d(16, 2, 1)
        )
        self.back_project.register_forward_pre_hook(self._filtered)

    def _filtered(self, _: nn.Module, given: tuple[Tensor, Tensor]) -> tuple[Tensor, ...]:
        signals = torch.stack(given, dim=3).permute(0, 3, 1, 2)
        return (signals + 0.3 * self.filter(signals)).unbind(1)
