"""Fixed back-projections, binned by ray direction, that form the U-Net's input."""

import math
from contextlib import nullcontext

import numpy as np
import torch
from torch import Tensor, nn

from ringtomo.nets import portable

N_SIGNALS = 5  # three filterings of the anomalies, and two of the shadows


def shadows(anomaly: Tensor) -> Tensor:
    """Return a map (B, N, N) of the directions in which no first arrival leaves each source.

    It is computed from ``anomaly``, the traveltime anomalies (B, N, N), and is indexed by source
    and by apparent offset.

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
    """Back-projects anomalies (B, N, N) to images (B, size, size, channels), by ray direction.

    The images cover the square around the ring. Each signal is back-projected along straight rays,
    separately for each of ``n_bins`` ranges of direction. The maximum and the minimum over the bins
    are two more channels: an inclusion shows from every side, and a streak from only one. Nothing
    here is learned.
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
        filters, resample = _filter_matrices(n_sensors, n_offsets)
        taps, weights = _interpolation_taps(n_directions, n_offsets, size, n_bins)
        constants = {"filters": filters, "resample": resample, "weights": weights}
        for name, array in constants.items():
            self.register_buffer(name, torch.tensor(array, dtype=torch.float32), persistent=False)
        for name, array in {"ends": _parallel_ray_indices(n_sensors), "taps": taps}.items():
            self.register_buffer(name, torch.tensor(array), persistent=False)

    def forward(self, anomaly: Tensor, shadow: Tensor) -> Tensor:
        """Back-project traveltime anomalies and their shadows to images (B, size, size, channels).

        ``anomaly`` holds the anomalies (B, N, N). ``shadow`` (B, N, N), from `shadows`, marks the
        directions in which no first arrival leaves a source. Under autocast the sums are taken in
        full precision, and only then rounded.
        """
        device = anomaly.device.type
        is_autocast = torch.amp.is_autocast_available(device) and torch.is_autocast_enabled(device)
        with torch.autocast(device, enabled=False) if is_autocast else nullcontext():
            bins = self._bins(anomaly, shadow)
            bins = bins.to(torch.get_autocast_dtype(device)) if is_autocast else bins
            images = torch.cat([bins, bins.amax(2, keepdim=True), bins.amin(2, keepdim=True)], 2)
        return images.unflatten(3, (anomaly.shape[0], N_SIGNALS)).permute(3, 0, 1, 2, 4).flatten(3)

    def _bins(self, anomaly: Tensor, shadow: Tensor) -> Tensor:
        """Filter traveltime anomalies and their shadows, and back-project them by ray direction.

        ``anomaly`` holds the anomalies (B, N, N). ``shadow`` (B, N, N), from `shadows`, marks the
        directions in which no first arrival leaves a source.

        Returns:
            A tensor (size, size, n_bins, B × N_SIGNALS): an image for each range of directions,
                sample and filtering.
        """
        batch_size = anomaly.shape[0]
        outward, backward = self._from_both_ends(anomaly)
        filtered = ((outward + backward) / 2 @ self.filters).unflatten(2, (3, -1))
        outward, backward = self._from_both_ends(shadow)
        shaded = (
            torch.stack([1.5 * (outward + backward), 3 * outward * backward], dim=2) @ self.resample
        )
        # One table row for each (direction, offset), so that a back-projection is a weighted sum
        # of rows: an embedding bag, which every device has a fast kernel for.
        table = (
            torch.cat([filtered, shaded], dim=2)
            .permute(1, 3, 0, 2)
            .reshape(-1, batch_size * N_SIGNALS)
        )
        bins = portable.weighted_rows(table, self.taps, self.weights)
        return bins.view(self.size, self.size, self.n_bins, -1)

    def _from_both_ends(self, sheared: Tensor) -> tuple[Tensor, ...]:
        """Rebin the ``sheared`` data (B, N, N) into two sinograms (B, direction, offset).

        The data is by source and offset. The tuple has one sinogram for each end of a chord.
        """
        pairs = sheared.flatten(1).index_select(1, self.ends.flatten()).view(-1, *self.ends.shape)
        return ((pairs[:, 0] + pairs[:, 1]) / 2).unbind(1)


def _parallel_ray_indices(n: int) -> np.ndarray:
    """Return the flat indices that rebin the data of a ring of ``n`` sensors into parallel rays.

    The data is by source s and by offset h from the source to the receiver. The indices' shape is
    (end, neighbour, direction, h), with two ends and two neighbours. Chord (s, h) has its normal at
    angle π(2s + h)/n, and passes cos(πh/n) from the centre. An odd h falls between two directions,
    so each entry is the mean of two neighbouring sources.
    """
    direction, h = np.arange(n // 2)[:, None], np.arange(n)
    source = np.stack([direction - h // 2, direction - (h + 1) // 2])
    return np.stack([source % n * n + h, (source + h) % n * n + -h % n])


def _filter_matrices(n: int, n_offsets: int) -> tuple[np.ndarray, np.ndarray]:
    """Return two matrices that filter and evenly resample the sinogram of a ring of ``n`` sensors.

    They take its n source-receiver offsets to ``n_offsets`` evenly spaced lines. The first is (n, 3
    × n_offsets): the raw, ramp-filtered and differentiated signals side by side. The second is (n,
    n_offsets), and only smooths.
    """
    h = np.arccos(np.linspace(-1, 1, n_offsets)) * n / np.pi
    resample = np.stack([np.interp(h, np.arange(n), row) for row in np.eye(n)])
    frequency = np.fft.rfftfreq(4 * n_offsets)
    window = np.cos(np.pi * frequency)
    lag = np.subtract.outer(np.arange(n_offsets), np.arange(n_offsets))
    # The gains bring each signal to about the size of the raw one.
    responses = [40 * frequency * window**2, 25j * frequency * window**2, window]
    ramp, derivative, smooth = (resample @ np.fft.irfft(response)[lag] for response in responses)
    return np.hstack([resample, ramp, derivative]), smooth


def _interpolation_taps(
    n_directions: int, n_offsets: int, size: int, n_bins: int
) -> tuple[np.ndarray, ...]:
    """Return the sinogram rows, and their weights, that back-project onto each pixel and bin.

    Both arrays are (size² × n_bins, taps). Each weighted sum is the mean, over a bin's directions,
    of a linear interpolation between two offsets. Pixels outside the ring get zero weight.

    Args:
        n_directions: the sinogram's number of ray directions.
        n_offsets: its number of parallel lines in each direction.
        size: the pixels along a side of the image.
        n_bins: the number of ranges of direction that are back-projected separately.
    """
    centres = (np.arange(size) + 0.5) * 2 / size - 1
    x, y = centres[:, None, None], centres[None, :, None]
    per_bin = math.ceil(n_directions / n_bins)
    direction = np.arange(n_bins * per_bin) * n_directions // (n_bins * per_bin)
    angle = np.pi * direction / n_directions
    place = (x * np.cos(angle) + y * np.sin(angle) + 1) / 2 * (n_offsets - 1)
    share, below = np.modf(np.clip(place, 0, n_offsets - 1.001))
    below = direction * n_offsets + below.astype(int)
    rows = np.stack([below, below + 1], axis=-1)
    share = share.astype(np.float32)
    is_inside = np.hypot(x, y) < 1 + 1.5 / size
    direction_weight = is_inside / np.float32(per_bin)
    weights = np.stack([(1 - share) * direction_weight, share * direction_weight], axis=-1)
    return rows.reshape(-1, 2 * per_bin), weights.reshape(-1, 2 * per_bin)
