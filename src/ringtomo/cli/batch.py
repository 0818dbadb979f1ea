"""Reading the scans of one call to ``ringtomo-reconstruct``: every ring of every file."""

import glob
import inspect
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from ringtomo import examples
from ringtomo.errors import InputError
from ringtomo.scans import Scan, file_format, read_scan
from ringtomo.scans.formats.registry import SUFFIXES_BY_FORMAT
from ringtomo.scans.rings import SeveralRingsError
from ringtomo.settings import Settings
from ringtomo.traces.formats import mala
from ringtomo.traces.reading import OPTIONS, holds_waveforms, read_traces
from ringtomo.trees.material import material_of

if TYPE_CHECKING:
    from ringtomo.traces.picks import Picks

_ONLY_FOR_WAVEFORMS = "reference", "dt", "t0", "separation", "traces_key"
_FOR_THE_PICKED_SCAN = "outline", "medium", "dimensions"
_RESERVED_NAMES = (
    ".hydra",
    "report.html",
    "report.pdf",
    "index.html",
    "scans.csv",
    "reconstruct.log",
)


class ScanJob(NamedTuple):
    """A scan to image, with where it came from and where its results go.

    Attributes:
        source: its file's name, with as many folders as tell it from the other files.
        name: the name of its results' subfolder; empty if it is the call's only scan.
        material: "wood", or None if the material is not known.
        paths: its files. Waveforms may have one for each shot.
        picks: the picks of its waveforms, if it came as waveforms.
    """

    scan: Scan
    source: str
    name: str
    material: str | None
    paths: list[Path]
    picks: "Picks | None" = None


class _ReadOutcome(NamedTuple):
    """A scan or the reason why it cannot be read, with its ring's number if there are several."""

    scan: Scan | InputError
    ring: int | None = None
    picks: "Picks | None" = None


def read_jobs(settings: Settings, options: dict[str, Any]) -> tuple[list[ScanJob], list[str]]:
    """Read the scans in the files that the settings of ``ringtomo-reconstruct`` name.

    Args:
        settings: the command's settings.
        options: keyword arguments for `read_scan`, or for picking waveforms.

    Returns:
        A `ScanJob` (a scan, its files and its results' folder) for each scan that can be read, and
        a sentence on each that cannot.
    """
    files = settings["file"]
    if files is None or files == []:
        raise InputError("There is no scan; run ringtomo-reconstruct FILE, or try example:bath.")
    options = _given_options(options)
    if settings["delay"] == "shots":
        options["triggered"] = False
    paths = expand_file_arguments(files, [*options.values(), settings["baseline"]], _may_be_a_scan)
    surveys = _group_into_surveys([path for path in paths if holds_waveforms(path)], options)
    if not surveys and (unused := options.keys() & _ONLY_FOR_WAVEFORMS):
        raise InputError(f"{min(unused)} is for waveforms, and no file holds any; leave it out.")
    later_shots = {path for shots in surveys.values() for path in shots[1:]}
    paths = [path for path in paths if path not in later_shots]
    first_named = Path(examples.locate(str(files[0] if isinstance(files, list) else files)))
    is_alone = paths == [first_named] or (len(paths) == 1 and bool(later_shots))

    jobs, errors, taken = [], [], set(_RESERVED_NAMES)
    for path in paths:
        if path in surveys:
            outcomes = [_pick_survey(surveys[path], options)]
        else:
            outcomes = _read_rings(path, options)
        for scan, ring, picks in outcomes:
            if isinstance(scan, InputError):
                errors.append(f"Ring {ring} of {scan}" if ring else str(scan))
                continue
            parts = [] if is_alone else [path.stem.strip(". ") or "scan"]
            if ring:
                parts.append(f"ring-{ring}")
            name = _claim_name("-".join(parts), taken)
            material = material_of(scan, "" if picks else file_format(path), settings)
            source, own_paths = _distinct_tail(path, paths), surveys.get(path, [path])
            jobs.append(ScanJob(scan, source, name, material, own_paths, picks))
    return jobs, errors


def expand_file_arguments(
    named: object, settings: Iterable[object], suits: Callable[[Path], bool]
) -> list[Path]:
    """Return the paths of the files that a user has named, singly, by folder or by pattern.

    Args:
        named: a file, a folder or a glob pattern, or a list of them.
        settings: the values of the command's other settings. A file that one of them names is left
            out of a folder or a pattern.
        suits: whether a file that lies in a named folder is wanted.
    """
    excluded = {Path(value).resolve() for value in settings if isinstance(value, str)}
    paths = []
    for file in named if isinstance(named, list) else [named]:
        name = Path(examples.locate(str(file)))
        is_a_pattern = not name.exists() and glob.escape(str(name)) != str(name)
        if name.is_dir():
            matches = list(filter(suits, name.iterdir()))
        elif is_a_pattern:
            matches = list(map(Path, glob.glob(str(name), recursive=True)))  # noqa: PTH207 (it may be absolute)
        else:
            paths.append(name)
            continue
        # A name that starts with a dot is hidden, and one with a tilde is a spreadsheet's lock.
        matches = [path for path in matches if path.is_file() and path.name[0] not in ".~"]
        matches = [path for path in matches if path.resolve() not in excluded]
        if not matches:
            raise InputError(f"{name} has no scans; give files, or a folder that holds some.")
        paths += sorted(matches)
    paths = list(dict.fromkeys(paths))
    return [path for path in paths if not mala.is_companion(path, paths)]


