"""The scans of one call to ``ringtomo-reconstruct``: every ring of every file."""

import glob
import inspect
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from ringtomo import examples
from ringtomo.errors import InputError
from ringtomo.scans import Scan, file_format, read_scan
from ringtomo.scans.formats.registry import SUFFIXES
from ringtomo.scans.rings import SeveralRingsError
from ringtomo.settings import Settings
from ringtomo.traces.formats import mala
from ringtomo.traces.reading import OPTIONS, holds_waveforms, read_traces
from ringtomo.trees.material import material_of

if TYPE_CHECKING:
    from ringtomo.traces.picks import Picks

_FOR_WAVEFORMS = "reference", "dt", "t0", "separation", "traces_key"
_FOR_THEIR_SCAN = "outline", "medium", "dimensions"


class Job(NamedTuple):
    """A scan to image.

    Attributes:
        source: its file's name, with as many folders as tell it from the other files.
        name: that of its subfolder; empty if it is the call's only scan.
        material: what it is known to be of.
        paths: its files, of which waveforms may have one for each shot.
        picks: those of its waveforms, if it came as such.
    """

    scan: Scan
    source: str
    name: str
    material: str | None
    paths: list[Path]
    picks: "Picks | None" = None


def read_jobs(settings: Settings, options: dict[str, Any]) -> tuple[list[Job], list[str]]:
    """The scans that can be read with these options of `read_scan`, and why the others cannot."""
    if (files := settings["file"]) is None or files == []:
        raise InputError("There is no scan; run ringtomo-reconstruct FILE, or try example:bath.")
    if unknown := options.keys() - {*inspect.signature(read_scan).parameters, *_FOR_WAVEFORMS}:
        raise InputError(f"There is no setting {min(unknown)}; --help lists the settings.")
    options = {
        k: examples.locate(v) for k, v in options.items() if v is not None and v is not False
    }
    if settings["delay"] == "shots":
        options["triggered"] = False
    paths = files_of(files, [*options.values(), settings["baseline"]], _may_be_a_scan)
    surveys = _surveys([path for path in paths if holds_waveforms(path)], options)
    if not surveys and (unused := options.keys() & _FOR_WAVEFORMS):
        raise InputError(f"{min(unused)} is for waveforms, and no file holds any; leave it out.")
    later = {path for shots in surveys.values() for path in shots[1:]}
    paths, jobs, errors = [path for path in paths if path not in later], [], []
    first = Path(examples.locate(str(files[0] if isinstance(files, list) else files)))
    is_alone = paths == [first] or (len(paths) == 1 and bool(later))
    taken = {".hydra", "report.html", "report.pdf", "index.html", "scans.csv", "reconstruct.log"}
    for path in paths:
        for ring, found, picks in (
            _picked(surveys[path], options) if path in surveys else _rings(path, options)
        ):
            if isinstance(found, InputError):
                errors.append(f"Ring {ring} of {found}" if ring else str(found))
                continue
            parts = [path.stem.strip(". ") or "scan"] * (not is_alone)
            name = _unused("-".join(parts + [f"ring-{ring}"] * bool(ring)), taken)
            material = material_of(found, "" if picks else file_format(path), settings)
            jobs.append(
                Job(found, _source(path, paths), name, material, surveys.get(path, [path]), picks)
            )
    return jobs, errors


def files_of(
    named: object, settings: Iterable[object], suits: Callable[[Path], bool]
) -> list[Path]:
    """The files that are named, and those that suit in a named folder or under a named pattern.

    Files that other ``settings`` name are left out of those.
    """
    others, paths = {Path(value).resolve() for value in settings if isinstance(value, str)}, []
    for file in named if isinstance(named, list) else [named]:
        if (name := Path(examples.locate(str(file)))).is_dir():
            found = list(filter(suits, name.iterdir()))
        elif name.exists() or glob.escape(str(name)) == str(name):
            paths.append(name)
            continue
        else:
            found = list(map(Path, glob.glob(str(name), recursive=True)))  # noqa: PTH207 (it may be absolute)
        # A name that starts so is hidden, or a spreadsheet's lock.
        found = [p for p in found if p.is_file() and p.name[0] not in ".~"]
        if not (found := [path for path in found if path.resolve() not in others]):
            raise InputError(f"{name} has no scans; give files, or a folder that holds some.")
        paths += sorted(found)
    paths = list(dict.fromkeys(paths))
    return [path for path in paths if not mala.is_companion(path, paths)]


def _may_be_a_scan(path: Path) -> bool:
    return path.suffix.lower() in " ".join(SUFFIXES.values()).split() or holds_waveforms(path)


def _surveys(paths: list[Path], options: dict[str, Any]) -> dict[Path, list[Path]]:
    """Files of waveforms, by the first of each survey. Those of one shot each make one together."""

    def is_a_shot(path: Path) -> bool:
        try:
            traces = read_traces(path, **{k: v for k, v in options.items() if k in OPTIONS})
        except InputError:  # its positions may be given for all the shots together
            return True
        return len(set(traces.names[:, 0])) == 1

    shots = list(filter(is_a_shot, paths)) if paths[1:] else paths
    return {path: [path] for path in paths if path not in shots} | dict.fromkeys(shots[:1], shots)


def _picked(
    paths: list[Path], options: dict[str, Any]
) -> Iterator[tuple[int, Scan | InputError, Any]]:
    """As `_rings`, for one survey's waveforms."""
    from ringtomo.traces.picking import pick

    later = {key: value for key, value in options.items() if key in _FOR_THEIR_SCAN}
    try:
        picks = pick(paths, **{k: v for k, v in options.items() if k not in later}, progress=True)
        yield 0, picks.scan(**later), picks
    except InputError as error:
        yield 0, error, None


def _rings(path: Path, options: dict[str, Any]) -> Iterator[tuple[int, Scan | InputError, None]]:
    """Each ring's number, which is 0 if only one is read, and its scan or what is wrong with it."""

    def read(**ring: Any) -> Scan | InputError:
        try:
            return read_scan(
                path, **{k: v for k, v in options.items() if k not in _FOR_WAVEFORMS} | ring
            )
        except InputError as error:
            return error

    if isinstance(found := read(), SeveralRingsError):
        yield from ((ring, read(ring=ring), None) for ring in range(1, len(found.labels) + 1))
    else:
        yield 0, found, None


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
