"""Random ways to set out sensors: round a trunk or a bath, on a column's faces, down boreholes.

Points are complex numbers, x + iy, until the end. A medium's *habitat* is where it is met: in the
"ground", a "solid", a "bath", or "any".
"""

import numpy as np

from ringtomo.physics import polygon
from ringtomo.physics.acquisition import Acquisition
from ringtomo.physics.draws import log_uniform

# The limits of `random_layout`.
MIN_SURVEY_PAIRS, MAX_SURVEY_PAIRS = 30, 5000
MAX_SURVEY_SENSORS = 128

# For each habitat, the chances of a ring, of faces and of boreholes.
_KIND_CHANCES = {
    "ground": (0.05, 0.05, 0.9),
    "solid": (0.3, 0.55, 0.15),
    "bath": (0.85, 0.1, 0.05),
    "any": (0.5, 0.2, 0.3),
}
_FIELD_KIND_CHANCES = _KIND_CHANCES | {"solid": (0.4, 0.42, 0.18), "any": (0.47, 0.2, 0.33)}

# Complex sensors (k,), a mask (k, k) of the pairs that are timed, and complex corners (v,).
_RawLayout = tuple[np.ndarray, np.ndarray, np.ndarray]


def random_layout(rng: np.random.Generator, habitat: str = "any") -> Acquisition:
    """Return a random `Acquisition` that just fits the square [-1, 1]², using ``rng``.

    Each pair is timed one way. The layout is a ring, the faces of a column or boreholes, and likely
    to suit the ``habitat``, which is where the medium is met: "ground", "solid", "bath" or "any".
    """
    draw_layout = (_draw_ring, _draw_faces, _draw_boreholes)[
        rng.choice(3, p=_KIND_CHANCES[habitat])
    ]
    while True:
        # Most surveys are small, and a large one costs as much to learn from as many of those.
        most = 48 if rng.random() < 0.93 else MAX_SURVEY_SENSORS
        points, timed, corners = draw_layout(rng, int(log_uniform(rng, 11, most)))
        pairs = np.argwhere(np.triu(timed | timed.T, 1))
        if MIN_SURVEY_PAIRS <= len(pairs) <= MAX_SURVEY_PAIRS and len(points) <= MAX_SURVEY_SENSORS:
            return _scale_to_square(points, pairs, corners)


def field_layout(rng: np.random.Generator, habitat: str, most: int) -> Acquisition:
    """Return a random `Acquisition` in [-1, 1]² of 6 to ``most`` sensors, as field scans have.

    ``rng`` is the random generator. Most layouts are rings, faces of a column or boreholes, and a
    few have a concave outline or scattered sensors. The kind is likely to suit the ``habitat``,
    which is where the medium is met: "ground", "solid", "bath" or "any".
    """
    usual = (_draw_ring, _draw_faces, _draw_boreholes)[
        rng.choice(3, p=_FIELD_KIND_CHANCES[habitat])
    ]
    draw_layout = (usual, _draw_concave, _draw_scattered)[rng.choice(3, p=[0.93, 0.045, 0.025])]
    count_ranges = (6, 11), (10, 26), (20, 44), (40, most)
    chances = [0.03, 0.2, 0.67, 0.1] if habitat == "bath" else [0.1, 0.6, 0.26, 0.04]
    while True:
        fewest, largest = count_ranges[rng.choice(4, p=chances)]
        points, timed, corners = draw_layout(rng, int(rng.integers(fewest, largest + 1)))
        pairs = np.argwhere(np.triu(timed | timed.T, 1))
        if len(pairs) >= 9 and len(points) <= most:
            return _scale_to_square(points, pairs, corners)


