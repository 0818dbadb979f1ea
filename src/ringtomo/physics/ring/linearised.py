"""The linearised problem, d ≈ K m̃, and its filtered back-projection, (KᵀK + εI)⁻¹Kᵀd."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ringtomo.physics.ring.background import Background
from ringtomo.physics.ring.geometry import polar_interpolator


class LinearisedOperator:
    """The ideal ring's linear forward operator K, from polar perturbations to anomalies.

    It integrates a perturbation (..., N, N_ρ) along the background's rays, to (..., N, N).

    Turning the ring by one sensor turns the data by one source, so K is a convolution in angle.
    It is held as one N × N_ρ matrix per angular mode, and never formed.
    """

    def __init__(self, n_sensors: int, n_rho: int, background: Sequence[float] = (1.0,)) -> None:
        step = min(0.25 / n_rho, 0.01)
        rays = Background(background).rays(n_sensors, step)
        spectra = [np.fft.rfft(_ray_weights(ray, n_sensors, n_rho), axis=0) for ray in rays]
        self.modes = np.stack(spectra, axis=1).conj()  # (mode, h, ρ)
        if n_sensors % 2 == 0:
            # The opposite sensor's ray has a mirror image as fast; the real part is their mean.
            self.modes[:, n_sensors // 2].imag = 0

    def forward(self, perturbation: np.ndarray) -> np.ndarray:
        """Return the first-order change of a ring's times (..., N, N) for a change of slowness.

        The ``perturbation`` is polar, (..., N angles, N_ρ radii), and the times are by source and
        offset to the receiver. This is K m̃.
        """
        return _convolve(self.modes, perturbation)

    def adjoint(self, anomaly: np.ndarray) -> np.ndarray:
        """Return the back-projection Kᵀd of ``anomaly``, as a polar field (..., angles, radii).

        ``anomaly`` (..., N, N) is d: times less the background's, by source and offset.
        """
        return _convolve(self.modes.conj().mT, anomaly)

    def invert(self, anomaly: np.ndarray, epsilon: float) -> np.ndarray:
        """Return the filtered back-projection of ``anomaly``, a polar field (..., angles, radii).

        ``anomaly`` (..., N, N) is d: times less the background's, by source and offset. The result
        is (KᵀK + εI)⁻¹Kᵀd, where ε is ``epsilon``, the weight of the Tikhonov regularisation.
        """
        left, values, right = self.svd
        gain = values / (values**2 + epsilon)
        return _convolve((right.conj().mT * gain[:, None]) @ left.conj().mT, anomaly)

    @cached_property
    def svd(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The SVD (U, σ, Vᴴ) of the operator's matrix for each angular Fourier mode, as stacks.

        With it, a new weight of regularisation costs nothing.
        """
        return np.linalg.svd(self.modes, full_matrices=False)


def _convolve(modes: np.ndarray, field: np.ndarray) -> np.ndarray:
    """Convolve a ``field`` (..., N, a) over its N angles, and return the result (..., N, b).

    ``modes`` (N // 2 + 1, b, a) holds the kernel, as a matrix for each angular Fourier mode.
    """
    spectrum = modes @ np.fft.rfft(field, axis=-2)[..., None]
    return np.fft.irfft(spectrum[..., 0], n=field.shape[-2], axis=-2)


def _ray_weights(ray: np.ndarray, n_theta: int, n_rho: int) -> np.ndarray:
    """Return the length of a ``ray``, shared among the nodes (n_theta, n_rho) of a polar grid.

    The ray is a path of points x + iy. The grid has ``n_theta`` angles and ``n_rho`` radii.
    """
    weights = np.zeros(n_theta * n_rho)
    polar_interpolator((ray[1:] + ray[:-1]) / 2, n_theta, n_rho).spread(abs(np.diff(ray)), weights)
    return weights.reshape(n_theta, n_rho)
