"""Score how well a method finds the damage in simulated trunks whose inside is known.

For each name n, such as 7 or shell-3, the file holds n/sensors (k, 2) in m, n/times (k, k) in s,
and n/speed at (n/x[i], n/y[j]): the radial speed as a share of sound wood's, NaN outside the trunk.
docs/reference/accuracy.md defines the scores.
"""

import argparse
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from benchmarks.common.command import add_settings, with_progress
from benchmarks.common.files import KnownCase, read_known_cases
from benchmarks.common.tables import print_table
from ringtomo import Tomogram

DAMAGED_SPEED = 0.7  # as a share of sound wood's
SOME_DAMAGE, MUCH_DAMAGE = 0.05, 0.15  # as shares of the section
SENSOR_COUNTS = (6, 8), (9, 12), (13, 16), (17, 32)  # the fewest and the most, in each row


class ImagedTrunk(NamedTuple):
    """A trunk's true damage, and what a method made of it, at each of the trunk's p pixels."""

    kind: str
    n_sensors: int
    is_damaged: np.ndarray  # (p,)
    chance: np.ndarray  # (p,) of damage
    interval: tuple[float, float] | None  # for the damaged share
    warned: bool

    @property
    def damaged_share(self) -> float:
        """The share of the section that is truly damaged."""
        return self.is_damaged.mean()

    @property
    def is_marked(self) -> np.ndarray:
        """Whether the method takes each pixel (p,) to be more likely damaged than not."""
        return self.chance > 0.5

    @property
    def overlap(self) -> float:
        """The intersection over union of the damaged pixels and the marked ones."""
        union = np.sum(self.is_damaged | self.is_marked)
        return np.sum(self.is_damaged & self.is_marked) / max(union, 1)


def add_noise_and_gaps(
    times: np.ndarray, noise: float, drop: float, rng: np.random.Generator
) -> np.ndarray:
    """Return times (k, k) with relative noise, less a share of the pairs in both directions."""
    times = times * (1 + noise * rng.normal(size=times.shape))
    pairs = np.transpose(np.triu_indices(len(times), 1))
    sources, receivers = rng.permutation(pairs)[: round(drop * len(pairs))].T
    times[sources, receivers] = np.nan
    times[receivers, sources] = np.nan
    return times


def damage_chance_at(tomogram: Tomogram, points: np.ndarray) -> np.ndarray:
    """Return a tomogram's chance of damage (p,) at points (p, 2), from its nearest pixels.

    A method that gives no chance is taken to be sure of damage wherever its speed is low.
    """
    chance = tomogram.damage
    if chance is None:
        sound_speed = np.nanquantile(tomogram.speed, 0.9)
        chance = (tomogram.speed < DAMAGED_SPEED * sound_speed).astype(float)
    i, j = np.nonzero(np.isfinite(tomogram.speed))
    _, nearest = KDTree(np.column_stack([tomogram.x[i], tomogram.y[j]])).query(points)
    return chance[i, j][nearest]


def image_trunk(case: KnownCase, settings: dict[str, object]) -> ImagedTrunk:
    """Image a simulated trunk with the settings of `reconstruct`, and set it beside its truth."""
    tomogram = case.reconstruct(**settings)
    x, y = case.axes
    i, j = np.nonzero(np.isfinite(case.speed))
    return ImagedTrunk(
        kind=case.kind,
        n_sensors=len(case.sensors),
        is_damaged=case.speed[i, j] < DAMAGED_SPEED,
        chance=damage_chance_at(tomogram, np.column_stack([x[i], y[j]])),
        interval=tomogram.damaged_share_interval,
        warned=bool(tomogram.warnings),
    )


def calibration_error(trunks: list[ImagedTrunk]) -> float:
    """Return the expected calibration error of the chance of damage, over all pixels in 10 bins."""
    is_damaged = np.concatenate([trunk.is_damaged for trunk in trunks])
    chance = np.concatenate([trunk.chance for trunk in trunks])
    bins = np.minimum(10 * chance, 9).astype(int)
    excess_by_bin = np.bincount(bins, weights=chance - is_damaged)
    return np.abs(excess_by_bin).sum() / len(chance)


