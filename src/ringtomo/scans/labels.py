"""The labels that files give to sensors."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache


@lru_cache(maxsize=8192)
def canonical(label: str) -> str:
    """The form in which labels are compared: ``01`` is ``1.0``, and ``North`` is ``NORTH``."""
    label = " ".join(unicodedata.normalize("NFKC", label).casefold().split())
    if re.fullmatch(r"[+-]?\d{1,9}([.,]\d*)?(e[+-]?\d\d?)?", label):
        number = float(label.replace(",", "."))
        return f"{number:.0f}" if number.is_integer() else label
    return label


def shown(label: str) -> str:
    """A label as people write it: what a program saved as ``1.000e+00`` is ``1``."""
    if re.fullmatch(r"[+-]?\d+(\.0*|\.\d*e[+-]\d+)", label, re.IGNORECASE):
        return f"{float(label):.15g}"
    return label


def numbered(label: str) -> tuple[str, int] | None:
    """The text around a label's one number, and that number: "Tx 3" gives "tx" and 3."""
    if not (parts := re.fullmatch(r"(\D*?)(-?\d{1,9})(\D*)", canonical(label))):
        return None
    return (parts[1] + parts[3]).strip(), abs(int(parts[2])) if parts[1] else int(parts[2])


def whole_numbers(labels: Sequence[str]) -> list[int] | None:
    """The numbers of labels such as 1, 2, 3 or S1, S2, S3, if all are of one such kind."""
    found = [parts for label in labels if (parts := numbered(label))]
    if len(found) < len(labels) or len({text for text, _ in found}) > 1:
        return None
    numbers = [number for _, number in found]
    return numbers if len(set(numbers)) == len(numbers) else None


def repeated(labels: Sequence[str]) -> list[str]:
    """The labels that occur more than once."""
    return [label for label, uses in Counter(map(canonical, labels)).items() if uses > 1]


def distinct(labels: Sequence[str]) -> tuple[tuple[str, ...], list[int]]:
    """The distinct labels, as first spelled, and the index among them of each one given."""
    first: dict[str, tuple[int, str]] = {}
    codes = [first.setdefault(canonical(label), (len(first), label))[0] for label in labels]
    return tuple(label for _, label in first.values()), codes
