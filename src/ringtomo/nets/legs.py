"""The straight legs of bent rays, which precise picks give away.

The slope of a source's times along the ring is the direction in which a ray arrives. Their
curvature is how far it has come straight: from where it left the edge of a slow inclusion, or from
within a fast one. The pair's other end gives the ray's first leg in the same way. If the time left
over is just that of a straight line between the two, the middle leg is found too. Such legs touch
the sides of inclusions that no sensor faces.
"""

import torch
from torch import Tensor
from torch.nn import functional

_POINTS = 16  # that stand for a leg
# The time that a middle leg has to spare, in radii, sorts it: it crosses much that is fast or a
# little, runs free, creeps along an edge, or goes round something.
_KINDS = -0.12, -0.003, 0.003, 0.012
_IMAGES = len(_KINDS) + 4
N_CHANNELS = 4 * _IMAGES


@torch.no_grad()
def draw(anomaly: Tensor, size: int) -> Tensor:
    """Images (B, size, size, N_CHANNELS) of the rays, for reciprocal anomalies (B, N, N) in radii.

    They are drawn at twice the size: the outer legs, their ends, those ends where the ray has
    crossed something fast, and each kind of middle leg.
    """
    n, anomaly = anomaly.shape[1], anomaly.detach()
    steps = torch.arange(n, device=anomaly.device)
    offset = (steps - steps[:, None]) % n
    table, half = anomaly.gather(2, offset.expand_as(anomaly)), offset * (torch.pi / n)
    # A ray that is NaN, in a run that diverges, must still fall within the image.
    end, length, trust = last_legs(table.nan_to_num(0, 0, 0), half)

    def both_ends(x: Tensor) -> tuple[Tensor, Tensor]:
        return x[..., ::2, :], x.mT[..., ::2, :]  # every other source is enough

    (last, first), trusts = both_ends(end), both_ends(trust)
    left = (table + 2 * half.sin())[:, ::2] - sum(both_ends(length))
    spare = left - _lengths(last - first)
    kind = sum((spare > bound).int() for bound in _KINDS)

    images = anomaly.new_zeros(anomaly.shape[0], _IMAGES, 2 * size, 2 * size)
    _add_lines(images, 0, _rim(n, anomaly)[:, None, None], last, trusts[0], _POINTS)
    _add_lines(images, 1 + ((kind < 2) & (left > 0)).int(), last, last, trusts[0], 1)
    _add_lines(images, 3 + kind, first, last, trusts[0] * trusts[1] * (left > 0), _POINTS)
    return functional.pixel_unshuffle((4 * images).log1p_() / 3, 2).permute(0, 2, 3, 1)


def last_legs(table: Tensor, half: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """Where each ray's last leg starts (2, B, N, N), its length, and a trust in both from 0 to 1.

    Args:
        table: anomalies (B, N, N) by source and receiver.
        half: (N, N), half the angle from the one to the other.
    """
    n = len(half)
    step, after, before = 2 * torch.pi / n, table.roll(-1, 2), table.roll(1, 2)
    along = (half.cos() + (after - before) / (2 * step)).clamp(-0.999, 0.999)
    across = (1 - along.square()).sqrt()
    bend = (after + before - 2 * table) / step**2 - half.sin() / 2
    curvature = (bend + across) / across.square()
    # Where two wavefronts meet, or noise rules, neighbouring receivers disagree on the curvature.
    near = torch.stack([curvature.roll(k, 2) for k in (-1, 0, 1)]).clamp(min=1e-3)
    length, chord = 1 / near.mean(0), 2 * across
    trust = (near.amin(0) / near.amax(0)).square() * (length < 1.1 * chord)
    length = length.minimum(chord)
    (x, y), inwards, back = _rim(n, table), 1 - length * across, length * along
    return torch.stack([x * inwards + y * back, y * inwards - x * back]), length, trust


def _lengths(ways: Tensor) -> Tensor:
    return (ways[0].square() + ways[1].square()).sqrt()  # ONNX has no hypot


def _rim(n: int, like: Tensor) -> Tensor:
    angle = torch.arange(n, dtype=like.dtype, device=like.device) * (2 * torch.pi / n)
    return torch.stack([angle.cos(), angle.sin()])


def _add_lines(
    images: Tensor, which: Tensor | int, start: Tensor, end: Tensor, ink: Tensor, points: int
) -> None:
    """Add lines (2, B, ...) to the chosen images, with so much ink to each pixel of length."""
    size = images.shape[-1]
    start, end = ((x + 1) * ((size - 0.01) / 2) for x in (start, end))
    way = (end - start) / points
    # Neighbouring lines take different points, and so fill each other's gaps.
    stagger = torch.arange(ink[0].numel(), device=ink.device).view_as(ink[0]) * 0.618 % 1
    place, first = start + way * stagger, which * size**2
    ink = (ink * _lengths(way).clamp(min=1 / points)).flatten(1)
    for _ in range(points):
        x, y = place.int()
        images.flatten(1).scatter_add_(1, y.add_(x, alpha=size).add_(first).flatten(1).long(), ink)
        place += way
