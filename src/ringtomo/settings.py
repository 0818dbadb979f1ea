"""Helpers for nested dicts of settings, whose keys have dotted names such as ``data.seed``."""

from collections.abc import Iterable, Iterator
from typing import Any

Settings = dict[str, Any]


def leaves(settings: Settings, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield (dotted name, value) for each setting in the nested dict ``settings``.

    Each name starts with the text ``prefix``, which by default is empty.
    """
    for key, value in settings.items():
        if isinstance(value, dict):
            yield from leaves(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def is_under(key: str, names: Iterable[str]) -> bool:
    """Return whether a dotted ``key`` is one of the dotted ``names``, or lies under one.

    For example, ``a.b`` lies under ``a``.
    """
    return any(f"{key}.".startswith(f"{name}.") for name in names)


def merged(base: Settings, changes: Settings) -> Settings:
    """Return a copy of the nested dict ``base``, updated from the nested dict ``changes``.

    A value of None changes nothing. A section that gets another ``_target_`` loses all its other
    keys.
    """
    if changes.get("_target_") not in (None, base.get("_target_")):
        base = {}
    result = dict(base)
    for key, value in changes.items():
        if isinstance(value, dict):
            result[key] = merged(base[key] if isinstance(base.get(key), dict) else {}, value)
        elif value is not None:
            result[key] = value
    return result


def leaves_method_open(prior: object, delay: object, anisotropy: object) -> bool:
    """Return whether the given ``prior``, ``delay`` and ``anisotropy`` allow any imaging method.

    They do not if one needs the iterative method: any prior or anisotropy, or a delay that is true,
    false or ``shots``.
    """
    return prior is None and anisotropy is None and not isinstance(delay, bool) and delay != "shots"
