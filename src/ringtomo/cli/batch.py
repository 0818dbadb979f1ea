"""The scans of one call to ``ringtomo-reconstruct``: every ring of every file."""

import glob
import inspect
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from ringtomo import examples
from ringtomo.errors import InputError
from ringtomo.scans import Scan, file_format, read_scan
from ringtomo.scans.contents.rings import SeveralRingsError
from ringtomo.scans.formats.registry import SUFFIXES
from ringtomo.settings import Settings
from ringtomo.trees.material import material_of


class Job(NamedTuple):
    """A scan to image.

    Attributes:
        source: its file's name, with as many folders as tell it from the other files.
        name: that of its subfolder; empty if it is the call's only scan.
        material: what it is known to be of.
    """

    scan: Scan
    source: str
    name: str
    material: str | None
    path: Path


def read_jobs(settings: Settings, options: dict[str, Any]) -> tuple[list[Job], list[str]]:
    """The scans that can be read with these options of `read_scan`, and why the others cannot."""
    if (files := settings["file"]) is None or files == []:
        raise InputError("There is no scan; run ringtomo-reconstruct FILE, or try example:bath.")
    if unknown := options.keys() - inspect.signature(read_scan).parameters.keys():
        raise InputError(f"There is no setting {min(unknown)}; --help lists the settings.")
    options = {key: examples.locate(value) for key, value in options.items()}
    listed = files if isinstance(files, list) else [files]
    others = {
        Path(value).resolve()
        for value in (*options.values(), settings["baseline"])
        if isinstance(value, str)
    }
    named = [Path(examples.locate(str(file))) for file in listed]
    paths = list(dict.fromkeys(path for name in named for path in _expand(name, others)))
    jobs, errors = [], []
    taken = {".hydra", "report.html", "report.pdf", "index.html", "scans.csv", "reconstruct.log"}
    for path in paths:
        for ring, found in _rings(path, options):
            if isinstance(found, InputError):
                errors.append(f"Ring {ring} of {found}" if ring else str(found))
                continue
            parts = [path.stem.strip(". ") or "scan"] * (paths != named[:1])
            name = "-".join(parts + [f"ring-{ring}"] * bool(ring))
            material = material_of(found, file_format(path), settings)
            jobs.append(Job(found, _source(path, paths), _unused(name, taken), material, path))
    return jobs, errors


def _expand(name: Path, others: set[Path]) -> list[Path]:
    """A file, or the scans in a folder or under a pattern, but for the files of other settings."""
    if name.is_dir():
        known = " ".join(SUFFIXES.values()).split()
        found = [path for path in name.iterdir() if path.suffix.lower() in known]
    elif name.exists() or glob.escape(str(name)) == str(name):
        return [name]
    else:
        found = list(map(Path, glob.glob(str(name), recursive=True)))  # noqa: PTH207 (it may be absolute)
    # A name that starts so is hidden, or a spreadsheet's lock.
    found = [
        p for p in found if p.is_file() and p.name[0] not in ".~" and p.resolve() not in others
    ]
    if not found:
        raise InputError(f"{name} has no scans; give files of picks, or a folder that holds some.")
    return sorted(found)


def _rings(path: Path, options: dict[str, Any]) -> Iterator[tuple[int, Scan | InputError]]:
    """Each ring's number, which is 0 if only one is read, and its scan or what is wrong with it."""

    def read(**ring: Any) -> Scan | InputError:
        try:
            return read_scan(path, **options | ring)
        except InputError as error:
            return error

    if isinstance(found := read(), SeveralRingsError):
        yield from ((ring, read(ring=ring)) for ring in range(1, len(found.labels) + 1))
    else:
        yield 0, found


def _source(path: Path, paths: list[Path]) -> str:
    for depth in range(1, len(path.parts)):
        if sum(other.parts[-depth:] == path.parts[-depth:] for other in paths) == 1:
            return "/".join(path.parts[-depth:])
    return path.as_posix()


def _unused(name: str, taken: set[str]) -> str:
    """The name, numbered if it is taken in any case of letters, as some file systems ignore it."""
    free, count = name, 1
    while free.casefold() in taken:
        count += 1
        free = f"{name}-{count}"
    taken.add(free.casefold())
    return free
