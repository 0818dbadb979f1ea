"""Nested settings, seen by their dotted names."""

from collections.abc import Iterable, Iterator
from typing import Any


def leaves(settings: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Nested settings by their dotted names."""
    for key, value in settings.items():
        if isinstance(value, dict):
            yield from leaves(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def is_under(key: str, names: Iterable[str]) -> bool:
    """Whether a dotted name is one of the names, or inside one."""
    return any(f"{key}.".startswith(f"{name}.") for name in names)
