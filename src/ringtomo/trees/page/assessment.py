"""What one tomogram means to an arborist: the section to draw, and the findings in words."""

from collections.abc import Iterator

import numpy as np

from ringtomo.inversion.tomogram import TomogramData
from ringtomo.pages.parts import Finding
from ringtomo.trees.heights import sound_speed
from ringtomo.trees.page.compass import in_words
from ringtomo.trees.page.section import Section
from ringtomo.trees.strength import LIKELY, UNSURE, Bending, Wall, bending, thinnest_wall

_FEW_RAYS = 0.5  # of the typical coverage


def assess(tomogram: TomogramData, north: float | None) -> tuple[Section, list[Finding]]:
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
        Finding("Unsure", _percent(_area(unsure)), "of the section, hatched, could be either."),
    ]


def _share(tomogram: TomogramData, damage: np.ndarray) -> Finding:
    share = np.nanmean(damage) if tomogram.damaged_share is None else tomogram.damaged_share
    detail = "of the section's area."
    if tomogram.damaged_share_interval is not None:
        low, high = tomogram.damaged_share_interval
        detail += f" The 90% interval is {100 * low:.0f} to {high:.0%}."
    return Finding("Damaged share", _percent(share), detail)


def _wall(tomogram: TomogramData, wall: Wall | None, north: float | None) -> Finding:
    name = "Thinnest sound wall"
    if wall is None:
        return Finding(name, "Solid", "No damage is drawn but in small, unsure patches, if at all.")
    where = in_words(wall.direction, tomogram.scan, north)
    low, high = map(_centimetres, tomogram.findings["wall_thickness_interval"])
    span = f"The interval is {low.removesuffix(' cm')} to {high}."
    if not wall.thickness:
        return Finding(name, "0 cm", f"The damage reaches the outline towards {where}. {span}")
    detail = f"{_percent(wall.share)} of the radius, towards {where}. {span}"
    return Finding(name, _centimetres(wall.thickness), detail[0].upper() + detail[1:])


def _bending(tomogram: TomogramData, bent: Bending, north: float | None) -> Finding:
    detail = "of the resistance to bending, about the same in every direction."
    if bent.direction is not None:
        where = in_words(bent.direction, tomogram.scan, north)
        detail = f"of the resistance to bending in the weakest direction, towards {where}."
    low, high = tomogram.findings["modulus_loss_interval"]
    detail += f" The interval is {100 * low:.0f} to {high:.0%}."
    return Finding("Loss of section modulus", _percent(bent.loss), detail)


def _without_figures(tomogram: TomogramData, unsure: np.ndarray) -> Iterator[Finding]:

    why = (
        "The neural net did not answer, for the reason in the warnings"
        if tomogram.declined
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