def _given_options(options: dict[str, Any]) -> dict[str, Any]:
    """Return a copy of the dict ``options`` for reading scans, without values of None or False.

    An ``example:NAME`` becomes that example's path. An unknown option raises InputError.
    """
    known = {*inspect.signature(read_scan).parameters, *_ONLY_FOR_WAVEFORMS}
    if unknown := options.keys() - known:
        raise InputError(f"There is no setting {min(unknown)}; --help lists the settings.")
    return {
        key: examples.locate(value)
        for key, value in options.items()
        if value is not None and value is not False
    }


def _may_be_a_scan(path: Path) -> bool:
    """Return whether the file at ``path`` has the suffix of a scan format, or holds waveforms."""
    return path.suffix.lower() in " ".join(SUFFIXES_BY_FORMAT.values()).split() or holds_waveforms(
        path
    )


def _group_into_surveys(paths: list[Path], options: dict[str, Any]) -> dict[Path, list[Path]]:
    """Group the ``paths`` of waveform files into surveys, and return {first path: all its paths}.

    All the files that hold one shot each make one survey. Any other file is a survey of its own.
    ``options`` are the command's options for reading the files.
    """
    for_traces = {key: value for key, value in options.items() if key in OPTIONS}

    def holds_one_shot(path: Path) -> bool:
        try:
            traces = read_traces(path, **for_traces)
        except InputError:  # its positions may be given for all the shots together
            return True
        return len(set(traces.names[:, 0])) == 1

    shots = list(filter(holds_one_shot, paths)) if len(paths) > 1 else paths
    surveys = {path: [path] for path in paths if path not in shots}
    if shots:
        surveys[shots[0]] = shots
    return surveys


def _pick_survey(paths: list[Path], options: dict[str, Any]) -> _ReadOutcome:
    """Pick the first arrivals in one survey, whose waveform files are at the ``paths``.

    ``options`` is a dict of the keyword arguments for `pick` and for the picked scan.

    Returns:
        A `_ReadOutcome`, which holds either the scan and its picks or an InputError.
    """
    from ringtomo.traces.picking import pick

    for_scan = {key: value for key, value in options.items() if key in _FOR_THE_PICKED_SCAN}
    for_picking = {key: value for key, value in options.items() if key not in for_scan}
    try:
        picks = pick(paths, **for_picking, progress=True)
        return _ReadOutcome(picks.scan(**for_scan), picks=picks)
    except InputError as error:
        return _ReadOutcome(error)


def _read_rings(path: Path, options: dict[str, Any]) -> list[_ReadOutcome]:
    """Read each ring of sensors in the file of picks at ``path``.

    ``options`` is a dict of keyword arguments for `read_scan`.

    Returns:
        A `_ReadOutcome` for each ring: its scan or its InputError, and its number if there are
        several.
    """
    for_scan = {key: value for key, value in options.items() if key not in _ONLY_FOR_WAVEFORMS}

    def read(**ring: Any) -> Scan | InputError:
        try:
            return read_scan(path, **for_scan | ring)
        except InputError as error:
            return error

    whole = read()
    if isinstance(whole, SeveralRingsError):
        return [_ReadOutcome(read(ring=ring), ring) for ring in range(1, len(whole.labels) + 1)]
    return [_ReadOutcome(whole)]


def _distinct_tail(path: Path, paths: list[Path]) -> str:
    """Return the file name of ``path``, with as many folders as tell it from the other ``paths``.

    ``paths`` is a list that includes ``path``. The result is a string.
    """
    for depth in range(1, len(path.parts)):
        if sum(other.parts[-depth:] == path.parts[-depth:] for other in paths) == 1:
            return "/".join(path.parts[-depth:])
    return path.as_posix()


def _claim_name(name: str, taken: set[str]) -> str:
    """Return ``name``, numbered if it is in the set ``taken``, and add the result to that set.

    The set holds names in lower case, since some file systems ignore case.
    """
    free, count = name, 1
    while free.casefold() in taken:
        count += 1
        free = f"{name}-{count}"
    taken.add(free.casefold())
    return free
