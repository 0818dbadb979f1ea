"""Random ways to set out sensors: round a trunk or a bath, on a column's faces, down boreholes.

Points are complex numbers, x + iy, until the end.
"""

import numpy as np

from ringtomo.physics import polygon
from ringtomo.physics.acquisition import Acquisition

FEWEST_PAIRS, MOST_PAIRS, MOST_SENSORS = 30, 5000, 128
# The chances of a ring, of faces and of boreholes.
_KINDS = {
    "ground": (0.05, 0.05, 0.9),
    "solid": (0.3, 0.55, 0.15),
    "bath": (0.85, 0.1, 0.05),
    "any": (0.5, 0.2, 0.3),
}

_FIELD_KINDS = _KINDS | {"solid": (0.4, 0.42, 0.18), "any": (0.47, 0.2, 0.33)}

_Parts = tuple[np.ndarray, np.ndarray, np.ndarray]  # sensors (k,), timed (k, k), outline (v,)


def random_layout(rng: np.random.Generator, habitat: str = "any") -> Acquisition:
    """One that just fits the square [-1, 1]², with each pair timed one way.

    Its kind is likely to suit the ``habitat``: ground, a solid or a bath.
    """
    kind = (_ring, _faces, _boreholes)[rng.choice(3, p=_KINDS[habitat])]
    while True:
        # Most surveys are small, and a large one costs as much to learn from as many of those.
        most = 48 if rng.random() < 0.93 else MOST_SENSORS
        points, timed, corners = kind(rng, int(np.exp(rng.uniform(np.log(11), np.log(most)))))
        pairs = np.argwhere(np.triu(timed | timed.T, 1))
        if FEWEST_PAIRS <= len(pairs) <= MOST_PAIRS and len(points) <= MOST_SENSORS:
            return _fitted(points, pairs, corners)


def field_layout(rng: np.random.Generator, habitat: str, most: int) -> Acquisition:
    """Like `random_layout`, but from 6 sensors up to ``most``, and with odd outlines too."""
    usual = (_ring, _faces, _boreholes)[rng.choice(3, p=_FIELD_KINDS[habitat])]
    kind = (usual, _hollow, _scattered)[rng.choice(3, p=[0.93, 0.045, 0.025])]
    while True:
        fewest, largest = ((6, 11), (10, 26), (20, 44), (40, most))[
            rng.choice(4, p=[0.03, 0.2, 0.67, 0.1] if habitat == "bath" else [0.1, 0.6, 0.26, 0.04])
        ]
        points, timed, corners = kind(rng, int(rng.integers(fewest, largest + 1)))
        pairs = np.argwhere(np.triu(timed | timed.T, 1))
        if len(pairs) >= 9 and len(points) <= most:
            return _fitted(points, pairs, corners)


def _fitted(points: np.ndarray, pairs: np.ndarray, corners: np.ndarray) -> Acquisition:
    """Scale a layout so that all that its waves may use just fits the square [-1, 1]²."""
    sensors, outline = (np.column_stack([z.real, z.imag]) for z in (points, corners))
    outline = polygon.including(outline, sensors)
    low, high = (region := polygon.opened(outline, sensors)).min(axis=0), region.max(axis=0)
    sensors, outline = ((2 * p - low - high) / (high - low).max() for p in (sensors, outline))
    return Acquisition(sensors, pairs, outline)


def _ring(rng: np.random.Generator, k: int) -> _Parts:
    """Round, oval or lobed; perhaps with a gap, or with each source heard only across it."""
    gap = rng.uniform(0.5, 2.6) if rng.random() < 0.3 else 0
    steps = (np.arange(k) + 0.4 * rng.random() ** 3 * rng.uniform(-1, 1, k)) / k
    angles = (2 * np.pi - gap) * steps + rng.uniform(0, 2 * np.pi)
    points = np.exp(1j * angles)
    if rng.random() < 0.4:
        lobes = sum(rng.normal() * np.cos(n * angles + 7 * rng.random()) / n for n in (3, 4, 5))
        points *= 1 + 0.08 * rng.random() * lobes
        points = points.real + 1j * points.imag * (1 - 0.45 * rng.random() ** 2)
    apart = abs(np.angle(np.exp(1j * (angles[:, None] - angles))))
    return points, apart > (rng.uniform(0.3, 2.1) if rng.random() < 0.4 else 0), points


