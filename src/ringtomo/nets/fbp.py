"""Filtered back-projection as a net, so that it runs wherever a net does."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn

from ringtomo.physics.ring.linearised import LinearisedOperator


class FilteredBackProjection(nn.Module):
    """Filtered back-projection (KᵀK + εI)⁻¹Kᵀd, from anomalies (B, N, N) to (B, N, N_ρ).

    Its one parameter is the damping ε.
    """

    encoded_by = "ring"
    left: Tensor
    values: Tensor
    right: Tensor

    def __init__(
        self, n_sensors: int = 160, n_rho: int = 80, background: Sequence[float] = (1.0,)
    ) -> None:
        super().__init__()
        left, values, right = LinearisedOperator(n_sensors, n_rho, background).svd
        self.epsilon = nn.Parameter(torch.tensor(1e-2))
        # Real buffers, because casting a module would drop an imaginary part.
        buffers = {
            "left": _as_real_pairs(left.conj()),
            "values": values,
            "right": _as_real_pairs(right.conj()),
        }
        for name, array in buffers.items():
            self.register_buffer(name, torch.tensor(array, dtype=torch.float32), persistent=False)

    def forward(self, anomaly: Tensor) -> Tensor:
        """Map traveltime anomalies (B, N, N) to slowness perturbations (B, N, N_ρ), a polar image.

        ``anomaly`` holds the anomalies, by source and offset. The mapping is a damped linear
        inverse, by each Fourier mode's SVD.
        """
        with torch.autocast(anomaly.device.type, enabled=False):
            modes = torch.fft.rfft(anomaly, dim=1).transpose(0, 1)  # (mode, B, h)
            gain = self.values / (self.values**2 + self.epsilon)
            modes = modes @ torch.view_as_complex(self.left) * gain[:, None]
            modes = modes @ torch.view_as_complex(self.right)
            return torch.fft.irfft(modes.transpose(0, 1), n=anomaly.shape[1], dim=1)


def _as_real_pairs(array: np.ndarray) -> np.ndarray:
    """Return a complex ``array`` (...) as a real one (..., 2) of real and imaginary parts."""
    return np.stack([array.real, array.imag], axis=-1)
