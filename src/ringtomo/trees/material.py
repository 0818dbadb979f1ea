"""Which of a command's scans are of wood, and so get the trunk net and the tree's page."""

from ringtomo.errors import InputError, check_choice
from ringtomo.scans import Scan
from ringtomo.settings import Settings, is_plain
from ringtomo.trees.page.compass import find_north


def material_of(scan: Scan, file_format: str, settings: Settings) -> str | None:
    """As the user says, or else wood for a PiCUS file unless another method is asked for."""
    unasked = is_plain(*(settings[key] for key in ("prior", "delay", "anisotropy")))
    by_default = file_format == "pit" and unasked and settings["method"] in (None, "trunk")
    material = settings["material"]
    if material is None:
        material = "wood" if by_default else "none"
    check_choice("material", material, ("wood", "none"))
    if material == "none":
        return None
    if scan.dimensions == 2:
        find_north(scan, settings["north"])
    elif settings["north"] is not None:
        raise InputError("north is for the sections of a tree, and this is a volume; leave it out.")
    return material


def refuse_page_settings(settings: Settings) -> None:
    """Stop at a setting of the tree's page, where no scan is of wood."""
    if settings["north"] is not None:
        raise InputError("north is for the page of a tree; pass material=wood with it.")
