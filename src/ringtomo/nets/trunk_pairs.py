"""The trunk net's input: a scan as a list of pairs, free of units, position and numbering.

Scans differ in size, so a batch is their lists end to end, with indices that keep them apart.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple, Self

import numpy as np

from ringtomo.physics.polygon import centroid
from ringtomo.physics.ring.geometry import polar_points

N_FEATURES = 16
N_ANGLES, N_RADII = 64, 24  # of the polar maps that the net answers with
_MARGIN = 1.06  # the maps reach this far past the farthest sensor


class Pairs(NamedTuple):
    """P pairs of S sensors in B scans, as arrays or as tensors. Unpicked pairs are among them."""

    features: Any  # (P, N_FEATURES), the same whichever end comes first
    picked: Any  # (P,) 1 or 0
    ends: Any  # (P, 2) indices of sensors
    beside: Any  # (P, 4) indices of the pairs one sensor away: two on the left, two on the right
    side: Any  # (P,) from 1, where the left faces away from the centre, to -1
    line: Any  # (P, 2) the direction of the line's nearest point to the centre, and its distance
    scan: Any  # (P,) the index of each pair's scan
    sensor_scan: Any  # (S,) the index of each sensor's scan
    rim: Any  # (B, N_ANGLES) the outline's radius

    @classmethod
    def join(cls, parts: Sequence["Pairs"]) -> "Pairs":
        """Concatenate ``parts``, a list of single scans' `Pairs`, into one batch's `Pairs`.

        The indices are shifted to match.
        """
        shifted, n_pairs, n_sensors = [], 0, 0
        for index, part in enumerate(parts):
            shifted.append(
                part._replace(
                    ends=part.ends + n_sensors,
                    beside=part.beside + n_pairs,
                    scan=part.scan + index,
                    sensor_scan=part.sensor_scan + index,
                )
            )
            n_pairs, n_sensors = n_pairs + len(part.scan), n_sensors + len(part.sensor_scan)
        return cls(*map(np.concatenate, zip(*shifted, strict=True)))


@dataclass(frozen=True)
class View:
    """The similarity transform that puts a scan in the unit disk, turned and perhaps mirrored.

    Attributes:
        centre: the point x + iy of the scan's frame that became the origin.
        axis: the step x + iy in the scan's frame that became 1, along +x.
    """

    centre: complex
    axis: complex
    mirror: bool

    @classmethod
    def of(cls, sensors: np.ndarray, heading: float = 0.0, mirror: bool = False) -> Self:
        """Return the `View` that shifts, scales and turns ``sensors`` (k, 2) into the unit disk.

        It is centred on the area within the sensors. ``heading`` is the direction, in radians, that
        is turned to +x, and ``mirror`` says whether to reflect as well.
        """
        points = sensors @ [1, 1j]
        anticlockwise = np.argsort(np.angle(points - points.mean()))
        centre = complex(*centroid(sensors[anticlockwise]))
        radius = _MARGIN * abs(points - centre).max()
        return cls(centre, radius * np.exp(1j * heading), mirror)

    def place(self, points: np.ndarray) -> np.ndarray:
        """Move ``points`` (..., 2) from the scan's frame into the unit disk, as x + iy (...)."""
        placed = (points @ [1, 1j] - self.centre) / self.axis
        return placed.conj() if self.mirror else placed

    def nodes(self) -> np.ndarray:
        """Return the net's polar grid as points (N_ANGLES, N_RADII, 2) in the scan's frame."""
        points = self.centre + self.axis * (
            _polar_nodes().conj() if self.mirror else _polar_nodes()
        )
        return np.stack([points.real, points.imag], axis=-1)


class Encoded(NamedTuple):
    """One scan's `Pairs`, with the numbering and time unit that decode the net's times."""

    pairs: Pairs
    first: np.ndarray  # (P,) each pair's sensors, by the scan's own numbering
    second: np.ndarray
    time_unit: float  # the time that became 1


