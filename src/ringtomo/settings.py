"""Nested settings, seen by their dotted names."""

from collections.abc import Iterable, Iterator
from typing import Any

Settings = dict[str, Any]


def leaves(settings: Settings, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Nested settings by their dotted names."""
    for key, value in settings.items():
        if isinstance(value, dict):
            yield from leaves(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def is_under(key: str, names: Iterable[str]) -> bool:
    """Whether a dotted name is one of the names, or inside one."""
    return any(f"{key}.".startswith(f"{name}.") for name in names)


def merged(base: Settings, changes: Settings) -> Settings:
    """``base`` with the changes that are not None. A new ``_target_`` starts its node afresh."""
    if changes.get("_target_") not in (None, base.get("_target_")):
        base = {}
    result = dict(base)
    for key, value in changes.items():
        if isinstance(value, dict):
            result[key] = merged(base[key] if isinstance(base.get(key), dict) else {}, value)
        elif value is not None:
            result[key] = value
    return result


def is_plain(prior: object, delay: object, anisotropy: object) -> bool:
    """Whether none of these settings of a reconstruction asks for the iterative method."""
    return prior is None and anisotropy is None and not isinstance(delay, bool) and delay != "shots"
