"""Images of the straight segments (legs) of bent rays, inferred from precise picks.

The slope of a source's times along the ring is the direction in which a ray arrives. Their
curvature is how far it has come straight: from where it left the edge of a slow inclusion, or from
within a fast one. The pair's other end gives the ray's first leg in the same way. If the time left
over is just that of a straight line between the two, the middle leg is found too. Such legs touch
the sides of inclusions that no sensor faces.
"""

import torch
from torch import Tensor
from torch.nn import functional

_POINTS = 16  # drawn along each leg
# A middle leg is classed by its excess time over a straight line, in radii. These bounds part five
# kinds: it crosses much that is fast, crosses a little, runs free, creeps along an edge, or goes
# round something.
_KIND_BOUNDS = -0.12, -0.003, 0.003, 0.012
_GOLDEN_FRACTION = 0.618  # its multiples, modulo 1, spread evenly
_IMAGES = len(_KIND_BOUNDS) + 4
N_CHANNELS = 4 * _IMAGES


@torch.no_grad()
def draw(anomaly: Tensor, size: int) -> Tensor:
    """Draw the straight segments (legs) of bent rays as images (B, size, size, N_CHANNELS).

    They are inferred from ``anomaly``, the traveltime anomalies (B, N, N), which are reciprocal,
    and in radii. ``size`` is the pixels along a side. The images show the outer legs, their ends,
    those ends where the ray has crossed something fast, and each kind of middle leg. They are drawn
    at twice the size, and each 2 × 2 block of pixels becomes four channels.
    """
    anomaly = anomaly.detach()
    n = anomaly.shape[1]
    steps = torch.arange(n, device=anomaly.device)
    offset = (steps - steps[:, None]) % n
    table = anomaly.gather(2, offset.expand_as(anomaly))
    half_angle = offset * (torch.pi / n)
    # A ray that is NaN, in a run that diverges, must still fall within the image.
    inner_end, length, confidence = last_legs(table.nan_to_num(0, 0, 0), half_angle)

    def both_ends(x: Tensor) -> tuple[Tensor, Tensor]:
        """Return a table ``x`` (..., N, N) and its transpose, for every other source only."""
        return x[..., ::2, :], x.mT[..., ::2, :]

    last, first = both_ends(inner_end)
    last_weight, first_weight = both_ends(confidence)
    middle_time = (table + 2 * half_angle.sin())[:, ::2] - sum(both_ends(length))
    excess_time = middle_time - _lengths(last - first)
    kind = sum((excess_time > bound).int() for bound in _KIND_BOUNDS)
    has_middle = middle_time > 0
    crosses_fast = (kind < 2) & has_middle

    images = anomaly.new_zeros(anomaly.shape[0], _IMAGES, 2 * size, 2 * size)
    _add_lines(images, 0, _sensor_positions(n, anomaly)[:, None, None], last, last_weight, _POINTS)
    _add_lines(images, 1 + crosses_fast.int(), last, last, last_weight, 1)  # image 1 or 2
    _add_lines(images, 3 + kind, first, last, last_weight * first_weight * has_middle, _POINTS)
    return functional.pixel_unshuffle((4 * images).log1p_() / 3, 2).permute(0, 2, 3, 1)


def last_legs(table: Tensor, half_angle: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """Estimate each ray's last straight leg from the curvature of the arriving wavefront.

    Args:
        table: anomalies (B, N, N) by source and receiver.
        half_angle: (N, N), half the angle from the source to the receiver.

    Returns:
        The point (2, B, N, N) where each leg starts, its length (B, N, N), and a confidence in both
            (B, N, N) from 0 to 1.
    """
    n = len(half_angle)
    step = 2 * torch.pi / n
    after, before = table.roll(-1, 2), table.roll(1, 2)
    # The components of the arriving ray's direction, along the ring and across it.
    along = (half_angle.cos() + (after - before) / (2 * step)).clamp(-0.999, 0.999)
    across = (1 - along.square()).sqrt()
    bend = (after + before - 2 * table) / step**2 - half_angle.sin() / 2
    curvature = (bend + across) / across.square()
    # Where two wavefronts meet, or noise rules, neighbouring receivers disagree on the curvature.
    neighbours = torch.stack([curvature.roll(k, 2) for k in (-1, 0, 1)]).clamp(min=1e-3)
    length = 1 / neighbours.mean(0)
    chord = 2 * across
    confidence = (neighbours.amin(0) / neighbours.amax(0)).square() * (length < 1.1 * chord)
    length = length.minimum(chord)
    x, y = _sensor_positions(n, table)
    inwards = 1 - length * across
    back = length * along
    return torch.stack([x * inwards + y * back, y * inwards - x * back]), length, confidence


def _lengths(vectors: Tensor) -> Tensor:
    """Return the Euclidean lengths (...) of 2-D ``vectors`` (2, ...)."""
    return (vectors[0].square() + vectors[1].square()).sqrt()  # ONNX has no hypot


def _sensor_positions(n: int, like: Tensor) -> Tensor:
    """Return the positions (2, n) of ``n`` sensors spaced evenly on the unit circle, as a tensor.

    It has the dtype and device of the tensor ``like``.
    """
    angle = torch.arange(n, dtype=like.dtype, device=like.device) * (2 * torch.pi / n)
    return torch.stack([angle.cos(), angle.sin()])


def _add_lines(
    images: Tensor, channel: Tensor | int, start: Tensor, end: Tensor, weight: Tensor, points: int
) -> None:
    """Draw weighted line segments into images (B, channels, size, size), in place.

    Args:
        images: the tensor to draw into.
        channel: the channel that each line goes to.
        start: the lines' first ends (2, B, ...), in coordinates from -1 to 1.
        end: their other ends.
        weight: (B, ...) what each line adds for each pixel of its length.
        points: how many points are drawn along each line.
    """
    size = images.shape[-1]
    start, end = ((x + 1) * ((size - 0.01) / 2) for x in (start, end))
    step = (end - start) / points
    # Neighbouring lines take different points, and so fill each other's gaps.
    stagger = (
        torch.arange(weight[0].numel(), device=weight.device).view_as(weight[0])
        * _GOLDEN_FRACTION
        % 1
    )
    place = start + step * stagger
    channel_start = channel * size**2
    weight = (weight * _lengths(step).clamp(min=1 / points)).flatten(1)
    for _ in range(points):
        x, y = place.int()
        images.flatten(1).scatter_add_(
            1, y.add_(x, alpha=size).add_(channel_start).flatten(1).long(), weight
        )
        place += step