def encode(sensors: np.ndarray, times: np.ndarray, view: View) -> Encoded:
    """Turn the positions ``sensors`` (k, 2) and their ``times`` (k, k) into the trunk net's input.

    Any units will do. A missing pick is NaN. ``view`` is the transform that puts the scan in the
    unit disk.

    Returns:
        An `Encoded`: the net's `Pairs`, with each pair's sensor numbers and the unit of time, which
            decode the net's times.
    """
    points = view.place(sensors)
    order = np.argsort(np.angle(points))
    points = points[order]
    k = len(order)
    i, j, beside = _pair_indices(k)
    first, second = order[i], order[j]

    chord = points[j] - points[i]
    length = abs(chord)
    there, back = times[first, second], times[second, first]
    early, late = np.fmin(there, back), np.fmax(there, back)
    picked = np.isfinite(early)
    # Long paths set the unit, since a delay weighs least on them.
    is_long = picked & (length >= 0.8 * length[picked].mean())
    slowness = np.sort((early / length)[is_long])
    second_quartile = slice(len(slowness) // 4, (len(slowness) + 1) // 2 + 1)
    time_unit = slowness[second_quartile].mean()
    early, late = (np.where(picked, t / time_unit, length) for t in (early, late))

    rightward = -1j * chord / length  # out of the ring, for neighbours in anticlockwise order
    offset = (points[i] * rightward.conj()).real
    radii = abs(points)
    gaps = abs(np.roll(points, -1) - points) * k / (2 * np.pi)
    spacing = gaps + np.roll(gaps, 1)
    ratio = np.log(early / length).clip(-1.5, 1.5)
    are_adjacent = j - i == np.where(j - i < k / 2, 1, k - 1)
    # The constants bring each feature to about unit size. The shipped weights depend on them.
    features = [
        3 * ratio,
        3 * np.log(late / length).clip(-1.5, 1.5),
        4 * (early - length).clip(-1.5, 1.5),
        4 * (late - length).clip(-1.5, 1.5),
        np.tanh(15 * (late - early)),
        np.tanh(12 * ratio),
        picked,
        np.isfinite(there + back),
        2 * length - 2,
        np.log(length),
        3 * abs(offset) - 1.5,
        4 * (radii[i] + radii[j] - 1.7),
        8 * abs(radii[i] - radii[j]),
        spacing[i] + spacing[j] - 3.4,
        are_adjacent,
        np.full(len(i), 2 * np.log(k / 14)),
    ]
    angles = 2 * np.pi * np.arange(N_ANGLES) / N_ANGLES
    pairs = Pairs(
        features=np.array(features, np.float32).T,
        picked=picked.astype(np.float32),
        ends=np.column_stack([i, j]),
        beside=beside,
        side=np.tanh(-5 * offset).astype(np.float32),
        line=np.array([np.angle(rightward * np.copysign(1, offset)), abs(offset)], np.float32).T,
        scan=np.zeros(len(i), np.int64),
        sensor_scan=np.zeros(k, np.int64),
        rim=np.interp(angles, np.angle(points), radii, period=2 * np.pi)[None].astype(np.float32),
    )
    return Encoded(pairs, first, second, float(time_unit))


@cache
def _pair_indices(k: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the sensors i < j of all P pairs of ``k`` sensors, and each pair's neighbours.

    The result is three arrays of indices: i (P,), j (P,) and the neighbours (P, 4). A neighbour is
    a pair with one end moved by one sensor. Where that would join the two ends, the pair stands in
    for it.
    """
    i, j = np.triu_indices(k, 1)
    index = np.full((k, k), -1)
    index[i, j] = index[j, i] = np.arange(len(i))
    steps = [(-1, 0), (0, 1), (1, 0), (0, -1)]
    beside = np.column_stack([index[(i + a) % k, (j + b) % k] for a, b in steps])
    return i, j, np.where(beside < 0, np.arange(len(i))[:, None], beside)


@cache
def _polar_nodes() -> np.ndarray:
    """Return the polar grid's nodes in the unit disk, as complex numbers (N_ANGLES, N_RADII)."""
    return polar_points(N_ANGLES, N_RADII) @ [1, 1j]
