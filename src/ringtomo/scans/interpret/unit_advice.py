"""Errors for missing or wrong units, which suggest the units that would give a plausible speed."""

import math
from itertools import product

import numpy as np

from ringtomo.errors import InputError
from ringtomo.scans.array_types import Floats
from ringtomo.scans.interpret import speed
from ringtomo.scans.interpret.geometry import distances, extent
from ringtomo.scans.units import LENGTH, SPEED, TIME

# These only put the suggestions in order: from air to steel, and from a core to a survey.
_USUAL_SPEEDS = (300.0, 6000.0)  # m/s
_USUAL_SIZES = (0.07, 150.0)  # m
_COMMON_LENGTHS = ("m", "cm", "mm")


def unknown_units_error(
    sensors: Floats, times: Floats | None, time: str | None, length: str | None
) -> InputError:
    """Return an InputError for a missing time or length unit, with likely ones suggested.

    Args:
        sensors: (k, d) positions in the file's own unit.
        times: (k, k) picks in the file's own unit, or None to suggest nothing.
        time: the symbol of the time unit, or None if it is missing.
        length: the symbol of the length unit, or None if it is missing.
    """
    missing = [quantity for quantity, unit in ((TIME, time), (LENGTH, length)) if unit is None]
    what = " or ".join("the times" if quantity is TIME else "the positions" for quantity in missing)
    options = " and ".join(
        f"{quantity.option}= ({', '.join(quantity.sizes)})" for quantity in missing
    )
    pairs = product([time] if time else TIME.sizes, [length] if length else LENGTH.sizes)
    advice = "" if times is None else _suggest_units(sensors, times, list(pairs), time, length)
    return InputError(f"No unit is given for {what}; pass {options}{advice}.")


def unknown_speed_unit_error(cause: str) -> InputError:
    """Return an InputError that starts with the text ``cause``, and asks for speed_unit=."""
    return InputError(f"{cause}; pass speed_unit= ({', '.join(SPEED.spellings)}).")


def absurd_speed_error(sensors: Floats, times: Floats | None, time: str, length: str) -> InputError:
    """Return an InputError for time and length units that give an absurd speed, suggesting others.

    Args:
        sensors: (k, d) positions in the file's own unit.
        times: (k, k) picks in the file's own unit, or None if they are not whole traveltimes.
        time: the symbol of the time unit that was used, such as "us".
        length: the symbol of the length unit that was used.
    """
    if times is None:
        return InputError(
            f"In {time} and {length}, the differences from water give an absurd speed; pass the "
            "right time_unit= or length_unit=, and check background_speed."
        )
    metres_per_second = _likeliest_speed(sensors, times) * LENGTH.sizes[length] / TIME.sizes[time]
    advice = _suggest_units(sensors, times, list(product(TIME.sizes, LENGTH.sizes)), time, length)
    return InputError(
        f"In {time} and {length}, the picks give an absurd speed of {metres_per_second:.3g} m/s "
        f"(sound has {speed.SLOWEST:g} to {speed.FASTEST:g}); pass differential=true if they are "
        f"object minus water, or else the right time_unit= or length_unit={advice}."
    )


def _likeliest_speed(sensors: Floats, times: Floats) -> float:
    """Return the likeliest speed for ``times`` (k, k) between ``sensors`` (k, d), in their units.

    It is 0 if no pair has a positive time.
    """
    picked = (times > 0) & np.isfinite(times) & ~np.eye(len(times), dtype=bool)
    return speed.likely_speeds(distances(sensors)[picked], times[picked])[0] if picked.any() else 0


def _suggest_units(
    sensors: Floats,
    times: Floats,
    pairs: list[tuple[str, str]],
    time: str | None,
    length: str | None,
) -> str:
    """Return a message's ending that lists the likeliest units, with the speed and size each gives.

    Args:
        sensors: (k, d) in the file's own unit.
        times: (k, k) in the file's own unit.
        pairs: the (time unit, length unit) pairs to try.
        time: the present time unit, if any.
        length: the present length unit, if any.

    Returns:
        Up to four suggestions after a colon, or "" if no pair is plausible.
    """
    raw_speed = _likeliest_speed(sensors, times)
    ranked = []
    for new_time, new_length in pairs:
        new_speed = raw_speed * LENGTH.sizes[new_length] / TIME.sizes[new_time]
        size = extent(sensors) * LENGTH.sizes[new_length]
        if not (speed.is_possible(new_speed) and 5e-3 < size < 1e5):
            continue
        options = []
        if new_time != time:
            options.append(f"time_unit={new_time}")
        if new_length != length:
            options.append(f"length_unit={new_length}")
        radar = speed.is_radar(new_speed)
        # A suggestion is odder for an unusual speed or size, for each change, and for a rare unit.
        oddness = (
            0.8 if radar else _log_distance_outside(new_speed, _USUAL_SPEEDS)
        ) + _log_distance_outside(size, _USUAL_SIZES)
        rare_unit_penalty = 0 if new_length in (*_COMMON_LENGTHS, length) else 1
        oddness += 0.3 * len(options) + rare_unit_penalty
        oddness += 0.1 * abs(math.log(size / 0.5))
        speed_text = f"{new_speed:.3g} m/s, as radar does," if radar else f"{new_speed:.0f} m/s"
        ranked.append((oddness, f"{' '.join(options)} gives {speed_text} over {size:.3g} m"))
    best = [text for oddness, text in sorted(ranked)[:4] if oddness < min(ranked)[0] + 1.5]
    return f": {'; '.join(best)}" if best else ""


def _log_distance_outside(value: float, usual: tuple[float, float]) -> float:
    """Return the log of the factor by which ``value`` is outside the range ``usual``; 0 within.

    The range is (low, high).
    """
    return max(0, math.log(usual[0] / value), math.log(value / usual[1]))
