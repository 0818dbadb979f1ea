"""The known formats, and telling which of them a file is in."""

import re
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Protocol, cast

from ringtomo.errors import InputError
from ringtomo.scans import text
from ringtomo.scans.raw import Layout, RawPicks, Request

# Each format's suffixes. Its module in this package has its name, unless it shares one.
SUFFIXES = {
    "sgt": ".sgt",
    "tom": ".tom",
    "pit": ".pit",
    "delimited": ".csv .tsv .txt .dat .tab .asc .prn .eas .geo",
    "xlsx": ".xlsx .xlsm .xls .ods",
    "npz": ".npz .npy",
    "mat": ".mat",
    "hdf5": ".h5 .hdf5 .hdf",
}
_SHARED = {"xlsx": "workbook", "npz": "containers", "mat": "containers", "hdf5": "containers"}
# Those of waveforms, which `traces` reads.
RECORDINGS = ".sgy", ".segy", ".su", ".sg2", ".seg2", ".rd3", ".rd7", ".rad", ".tlf"


class Format(Protocol):
    """A format's module. It may add ``recognises(path) -> bool``, to be known under any suffix."""

    def read_picks(self, path: Path, request: Request) -> RawPicks:
        """The file's picks."""

    def read_points(self, path: Path, request: Request) -> Layout | None:
        """The file's sensors or outline, or None if it has none."""


def reader(name: str) -> Format:
    """The module of the format with this name."""
    return cast(Format, import_module(f"{__package__}.{_SHARED.get(name, name)}"))


def identify(path: Path) -> str:
    """A file's format: by what it holds, or else by its suffix. Other text is a table."""
    size = path.stat().st_size
    if not path.is_file():
        raise InputError("It is not a file; give the path of the file itself.")
    if size == 0:
        raise InputError("It is empty; copy or export it again.")
    if is_seg2(path) or path.suffix.lower() in RECORDINGS:
        raise InputError(
            "It holds waveforms, not picks; pick them with ringtomo.pick or ringtomo-pick."
        )
    named = [name for name, suffixes in SUFFIXES.items() if path.suffix.lower() in suffixes.split()]
    texts = [] if _SHARED.keys() & named else SUFFIXES
    if found := [name for name in texts if _recognises(reader(name), path)] or named:
        return found[0]
    with suppress(InputError):  # it is not text
        if any(re.search(r"\d", line) for _, line in text.lines(path)):
            return "delimited"
    known = ", ".join(" ".join(SUFFIXES.values()).split())
    raise InputError(f"It is no table in text, and its suffix is not known; save it as {known}.")


def is_seg2(path: Path) -> bool:
    """By its first bytes, since recorders call such a file .dat."""
    with path.open("rb") as file:
        return file.read(4) in (b"\x55\x3a\x01\x00", b"\x3a\x55\x00\x01")


def _recognises(module: Format, path: Path) -> bool:
    try:
        return hasattr(module, "recognises") and module.recognises(path)
    except InputError:  # it is not text, say
        return False
