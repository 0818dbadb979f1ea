"""The errors that end in one line instead of a traceback, and the checks that settings share."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any


class InputError(ValueError):
    """Bad input. The message is one line, and names the cause and the fix."""


class RunError(RuntimeError):
    """Work that began well and cannot go on. The message is one line, and says what was kept."""


def check_integer(name: str, value: object, low: int, high: float = math.inf) -> None:
    """Refuse anything but a whole number in [low, high]."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        span = f"of {low} or more" if high == math.inf else f"from {low} to {high}"
        raise InputError(f"{name} is {value!r}; use a whole number {span}.")


def check_number(name: str, value: object, low: float, high: float = math.inf) -> None:
    """Refuse anything but a finite number in [low, high]."""
    number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    if not (math.isfinite(number) and low <= number <= high):
        span = f"of {low:g} or more" if high == math.inf else f"from {low:g} to {high:g}"
        raise InputError(f"{name} is {value!r}; use a number {span}.")


def check_choice(name: str, value: object, choices: Collection[object]) -> None:
    """Refuse anything but one of the choices."""
    if value not in tuple(choices):
        raise InputError(f"{name} is {value!r}; use one of {', '.join(map(str, choices))}.")


def check_span(name: str, value: Any) -> tuple[Any, Any]:
    """The two ends of a setting that is either one number or a range ``[low, high]``."""
    ends = tuple(value) if isinstance(value, list | tuple) else (value, value)
    if len(ends) != 2 or not all(isinstance(end, Real) for end in ends) or ends[0] > ends[1]:
        raise InputError(f"{name} is {value!r}; use a number, or a range as [low,high].")
    return ends[0], ends[1]