def format_mean(values: np.ndarray, form: str) -> str:
    """Return the mean of some values in a format such as .3f, or n/a if there are none."""
    return format(values.mean(), form) if len(values) else "n/a"


def summarise(trunks: list[ImagedTrunk]) -> dict[str, str]:
    """Return the cells of a table's row for a group of trunks, by the title of their column."""
    damaged = np.array([trunk.damaged_share for trunk in trunks])
    expected = np.array([trunk.chance.mean() for trunk in trunks], float)
    marked = np.array([trunk.is_marked.mean() for trunk in trunks])
    overlap = np.array([trunk.overlap for trunk in trunks])
    warned = np.array([trunk.warned for trunk in trunks])

    has_interval = np.array([trunk.interval is not None for trunk in trunks])
    low, high = np.transpose([trunk.interval or (np.nan, np.nan) for trunk in trunks])
    is_covered = (low <= damaged) & (damaged <= high)
    return {
        "Trunks": str(len(trunks)),
        "Overlap": format_mean(overlap[damaged >= SOME_DAMAGE], ".3f"),
        "Area error": format_mean(np.abs(expected - damaged), ".3f"),
        "False alarms": format_mean(marked[damaged == 0] >= SOME_DAMAGE, ".0%"),
        "Missed": format_mean(marked[damaged >= MUCH_DAMAGE] < SOME_DAMAGE, ".0%"),
        "Calibration": f"{calibration_error(trunks):.3f}",
        "In the 90% interval": format_mean(is_covered[has_interval], ".0%"),
        "Its width": format_mean((high - low)[has_interval], ".3f"),
        "Above it in silence": str(np.sum((damaged > high) & ~warned)),
    }


def group_by_kind(trunks: list[ImagedTrunk]) -> dict[str, list[ImagedTrunk]]:
    """Return the trunks of each kind of damage, by the kind's name."""
    groups = defaultdict(list)
    for trunk in trunks:
        groups[trunk.kind].append(trunk)
    return groups


def group_by_sensors(trunks: list[ImagedTrunk]) -> dict[str, list[ImagedTrunk]]:
    """Return the trunks in each range of `SENSOR_COUNTS` that has any, by the range in words."""
    groups = {}
    for fewest, most in SENSOR_COUNTS:
        group = [trunk for trunk in trunks if fewest <= trunk.n_sensors <= most]
        if group:
            groups[f"{fewest} to {most}"] = group
    return groups


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments for the file, the method, and further errors in the picks."""
    parser.add_argument("file", type=Path, help="a .npz of trunks")
    add_settings(parser)
    share = {"type": float, "nargs": "?", "default": 0.0, "metavar": "SHARE"}
    parser.add_argument("--drop", const=0.2, help="lose pairs: a fifth, unless given", **share)
    parser.add_argument("--noise", const=0.05, help="add noise: 5%%, unless given", **share)
    parser.add_argument("--seed", type=int, default=0, help="of the lost pairs and the noise")
    parser.add_argument("--first", type=int, metavar="N", help="score only so many trunks")


def run(options: argparse.Namespace) -> None:
    """Image every trunk, and print the scores by kind, or by count of sensors if there is none."""
    trunks = []
    cases = read_known_cases(options.file)[: options.first]
    for number, case in enumerate(with_progress(cases)):
        rng = np.random.default_rng([options.seed, number])
        times = add_noise_and_gaps(case.times, options.noise, options.drop, rng)
        trunks.append(image_trunk(case._replace(times=times), dict(options.settings)))
    if trunks[0].kind:
        title, groups = "Kind", group_by_kind(trunks)
    else:
        title, groups = "Sensors", group_by_sensors(trunks)
    groups = {"all": trunks, **groups}
    print_table(title, {name: summarise(group) for name, group in groups.items()})
