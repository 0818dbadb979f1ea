"""Finding the picks and the points among a file's arrays: by shape, and then by name."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ringtomo.errors import InputError
from ringtomo.scans import headings
from ringtomo.scans.array_types import Floats
from ringtomo.scans.limits import (
    MAX_PICKS,
    MAX_SENSORS,
    check_array_count,
    check_pick_count,
    check_sensor_count,
)
from ringtomo.scans.pick_matrices import CodedLabels, picks_from_list, picks_from_positions
from ringtomo.scans.raw import RawEnds, RawLayout, RawPicks, RawPoints, ReadRequest
from ringtomo.scans.units import LENGTH, SPEED, TIME, Quantity, words

_ENDS = "source", "receiver"
# An axis in a vector's name, perhaps joined to the letter of an end, as in "sx" or "xr".
_AXIS = re.compile(r"\b([srg]?)([xyz]|lon|lat)([srg]?)\b")
_AXES = {"x": "x", "y": "y", "lon": "longitude", "lat": "latitude", "z": "z"}  # and their roles


@dataclass(frozen=True, eq=False)
class NamedArray:
    """A named array of real numbers from a file, which may not have been read from disk yet.

    Attributes:
        path: where it is in the file, as "group/name".
        name: the name by which its role is recognised.
        data: a NumPy array, or an HDF5 dataset.
        reverse: whether its axes are stored in reverse order, as MATLAB stores them in HDF5.
        in_degrees: whether its first two columns are longitude and latitude.
    """

    path: str
    name: str
    data: Any
    reverse: bool = False
    in_degrees: bool = False

    @property
    def shape(self) -> tuple[int, ...]:
        """The array's shape without axes of length 1, since MATLAB has no vectors."""
        lengths = self.data.shape[::-1] if self.reverse else self.data.shape
        return tuple(length for length in lengths if length != 1)

    def values(self) -> Floats:
        """Read the array's numbers as float64, without axes of length 1."""
        values = np.array(self.data, dtype=np.float64)
        return (values.T if self.reverse else values).reshape(self.shape)

    def rows(self) -> Floats:
        """Read a 2-D array's numbers as a tall table, transposed if it was stored wide."""
        return self.values() if self.shape[0] >= self.shape[1] else self.values().T


