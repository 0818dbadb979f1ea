"""Grouping sections by their tree, and comparing one tree's sections at different heights."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from ringtomo.inversion.tomogram import TomogramData
from ringtomo.physics.phantoms.trunk import DAMAGED_SPEED_SHARE
from ringtomo.scans import Scan
from ringtomo.trees.strength import LIKELY_CHANCE, UNSURE_CHANCES

T = TypeVar("T", bound=TomogramData)


def tree_name(scan: Scan, source: str) -> str:
    """Return the name of the tree that a ``scan`` belongs to, given its file's name, ``source``.

    That is the scan's title. Untitled rings of one file take the file's name, and all other
    untitled scans share the empty name.
    """
    return scan.about.title or (source if scan.about.ring else "")


def sound_speed(tomogram: TomogramData) -> float:
    """Return the speed in m/s of the sound wood in a ``tomogram``.

    It is the median where damage is unlikely or, with no map of damage, the 90th percentile.
    """
    if tomogram.damage is None:
        return float(np.nanquantile(tomogram.speed, 0.9))
    least_chance = float(np.nanmin(tomogram.damage))
    # Where nothing is sound, even the fastest wood must be drawn as damaged.
    if least_chance > LIKELY_CHANCE:
        return float(np.nanmax(tomogram.speed)) / (DAMAGED_SPEED_SHARE - 0.01)
    is_sound = tomogram.damage <= max(UNSURE_CHANCES[0], least_chance)
    return float(np.median(tomogram.speed[is_sound]))


def warn_of_slow_sections(tomograms: Sequence[T]) -> list[T]:
    """Return a list of a tree's ``tomograms``, warning on each whose sound wood is unusually slow.

    The warning is added to a copy of the tomogram. Each section is compared with the fastest of the
    sections that the same method imaged.
    """
    speeds = [sound_speed(tomogram) for tomogram in tomograms]
    results = []
    for tomogram, speed in zip(tomograms, speeds, strict=True):
        fastest = max(
            other_speed
            for other, other_speed in zip(tomograms, speeds, strict=True)
            if other.method == tomogram.method
        )
        share = speed / fastest
        warning = (
            f"The wood drawn as sound is {1 - share:.0%} slower than in the fastest section. If "
            "they are of one tree, it may be decayed throughout, which the colours and figures "
            "do not show."
        )
        if share < DAMAGED_SPEED_SHARE and warning not in tomogram.warnings:
            tomogram = replace(tomogram, warnings=(*tomogram.warnings, warning))
        results.append(tomogram)
    return results
