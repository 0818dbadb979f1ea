"""The sections of one tree, set against each other."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from ringtomo.inversion.tomogram import TomogramData
from ringtomo.physics.phantoms.trunk import DAMAGED
from ringtomo.scans import Scan
from ringtomo.trees.strength import LIKELY, UNSURE

T = TypeVar("T", bound=TomogramData)


def tree_of(scan: Scan, source: str) -> str:
    """Its name. The rings of a nameless file are one tree; other nameless scans stand together."""
    return scan.about.title or (source if scan.about.ring else "")


def sound_speed(tomogram: TomogramData) -> float:
    """In m/s: the median where damage is unlikely or, with no map of it, of the fastest fifth."""
    if tomogram.damage is None:
        return float(np.nanquantile(tomogram.speed, 0.9))
    least = float(np.nanmin(tomogram.damage))
    if least > LIKELY:  # nothing is sound, so even the fastest wood must be drawn as damaged
        return float(np.nanmax(tomogram.speed)) / (DAMAGED - 0.01)
    return float(np.median(tomogram.speed[tomogram.damage <= max(UNSURE[0], least)]))


def compared(tomograms: Sequence[T]) -> list[T]:
    """With a warning on each section whose sound wood is far slower than another's."""
    speeds, found = list(map(sound_speed, tomograms)), []
    for tomogram, speed in zip(tomograms, speeds, strict=True):
        share = speed / max(
            s for s, t in zip(speeds, tomograms, strict=True) if t.method == tomogram.method
        )
        said = (
            f"The wood drawn as sound is {1 - share:.0%} slower than in the fastest section. If "
            "they are of one tree, it may be decayed throughout, which the colours and figures "
            "do not show."
        )
        is_new = share < DAMAGED and said not in tomogram.warnings
        found.append(replace(tomogram, warnings=(*tomogram.warnings, said)) if is_new else tomogram)
    return found
