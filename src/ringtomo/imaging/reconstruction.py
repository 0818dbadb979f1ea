"""`reconstruct`, through which every method images a scan."""

import re
from collections.abc import Iterator
from dataclasses import replace
from os import PathLike
from typing import TYPE_CHECKING, cast

from scipy.spatial import ConvexHull

from ringtomo.errors import Declined, InputError
from ringtomo.imaging.choice import MethodOptions, choose_method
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
    """Image a scan, and return its `Tomogram`. The result is the same every time.

    Args:
        scan: the sensors and their picks, as `read_scan` gives them.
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
    known_delay = 0.0
    if not (delay in (None, "shots") or isinstance(delay, bool)):
        known_delay, delay = _parse_seconds(delay), "known"
    options = MethodOptions(
        method=None if isinstance(method, Method) else method,
        material=material,
        prior=prior,
        delay=cast(bool | str | None, delay),
        anisotropy=anisotropy,
        checkpoint=checkpoint,
        refine=refine,
        sound_speed=sound_speed,
        progress=progress,
    )
    frame = Frame.of(scan, known_delay)
    chosen = method if isinstance(method, Method) else choose_method(frame.measurement, options)

    frame, warnings = cables.undo_cable_swaps(frame)
    if chosen.rig:
        frame, rig_warnings = rigs.align_frame_to_rig(frame, chosen.rig)
        warnings += rig_warnings
    with quietly_on_one_thread():
        estimate, declined = _estimate_or_fall_back(chosen, options.iterative, frame.measurement)
        data = render(frame, estimate)

    if declined:
        warnings.append(declined)
    warnings += data.warnings
    if material and scan.dimensions == 2:
        warnings += _warn_of_hollows(scan)
    if data.log and options.delay in (None, True):
        warnings += data.log.delay_warnings()
    data = replace(
        data, warnings=tuple(warnings), material=material, declined=declined, contour=contour
    )
    tomogram = Tomogram(**vars(data))
    if data.damage is None or data.damaged_share_interval is None:
        return tomogram
    findings = strength(data.x, data.y, data.damage, data.damaged_share_interval)
    return replace(tomogram, findings=findings)


def _estimate_or_fall_back(
    method: Method, fallback: Method, measurement: Measurement
) -> tuple[Estimate, str | None]:
    """Image a ``measurement`` by ``method``, or by ``fallback`` if the first declines.

    ``method`` and ``fallback`` are each a `Method`.

    Returns:
        The estimate, and a sentence on why the method declined, or None.
    """
    try:
        for objection in method.objections(measurement):
            raise Declined(objection)
        return method(measurement), None
    except Declined as reason:
        return fallback(measurement), f"{reason} The iterative method drew this picture instead."


def _warn_of_hollows(scan: Scan) -> Iterator[str]:
    """Yield a warning if a trunk ``scan``'s outline skirts deep hollows, which are not damage."""
    share = 1 - signed_area(scan.outline) / ConvexHull(scan.outline).volume
    if share > constants.DEEP_HOLLOW_SHARE:
        yield (
            f"The outline leaves out hollows that make up {share:.0%} of the area within a tape "
            "round the trunk. They are counted neither as damage nor as lost strength."
        )


def _parse_seconds(delay: object) -> float:
    """Return ``delay`` in s, from a number of seconds or from text with a unit, such as "20us"."""
    parts = re.fullmatch(r"(?P<number>-?\d*\.?\d+(e[-+]?\d+)?)(?P<unit>.*)", str(delay), re.DOTALL)
    symbol = TIME.parse(parts["unit"] or "s") if parts else None
    if not (parts and symbol):
        raise InputError(f"delay is {delay!r}; give a time such as 20us, or true, false or shots.")
    return float(parts["number"]) * TIME.sizes[symbol]
