"""What one tomogram means to an arborist: the section to draw, and the findings in words."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ringtomo.inversion.tomogram import TomogramData
from ringtomo.pages.parts import Finding
from ringtomo.trees.heights import sound_speed
from ringtomo.trees.page.compass import describe_direction
from ringtomo.trees.page.section import SectionDrawing
from ringtomo.trees.strength import (
    LIKELY_CHANCE,
    UNSURE_CHANCES,
    Bending,
    Wall,
    bending,
    thinnest_wall,
)

_FEW_RAYS = 0.5  # with no map of damage, less than this share of the typical coverage is hatched


def assess(tomogram: TomogramData, north: float | None) -> tuple[SectionDrawing, list[Finding]]:
    """Return what to draw of a trunk's ``tomogram``, and its findings for an arborist.

    Only a tomogram with a map of damage gets figures for its damage, wall and strength.

    Args:
        tomogram: the image of one section.
        north: the direction of north in degrees anticlockwise from +x, or None if it is not known.

    Returns:
        A `SectionDrawing` of maps and marks, and a list of `Finding`, each a name, a value and a
        detail in words.
    """
    x, y, scan, damage = tomogram.x, tomogram.y, tomogram.scan, tomogram.damage
    if damage is None:
        unsure = _FEW_RAYS - tomogram.coverage
    else:
        unsure = np.minimum(damage - UNSURE_CHANCES[0], UNSURE_CHANCES[1] - damage)
    section = SectionDrawing(
        x=x,
        y=y,
        speed=tomogram.speed / sound_speed(tomogram),
        unsure=unsure,
        outline=scan.outline,
        sensors=scan.sensors,
        names=scan.names,
        dead=tomogram.dead,
        north=north,
    )
    if damage is None:
        return section, list(_findings_without_damage_map(tomogram, unsure))

    wall = thinnest_wall(x, y, damage)
    bent = bending(x, y, damage)
    wall_ends = None if wall is None else np.array([wall.inner, wall.outer])
    section = replace(
        section, damaged=damage - LIKELY_CHANCE, wall=wall_ends, weakest=bent.direction
    )
    unsure_share = _format_percent(_positive_share(unsure))
    return section, [
        _share_finding(tomogram, damage),
        _wall_finding(tomogram, wall, north),
        _bending_finding(tomogram, bent, north),
        Finding("Unsure", unsure_share, "of the section, hatched, could be either."),
    ]


def _share_finding(tomogram: TomogramData, damage: np.ndarray) -> Finding:
    """Return the `Finding` (name, value and detail) on a ``tomogram``'s damaged share of the area.

    It gives any 90% interval. If the tomogram states no share, it is the mean of ``damage``, the
    map of the chance of damage.
    """
    share = np.nanmean(damage) if tomogram.damaged_share is None else tomogram.damaged_share
    detail = "of the section's area."
    if tomogram.damaged_share_interval is not None:
        low, high = tomogram.damaged_share_interval
        detail += f" The 90% interval is {100 * low:.0f} to {high:.0%}."
    return Finding("Damaged share", _format_percent(share), detail)


def _wall_finding(tomogram: TomogramData, wall: Wall | None, north: float | None) -> Finding:
    """Return the `Finding` (name, value and detail) on a section's thinnest sound wall.

    Args:
        tomogram: the section's, with its sensors and the interval of the thickness.
        wall: its thickness and side, or None for a solid trunk.
        north: in degrees anticlockwise from +x, if it is known.
    """
    name = "Thinnest sound wall"
    if wall is None:
        return Finding(name, "Solid", "No damage is drawn but in small, unsure patches, if at all.")
    where = describe_direction(wall.direction, tomogram.scan, north)
    low, high = map(_format_centimetres, tomogram.findings["wall_thickness_interval"])
    span = f"The interval is {low.removesuffix(' cm')} to {high}."
    if not wall.thickness:
        return Finding(name, "0 cm", f"The damage reaches the outline towards {where}. {span}")
    detail = f"{_format_percent(wall.share)} of the radius, towards {where}. {span}"
    return Finding(name, _format_centimetres(wall.thickness), detail[0].upper() + detail[1:])


def _bending_finding(tomogram: TomogramData, bent: Bending, north: float | None) -> Finding:
    """Return the `Finding` (name, value and detail) on a section's loss of bending strength.

    Args:
        tomogram: the section's, with its sensors and the interval of the loss.
        bent: the loss of section modulus, and the weakest direction.
        north: in degrees anticlockwise from +x, if it is known.
    """
    detail = "of the resistance to bending, about the same in every direction."
    if bent.direction is not None:
        where = describe_direction(bent.direction, tomogram.scan, north)
        detail = f"of the resistance to bending in the weakest direction, towards {where}."
    low, high = tomogram.findings["modulus_loss_interval"]
    detail += f" The interval is {100 * low:.0f} to {high:.0%}."
    return Finding("Loss of section modulus", _format_percent(bent.loss), detail)


def _findings_without_damage_map(tomogram: TomogramData, unsure: np.ndarray) -> Iterator[Finding]:
    """Yield two `Finding` in words for a ``tomogram`` with no damage map: why, and what is unsure.

    ``unsure`` is a map that is positive where few rays go.
    """
    if tomogram.declined:
        why = "The neural net did not answer, for the reason in the warnings"
    else:
        why = "The neural net was not asked"
    yield Finding(
        "Damage, wall and strength",
        "Not assessed",
        f"{why}. This picture is by the {tomogram.method} method, which gives no such figures, "
        "and draws decay sounder than it is.",
    )
    detail = "of the section, hatched, is crossed by few waves."
    yield Finding("Unsure", _format_percent(_positive_share(unsure)), detail)


def _positive_share(field: np.ndarray) -> float:
    """Return the share of a section's area on which the map ``field`` is positive.

    The map is NaN outside the section.
    """
    return float(np.sum(field > 0) / np.isfinite(field).sum())


def _format_percent(share: float) -> str:
    """Return a ``share`` from 0 to 1 as text, such as "23%" or "under 1%"."""
    return "under 1%" if 0 < share < 0.005 else f"{share:.0%}"


def _format_centimetres(metres: float) -> str:
    """Return the length ``metres``, in m, as text in cm, with one decimal if it is under 10 cm."""
    decimals = 1 if 0 < metres < 0.0995 else 0
    return f"{100 * metres:.{decimals}f} cm"
