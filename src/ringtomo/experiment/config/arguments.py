"""Making a command line safe for Hydra's override grammar, which rejects many real paths."""

import re
from pathlib import Path
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser

from ringtomo.errors import InputError
from ringtomo.experiment.config import shipped

# Overrides whose values are paths or free text, and so are taken as typed.
_LITERAL = re.compile(
    r"\+{0,2}((acquisition\.)?(like|file|sensors|sources|receivers|outline|\w+_key|\w+_unit)|"
    r"checkpoint|baseline|reference|resume|repeat|weights|out|name|dir|data\.dir|[\w.]+\.path|hydra\.(run|sweep)\.dir)"
)
_TEXT = ("title", "north")  # in which not even commas or ${...} mean anything
# Arguments of the reader, or of a class that the model may choose only later. They
# need no + and mind none.
_ARGUMENT = re.compile(r"^\+?(?=(optimizer|lr_scheduler|loss|acquisition)(\.[\w.]+=|=\{))")
_NO_NAME = re.compile(r"null|true|false|\[?[\d.,]+\]?")
_OVERRIDE = re.compile(r"[+~]{0,2}[A-Za-z_][\w./@-]*=|~[A-Za-z_][\w./@]*$")
_FLAGS_WITH_VALUE = {
    *("-c", "--cfg", "-p", "--package", "-i", "--info", "--experimental-rerun"),
    *("-cp", "--config-path", "-cn", "--config-name", "-cd", "--config-dir"),
}


def for_hydra(arguments: list[str], positional: str | None = None) -> list[str]:
    """Quote the paths among the arguments, and give a bare one the key ``positional``.

    Flags come first in the result, as argparse wants the overrides in one piece.
    """
    sweeping = is_sweep(arguments)
    flags, overrides = [], []
    for previous, argument in zip(["", *arguments], arguments, strict=False):
        if argument.startswith("-") or previous in _FLAGS_WITH_VALUE:
            flags.append(argument)
        elif positional and (not _OVERRIDE.match(argument) or _exists(argument)):
            overrides.append(f"{positional}={quote(argument)}")
        else:
            overrides.append(_protect(_ARGUMENT.sub("++", argument), sweeping))
    return flags + overrides


def is_sweep(arguments: list[str]) -> bool:
    """Whether the arguments ask for a multirun."""
    return not {"-m", "--multirun", "hydra.mode=MULTIRUN"}.isdisjoint(arguments)


def key_of(override: str) -> str:
    """The setting that an override names."""
    return override.partition("=")[0].lstrip("+~")


def value_of(override: str) -> Any:
    """The value that an override gives."""
    return OverridesParser.create().parse_override(override).value()


def quote(text: str, interpolate: bool = False) -> str:
    """Text as a Hydra string. Backslashes escape only before a quote, or an interpolation."""
    if not interpolate:
        text = re.sub(r"(\\*)\$\{", r"\1\1\\${", text)
    text = re.sub(r"(\\*)'", r"\1\1\\'", text)
    return "'" + re.sub(r"(\\+)$", r"\1\1", text) + "'"


def _protect(override: str, sweeping: bool) -> str:
    key, _, value = override.partition("=")
    if _NO_NAME.fullmatch(value) and key_of(key) in shipped.groups():  # Hydra would crash
        names = ", ".join(shipped.group(key_of(key)))
        raise InputError(f"{override} names no choice; use one of {names}, or leave it out.")
    quoted = len(value) > 1 and value[0] == value[-1] and value[0] in "'\""
    if key in _TEXT and value != "null":
        return f"{key}={quote(value[1:-1] if quoted and value.count(value[0]) == 2 else value)}"
    if not _LITERAL.fullmatch(key) or quoted or value in ("", "null"):
        return override
    if key == "checkpoint" and value[0] + value[-1] == "[]" and not _exists(value):  # an ensemble
        members = (member.strip().strip("'\"") for member in value[1:-1].split(","))
        return f"{key}=[{','.join(map(quote, members))}]"
    # In a sweep a comma separates choices, unless it belongs to a path that exists.
    splits = sweeping and not key.startswith("hydra.") and not _exists(value)
    choices = value.split(",") if splits else [value]
    return f"{key}={','.join(quote(choice, not _exists(choice)) for choice in choices)}"


def _exists(text: str) -> bool:
    try:
        return Path(text).exists()
    except OSError:  # too long for a file name, say
        return False