@dataclass
class ArrayStore:
    """The numeric arrays and the texts in a file, by path. An attribute is at "array/attribute"."""

    arrays: list[NamedArray] = field(default_factory=list)
    texts: dict[str, str] = field(default_factory=dict)
    skipped: dict[str, str] = field(default_factory=dict)  # by path, why an entry cannot be read

    def add(self, path: str, value: Any, reverse: bool = False) -> None:
        """Add ``value``, an array, a text or a nested dict of them, to the store under ``path``.

        ``reverse`` says that an array's axes are stored in reverse order. A value of any other kind
        is recorded as skipped.
        """
        check_array_count(len(self.arrays) + len(self.texts) + len(self.skipped))
        if isinstance(value, dict):
            for name, item in value.items():
                if not name.startswith("__"):  # as the header of a MATLAB file is named
                    self.add(f"{path}/{name}", item)
            return
        path = path.strip("/")
        is_lazy = hasattr(value, "id")  # as HDF5's arrays are
        if not is_lazy:
            value = np.asarray(value, object if isinstance(value, list) else None)
        # MATLAB's logical arrays are loaded as bytes of 0 and 1.
        is_mask = not is_lazy and value.dtype == np.uint8 and value.max(initial=0) < 2
        if value.dtype.kind in "US" and value.size == 1:
            text = value.item()
            self.texts[path] = text.decode(errors="replace") if isinstance(text, bytes) else text
        elif value.dtype.kind in "iuf" and not is_mask:
            self.arrays.append(NamedArray(path, path.rpartition("/")[2], value, reverse))
        else:
            self.skipped[path] = "not real numbers"

    def find_picks(self, request: ReadRequest) -> RawPicks:
        """Find and read the array of times or speeds among the file's arrays.

        It may be a matrix, an (n, 3) list of source, receiver and time, or a vector beside the
        vectors or the positions of its sources and receivers. ``request`` holds the user's reading
        options, and may name the array.

        Returns:
            The picks as a `RawPicks`: a matrix of sources by receivers, in the file's own unit.
        """
        places = self._positions_per_pick()
        if request.key is not None:
            times = self._array_by_key(request)
        else:
            times = self._choose_array(self._time_candidates(request, places), "time", request)
        are_speeds = request.quantity is SPEED or (
            self.unit(SPEED, times) and not self.unit(TIME, times)
        )
        quantity = SPEED if are_speeds or headings.mentions("speed", times.name) else TIME
        if _is_matrix(times, request):
            check_sensor_count(max(times.shape))
            picks = RawPicks(times.values())
        elif _is_table(times, (3,)):
            check_pick_count(max(times.shape))
            source_numbers, receiver_numbers, values = times.rows().T
            picks = picks_from_list(
                CodedLabels.from_numbers(source_numbers),
                CodedLabels.from_numbers(receiver_numbers),
                values,
                request,
            )
        elif len(self._end_vectors(times.shape)) == 2:
            check_pick_count(times.shape[0])
            sources, receivers = (
                CodedLabels.from_numbers(end.values()) for end in self._end_vectors(times.shape)
            )
            picks = picks_from_list(sources, receivers, times.values(), request)
        elif places and times.shape == (max(places[0].shape),):
            positions = np.stack([end.rows() for end in places], axis=1)
            unit = self.unit(LENGTH, *places)
            in_degrees = places[0].in_degrees
            request = replace(request, quantity=quantity)
            picks = picks_from_positions(
                positions, unit, times.values(), request, in_degrees=in_degrees
            )
        else:
            raise InputError(
                f"{headings.quote(times.path)} has shape {times.shape}; "
                "give the times as a k x k matrix, or as n rows of source, receiver, time; "
                "an oblong matrix needs sources= and receivers=."
            )
        return replace(picks, unit=self.unit(quantity, times), quantity=quantity)

    def find_points(self, request: ReadRequest) -> RawLayout | None:
        """Find and read the sensors, sources, receivers or outline among the file's arrays.

        They may be a (k, 2) or (k, 3) array, its transpose, or vectors named for x, y and perhaps
        z. ``request`` says which are wanted, and holds the user's reading options.

        Returns:
            Either a `RawPoints` (positions in the file's own unit, with any names), or a `RawEnds`
                (one of those for the sources and one for the receivers). None if there are none and
                ``request.optional`` is set.
        """
        tables = self.point_tables()
        ends = {f"{end}s": arrays_for_role(tables, end) for end in _ENDS}
        if request.key is not None:
            array = self._array_by_key(request)
        elif request.optional and self._positions_per_pick():
            return None
        elif ends.get(request.role):
            array = self._choose_array(ends[request.role], request.role.removesuffix("s"), request)
        elif (
            request.role == "sensors"
            and all(ends.values())
            and not arrays_for_role(tables, "sensors")
        ):
            sources = self._read_points(
                self._choose_array(ends["sources"], "source", request), request
            )
            receivers = self._read_points(
                self._choose_array(ends["receivers"], "receiver", request), request
            )
            return RawEnds(sources, receivers)
        elif candidates := self._point_candidates(tables, request):
            array = self._choose_array(candidates, request.role, request)
        elif request.optional:
            return None
        else:
            raise InputError(
                f"It has no positions: {self.inventory()}; save them as k x 2 or k x 3."
            )
        return self._read_points(array, request)

    def point_tables(self) -> list[NamedArray]:
        """Return a list of the file's arrays, each a `NamedArray`, that could be points.

        They have 2 or 3 columns, or are stacked from vectors: x_source and y_source make one array,
        named "source".
        """
        tables = [array for array in self.arrays if _is_table(array, (2, 3))]
        for (stem, count), by_axis in self._coordinate_vectors().items():
            in_degrees = by_axis.keys() >= {"lon", "lat"} and not by_axis.keys() >= {"x", "y"}
            order = ("lon", "lat", "z") if in_degrees else ("x", "y", "z")
            vectors = [by_axis[axis] for axis in order if axis in by_axis]
            if len(vectors) > 1 and 3 <= count < MAX_PICKS:
                self.unit(LENGTH, *vectors)  # raises if their units differ
                name = next((end for end in _ENDS if headings.mentions(end, stem)), stem)
                points = np.column_stack([vector.values() for vector in vectors])
                # The path is where the length unit is looked up. Beside degrees, only z has one.
                path = vectors[-1].path if in_degrees else vectors[0].path
                tables.append(NamedArray(path, name, points, in_degrees=in_degrees))
        return tables

    def _coordinate_vectors(self) -> dict[tuple[str, int], dict[str, NamedArray]]:
        """Return the file's vectors of coordinates as {(rest of name, length): {axis: vector}}.

        For example, ("source", 12) may map to {"x": x_source, "y": y_source}. Each vector is a
        `NamedArray`.
        """
        groups: dict[tuple[str, int], dict[str, NamedArray]] = defaultdict(dict)
        for array in self.arrays:
            if len(array.shape) != 1:
                continue
            count = array.shape[0]
            axes = [axis for axis, role in _AXES.items() if headings.names_role(role, array.name)]
            pieces = _AXIS.split(" ".join(words(array.name)), maxsplit=1)
            if axes:
                groups["", count][axes[0]] = array
            elif len(pieces) > 1:
                before, prefix, axis, suffix, after = pieces
                stem = " ".join([before, prefix, suffix, after]).strip()
                groups[stem, count][axis] = array
        return groups

    def _positions_per_pick(self) -> list[NamedArray]:
        """Return a list of two `NamedArray`: every pick's source position, and its receiver's.

        That the arrays have a row for every pick shows in rows that repeat, or in more rows than a
        scan has sensors. If the file has no such arrays, the list is empty.
        """
        ends = [array for end in _ENDS for array in arrays_for_role(self.point_tables(), end)]
        if len(ends) != 2 or ends[0].shape != ends[1].shape:
            return []
        count = max(ends[0].shape)
        check_pick_count(count)
        repeats = (len(np.unique(end.rows(), axis=0)) < count for end in ends)
        return ends if count > MAX_SENSORS or any(repeats) else []

    def _read_points(self, array: NamedArray, request: ReadRequest) -> RawPoints:
        """Read an ``array`` of 2 to 4 columns as a `RawPoints`: positions, unit and any names.

        ``request`` says whether they are sensors or an outline, whose limit on number then applies.
        An array of another shape raises InputError.
        """
        if not _is_table(array, (2, 3, 4)):
            raise InputError(
                f"{headings.quote(array.path)} has shape {array.shape}; "
                "give the positions as k rows of x, y or of x, y, z."
            )
        request.check_point_count(max(array.shape))
        if array.in_degrees:
            return RawPoints(array.rows(), self.unit(LENGTH, array), form="degrees")
        return RawPoints.from_columns(array.rows(), self.unit(LENGTH, array))

    def _time_candidates(self, request: ReadRequest, places: list[NamedArray]) -> list[NamedArray]:
        """Return a list of each `NamedArray` whose shape and name could be the picks'.

        ``places`` are the source and receiver positions if they have a row for each pick, and the
        picks must then be a vector of that length. ``request`` holds the user's reading options and
        any known number of sensors. Raises InputError if no array fits.
        """
        arrays = _without_roles(self.arrays, "sensors", "outline")
        if request.has_separate_ends or places:
            arrays = _without_roles(arrays, *_ENDS)
        matrices = [array for array in arrays if _is_matrix(array, request)]
        matrices = [array for array in matrices if array.shape == request.shape] or matrices
        lists = [
            array
            for array in arrays_for_role(arrays, "time")
            if _is_table(array, (3,)) or self._end_vectors(array.shape)
        ]
        if places:
            matrices = []
            lists = [array for array in arrays if array.shape == (max(places[0].shape),)]
            for role in "error", "scatter":
                lists = [array for array in lists if not headings.mentions(role, array.name)]
        if candidates := matrices + [array for array in lists if array not in matrices]:
            return candidates
        raise InputError(
            f"It has no k x k matrix of times: {self.inventory()}; save one, name a list of "
            "picks with times_key=, or pass sources= and receivers= for an oblong one."
        )

    def _point_candidates(self, tables: list[NamedArray], request: ReadRequest) -> list[NamedArray]:
        """Return a list of those ``tables``, named arrays of points, that could be the ones wanted.

        ``request.role`` says whether those are sensors or an outline. For sensors, arrays that are
        named so, or that have a square matrix's size, are preferred.
        """
        other_role = "outline" if request.role == "sensors" else "sensors"
        tables = _without_roles(tables, "time")
        remaining = _without_roles(tables, other_role)
        if remaining or request.optional:
            tables = remaining
        sizes = {array.shape[0] for array in self.arrays if _is_square(array)}
        fitting = [array for array in tables if max(array.shape) in sizes]
        if request.role == "outline":
            return tables
        return (
            arrays_for_role(fitting, "sensors")
            or arrays_for_role(tables, "sensors")
            or fitting
            or tables
        )

    def _end_vectors(self, shape: tuple[int, ...]) -> list[NamedArray]:
        """Return a list of the vectors of a given ``shape`` that are named source and receiver.

        It has up to two, each a `NamedArray`, with the sources' first.
        """
        vectors = [array for array in self.arrays if array.shape == shape and len(shape) == 1]
        indices = (headings.unique_match(end, [vector.name for vector in vectors]) for end in _ENDS)
        return [vectors[index] for index in indices if index is not None]

    def _array_by_key(self, request: ReadRequest) -> NamedArray:
        """Return the one `NamedArray` whose path or name the user gave as ``request.key``.

        Raises InputError if there is none, or several.
        """
        key = str(request.key).strip("/")
        matches = [
            array for array in self.arrays if key in (array.path, array.path.replace("/", "."))
        ]
        if not matches:
            matches = [array for array in self.arrays if array.name.casefold() == key.casefold()]
        if len(matches) != 1:
            raise InputError(
                f"{len(matches) or 'No'} arrays of numbers are called {key!r}: {self.inventory()}; "
                f"{request.how_to_choose}."
            )
        return matches[0]

    def _choose_array(
        self, candidates: list[NamedArray], role: str, request: ReadRequest
    ) -> NamedArray:
        """Return the only `NamedArray` in ``candidates``, or the only one named for a ``role``.

        A role is what an array holds, such as "time". Otherwise an InputError says what is being
        read and how to choose, which it takes from the reading options in ``request``.
        """
        matches = candidates if len(candidates) == 1 else arrays_for_role(candidates, role)
        if len(matches) != 1:
            paths = headings.quote_list([array.path for array in matches or candidates])
            raise InputError(f"{paths} could each be the {request.role}; {request.how_to_choose}.")
        return matches[0]

    def unit(self, quantity: Quantity, *arrays: NamedArray) -> str | None:
        """Return the symbol of the unit that the file states for some ``arrays``, or None.

        ``quantity`` is what they measure, such as time or length.

        Raises:
            InputError: if it states different units for them.
        """
        units = {self._nearest_unit(quantity, array) for array in arrays} - {None}
        if len(units) > 1:
            names = headings.quote_list([array.path for array in arrays])
            raise InputError(f"{names} differ in unit; convert them to one.")
        return units.pop() if units else None

    def _nearest_unit(self, quantity: Quantity, array: NamedArray) -> str | None:
        """Return the symbol of the unit that is stated nearest to a file's ``array``, or None.

        The array is a `NamedArray`, and ``quantity`` is what it measures, such as time. The unit is
        looked for in the array's attribute, in a text such as "times_unit" beside it, in its name,
        and then in a text such as "time_unit" in each group that holds it.
        """
        texts = {path.casefold(): text for path, text in self.texts.items()}
        path = array.path.casefold()
        for key in f"{path}/unit", f"{path}/units", f"{path}_unit", f"{path}_units":
            if key in texts:
                return quantity.parse(texts[key])
        if unit := quantity.in_heading(array.path.rpartition("/")[2]):
            return unit
        for prefix in _path_prefixes(path):
            for key in f"{prefix}{quantity.option}", f"{prefix}{quantity.option}s":
                if key in texts:
                    return quantity.parse(texts[key])
        return None

    def inventory(self) -> str:
        """Return a clause for a message that lists the file's first arrays and their shapes."""
        held = [f"{headings.quote(array.path)} {array.shape}" for array in self.arrays[:8]]
        held += [
            f"unusable {headings.quote(path)} ({why})"
            for path, why in list(self.skipped.items())[:4]
        ]
        return f"it holds {', '.join(held) or 'no numbers'}"


