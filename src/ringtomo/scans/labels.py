"""Comparing and parsing the labels that files give to sensors, such as "3", "Tx 3" or "North"."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache


@lru_cache(maxsize=8192)
def canonical_label(label: str) -> str:
    """Return a label in the form used for comparing: "01" and "1.0" give "1", "North" "north"."""
    label = " ".join(unicodedata.normalize("NFKC", label).casefold().split())
    if re.fullmatch(r"[+-]?\d{1,9}([.,]\d*)?(e[+-]?\d\d?)?", label):
        number = float(label.replace(",", "."))
        return f"{number:.0f}" if number.is_integer() else label
    return label


def display_label(label: str) -> str:
    """Return a label as people write it: "1.000e+00" gives "1", and other labels are unchanged."""
    if re.fullmatch(r"[+-]?\d+(\.0*|\.\d*e[+-]\d+)", label, re.IGNORECASE):
        return f"{float(label):.15g}"
    return label


def split_label_number(label: str) -> tuple[str, int] | None:
    """Split a label into its text and its one whole number: "Tx 3" gives ("tx", 3).

    Returns None if the label has no whole number, or several.
    """
    parts = re.fullmatch(r"(\D*?)(-?\d{1,9})(\D*)", canonical_label(label))
    if not parts:
        return None
    before, digits, after = parts.groups()
    number = abs(int(digits)) if before else int(digits)  # the dash of "S-3" is no minus sign
    return (before + after).strip(), number


def label_prefix(label: str, default: str = "") -> str:
    """Return the text beside a label's number, as "tx" for "Tx 3"; with no number, ``default``."""
    parts = split_label_number(label)
    return parts[0] if parts else default


def whole_numbers(labels: Sequence[str]) -> list[int] | None:
    """Return the numbers in labels such as 1, 2, 3 or S1, S2, S3.

    Returns None unless every label has a number of its own, with the same text beside it.
    """
    parsed = [parts for parts in map(split_label_number, labels) if parts]
    prefixes = {prefix for prefix, _ in parsed}
    if len(parsed) < len(labels) or len(prefixes) > 1:
        return None
    numbers = [number for _, number in parsed]
    return numbers if len(set(numbers)) == len(numbers) else None


def repeated(labels: Sequence[str]) -> list[str]:
    """Return a list of the labels that occur more than once among some, ignoring spelling.

    They are compared and returned in one form, in which "01" is "1" and "North" is "north".
    """
    return [label for label, uses in Counter(map(canonical_label, labels)).items() if uses > 1]


def distinct(labels: Sequence[str]) -> tuple[tuple[str, ...], list[int]]:
    """Return the distinct labels as first spelled, and each given label's index among them."""
    index_of: dict[str, int] = {}
    spellings, codes = [], []
    for label in labels:
        key = canonical_label(label)
        if key not in index_of:
            index_of[key] = len(index_of)
            spellings.append(label)
        codes.append(index_of[key])
    return tuple(spellings), codes