def _faces(rng: np.random.Generator, k: int) -> _Parts:
    """A rectangle or another polygon, timed between all its faces or only the opposite ones."""
    if is_rectangle := rng.random() < 0.75:
        width = 1 if rng.random() < 0.4 else rng.uniform(0.3, 1)
        corners = np.array([1, -1, -1, 1]) + 1j * width * np.array([1, 1, -1, -1])
    else:
        n = rng.integers(3, 9)
        corners = np.exp(2j * np.pi * (np.arange(n) + rng.uniform(-0.2, 0.2, n) + rng.random()) / n)
    edges, inset = np.roll(corners, -1) - corners, rng.uniform(0.3, 1)
    shares = (
        abs(edges) / abs(edges).sum() if rng.random() < 0.6 else 1 / len(edges) + 0 * abs(edges)
    )
    counts = np.maximum(np.rint(k * shares), 2).astype(int)
    if is_rectangle and rng.random() < 0.15:  # one face stands against a wall
        counts[rng.integers(4)] = 0
    face = np.repeat(np.arange(len(edges)), counts)
    along = np.concatenate([(np.arange(n) + inset) / (n - 1 + 2 * inset) for n in counts])
    apart, choice = abs(face[:, None] - face), rng.random()
    timed = apart == 2 if is_rectangle and choice < 0.25 else (apart > 0) | (choice > 0.75)
    points = corners[face] + along * edges[face]
    return points, timed, corners if rng.random() < 0.6 else _hull(points)


def _boreholes(rng: np.random.Generator, k: int) -> _Parts:
    """Two to four, a little out of plumb, perhaps with sensors on the surface between them."""
    n, surface = rng.choice([2, 3, 4], p=[0.75, 0.17, 0.08]), rng.random() < 0.35
    depth = np.exp(rng.uniform(np.log(0.6), np.log(3 if rng.random() < 0.9 else 8)))
    across = np.linspace(0, 1, n) + np.r_[0, rng.uniform(-0.08, 0.08, n - 2), 0]
    count, uneven = max(round(1.2 * k / (n + surface / depth)), 4), rng.random() < 0.4
    lines = []
    for x in across:
        down = np.linspace(0, 1, max(round(count * (1 + uneven * rng.uniform(-0.3, 0.3))), 3))
        down = depth * (surface / count + down * (1 - uneven * 0.2 * rng.random()))
        lines.append(x + uneven * rng.normal(0, 0.03) * down / depth - 1j * down)
    if surface:
        lines.append(np.linspace(0, 1, max(round(count / depth), 3) + 2)[1:-1] + 0j)
    points, line = np.concatenate(lines), np.repeat(np.arange(len(lines)), list(map(len, lines)))
    timed, ways = line[:, None] != line, points[:, None] - points
    if rng.random() < 0.4 or depth > 3:  # steep rays are weak, and often left out
        steep = abs(ways.imag) > np.tan(rng.uniform(0.5, 1.1)) * abs(ways.real)
        timed &= ~steep | (np.maximum.outer(line, line) == n)
    return points, timed, _hull(points)


def _hollow(rng: np.random.Generator, k: int) -> _Parts:
    """An L, or a ring with a notch in it, with sensors all along the outline."""
    if rng.random() < 0.5:
        right, top = rng.uniform(0.5, 1.5, 2)
        corners = np.array([-1 - 1j, right - 1j, right, 0, 1j * top, -1 + 1j * top])
    else:
        mouth = rng.uniform(0.25, 0.8)
        corners = np.exp(1j * np.linspace(mouth, 2 * np.pi - mouth, 14))
        corners = np.append(corners, rng.uniform(-0.3, 0.4) + np.array([-1j, 1j]) * mouth / 2)
    loop = np.append(corners, corners[0])
    tape = np.r_[0, abs(np.diff(loop)).cumsum()]
    points = np.interp(tape[-1] * (np.arange(k) + rng.uniform(0.3, 0.7, k)) / k, tape, loop)
    return points, np.ones((k, k), bool), corners


def _scattered(rng: np.random.Generator, k: int) -> _Parts:
    """Stations strewn over the ground, perhaps in two groups with few pairs between them."""
    points = rng.random(k) + 1j * rng.random(k)
    group = (points.real > 0.5) * (rng.random() < 0.5)
    timed = (group[:, None] == group) | (rng.random((k, k)) < rng.uniform(0.03, 0.3))
    points += group * rng.uniform(0, 1.5)
    return points, timed, _hull(points)


def _hull(points: np.ndarray) -> np.ndarray:
    return points[polygon.hull(np.column_stack([points.real, points.imag])).vertices]
