"""What one tomogram means to an arborist: the section to draw, and the findings in words."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ringtomo.inversion import Tomogram
from ringtomo.physics.phantoms.trunk import DAMAGED
from ringtomo.trees.page.compass import in_words
from ringtomo.trees.page.section import Section
from ringtomo.trees.strength import LIKELY, Bending, Wall, bending, thinnest_wall

UNSURE = (0.2, 0.8)
"""The chances of damage between which the picture is hatched."""
_FEW_RAYS = 0.5  # of the typical coverage


class Finding(NamedTuple):
    """Such as "Damaged", "23%" and "of the section"."""

    name: str
    value: str
    detail: str


def assess(tomogram: Tomogram, north: float | None) -> tuple[Section, list[Finding]]:
    """Only a tomogram with a map of damage gets figures."""
    x, y, scan, damage = tomogram.x, tomogram.y, tomogram.scan, tomogram.damage
    speed = tomogram.speed / sound_speed(tomogram)
    ring = scan.outline, scan.sensors, scan.names, tomogram.dead, north
    if damage is None:
        unsure = _FEW_RAYS - tomogram.coverage
        return Section(x, y, speed, unsure, *ring), list(_without_figures(tomogram, unsure))
    wall, bent = thinnest_wall(x, y, damage), bending(x, y, damage)
    unsure = np.minimum(damage - UNSURE[0], UNSURE[1] - damage)
    ends = None if wall is None else np.array([wall.inner, wall.outer])
    section = Section(x, y, speed, unsure, *ring, damage - LIKELY, ends, bent.direction)
    return section, [
        _share(tomogram, damage),
        _wall(tomogram, wall, north),
        _bending(tomogram, bent, north),
        _doubt(tomogram, damage, _area(unsure)),
    ]


def sound_speed(tomogram: Tomogram) -> float:
    """In m/s: the median where damage is unlikely or, with no map of it, of the fastest fifth."""
    if tomogram.damage is None:
        return float(np.nanquantile(tomogram.speed, 0.9))
    least = float(np.nanmin(tomogram.damage))
    if least > LIKELY:  # nothing is sound, so even the fastest wood must be drawn as damaged
        return float(np.nanmax(tomogram.speed)) / (DAMAGED - 0.01)
    return float(np.median(tomogram.speed[tomogram.damage <= max(UNSURE[0], least)]))


def _share(tomogram: Tomogram, damage: np.ndarray) -> Finding:
    share = np.nanmean(damage) if tomogram.damaged_share is None else tomogram.damaged_share
    detail = "of the section's area."
    if tomogram.damaged_share_interval is not None:
        low, high = tomogram.damaged_share_interval
        detail += f" The 90% interval is {100 * low:.0f} to {high:.0%}."
    return Finding("Damaged share", _percent(share), detail)


def _wall(tomogram: Tomogram, wall: Wall | None, north: float | None) -> Finding:
    name = "Thinnest sound wall"
    if wall is None:
        return Finding(name, "Solid", "No part is more likely damaged than sound.")
    where = in_words(wall.direction, tomogram.scan, north)
    if not wall.thickness:
        return Finding(name, "0 cm", f"The damage reaches the outline towards {where}.")
    detail = f"{_percent(wall.share)} of the radius, towards {where}."
    return Finding(name, _centimetres(wall.thickness), detail[0].upper() + detail[1:])


def _bending(tomogram: Tomogram, bent: Bending, north: float | None) -> Finding:
    detail = "of the resistance to bending, about the same in every direction."
    if bent.direction is not None:
        where = in_words(bent.direction, tomogram.scan, north)
        detail = f"of the resistance to bending in the weakest direction, towards {where}."
    return Finding("Loss of section modulus", _percent(bent.loss), detail)


def _doubt(tomogram: Tomogram, damage: np.ndarray, share: float) -> Finding:
    if not share:
        return Finding("Unsure", "0%", "No part is hatched.")
    worst = tomogram.x, tomogram.y, damage, UNSURE[0]
    wall, loss = thinnest_wall(*worst), _percent(bending(*worst).loss)
    then = f"the wall is {_centimetres(wall.thickness if wall else 0)} and the loss {loss}"
    detail = f"of the section, hatched. If all of that is damaged, {then}."
    return Finding("Unsure", _percent(share), detail)


def _without_figures(tomogram: Tomogram, unsure: np.ndarray) -> Iterator[Finding]:
    declined = [text for text in tomogram.warnings if text.endswith("this picture instead.")]
    why = (
        "The neural net did not answer, for the reason in the warnings"
        if declined
        else ("The neural net was not asked")
    )
    yield Finding(
        "Damage, wall and strength",
        "Not assessed",
        f"{why}. This picture is by the {tomogram.method} method, which gives no such figures, "
        "and draws decay sounder than it is.",
    )
    detail = "of the section, hatched, is crossed by few waves."
    yield Finding("Unsure", _percent(_area(unsure)), detail)


def _area(field: np.ndarray) -> float:
    """The share of the section on which a map is positive."""
    return float(np.sum(field > 0) / np.isfinite(field).sum())


def _percent(share: float) -> str:
    return "under 1%" if 0 < share < 0.005 else f"{share:.0%}"


def _centimetres(metres: float) -> str:
    return f"{100 * metres:.{1 if 0 < metres < 0.0995 else 0}f} cm"
