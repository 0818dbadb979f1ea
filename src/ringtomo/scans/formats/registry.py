"""The known formats, and telling which of them a file is in."""

import re
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Protocol, cast

from ringtomo.errors import InputError
from ringtomo.scans import text
from ringtomo.scans.raw import RawLayout, RawPicks, ReadRequest

# Each format's suffixes. Its module in this package has its name, unless it is listed below.
SUFFIXES_BY_FORMAT = {
    "sgt": ".sgt",
    "tom": ".tom",
    "pit": ".pit",
    "delimited": ".csv .tsv .txt .dat .tab .asc .prn .eas .geo",
    "xlsx": ".xlsx .xlsm .xls .ods",
    "npz": ".npz .npy",
    "mat": ".mat",
    "hdf5": ".h5 .hdf5 .hdf",
}
# The modules of the binary formats.
_BINARY_MODULES = {
    "xlsx": "workbook",
    "npz": "containers",
    "mat": "containers",
    "hdf5": "containers",
}
# The suffixes of files of waveforms, which `traces` reads.
RECORDING_SUFFIXES = ".sgy", ".segy", ".su", ".sg2", ".seg2", ".rd3", ".rd7", ".rad", ".tlf"


class Format(Protocol):
    """What a file format's module provides: `read_picks` and `read_points`.

    It may add ``recognises(path) -> bool``, so that its files are known under any suffix.
    """

    def read_picks(self, path: Path, request: ReadRequest) -> RawPicks:
        """Read the picks from the file at ``path``, with the user's reading options in ``request``.

        They come as a `RawPicks`: a matrix of sources by receivers, in the file's own unit.
        """

    def read_points(self, path: Path, request: ReadRequest) -> RawLayout | None:
        """Read the sensors or the outline from the file at ``path``; None if it has none.

        ``request`` says which are wanted, and holds the user's reading options. They come as a
        `RawPoints` (positions in the file's own unit, with any names), or a `RawEnds` (one of those
        for the sources and one for the receivers).
        """


def reader(name: str) -> Format:
    """Import and return the module that reads the file format called ``name``, such as "sgt"."""
    return cast(Format, import_module(f"{__package__}.{_BINARY_MODULES.get(name, name)}"))


def identify(path: Path) -> str:
    """Return the name of the format of the file at ``path``, by its content or else its suffix.

    Any other text with a digit in it is taken for a delimited table.

    Raises:
        InputError: if the file is empty, holds waveforms, or is in no known format.
    """
    size = path.stat().st_size
    if not path.is_file():
        raise InputError("It is not a file; give the path of the file itself.")
    if size == 0:
        raise InputError("It is empty; copy or export it again.")
    if is_seg2(path) or path.suffix.lower() in RECORDING_SUFFIXES:
        raise InputError(
            "It holds waveforms, not picks; pick them with ringtomo.pick or ringtomo-pick."
        )
    by_suffix = [
        name
        for name, suffixes in SUFFIXES_BY_FORMAT.items()
        if path.suffix.lower() in suffixes.split()
    ]
    is_binary = any(name in _BINARY_MODULES for name in by_suffix)
    by_content = (
        []
        if is_binary
        else [name for name in SUFFIXES_BY_FORMAT if _recognises(reader(name), path)]
    )
    if by_content or by_suffix:
        return (by_content or by_suffix)[0]
    with suppress(InputError):  # it is not text
        if any(re.search(r"\d", line) for _, line in text.lines(path)):
            return "delimited"
    known = ", ".join(" ".join(SUFFIXES_BY_FORMAT.values()).split())
    raise InputError(f"It is no table in text, and its suffix is not known; save it as {known}.")


def is_seg2(path: Path) -> bool:
    """Return whether the file at ``path`` starts with the bytes that mark a SEG-2 recording.

    Recorders often give such a file the suffix .dat.
    """
    with path.open("rb") as file:
        return file.read(4) in (b"\x55\x3a\x01\x00", b"\x3a\x55\x00\x01")


def _recognises(module: Format, path: Path) -> bool:
    """Return whether a format's ``module`` knows the file at ``path`` by its content.

    It is False if the module has no such test.
    """
    try:
        return hasattr(module, "recognises") and module.recognises(path)
    except InputError:  # it is not text, say
        return False
