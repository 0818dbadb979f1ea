"""Making a command line safe for Hydra's override grammar, which rejects many real paths."""

import re
from pathlib import Path
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser

from ringtomo.errors import InputError
from ringtomo.experiment.config import shipped

# Overrides whose values are paths or free text, and so are taken as typed.
_PATH_KEY = re.compile(
    r"\+{0,2}((acquisition\.)?(like|file|sensors|sources|receivers|outline|\w+_key|\w+_unit)|"
    r"checkpoint|baseline|reference|resume|repeat|weights|out|name|dir|data\.dir|[\w.]+\.path|hydra\.(run|sweep)\.dir)"
)
_FREE_TEXT_KEYS = ("title", "north")  # in these values, not even commas or ${...} have a meaning
# The start of an override that gives an argument to the scan's reader, or to a class that is chosen
# only later. It gets "++", so that it works with or without a "+".
_CLASS_ARGUMENT = re.compile(r"^\+?(?=(optimizer|lr_scheduler|loss|acquisition)(\.[\w.]+=|=\{))")
_NON_TEXT = re.compile(r"null|true|false|\[?[\d.,]+\]?")  # values that Hydra does not read as text
_OVERRIDE = re.compile(r"[+~]{0,2}[A-Za-z_][\w./@-]*=|~[A-Za-z_][\w./@]*$")
_FLAGS_WITH_VALUE = {
    "-c",
    "--cfg",
    "-p",
    "--package",
    "-i",
    "--info",
    "--experimental-rerun",
    "-cp",
    "--config-path",
    "-cn",
    "--config-name",
    "-cd",
    "--config-dir",
}


def quote_for_hydra(arguments: list[str], positional: str | None = None) -> list[str]:
    """Return the list of command-line ``arguments`` with paths and text quoted for Hydra's parser.

    If ``positional`` is given, a bare argument becomes an override of the key with that name. Flags
    come first in the result, as argparse wants the overrides in one piece.
    """
    sweeping = is_sweep(arguments)
    flags, overrides = [], []
    for previous, argument in zip(["", *arguments], arguments, strict=False):
        if argument.startswith("-") or previous in _FLAGS_WITH_VALUE:
            flags.append(argument)
        elif positional and (not _OVERRIDE.match(argument) or _exists(argument)):
            overrides.append(f"{positional}={quote(argument)}")
        else:
            overrides.append(_quote_value(_CLASS_ARGUMENT.sub("++", argument), sweeping))
    return flags + overrides


def is_sweep(arguments: list[str]) -> bool:
    """Return whether a list of command-line ``arguments`` asks for a sweep (Hydra's multirun)."""
    return not {"-m", "--multirun", "hydra.mode=MULTIRUN"}.isdisjoint(arguments)


def key_of(override: str) -> str:
    """Return the key of ``override``, a ``KEY=VALUE`` string, without any leading + or ~."""
    return override.partition("=")[0].lstrip("+~")


def value_of(override: str) -> Any:
    """Return the value of ``override``, a ``KEY=VALUE`` string, as Hydra parses it."""
    return OverridesParser.create().parse_override(override).value()


def quote(text: str, interpolate: bool = False) -> str:
    """Return ``text`` as a quoted string for a Hydra override.

    Any ``${...}`` in it is escaped too, unless ``interpolate`` is set.
    """
    # In Hydra a backslash escapes only before a quote or "${", so only there is it doubled.
    if not interpolate:
        text = re.sub(r"(\\*)\$\{", r"\1\1\\${", text)
    text = re.sub(r"(\\*)'", r"\1\1\\'", text)
    return "'" + re.sub(r"(\\+)$", r"\1\1", text) + "'"


def _quote_value(override: str, sweeping: bool) -> str:
    """Return the ``KEY=VALUE`` string ``override``, with its value quoted if a path or free text.

    If ``sweeping`` is true, as in a sweep, each of several comma-separated paths is quoted by
    itself.

    Raises:
        InputError: if the override sets a config group to a number, a boolean or null.
    """
    key, _, value = override.partition("=")
    if _NON_TEXT.fullmatch(value) and key_of(key) in shipped.groups():  # Hydra would crash
        names = ", ".join(shipped.group(key_of(key)))
        raise InputError(f"{override} names no choice; use one of {names}, or leave it out.")
    is_quoted = len(value) > 1 and value[0] == value[-1] and value[0] in "'\""
    if key in _FREE_TEXT_KEYS and value != "null":
        if is_quoted and value.count(value[0]) == 2:
            value = value[1:-1]
        return f"{key}={quote(value)}"
    if not _PATH_KEY.fullmatch(key) or is_quoted or value in ("", "null"):
        return override
    is_list = value.startswith("[") and value.endswith("]")
    if key == "checkpoint" and is_list and not _exists(value):  # an ensemble
        members = (member.strip().strip("'\"") for member in value[1:-1].split(","))
        return f"{key}=[{','.join(map(quote, members))}]"
    # In a sweep a comma separates choices, unless it belongs to a path that exists.
    splits = sweeping and not key.startswith("hydra.") and not _exists(value)
    choices = value.split(",") if splits else [value]
    quoted = [quote(choice, interpolate=not _exists(choice)) for choice in choices]
    return f"{key}={','.join(quoted)}"


def _exists(text: str) -> bool:
    """Return whether the string ``text`` is the path of an existing file or folder."""
    try:
        return Path(text).exists()
    except OSError:  # too long for a file name, say
        return False
