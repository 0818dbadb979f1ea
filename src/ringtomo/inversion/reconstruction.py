"""The one entry to every method."""

import re
from collections.abc import Iterator
from dataclasses import replace
from os import PathLike
from typing import TYPE_CHECKING
from warnings import catch_warnings

from scipy.spatial import ConvexHull
from threadpoolctl import threadpool_limits

from ringtomo.errors import Declined, InputError, check_choice
from ringtomo.inversion import cables, methods
from ringtomo.inversion.fit import Settings
from ringtomo.inversion.result.tomogram import Tomogram
from ringtomo.inversion.survey import Survey
from ringtomo.physics.eikonal import ConvergenceWarning
from ringtomo.physics.polygon import signed_area
from ringtomo.scans import Scan
from ringtomo.scans.contents.units import TIME
from ringtomo.settings import is_plain

if TYPE_CHECKING:
    from torch import nn

_FOR_MATERIAL = {"wood": "trunk"}


def reconstruct(
    scan: Scan,
    method: str | None = None,
    *,
    material: str | None = None,
    prior: str | None = None,
    delay: bool | float | str | None = None,
    anisotropy: bool | None = None,
    checkpoint: "str | PathLike[str] | nn.Module | None" = None,
    refine: bool = False,
    sound_speed: float | None = None,
    progress: bool = False,
) -> Tomogram:
    """Image a scan. The result is the same every time.

    Args:
        method: "iterative" (bent rays), "fbp" (straight rays), "network" (a trained net, the
            default with a checkpoint) or "trunk" (the net for trees). By default it is whichever
            of "iterative" and "network" is the better for such a scan.
        material: "wood" makes "trunk" the default, unless an option of the iterative method is
            set. That method still takes over, with a warning, from a net that cannot answer.
        prior: "edges", the default, keeps boundaries sharp; "smooth" blurs them.
        delay: what the instrument adds to every pick, in s or as "20us"; or whether to fit that.
            By default the picks decide. They also decide on a delay for each sensor or shot,
            unless this is false.
        anisotropy: whether to fit waves being faster along the radius of a round object, or along
            the beds of any other; by default the picks decide.
        checkpoint: the network: a file, a run folder, "pretrained:NAME", or a loaded model. For
            "network", the default is the shipped net that suits the layout.
        refine: whether to improve the network's answer by the iterative method.
        sound_speed: for "trunk", that of sound wood of this kind along the radius, in m/s.
        progress: whether to show the iterative method's steps on standard error.

    Raises:
        InputError: for a bad setting, before any long work.
    """
    if not isinstance(scan, Scan):
        raise InputError(f"scan is a {type(scan).__name__}; pass a Scan, as read_scan(FILE) gives.")
    if material is not None:
        check_choice("material", material, _FOR_MATERIAL)
    if method is None and checkpoint is not None:
        method = "network"
    elif method is None and scan.dimensions == 2 and is_plain(prior, delay, anisotropy):
        method = _FOR_MATERIAL[material] if material else methods.DEFAULT
    elif method is None:
        method = "iterative"
    if scan.dimensions == 3 and method in ("fbp", "trunk", "network") and checkpoint is None:
        raise InputError(
            f"method={method} draws only sections, and this scan is a volume; drop method=, or "
            "train a net for its rig with experiment=custom."
        )
    settings = Settings(
        method, prior, _seconds(delay), anisotropy, checkpoint, refine, sound_speed, progress
    )
    survey, warnings = cables.unswapped(Survey.of(scan, settings.known_delay or 0.0))
    # A trial medium may be too wild for the solver; the last check judges the final one.
    # The matrices are small, and the thread pools of NumPy, SciPy and PyTorch would only contend.
    with (
        catch_warnings(action="ignore", category=ConvergenceWarning),
        threadpool_limits(1, user_api="blas"),
    ):
        tomogram = _image(survey, settings)
    warnings += [*tomogram.warnings, *(_hollows(scan) if material and scan.dimensions == 2 else ())]
    return replace(tomogram, warnings=tuple(warnings), material=material)


def _hollows(scan: Scan) -> Iterator[str]:
    """A cavity that a trunk's outline goes round is no part of the section, and so no loss."""
    if (share := 1 - signed_area(scan.outline) / ConvexHull(scan.outline).volume) > 0.15:
        yield (
            f"The outline leaves out hollows that make up {share:.0%} of the area within a tape "
            "round the trunk. They are counted neither as damage nor as lost strength."
        )


def _seconds(delay: object) -> bool | float | None:
    if isinstance(delay, bool | None):
        return delay
    number, unit = re.fullmatch(r"(-?\d*\.?\d+(?:e[-+]?\d+)?)?(.*)", str(delay), re.DOTALL).groups()  # type: ignore[union-attr]
    if not (number and (symbol := TIME.parse(unit or "s"))):
        raise InputError(f"delay is {delay!r}; give a time such as 20us, or true or false.")
    return float(number) * TIME.sizes[symbol]


def _image(survey: Survey, settings: Settings) -> Tomogram:
    try:
        return methods.find(settings.method)(survey, settings)
    except Declined as reason:
        plain = replace(
            settings, method="iterative", checkpoint=None, refine=False, sound_speed=None
        )
        tomogram = _image(survey, plain)
        said = f"{reason} The iterative method drew this picture instead."
        return replace(tomogram, warnings=(said, *tomogram.warnings))