def _scale_to_square(points: np.ndarray, pairs: np.ndarray, corners: np.ndarray) -> Acquisition:
    """Return an `Acquisition`, scaled so that all that its waves may use just fits [-1, 1]².

    Args:
        points: (k,) the sensors, as x + iy.
        pairs: (m, 2) the source and the receiver of each time.
        corners: (v,) the outline's corners, as x + iy.
    """
    sensors, outline = (np.column_stack([z.real, z.imag]) for z in (points, corners))
    outline = polygon.extend_to_include(outline, sensors)
    region = polygon.widen_at_gaps(outline, sensors)
    low, high = region.min(axis=0), region.max(axis=0)
    sensors, outline = ((2 * p - low - high) / (high - low).max() for p in (sensors, outline))
    return Acquisition(sensors, pairs, outline)


def _draw_ring(rng: np.random.Generator, k: int) -> _RawLayout:
    """Return a random layout of ``k`` sensors on a round, oval or lobed ring, using ``rng``.

    The ring may have a gap, and each source may be heard only across it.

    Returns:
        The sensors (k,) as x + iy, a mask (k, k) of the timed pairs, and the complex corners (v,).
    """
    gap = rng.uniform(0.5, 2.6) if rng.random() < 0.3 else 0
    steps = (np.arange(k) + 0.4 * rng.random() ** 3 * rng.uniform(-1, 1, k)) / k
    angles = (2 * np.pi - gap) * steps + rng.uniform(0, 2 * np.pi)
    points = np.exp(1j * angles)
    if rng.random() < 0.4:
        lobes = sum(rng.normal() * np.cos(n * angles + 7 * rng.random()) / n for n in (3, 4, 5))
        points *= 1 + 0.08 * rng.random() * lobes
        points = points.real + 1j * points.imag * (1 - 0.45 * rng.random() ** 2)
    apart = abs(np.angle(np.exp(1j * (angles[:, None] - angles))))
    least_angle = rng.uniform(0.3, 2.1) if rng.random() < 0.4 else 0
    return points, apart > least_angle, points


def _draw_faces(rng: np.random.Generator, k: int) -> _RawLayout:
    """Return a random layout of about ``k`` sensors on a polygon's faces, using ``rng``.

    The polygon is mostly a rectangle, timed between all its faces or only the opposite ones.

    Returns:
        The sensors (k,) as x + iy, a mask (k, k) of the timed pairs, and the complex corners (v,).
    """
    is_rectangle = rng.random() < 0.75
    if is_rectangle:
        width = 1 if rng.random() < 0.4 else rng.uniform(0.3, 1)
        corners = np.array([1, -1, -1, 1]) + 1j * width * np.array([1, 1, -1, -1])
    else:
        n = rng.integers(3, 9)
        corners = np.exp(2j * np.pi * (np.arange(n) + rng.uniform(-0.2, 0.2, n) + rng.random()) / n)
    edges = np.roll(corners, -1) - corners
    inset = rng.uniform(0.3, 1)  # from a corner to the first sensor, in spacings
    if rng.random() < 0.6:
        shares = abs(edges) / abs(edges).sum()
    else:
        shares = np.full(len(edges), 1 / len(edges))
    counts = np.maximum(np.rint(k * shares), 2).astype(int)
    if is_rectangle and rng.random() < 0.15:  # one face stands against a wall
        counts[rng.integers(4)] = 0
    face = np.repeat(np.arange(len(edges)), counts)
    along = np.concatenate([(np.arange(n) + inset) / (n - 1 + 2 * inset) for n in counts])
    faces_apart = abs(face[:, None] - face)
    choice = rng.random()
    if is_rectangle and choice < 0.25:
        timed = faces_apart == 2  # opposite faces only
    elif choice > 0.75:
        timed = np.ones(faces_apart.shape, bool)
    else:
        timed = faces_apart > 0
    points = corners[face] + along * edges[face]
    return points, timed, corners if rng.random() < 0.6 else _hull_corners(points)


