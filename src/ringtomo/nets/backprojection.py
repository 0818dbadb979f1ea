"""The physics that the U-Net is handed: back-projections, kept apart by the rays' direction."""

from contextlib import nullcontext

import numpy as np
import torch
from torch import Tensor, nn

from ringtomo.nets import portable

N_SIGNALS = 5  # three filterings of the anomalies, and two of the shadows


def shadows(anomaly: Tensor) -> Tensor:
    """Where no first arrival leaves a source, as (B, N, N) by source and apparent offset.

    The slope of the times along the ring gives each ray's direction at its source, and so the
    sensor at which it aims. Counting the rays that aim at each sensor gives 1 in a uniform medium,
    and none behind a slow inclusion, since first arrivals bend around it. So its outline is sharp
    here, though faint in the anomalies. The count c is returned as (1 − c)/(1 + c).
    """
    n = anomaly.shape[-1]
    # Along the source at a fixed receiver, per radian.
    slope = (anomaly.roll((-1, 1), (1, 2)) - anomaly.roll((1, -1), (1, 2))) * (n / (4 * torch.pi))
    straight = torch.cos(torch.arange(n, device=anomaly.device) * (torch.pi / n))
    cosine = (straight - slope).nan_to_num().clamp(-1, 1)
    is_inside = cosine.abs() < 1  # at either end the arccosine's slope is infinite
    angle = torch.where(is_inside, (cosine * is_inside).acos(), (cosine < 0) * torch.pi)
    aim = (angle * (n / torch.pi)).clamp(max=n - 1.001)
    below, share = aim.long(), aim - aim.floor()
    count = (
        torch.zeros_like(anomaly).scatter_add(2, below, 1 - share).scatter_add(2, below + 1, share)
    )
    return (1 - count) / (1 + count)


class DirectionalBackProjection(nn.Module):
    """Anomalies (B, N, N) to images (B, size, size, channels) over the square around the ring.

    Each signal is back-projected along straight rays, apart for each of ``n_bins`` ranges of
    direction. The largest and smallest bin follow: an inclusion shows from every side, and a
    streak from one. Nothing here is learned.
    """

    ends: Tensor
    filters: Tensor
    resample: Tensor
    taps: Tensor
    weights: Tensor

    def __init__(self, n_sensors: int, size: int, n_bins: int) -> None:
        super().__init__()
        self.size, self.n_bins = size, n_bins
        self.channels = N_SIGNALS * (n_bins + 2)
        n_directions, n_offsets = n_sensors // 2, 2 * size
        filters, resample = _filters(n_sensors, n_offsets)
        taps, weights = _taps(n_directions, n_offsets, size, n_bins)
        constants = {"filters": filters, "resample": resample, "weights": weights}
        for name, array in constants.items():
            self.register_buffer(name, torch.tensor(array, dtype=torch.float32), persistent=False)
        for name, array in {"ends": _parallel_rays(n_sensors), "taps": taps}.items():
            self.register_buffer(name, torch.tensor(array), persistent=False)

    def forward(self, anomaly: Tensor, shadow: Tensor) -> Tensor:
        """Under autocast the sums are taken in full precision, and only then rounded."""
        device = anomaly.device.type
        rounds = torch.amp.is_autocast_available(device) and torch.is_autocast_enabled(device)
        with torch.autocast(device, enabled=False) if rounds else nullcontext():
            bins = self._bins(anomaly, shadow)
            bins = bins.to(torch.get_autocast_dtype(device)) if rounds else bins
            images = torch.cat([bins, bins.amax(2, keepdim=True), bins.amin(2, keepdim=True)], 2)
        return images.unflatten(3, (anomaly.shape[0], N_SIGNALS)).permute(3, 0, 1, 2, 4).flatten(3)

    def _bins(self, anomaly: Tensor, shadow: Tensor) -> Tensor:
        """(size, size, n_bins, B × signals)."""
        batch = anomaly.shape[0]
        there, back = self._from_both_ends(anomaly)
        filtered = ((there + back) / 2 @ self.filters).unflatten(2, (3, -1))
        there, back = self._from_both_ends(shadow)
        shaded = torch.stack([1.5 * (there + back), 3 * there * back], dim=2) @ self.resample
        # One table row for each (direction, offset), so that a back-projection is a weighted sum
        # of rows: an embedding bag, which every device has a fast kernel for.
        table = (
            torch.cat([filtered, shaded], dim=2).permute(1, 3, 0, 2).reshape(-1, batch * N_SIGNALS)
        )
        bins = portable.weighted_rows(table, self.taps, self.weights)
        return bins.view(self.size, self.size, self.n_bins, -1)

    def _from_both_ends(self, sheared: Tensor) -> tuple[Tensor, ...]:
        """(B, N, N) as two sinograms (B, direction, h): each chord seen from either end."""
        pairs = sheared.flatten(1).index_select(1, self.ends.flatten()).view(-1, *self.ends.shape)
        return ((pairs[:, 0] + pairs[:, 1]) / 2).unbind(1)


def _parallel_rays(n: int) -> np.ndarray:
    """Flat (s, h) indices (end, neighbour, direction, h) that sort the chords by direction.

    Chord (s, h) has its normal at angle π(2s + h)/N, and passes cos(πh/N) from the centre. An odd
    h falls between two directions, so each entry is the mean of two neighbouring sources.
    """
    direction, h = np.arange(n // 2)[:, None], np.arange(n)
    source = np.stack([direction - h // 2, direction - (h + 1) // 2])
    return np.stack([source % n * n + h, (source + h) % n * n + -h % n])


def _filters(n: int, n_offsets: int) -> tuple[np.ndarray, np.ndarray]:
    """Matrices from h to evenly spaced offsets: (raw, ramp, derivative) side by side; smoothed."""
    h = np.arccos(np.linspace(-1, 1, n_offsets)) * n / np.pi
    resample = np.stack([np.interp(h, np.arange(n), row) for row in np.eye(n)])
    frequency = np.fft.rfftfreq(4 * n_offsets)
    window, lag = np.cos(np.pi * frequency), np.subtract.outer(*2 * [np.arange(n_offsets)])
    # The gains bring each signal to about the size of the raw one.
    responses = [40 * frequency * window**2, 25j * frequency * window**2, window]
    ramp, derivative, smooth = (resample @ np.fft.irfft(response)[lag] for response in responses)
    return np.hstack([resample, ramp, derivative]), smooth


def _taps(n_directions: int, n_offsets: int, size: int, n_bins: int) -> tuple[np.ndarray, ...]:
    """For each (pixel, bin), the table's rows and weights: a mean of linear interpolations."""
    centres = (np.arange(size) + 0.5) * 2 / size - 1
    x, y = centres[:, None, None], centres[None, :, None]
    per_bin = -(-n_directions // n_bins)
    direction = np.arange(n_bins * per_bin) * n_directions // (n_bins * per_bin)
    angle = np.pi * direction / n_directions
    place = (x * np.cos(angle) + y * np.sin(angle) + 1) / 2 * (n_offsets - 1)
    share, below = np.modf(np.clip(place, 0, n_offsets - 1.001))
    below = direction * n_offsets + below.astype(int)
    rows, share = np.stack([below, below + 1], axis=-1), share.astype(np.float32)
    each = (np.hypot(x, y) < 1 + 1.5 / size) / np.float32(per_bin)
    weights = np.stack([(1 - share) * each, share * each], axis=-1)
    return rows.reshape(-1, 2 * per_bin), weights.reshape(-1, 2 * per_bin)
