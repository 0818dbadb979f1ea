"""`read_scan`: checking its options, reading each file by its format, and building the `Scan`."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ringtomo.errors import InputError, check_choice, check_integer, check_number
from ringtomo.scans.assembly import UnitOptions, assemble_scan, resolve_positions, stack_rings
from ringtomo.scans.formats import registry
from ringtomo.scans.interpret.caliper import triangulate_points
from ringtomo.scans.interpret.earth import Projection
from ringtomo.scans.interpret.matching import match_picks_to_sensors
from ringtomo.scans.interpret.positions import even_ring, place_in_tubes
from ringtomo.scans.limits import MAX_SENSORS
from ringtomo.scans.pick_matrices import picks_from_offsets
from ringtomo.scans.raw import RawEnds, RawLayout, RawPicks, RawPoints, ReadRequest
from ringtomo.scans.rings import SeveralRingsError
from ringtomo.scans.scan import Scan, check_settings
from ringtomo.scans.units import LENGTH

File = str | os.PathLike[str]
Points = File | ArrayLike  # a file of them, or their coordinates (k, 2) or (k, 3)
COLUMNS = (
    "source",
    "receiver",
    "sx",
    "sy",
    "sz",
    "sdepth",
    "rx",
    "ry",
    "rz",
    "rdepth",
    "depth",
    "t",
    "error",
    "skip",
)
_LAYOUT_OPTIONS = "sensors", "sources", "receivers", "ring_radius", "girth"
_NO_POSITIONS = "It holds no positions; give a row for each, under 'x (mm), y (mm)'."


def read_scan(
    path: File,
    *,
    sensors: Points | None = None,
    sources: Points | None = None,
    receivers: Points | None = None,
    ring_radius: float | None = None,
    girth: float | None = None,
    ring: int | None = None,
    outline: Points | None = None,
    crs: str | int | None = None,
    medium: str | None = None,
    time_unit: str | None = None,
    length_unit: str | None = None,
    speed_unit: str | None = None,
    differential: bool = False,
    background_speed: float | None = None,
    times_key: str | None = None,
    sensors_key: str | None = None,
    n_sensors: int | None = None,
    first_sensor: int | None = None,
    decimal: str | None = None,
    dimensions: int | None = None,
    columns: Sequence[str] | None = None,
    by_offset: bool = False,
    encoding: str | None = None,
    triggered: bool = True,
    layout: str | None = None,
) -> Scan:
    """Read a file of picks into a `Scan`, in SI units.

    Args:
        path: the picks, and perhaps the sensors; its content or its suffix gives the format.
        sensors: a file of sensor positions, in any of the formats: coordinates, angles and radii,
            places along a tape, or distances between the sensors. Or an array (k, 2) or (k, 3), in
            metres or in ``length_unit``, as the next two and ``outline`` may be too.
        sources: a file of the sources' positions, where they differ from the receivers'.
        receivers: a file of the receivers' positions, likewise.
        ring_radius: in place of positions, the radius of an even ring that runs anticlockwise
            from +x. In metres, or in ``length_unit`` if that is given.
        girth: the length around the object, for places along a tape or for an even ring. In
            metres, or in ``length_unit`` if that is given.
        ring: which of several rings to read, counted from 1.
        outline: a file of points in order around the object, in the sensors' frame.
        crs: the coordinate reference system of the positions, such as "EPSG:32632". Latitude and
            longitude are in WGS 84 by default, and are projected to their UTM zone.
        medium: "confined" or "open"; by default open for a differential scan only.
        time_unit: s, ms, us or ns. It overrides the file's own.
        length_unit: m, cm, mm, km, in or ft. It overrides the sensors' own.
        speed_unit: such as m/s or km/s, for a table of speeds in place of times.
        differential: whether the times are object minus water.
        background_speed: that of the water, always in m/s.
        times_key: the array, sheet or column of the times, where several could be.
        sensors_key: the array or sheet of the sensors, where several could be.
        n_sensors: the size of the even ring, where its last sensors have no picks.
        first_sensor: 0 or 1, where the picks leave open which they count from.
        decimal: "point" or "comma", where ``1,234`` could be read either way.
        dimensions: 3 makes one volume of several rings, and 2 keeps a log's depths apart.
        columns: a list's columns in order, from `COLUMNS`, in place of its headings.
        by_offset: whether a ring's matrix has a row for each offset from the source.
        encoding: that of text files, by Python's name for it.
        triggered: false if no shot's time zero is known, so that picks may be zero or negative.
        layout: "line" if the sensors stand on the ground, or "object" if they surround what is
            imaged; by default the scan decides.

    Raises:
        InputError: for anything wrong with the files or the settings.
    """
    options: dict[str, Any] = dict(locals())
    check_settings(medium, differential, background_speed, dimensions)
    _check_layout_options(options, n_sensors)
    _check_reading_options(ring, first_sensor, decimal, encoding)
    check_choice("by_offset", by_offset, (True, False))
    units = UnitOptions.checked(time_unit, length_unit, speed_unit)
    request = ReadRequest(
        "times",
        _key_as_text(times_key),
        quantity=units.quantity,
        girth=girth,
        ring=ring,
        decimal=decimal,
        differential=differential,
        triggered=triggered,
        dimensions=dimensions,
        encoding=encoding,
        columns=() if columns is None else _checked_columns(columns),
        by_offset=by_offset,
        layout=layout,
        length_unit=units.length,
    )
    sensors_request = replace(request, role="sensors", key=_key_as_text(sensors_key))
    project = Projection(crs, units.length)
    with np.errstate(all="ignore"):  # absurd numbers overflow on their way to being refused
        places = None
        if not ring_radius:
            places = project(_read_layout(path, sensors, sources, receivers, sensors_request))
        is_even_ring = places is None and bool(ring_radius or girth)
        try:
            picks = _read_picks(path, request, places, is_even_ring, n_sensors)
        except SeveralRingsError as error:
            if dimensions != 3:
                raise
            options["dimensions"] = None
            del options["ring"]
            return stack_rings([read_scan(**options, ring=n + 1) for n in range(len(error.labels))])

        if is_even_ring and (picks.tubes or not picks.ends):
            radius = ring_radius or (girth or 0) / (2 * np.pi)
            ring_picks = picks
            if picks.tubes:  # a log's tubes stand on the ring, so their labels place it
                ring_picks = RawPicks(np.eye(len(picks.tubes)), None, picks.tubes, picks.tubes)
            places = even_ring(ring_picks, radius, units.length or "m", n_sensors, first_sensor)
        if picks.tubes and isinstance(places, RawPoints):
            tube_tops = triangulate_points(resolve_positions(places, units.length, girth))
            picks = place_in_tubes(picks, tube_tops, units.length, first_sensor)
            places = picks.ends
            first_sensor = None  # positions that come with the picks are numbered as those are
        elif picks.ends and not picks.tubes:
            places = project(picks.ends)
            first_sensor = None
        if places is None:
            raise InputError(
                f"{Path(path).name} gives no positions for its sensors; pass sensors=FILE, or "
                "ring_radius= in metres for an even ring, or sources=FILE and receivers=FILE."
            )

        outline_points = None
        if outline is not None:
            outline_request = replace(request, role="outline", key=None)
            outline_points = project(read_points(outline, outline_request))
        picks = replace(picks, about=replace(picks.about, crs=project.crs))
        places, picks = match_picks_to_sensors(picks, places, request, first_sensor)
        return assemble_scan(
            places, picks, outline_points, units, request, medium, background_speed
        )


def read_sensor_positions(count: int | None, **options: Any) -> RawLayout | None:
    """Read the sensors' positions that options of `read_scan` give, with no file of picks.

    Args:
        count: the number of sensors, used only for an even ring.
        options: any of `read_scan`'s, such as ``sensors``, ``ring_radius`` or ``length_unit``.

    Returns:
        The sensors as a `RawPoints` (positions in the file's own unit, with any names), or a
            `RawEnds` (one of those for the sources and one for the receivers). None if the options
            give no positions.
    """
    sensors, sources, receivers, radius, girth = map(options.get, _LAYOUT_OPTIONS)
    _check_layout_options(options, None)
    _check_reading_options(None, None, options.get("decimal"), options.get("encoding"))
    unit = LENGTH.checked(options.get("length_unit"))
    if sensors is not None or sources is not None:
        request = ReadRequest(
            "sensors",
            _key_as_text(options.get("sensors_key")),
            girth=girth,
            decimal=options.get("decimal"),
            encoding=options.get("encoding"),
            length_unit=unit,
        )
        return _read_layout("", sensors, sources, receivers, request)
    if not (count and (radius or girth)):
        return None
    check_integer("n_sensors", count, 3, MAX_SENSORS)
    radius = radius or (girth or 0) / (2 * np.pi)
    return even_ring(RawPicks(np.eye(count)), radius, unit or "m", count, None)


def file_format(path: File) -> str:
    """Return the name of the format, such as "pit" or "sgt", of the file at ``path``.

    It is told by the file's content, or else by its suffix.
    """
    with _file_and_reader(path) as (file, _):
        return registry.identify(file)


def _check_layout_options(options: dict[str, Any], n_sensors: int | None) -> None:
    """Raise InputError if the options that place the sensors are out of range or conflict.

    ``options`` is a dict of `read_scan`'s options by name, and ``n_sensors`` is the number of
    sensors on an even ring, or None.
    """
    sensors, sources, receivers, ring_radius, girth = map(options.get, _LAYOUT_OPTIONS)
    if (sources is None) != (receivers is None):
        raise InputError("sources and receivers go together; pass both, or sensors= alone.")
    for name, length in ("ring_radius", ring_radius), ("girth", girth):
        if length is not None:
            check_number(name, length, 1e-6, 1e9)
    values = {"sensors": sensors, "sources": sources, "ring_radius": ring_radius, "girth": girth}
    names_set = [name for name, value in values.items() if value is not None]
    # Only girth can go with another, as the length of the tape that a file's positions lie on.
    for first, second in combinations(names_set, 2):
        if second != "girth" or first == "ring_radius":
            raise InputError(f"Both {first} and {second} are set; pass only one of them.")
    if n_sensors is not None:
        check_integer("n_sensors", n_sensors, 3, MAX_SENSORS)
        if ring_radius is None and (girth is None or sensors is not None or sources is not None):
            raise InputError("n_sensors is the size of an even ring; pass ring_radius= with it.")


def _check_reading_options(
    ring: int | None, first_sensor: int | None, decimal: str | None, encoding: str | None
) -> None:
    """Raise InputError if ``ring``, ``first_sensor``, ``decimal`` or ``encoding`` is not valid."""
    try:
        "".encode("utf-8" if encoding is None else encoding)
    except (LookupError, TypeError):
        raise InputError(f"encoding is {encoding!r}; name one as Python does: cp1251.") from None
    if ring is not None:
        check_integer("ring", ring, 1)
    if first_sensor is not None:
        check_integer("first_sensor", first_sensor, 0, 1)
    if decimal is not None:
        check_choice("decimal", decimal, ("point", "comma"))


def _checked_columns(columns: Sequence[str]) -> tuple[str, ...]:
    """Return the ``columns`` option as a tuple of names, or raise InputError if it is not valid.

    It must name the time and both ends of a pick, by label or by position, and no name but "skip"
    may come twice.
    """
    names = tuple(columns) if isinstance(columns, list | tuple) else (columns,)
    for name in names:
        check_choice("A name in columns", name, COLUMNS)
    used = [str(name) for name in names if name != "skip"]
    axes = "x", "y", "z", "depth"
    source_axes = {axis for axis in axes if f"s{axis}" in used}
    receiver_axes = {axis for axis in axes if f"r{axis}" in used}
    ends_are_alike = source_axes == receiver_axes and ("source" in used) == ("receiver" in used)
    has_ends = len(source_axes) > 1 if source_axes else "source" in used
    has_repeats = len(set(used)) < len(used)
    if not (ends_are_alike and has_ends and "t" in used) or has_repeats:
        raise InputError(
            "columns must name t and both ends of a pick, once each; pass [source,receiver,t] or "
            "[sx,sy,rx,ry,t], say."
        )
    return tuple(map(str, names))


def _key_as_text(key: object) -> str | None:
    """Return ``key``, the user's times_key or sensors_key, as a string; None if it is None."""
    return None if key is None else str(key)  # a sheet called 2024 arrives as a number


def _read_layout(
    path: File,
    sensors: Points | None,
    sources: Points | None,
    receivers: Points | None,
    request: ReadRequest,
) -> RawLayout | None:
    """Read the sensors' positions from whichever of the user's files or arrays gives them.

    Args:
        path: the file of picks, which is searched only if the next three are None.
        sensors: a file or an array of the sensors' positions, or None.
        sources: likewise of the sources'. With ``receivers``, it comes before ``sensors``.
        receivers: likewise of the receivers'.
        request: the user's reading options.

    Returns:
        Either a `RawPoints` (positions in the file's own unit, with any names), or a `RawEnds` (one
            of those for the sources and one for the receivers). None if only ``path`` is given, and
            it holds no positions.
    """
    if sources is not None and receivers is not None:
        return RawEnds(
            read_points(sources, replace(request, role="sources")),
            read_points(receivers, replace(request, role="receivers")),
        )
    if not isinstance(sensors, str | os.PathLike | None):
        return _points_from_array(sensors, request)
    with _file_and_reader(path if sensors is None else sensors) as (file, reader):
        layout = reader.read_points(file, replace(request, optional=sensors is None))
        if layout is None and sensors is not None:
            raise InputError(_NO_POSITIONS)
        return layout


def _read_picks(
    path: File,
    request: ReadRequest,
    layout: RawLayout | None,
    is_even_ring: bool,
    count: int | None,
) -> RawPicks:
    """Read a file's picks, telling its reader what is already known of the sensors.

    Args:
        path: the file.
        request: the user's options.
        layout: the sensors' positions, if they have been read.
        is_even_ring: whether the sensors will be spaced evenly on a circle.
        count: the number of sensors on that circle, if the user gave it.

    Returns:
        The picks as a `RawPicks`: a matrix of sources by receivers, in the file's own unit.
    """
    shape = (count, count) if count else None
    if layout is not None:
        sources, receivers = layout if isinstance(layout, RawEnds) else (layout, layout)
        shape = len(sources.positions), len(receivers.positions)
    has_positions = is_even_ring or layout is not None
    request = replace(
        request,
        shape=shape,
        has_separate_ends=isinstance(layout, RawEnds),
        has_positions=has_positions,
    )
    with _file_and_reader(path) as (file, reader):
        picks = reader.read_picks(file, request)
        if request.by_offset:
            picks = picks_from_offsets(picks)
    if picks.ends and has_positions and not picks.tubes:
        return picks.with_notes("The picks come with their own positions, which were used.")
    return picks


def read_points(path: Points, request: ReadRequest) -> RawPoints:
    """Read one set of points from ``path``, a file or an array; raise InputError if it has none.

    ``request`` says whether sensors, sources, receivers or an outline are wanted, with the user's
    reading options. The points come as a `RawPoints`: their positions in the file's own form and
    unit, with any names.
    """
    if not isinstance(path, str | os.PathLike):
        return _points_from_array(path, request)
    with _file_and_reader(path) as (file, reader):
        points = reader.read_points(file, request)
        if not isinstance(points, RawPoints):
            raise InputError(_NO_POSITIONS)
        return points


def _points_from_array(coordinates: ArrayLike, request: ReadRequest) -> RawPoints:
    """Return ``coordinates`` (k, 2 or 3) as a `RawPoints`, which holds them with their unit.

    That is the length unit among the user's reading options in ``request``, or else m. Anything but
    such an array of finite numbers raises InputError.
    """
    try:
        points = np.array(coordinates, float)
    except (TypeError, ValueError):
        points = np.empty(0)
    if points.ndim != 2 or points.shape[1] not in (2, 3) or not np.isfinite(points).all():
        raise InputError(
            f"{request.role} is neither a file nor positions; give a path, or an array with a row "
            "of x, y or of x, y, z for each point."
        )
    return RawPoints(points, request.length_unit or "m")


@contextmanager
def _file_and_reader(path: File) -> Iterator[tuple[Path, registry.Format]]:
    """Make a context that yields a file's ``path`` as a `Path`, and its format's reader module.

    Any InputError raised within it is prefixed with the path.
    """
    with errors_prefixed_with_path(path) as file:
        yield file, registry.reader(registry.identify(file))


@contextmanager
def errors_prefixed_with_path(path: File) -> Iterator[Path]:
    """Make a context in which the message of any InputError is prefixed with a file's ``path``.

    It yields the path as a `Path`, with "~" expanded. An OSError becomes an InputError too.
    """
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise InputError(
            f"Expected the path of a file, but got a {type(path).__name__} that is not one; "
            "for arrays, use Scan(sensors, times)."
        )
    file = Path(os.path.expanduser(path))  # noqa: PTH111 (Path's own raises on "~$book.xlsx")
    try:
        yield file
    except InputError as error:
        error.args = (" ".join(f"{file}: {error}".splitlines()),)
        raise
    except OSError as error:
        raise InputError(f"{file}: {error.strerror}; check the path and its permissions.") from None
