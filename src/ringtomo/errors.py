"""The errors that end in one line instead of a traceback, and the checks that settings share."""

import difflib
import inspect
import math
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from numbers import Integral, Real
from typing import Any


class InputError(ValueError):
    """Bad input. The message is one line, and names the cause and the fix."""


class RunError(RuntimeError):
    """A failure of work that began well. The message is one line, and says what was kept."""


class DivergedError(RunError):
    """A failure of training, whose loss or weights have become NaN or infinite."""


class Declined(Exception):
    """A method's refusal to image a scan, after which the iterative method takes over.

    The message is a sentence that says why.
    """


def check_integer(name: str, value: object, low: int, high: float = math.inf) -> None:
    """Raise InputError unless ``value`` is an integer from ``low`` to ``high``, both included.

    ``name`` is the setting's name, for the message. By default there is no upper limit.
    """
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        span = f"of {low} or more" if high == math.inf else f"from {low} to {high}"
        raise InputError(f"{name} is {value!r}; use a whole number {span}.")


def check_number(name: str, value: object, low: float, high: float = math.inf) -> None:
    """Raise InputError unless ``value`` is a finite number from ``low`` to ``high``, both included.

    ``name`` is the setting's name, for the message. By default there is no upper limit.
    """
    number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    if not (math.isfinite(number) and low <= number <= high):
        span = f"of {low:g} or more" if high == math.inf else f"from {low:g} to {high:g}"
        raise InputError(f"{name} is {value!r}; use a number {span}.")


def check_choice(name: str, value: object, choices: Collection[object]) -> None:
    """Raise InputError unless ``value``, of the setting called ``name``, is among ``choices``."""
    if value not in tuple(choices):
        raise InputError(f"{name} is {value!r}; use one of {', '.join(map(str, choices))}.")


def check_span(name: str, value: Any) -> tuple[Any, Any]:
    """Return (low, high) for a ``value`` that is one number or a range.

    Anything else raises InputError, whose message gives the setting's ``name``.
    """
    ends = tuple(value) if isinstance(value, list | tuple) else (value, value)
    if len(ends) != 2 or not all(isinstance(end, Real) for end in ends) or ends[0] > ends[1]:
        raise InputError(f"{name} is {value!r}; use a number, or a range as [low,high].")
    return ends[0], ends[1]


def check_arguments(
    where: str,
    target: Callable[..., Any],
    arguments: Mapping[str, Any],
    leading: Sequence[Any] = (),
) -> None:
    """Raise InputError unless ``target(*leading, **arguments)`` matches the target's signature.

    ``where`` is the config key that holds the arguments, which the message names.
    """
    try:
        signature = inspect.signature(target)
    except ValueError:  # built in, so only the call can tell
        return
    name = getattr(target, "__name__", target)
    parameters = signature.parameters
    if not any(p.kind is p.VAR_KEYWORD for p in parameters.values()):
        for key in sorted(map(str, arguments.keys() - parameters.keys())):
            close = difflib.get_close_matches(key, parameters, n=1)
            takes = f"it takes {', '.join(parameters) or 'none'}."
            fix = f"did you mean {where}.{close[0]}?" if close else takes
            raise InputError(f"{name} has no setting {where}.{key}; {fix}")
    try:
        signature.bind(*leading, **arguments)
    except TypeError as error:
        raise InputError(f"{name} is {error}; add it as +{where}.NAME=VALUE.") from None


def check_shares(section: str, settings: object, names: Iterable[str]) -> None:
    """Raise InputError unless each attribute of ``settings`` in ``names`` is a number from 0 to 1.

    ``section`` is the config key that holds the settings, which the message names.
    """
    for name in names:
        check_number(f"{section}.{name}", getattr(settings, name), 0, 1)