def _draw_boreholes(rng: np.random.Generator, k: int) -> _RawLayout:
    """Return a random layout of about ``k`` sensors down 2 to 4 boreholes, using ``rng``.

    The holes may be a little out of plumb, and have sensors on the surface between them.

    Returns:
        The sensors (k,) as x + iy, a mask (k, k) of the timed pairs, and the complex corners (v,).
    """
    n = rng.choice([2, 3, 4], p=[0.75, 0.17, 0.08])
    n_surface_lines = 1 if rng.random() < 0.35 else 0
    depth = log_uniform(rng, 0.6, 3 if rng.random() < 0.9 else 8)  # over the width
    across = np.linspace(0, 1, n) + np.r_[0, rng.uniform(-0.08, 0.08, n - 2), 0]
    count = max(round(1.2 * k / (n + n_surface_lines / depth)), 4)  # of sensors in a hole
    unevenness = 1 if rng.random() < 0.4 else 0
    top = 1 / count if n_surface_lines else 0.0
    lines = []
    for x in across:
        down = np.linspace(0, 1, max(round(count * (1 + unevenness * rng.uniform(-0.3, 0.3))), 3))
        down = depth * (top + down * (1 - unevenness * 0.2 * rng.random()))
        lines.append(x + unevenness * rng.normal(0, 0.03) * down / depth - 1j * down)
    if n_surface_lines:
        lines.append(np.linspace(0, 1, max(round(count / depth), 3) + 2)[1:-1] + 0j)
    points = np.concatenate(lines)
    line = np.repeat(np.arange(len(lines)), list(map(len, lines)))
    timed = line[:, None] != line
    if rng.random() < 0.4 or depth > 3:  # steep rays are weak, and often left out
        rays = points[:, None] - points
        is_steep = abs(rays.imag) > np.tan(rng.uniform(0.5, 1.1)) * abs(rays.real)
        ends_on_surface = np.maximum.outer(line, line) == n
        timed &= ~is_steep | ends_on_surface
    return points, timed, _hull_corners(points)


def _draw_concave(rng: np.random.Generator, k: int) -> _RawLayout:
    """Return a random layout of ``k`` sensors round an L or a notched ring, using ``rng``.

    Returns:
        The sensors (k,) as x + iy, a mask (k, k) of the timed pairs, and the complex corners (v,).
    """
    if rng.random() < 0.5:
        right, top = rng.uniform(0.5, 1.5, 2)
        corners = np.array([-1 - 1j, right - 1j, right, 0, 1j * top, -1 + 1j * top])
    else:
        mouth = rng.uniform(0.25, 0.8)
        corners = np.exp(1j * np.linspace(mouth, 2 * np.pi - mouth, 14))
        corners = np.append(corners, rng.uniform(-0.3, 0.4) + np.array([-1j, 1j]) * mouth / 2)
    loop = np.append(corners, corners[0])
    arc_lengths = np.r_[0, abs(np.diff(loop)).cumsum()]
    points = np.interp(
        arc_lengths[-1] * (np.arange(k) + rng.uniform(0.3, 0.7, k)) / k, arc_lengths, loop
    )
    return points, np.ones((k, k), bool), corners


def _draw_scattered(rng: np.random.Generator, k: int) -> _RawLayout:
    """Return a random layout of ``k`` sensors strewn over an area, using ``rng``.

    The sensors may stand in two groups, with few pairs between the groups.

    Returns:
        The sensors (k,) as x + iy, a mask (k, k) of the timed pairs, and the complex corners (v,).
    """
    points = rng.random(k) + 1j * rng.random(k)
    in_second_group = points.real > 0.5 if rng.random() < 0.5 else np.zeros(k, bool)
    in_one_group = in_second_group[:, None] == in_second_group
    timed = in_one_group | (rng.random((k, k)) < rng.uniform(0.03, 0.3))
    points[in_second_group] += rng.uniform(0, 1.5)
    return points, timed, _hull_corners(points)


def _hull_corners(points: np.ndarray) -> np.ndarray:
    """Return those of the complex ``points`` (k,) that are the corners of their convex hull."""
    return points[polygon.scipy_convex_hull(np.column_stack([points.real, points.imag])).vertices]
