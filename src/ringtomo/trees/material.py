"""Deciding which of a command's scans are of wood, and so get the trunk net and a tree's page."""

from ringtomo.errors import InputError, check_choice
from ringtomo.scans import Scan
from ringtomo.settings import Settings, leaves_method_open
from ringtomo.trees.page.compass import find_north


def material_of(scan: Scan, file_format: str, settings: Settings) -> str | None:
    """Return "wood" if a ``scan`` is to be treated as wood, and otherwise None.

    Args:
        scan: the `Scan` to decide on.
        file_format: that of the scan's file, such as "pit" for PiCUS.
        settings: the command's, whose ``material`` decides. If it is unset, a PiCUS file is of wood
            unless they ask for another method.

    Raises:
        InputError: if the ``material`` or the ``north`` setting does not suit the scan.
    """
    is_method_open = leaves_method_open(
        *(settings[key] for key in ("prior", "delay", "anisotropy"))
    )
    is_wood_by_default = (
        file_format == "pit" and is_method_open and settings["method"] in (None, "trunk")
    )
    material = settings["material"]
    if material is None:
        material = "wood" if is_wood_by_default else "none"
    check_choice("material", material, ("wood", "none"))
    if material == "none":
        return None
    if scan.dimensions == 2:
        find_north(scan, settings["north"])  # only to refuse a bad value before the imaging
    elif settings["north"] is not None:
        raise InputError("north is for the sections of a tree, and this is a volume; leave it out.")
    return material


def refuse_page_settings(settings: Settings) -> None:
    """Raise InputError if a command's ``settings`` give ``north``.

    Call it when no scan is of wood.
    """
    if settings["north"] is not None:
        raise InputError("north is for the page of a tree; pass material=wood with it.")
