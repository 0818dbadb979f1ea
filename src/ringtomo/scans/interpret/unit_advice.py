"""Refusals over units, which suggest the ones that would give a plausible speed."""

import math
from itertools import product

import numpy as np

from ringtomo.errors import InputError
from ringtomo.scans.array_types import Floats
from ringtomo.scans.interpret import speed
from ringtomo.scans.interpret.geometry import distances, extent
from ringtomo.scans.units import LENGTH, SPEED, TIME

# These only put the suggestions in order: from air to steel, and from a core to a survey.
_USUAL_SPEEDS, _USUAL_SIZES = (300.0, 6000.0), (0.07, 150.0)  # m/s and m
_COMMON_LENGTHS = ("m", "cm", "mm")


def unknown_units(
    sensors: Floats, times: Floats | None, time: str | None, length: str | None
) -> InputError:
    """The refusal for sensors (k, d) and times (k, k) of which one or both have no unit."""
    missing = [quantity for quantity, unit in ((TIME, time), (LENGTH, length)) if unit is None]
    what = " or ".join("the times" if each is TIME else "the positions" for each in missing)
    options = " and ".join(f"{each.option}= ({', '.join(each.sizes)})" for each in missing)
    pairs = product([time] if time else TIME.sizes, [length] if length else LENGTH.sizes)
    advice = "" if times is None else _advice(sensors, times, list(pairs), time, length)
    return InputError(f"No unit is given for {what}; pass {options}{advice}.")


def unknown_speed_unit(cause: str) -> InputError:
    """The refusal for speeds whose unit is not known."""
    return InputError(f"{cause}; pass speed_unit= ({', '.join(SPEED.spellings)}).")


def absurd_speed(sensors: Floats, times: Floats | None, time: str, length: str) -> InputError:
    """The refusal for sensors (k, d) and times (k, k), None if differential, in absurd units."""
    if times is None:
        return InputError(
            f"In {time} and {length}, the differences from water give an absurd speed; pass the "
            "right time_unit= or length_unit=, and check background_speed."
        )
    found = _speed(sensors, times) * LENGTH.sizes[length] / TIME.sizes[time]
    advice = _advice(sensors, times, list(product(TIME.sizes, LENGTH.sizes)), time, length)
    return InputError(
        f"In {time} and {length}, the picks give an absurd speed of {found:.3g} m/s (sound has "
        f"{speed.SLOWEST:g} to {speed.FASTEST:g}); pass differential=true if they are object minus "
        f"water, or else the right time_unit= or length_unit={advice}."
    )


def _speed(sensors: Floats, times: Floats) -> float:
    """The likeliest speed, in the file's own units."""
    picked = (times > 0) & np.isfinite(times) & ~np.eye(len(times), dtype=bool)
    return speed.likely_speeds(distances(sensors)[picked], times[picked])[0] if picked.any() else 0


def _advice(
    sensors: Floats,
    times: Floats,
    pairs: list[tuple[str, str]],
    time: str | None,
    length: str | None,
) -> str:
    """The likeliest pairs of units, with what each would mean."""
    raw_speed, ranked = _speed(sensors, times), []
    for new_time, new_length in pairs:
        found = raw_speed * LENGTH.sizes[new_length] / TIME.sizes[new_time]
        size = extent(sensors) * LENGTH.sizes[new_length]
        if not (speed.is_possible(found) and 5e-3 < size < 1e5):
            continue
        options = [f"time_unit={new_time}"] * (new_time != time)
        options += [f"length_unit={new_length}"] * (new_length != length)
        radar = speed.is_radar(found)
        oddness = (0.8 if radar else _outside(found, _USUAL_SPEEDS)) + _outside(size, _USUAL_SIZES)
        oddness += 0.3 * len(options) + (new_length not in (*_COMMON_LENGTHS, length))
        oddness += 0.1 * abs(math.log(size / 0.5))
        shown = f"{found:.3g} m/s, as radar does," if radar else f"{found:.0f} m/s"
        ranked.append((oddness, f"{' '.join(options)} gives {shown} over {size:.3g} m"))
    best = [text for oddness, text in sorted(ranked)[:4] if oddness < min(ranked)[0] + 1.5]
    return f": {'; '.join(best)}" if best else ""


def _outside(value: float, usual: tuple[float, float]) -> float:
    return max(0, math.log(usual[0] / value), math.log(value / usual[1]))
