"""Comparing and parsing the labels that files give to sensors, such as "3", "Tx 3" or "North"."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache


@lru_cache(maxsize=8192)
def canonical_label(label: str) -> str:
    """Return a sensor's ``label`` in the form that is used for comparing labels.

    "01" and "1.0" give "1", and "North" gives "north".
    """
    label = " ".join(unicodedata.normalize("NFKC", label).casefold().split())
    if re.fullmatch(r"[+-]?\d{1,9}([.,]\d*)?(e[+-]?\d\d?)?", label):
        number = float(label.replace(",", "."))
        return f"{number:.0f}" if number.is_integer() else label
    return label


def display_label(label: str) -> str:
    """Return a sensor's ``label`` as people write it, so that "1.000e+00" gives "1".

    Only a number with an exponent, or with nothing but zeros after its point, is changed.
    """
    if re.fullmatch(r"[+-]?\d+(\.0*|\.\d*e[+-]\d+)", label, re.IGNORECASE):
        return f"{float(label):.15g}"
    return label


def split_label_number(label: str) -> tuple[str, int] | None:
    """Split a sensor's ``label`` into its text and its one whole number: "Tx 3" gives ("tx", 3).

    Returns None if the label has no whole number, or several.
    """
    parts = re.fullmatch(r"(\D*?)(-?\d{1,9})(\D*)", canonical_label(label))
    if not parts:
        return None
    before, digits, after = parts.groups()
    number = abs(int(digits)) if before else int(digits)  # the dash of "S-3" is no minus sign
    return (before + after).strip(), number


def label_prefix(label: str, default: str = "") -> str:
    """Return the text beside the number in a sensor's ``label``, as "tx" for "Tx 3".

    Returns ``default`` if the label has no whole number, or several.
    """
    parts = split_label_number(label)
    return parts[0] if parts else default


def whole_numbers(labels: Sequence[str]) -> list[int] | None:
    """Return a list of the numbers in ``labels``, which are texts such as 1, 2, 3 or S1, S2, S3.

    Returns None unless every label has a number of its own, with the same text beside it.
    """
    parsed = [parts for parts in map(split_label_number, labels) if parts]
    prefixes = {prefix for prefix, _ in parsed}
    if len(parsed) < len(labels) or len(prefixes) > 1:
        return None
    numbers = [number for _, number in parsed]
    return numbers if len(set(numbers)) == len(numbers) else None


def repeated(labels: Sequence[str]) -> list[str]:
    """Return a list of the texts that occur more than once in ``labels``, ignoring spelling.

    They are compared and returned in one form, in which "01" is "1" and "North" is "north".
    """
    return [label for label, uses in Counter(map(canonical_label, labels)).items() if uses > 1]


def distinct(labels: Sequence[str]) -> tuple[tuple[str, ...], list[int]]:
    """Return a tuple of the distinct texts in ``labels``, and a list of each label's index in it.

    Spellings such as "01" and "1" count as one label, and the first spelling is kept.
    """
    index_of: dict[str, int] = {}
    spellings, codes = [], []
    for label in labels:
        key = canonical_label(label)
        if key not in index_of:
            index_of[key] = len(index_of)
            spellings.append(label)
        codes.append(index_of[key])
    return tuple(spellings), codes
