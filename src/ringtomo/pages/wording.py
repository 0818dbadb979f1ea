"""A tomogram's findings in words, for the terminal, the picture and the pages alike."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ringtomo.inversion.tomogram import POSSIBLE_SKIN, TomogramData
from ringtomo.plots.units import time_unit

# How many of each are named in a description.
_MAX_FLAWS = 8
_MAX_SLOW_REGIONS = 3
_MAX_DEAD_SENSORS = 12


def describe(tomogram: TomogramData, names: Sequence[str] = ()) -> str:
    """Return a few sentences on a ``tomogram``'s method, fit, findings and instrument.

    ``names``, if given, take the place of the sensors' own names.
    """
    parts = [f"Method {tomogram.method}: {describe_fit(tomogram)}", *describe_object(tomogram)]
    return " ".join([*parts, *describe_instrument(tomogram, names)])


def describe_fit(tomogram: TomogramData) -> str:
    """Return a sentence with a ``tomogram``'s misfit and its counts of picks and rejected picks."""
    n_picks = np.isfinite(tomogram.scan.times).sum()
    n_rejected = tomogram.rejected.sum()
    misfit = format_time(tomogram, tomogram.misfit)
    return f"{n_picks:,} picks, {n_rejected:,} rejected, RMS misfit {misfit}."


def describe_object(tomogram: TomogramData) -> Iterator[str]:
    """Yield sentences on what a ``tomogram`` shows: damage, flaws, speeds, anisotropy, change."""
    if tomogram.damaged_share_interval is not None:
        low, high = tomogram.damaged_share_interval
        span = f"90% interval {100 * low:.0f} to {high:.0%}"
        yield f"{tomogram.damaged_share:.0%} of the section is damaged ({span})."
    if tomogram.log:
        flaws = tomogram.log.flaws()
        for flaw in flaws[:_MAX_FLAWS]:
            yield f"There is a flaw at {format_flaw_depths(flaw)}: {_describe_losses(flaw)}."
        if len(flaws) > _MAX_FLAWS or not flaws:
            yield f"The log has {len(flaws) or 'no'} flaws."
    if tomogram.uniform:
        median = format_speed(tomogram, float(np.nanmedian(tomogram.speed)))
        yield f"The picks show nothing but one speed, {median}."
    elif tomogram.damaged_share is None:
        ends = np.nanquantile(tomogram.speed, [0.001, 0.999])
        slowest, fastest = (format_speed(tomogram, end) for end in ends)
        yield f"The picture runs from {slowest} to {fastest}."
    if tomogram.contour:
        depths, detail = describe_depth(tomogram)
        yield f"The depth to {format_speed(tomogram, tomogram.contour)} is {depths}. {detail}"
    if tomogram.hidden_flaw:
        typical, worst = map(format_length, tomogram.hidden_flaw)
        yield f"A void up to {typical} wide could hide, and one of {worst} at the worst place."
    if not tomogram.log:  # a log's flaws have been listed instead
        for *middle, width, speed_at_most in tomogram.slow_regions[:_MAX_SLOW_REGIONS]:
            position = format_position(tomogram, *middle)
            yield (
                f"There is a slow region {format_length(width)} wide at {position}. Its speed "
                f"is at most {format_speed(tomogram, speed_at_most)}, and may be far less."
            )
    yield from _describe_anisotropy(tomogram)
    if tomogram.changed_shares is not None:
        slower, faster = tomogram.changed_shares
        yield (
            f"Since the baseline, {slower:.0%} has slowed beyond doubt, and {faster:.0%} has "
            "quickened."
        )


def _describe_anisotropy(tomogram: TomogramData) -> Iterator[str]:
    """Yield a sentence on the direction in which waves are fastest, if a ``tomogram`` has one."""
    if tomogram.directions is not None:
        fast, slow = (f"({x:z.2f}, {y:z.2f}, {z:z.2f})" for x, y, z in tomogram.directions)
        share = 1 / (1 + tomogram.anisotropy)
        yield f"Waves are fastest along {fast}, as drawn, and {share:.0%} as fast along {slow}."
    elif tomogram.anisotropy:
        grain = "the radius" if tomogram.beds is None else f"beds at {tomogram.beds:z.0f}° to +x"
        share = 1 / (1 + tomogram.anisotropy)
        yield f"Waves are fastest along {grain}, as drawn, and {share:.0%} as fast across that."


