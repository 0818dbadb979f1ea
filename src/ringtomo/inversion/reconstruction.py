"""The one entry to every method."""

from dataclasses import replace
from os import PathLike
from typing import TYPE_CHECKING
from warnings import catch_warnings

from ringtomo.errors import Declined, InputError, check_choice
from ringtomo.inversion import methods
from ringtomo.inversion.fit import Settings
from ringtomo.inversion.result.tomogram import Tomogram
from ringtomo.inversion.survey import Survey
from ringtomo.physics.eikonal import ConvergenceWarning
from ringtomo.scans import Scan

if TYPE_CHECKING:
    from torch import nn

_FOR_MATERIAL = {"wood": "trunk"}


def reconstruct(
    scan: Scan,
    method: str | None = None,
    *,
    material: str | None = None,
    prior: str | None = None,
    delay: bool | None = None,
    anisotropy: bool | None = None,
    checkpoint: "str | PathLike[str] | nn.Module | None" = None,
    refine: bool = False,
    progress: bool = False,
) -> Tomogram:
    """Image a scan. The result is the same every time.

    Args:
        method: "iterative" (bent rays, the default), "fbp" (straight rays), "network" (a
            trained net, the default with a checkpoint) or "trunk" (the net for trees).
        material: "wood" makes "trunk" the default, unless an option of the iterative method is
            set. That method still takes over, with a warning, from a net that cannot answer.
        prior: "edges", the default, keeps boundaries sharp; "smooth" blurs them.
        delay: whether to fit a constant delay in every pick; by default the picks decide. They
            also decide on a delay for each sensor or shot, unless this is false.
        anisotropy: whether to fit waves being faster along the radius; likewise.
        checkpoint: the network: a file, a run folder, "pretrained:NAME", or a loaded model. For
            "network", the default is "pretrained:unet-general".
        refine: whether to improve the network's answer by the iterative method.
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
    elif method is None:
        unasked = (prior, delay, anisotropy) == (None, None, None)
        method = _FOR_MATERIAL[material] if material and unasked else "iterative"
    prior = "edges" if prior is None else prior
    settings = Settings(method, prior, delay, anisotropy, checkpoint, refine, progress)
    # A trial medium may be too wild for the solver; the last check judges the final one.
    with catch_warnings(action="ignore", category=ConvergenceWarning):
        return _image(Survey.of(scan), settings)


def _image(survey: Survey, settings: Settings) -> Tomogram:
    try:
        return methods.find(settings.method)(survey, settings)
    except Declined as reason:
        plain = replace(settings, method="iterative", checkpoint=None, refine=False)
        tomogram = _image(survey, plain)
        said = f"{reason} The iterative method drew this picture instead."
        return replace(tomogram, warnings=(said, *tomogram.warnings))