def _is_square(array: NamedArray) -> bool:
    """Return whether ``array``, a `NamedArray`, is a square matrix of 3 x 3 or more."""
    return len(array.shape) == 2 and array.shape[0] == array.shape[1] >= 3


def _is_matrix(array: NamedArray, request: ReadRequest) -> bool:
    """Return whether a file's ``array`` has the shape of a matrix of picks.

    That is square; nearly square with ``by_offset``; or sources by receivers, either way round.
    ``request`` holds that option, and any known numbers of sources and receivers.
    """
    if request.by_offset:
        return len(array.shape) == 2 and abs(array.shape[0] - array.shape[1]) < 2
    return _is_square(array) or (
        request.has_separate_ends and request.shape in (array.shape, array.shape[::-1])
    )


def _is_table(array: NamedArray, widths: tuple[int, ...]) -> bool:
    """Return whether ``array``, a `NamedArray`, is 2-D with a short side that is in ``widths``.

    ``widths`` is a tuple of the allowed lengths. The long side must be 3 or more.
    """
    return len(array.shape) == 2 and min(array.shape) in widths and max(array.shape) >= 3


def arrays_for_role(arrays: list[NamedArray], role: str) -> list[NamedArray]:
    """Return a list of those named ``arrays`` whose names best fit a ``role`` such as "time"."""
    return [
        arrays[index] for index in headings.best_matches(role, [array.name for array in arrays])
    ]


def _without_roles(arrays: list[NamedArray], *roles: str) -> list[NamedArray]:
    """Return a list of those named ``arrays`` whose names fit none of the ``roles``.

    Each role is a further argument, and is a word for what an array holds, such as "outline".
    """
    return [array for array in arrays if not any(arrays_for_role([array], role) for role in roles)]


def _path_prefixes(path: str) -> Iterator[str]:
    """Yield the prefixes of the string ``path``, longest first: "a/b/", "a/" and "" for "a/b"."""
    parts = path.split("/")
    return ("".join(f"{part}/" for part in parts[:depth]) for depth in range(len(parts), -1, -1))
