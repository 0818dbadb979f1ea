"""The one entry to every method."""

from os import PathLike
from typing import TYPE_CHECKING
from warnings import catch_warnings

from ringtomo.errors import InputError, check_choice
from ringtomo.inversion import fbp, iterative
from ringtomo.inversion.model import Forward
from ringtomo.inversion.picks import Picks
from ringtomo.inversion.rendering import render
from ringtomo.inversion.survey import Survey
from ringtomo.inversion.tomogram import Tomogram
from ringtomo.physics.eikonal import ConvergenceWarning
from ringtomo.scans import Scan

if TYPE_CHECKING:
    from torch import nn

METHODS = ("iterative", "fbp", "network")


def reconstruct(
    scan: Scan,
    method: str = "iterative",
    *,
    prior: str = "edges",
    delay: bool | None = None,
    anisotropy: bool | None = None,
    checkpoint: "str | PathLike[str] | nn.Module | None" = None,
    refine: bool = False,
    progress: bool = False,
) -> Tomogram:
    """Image a scan. The result is the same every time.

    Args:
        method: "iterative" (bent rays), "fbp" (straight rays) or "network".
        prior: "edges" keeps boundaries sharp; "smooth" blurs them.
        delay: whether to fit a constant delay in every pick; by default the picks decide.
        anisotropy: whether to fit waves being faster along the radius; likewise.
        checkpoint: the network: a file, a run folder, "pretrained:NAME", or a loaded model.
        refine: whether to improve the network's answer by the iterative method.
        progress: whether to show the iterative method's steps on standard error.

    Raises:
        InputError: for a bad setting, before any long work.
    """
    settings = iterative.Settings(prior, delay, anisotropy, progress)
    _check(scan, method, settings, checkpoint, refine)
    forward = Forward(Survey.of(scan))
    picks = Picks.screened(forward.survey, forward.pairs)
    # A trial model may be too wild for the solver. Only the final one need be warned of.
    with catch_warnings(action="ignore", category=ConvergenceWarning):
        if checkpoint is not None:
            from ringtomo.inversion import network  # the only road to PyTorch

            model, warnings = network.invert(forward, picks, checkpoint)
            if refine:
                model, picks = iterative.invert(forward, picks, settings, model)
        elif method == "fbp":
            model, warnings = fbp.invert(forward, picks)
        else:
            (model, picks), warnings = iterative.invert(forward, picks, settings), []
    return render(forward, model, picks, method + "+iterative" * refine, warnings)


def _check(
    scan: object, method: str, settings: iterative.Settings, checkpoint: object, refine: bool
) -> None:
    if not isinstance(scan, Scan):
        raise InputError(f"scan is a {type(scan).__name__}; pass a Scan, as read_scan(FILE) gives.")
    check_choice("method", method, METHODS)
    check_choice("refine", refine, (True, False))
    if method == "network" and checkpoint is None:
        raise InputError(
            "method=network needs a net; pass checkpoint=pretrained:unet-mixture, or a file."
        )
    if method != "network" and (checkpoint is not None or refine):
        raise InputError(f"method={method} takes no checkpoint or refine; pass method=network.")
    if method != "iterative" and not refine and (settings.delay or settings.anisotropy):
        raise InputError(f"method={method} fits no delay or anisotropy; pass method=iterative.")
