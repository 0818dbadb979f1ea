"""The one entry to every method."""

import re
from collections.abc import Iterator
from dataclasses import replace
from os import PathLike
from typing import TYPE_CHECKING

from scipy.spatial import ConvexHull

from ringtomo.errors import Declined, InputError
from ringtomo.imaging.choice import Options, choose_method
from ringtomo.imaging.tomogram import Tomogram
from ringtomo.inversion import cables, constants
from ringtomo.inversion.estimate import Estimate
from ringtomo.inversion.forward import quietly_on_one_thread
from ringtomo.inversion.frame import Frame
from ringtomo.inversion.methods import rigs
from ringtomo.inversion.methods.base import Method
from ringtomo.inversion.rendering import render
from ringtomo.inversion.tomogram import require_contour
from ringtomo.physics.measurement import Measurement
from ringtomo.physics.polygon import signed_area
from ringtomo.scans import Scan
from ringtomo.scans.units import TIME
from ringtomo.trees.strength import strength

if TYPE_CHECKING:
    from torch import nn


def reconstruct(
    scan: Scan,
    method: str | Method | None = None,
    *,
    material: str | None = None,
    prior: str | None = None,
    delay: bool | float | str | None = None,
    anisotropy: bool | None = None,
    checkpoint: "str | PathLike[str] | nn.Module | None" = None,
    refine: bool = False,
    sound_speed: float | None = None,
    contour: float | None = None,
    progress: bool = False,
) -> Tomogram:
    """Image a scan. The result is the same every time.

    Args:
        method: "iterative" (bent rays), "fbp" (straight rays), "network" (a trained net, the
            default with a checkpoint) or "trunk" (the net for trees). By default a section gets
            the iterative method and then a net that corrects it. It may also be a `Method`.
        material: "wood" makes "trunk" the default, unless an option of the iterative method is
            set. That method still takes over, with a warning, from a net that cannot answer.
        prior: "edges", the default, keeps boundaries sharp; "smooth" blurs them.
        delay: what the instrument adds to every pick, in s or as "20us"; or whether to fit that.
            By default the picks decide. They also decide on a delay for each sensor or shot,
            unless this is false. With "shots", no shot's time zero is known.
        anisotropy: whether to fit waves being faster along the radius of a round object, or along
            the beds of any other; by default the picks decide.
        checkpoint: the network: a file, a run folder, "pretrained:NAME", or a loaded model. For
            "network", the default is the shipped net that suits the layout.
        refine: whether to improve the network's answer by the iterative method.
        sound_speed: for "trunk", that of sound wood of this kind along the radius, in m/s.
        contour: for a refraction line, a speed in m/s whose depth is to be drawn and saved.
        progress: whether to show the iterative method's steps on standard error.

    Raises:
        InputError: for a bad setting, before any long work.
    """
    if not isinstance(scan, Scan):
        raise InputError(f"scan is a {type(scan).__name__}; pass a Scan, as read_scan(FILE) gives.")
    if contour is not None:
        require_contour(scan, contour)
    if delay == "shots" or not scan.triggered:
        if delay not in (None, "shots"):
            raise InputError("No shot's time zero is known in this scan, so drop delay=.")
        scan, delay = replace(scan, triggered=False), "shots"
    known, kind = (
        (0.0, delay)
        if delay in (None, "shots") or isinstance(delay, bool)
        else (_seconds(delay), "known")
    )
    options = Options(
        method if not isinstance(method, Method) else None,
        material,
        prior,
        kind,
        anisotropy,
        checkpoint,
        refine,
        sound_speed,
        progress,
    )
    frame = Frame.of(scan, known)
    chosen = method if isinstance(method, Method) else choose_method(frame.measurement, options)

    frame, warnings = cables.unswapped(frame)
    if chosen.rig:
        frame, unlike = rigs.on_rig(frame, chosen.rig)
        warnings += unlike
    with quietly_on_one_thread():
        estimate, declined = _estimate(chosen, options.iterative, frame.measurement)
        found = render(frame, estimate)
    warnings += [declined, *found.warnings] if declined else found.warnings
    if material and scan.dimensions == 2:
        warnings += _hollows(scan)
    if found.log and options.delay in (None, True):
        warnings += found.log.warnings_on_the_delay()
    found = replace(
        found, warnings=tuple(warnings), material=material, declined=declined, contour=contour
    )
    tomogram = Tomogram(**vars(found))
    if found.damage is None or found.damaged_share_interval is None:
        return tomogram
    return replace(
        tomogram, findings=strength(found.x, found.y, found.damage, found.damaged_share_interval)
    )


def _estimate(
    method: Method, fallback: Method, measurement: Measurement
) -> tuple[Estimate, str | None]:
    """Image a measurement by a method or, with the reason, by the fallback if it cannot answer."""
    try:
        for objection in method.objections(measurement):
            raise Declined(objection)
        return method(measurement), None
    except Declined as reason:
        return fallback(measurement), f"{reason} The iterative method drew this picture instead."


def _hollows(scan: Scan) -> Iterator[str]:
    """A cavity that a trunk's outline goes round is no part of the section, and so no loss."""
    if (
        share := 1 - signed_area(scan.outline) / ConvexHull(scan.outline).volume
    ) > constants.DEEP_HOLLOWS:
        yield (
            f"The outline leaves out hollows that make up {share:.0%} of the area within a tape "
            "round the trunk. They are counted neither as damage nor as lost strength."
        )


def _seconds(delay: object) -> float:
    """A time that is given as a number of seconds, or as text with a unit."""
    number, unit = re.fullmatch(r"(-?\d*\.?\d+(?:e[-+]?\d+)?)?(.*)", str(delay), re.DOTALL).groups()  # type: ignore[union-attr]
    if not (number and (symbol := TIME.parse(unit or "s"))):
        raise InputError(f"delay is {delay!r}; give a time such as 20us, or true, false or shots.")
    return float(number) * TIME.sizes[symbol]