def describe_depth(tomogram: TomogramData) -> tuple[str, str]:
    """Return two texts on how deep a refraction line's ``tomogram`` reaches its contour speed.

    The first is the range of depths, such as "3.1 m to 5.4 m". The second is a sentence or two on
    their 90% interval.
    """
    assert tomogram.contour is not None
    depths = tomogram.depth_to(tomogram.contour)
    is_reached = np.isfinite(depths.depth)
    if not is_reached.any():
        return "not reached", "The picture is slower than that as far down as it goes."
    reached = depths.depth[is_reached]
    depth_range = _format_range(format_length(reached.min()), format_length(reached.max()))
    # An end of the interval is NaN where it lies below the picture.
    least = np.median(np.nan_to_num(depths.least[is_reached], nan=np.inf))
    greatest = np.median(np.nan_to_num(depths.greatest[is_reached], nan=np.inf))
    deepest = format_length(greatest) if np.isfinite(greatest) else "below the picture"
    detail = f"At a typical place, its 90% interval runs from {format_length(least)} to {deepest}."
    unreached_share = 1 - is_reached.mean()
    if unreached_share >= 0.005:  # less would be written as 0%
        detail += f" It is not reached under {unreached_share:.0%} of the line."
    return depth_range, detail


def describe_instrument(tomogram: TomogramData, names: Sequence[str] = ()) -> Iterator[str]:
    """Yield sentences on a ``tomogram``'s dead sensors and on the delays in its picks.

    ``names``, if given, take the place of the sensors' own names.
    """
    names = names or tomogram.scan.names
    dead = [names[i] for i in np.flatnonzero(tomogram.dead).tolist()]
    if dead:
        n_unnamed = len(dead) - _MAX_DEAD_SENSORS
        more = f" and {n_unnamed} more" if n_unnamed > 0 else ""
        yield f"Dead sensors: {', '.join(dead[:_MAX_DEAD_SENSORS])}{more}."
    if tomogram.delay:
        yield f"Every pick includes a delay of {format_time(tomogram, tomogram.delay)}."
    if tomogram.possible_skin:
        yield POSSIBLE_SKIN
    for kind, delays in ("sensor", tomogram.sensor_delays), ("shot", tomogram.shot_delays):
        if delays is not None:
            shortest = format_time(tomogram, delays.min())
            longest = format_time(tomogram, delays.max())
            yield (
                f"Each {kind} adds a delay of its own, from {shortest} to {longest}. "
                f"The longest is at {kind} {names[int(delays.argmax())]}."
            )


def format_flaw_depths(flaw: dict[str, Any]) -> str:
    """Return the depths of a flaw in a crosshole log as text, such as "4.2 to 4.8 m".

    ``flaw`` is a dict with its "top" and "bottom" in m.
    """
    return _format_range(f"{flaw['top']:g}", f"{flaw['bottom']:g}") + " m"


def _format_range(first: str, last: str) -> str:
    """Join the strings ``first`` and ``last`` with " to ", or return one if they are equal."""
    return first if first == last else f"{first} to {last}"


def _describe_losses(flaw: dict[str, Any]) -> str:
    """Return a flaw's worst loss of speed as text: "up to 45% slower, between tubes 1 and 4", say.

    ``flaw`` is a dict from a crosshole log, whose "pairs" each have their "tubes" and their "loss".
    """
    worst = max(flaw["pairs"], key=lambda pair: pair["loss"] or 1)  # no signal is a total loss
    loss = "no signal" if worst["loss"] is None else f"up to {worst['loss']:.0%} slower"
    text = f"{loss}, between tubes {' and '.join(worst['tubes'])}"
    n_others = len(flaw["pairs"]) - 1
    if n_others == 1:
        text += ", and in one more pair"
    elif n_others > 1:
        text += f", and in {n_others} more pairs"
    return text


def speed_unit(tomogram: TomogramData) -> tuple[float, str]:
    """Return the factor from m/s to the unit of a ``tomogram``'s plots, and the unit's name.

    The unit is m/ns for radar, and otherwise m/s.
    """
    return (1e-9, "m/ns") if tomogram.scan.is_radar else (1, "m/s")


def format_time(tomogram: TomogramData, seconds: float) -> str:
    """Return the time ``seconds`` as text to three figures, in a unit that suits a ``tomogram``.

    The time is given in s, and the unit of the text is chosen by the size of the tomogram's picks.
    """
    factor, unit = time_unit(tomogram.scan.total_times())
    rounded = float(f"{factor * seconds:.3g}")
    return f"{rounded:g} {unit}"


def format_speed(tomogram: TomogramData, speed: float) -> str:
    """Return a ``speed`` in m/s as text such as "1,500 m/s", in m/ns for a radar ``tomogram``."""
    return f"{speed / 1e9:.3g} m/ns" if tomogram.scan.is_radar else f"{speed:,.0f} m/s"


def format_length(metres: float) -> str:
    """Return the length ``metres``, in m, as text to two figures, such as "0.25 m"."""
    rounded = float(f"{metres:.2g}")
    return f"{rounded:g} m"


def format_position(tomogram: TomogramData, *point: float) -> str:
    """Return a ``point`` as text, such as "(0.12, 0.40) m", rounded to suit a ``tomogram``'s size.

    The point's coordinates, in m, follow the tomogram as separate arguments.
    """
    object_size = np.ptp(tomogram.scan.outline, axis=0).max()
    digits = max(2 - int(np.log10(object_size) // 1), 0)
    return f"({', '.join(f'{value:z.{digits}f}' for value in point)}) m"
