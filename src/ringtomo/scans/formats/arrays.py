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
    MAX_SENSORS,
    check_array_count,
    check_pick_count,
    check_sensor_count,
)
from ringtomo.scans.lists import End, from_list, from_places
from ringtomo.scans.raw import Layout, RawEnds, RawPicks, RawPoints, Request
from ringtomo.scans.units import LENGTH, SPEED, TIME, Quantity, words

_ENDS = "source", "receiver"
_AXIS = re.compile(r"\b([srg]?)([xyz]|lon|lat)([srg]?)\b")
_AXES = {"x": "x", "y": "y", "lon": "longitude", "lat": "latitude", "z": "z"}  # and their roles


@dataclass(frozen=True, eq=False)
class Array:
    """Real numbers, perhaps still in their file, and perhaps with their axes in ``reverse``."""

    path: str  # "group/name"
    name: str
    data: Any
    reverse: bool = False
    in_degrees: bool = False  # whether its first two columns are longitude and latitude

    @property
    def shape(self) -> tuple[int, ...]:
        """Without axes of length 1, since MATLAB has no vectors."""
        return tuple(n for n in self.data.shape[:: -1 if self.reverse else 1] if n != 1)

    def values(self) -> Floats:
        """Its numbers, in that shape."""
        values = np.array(self.data, dtype=np.float64)
        return (values.T if self.reverse else values).reshape(self.shape)

    def rows(self) -> Floats:
        """Its numbers as a tall table, however it was stored."""
        return self.values() if self.shape[0] >= self.shape[1] else self.values().T


@dataclass
class Store:
    """What a file of arrays holds. An attribute is at "array/attribute"."""

    arrays: list[Array] = field(default_factory=list)
    texts: dict[str, str] = field(default_factory=dict)
    skipped: dict[str, str] = field(default_factory=dict)  # why each cannot be read

    def add(self, path: str, value: Any, reverse: bool = False) -> None:
        """Enter an array, a text, or a dict of such."""
        check_array_count(len(self.arrays) + len(self.texts) + len(self.skipped))
        if isinstance(value, dict):
            for name in (name for name in value if not name.startswith("__")):
                self.add(f"{path}/{name}", value[name])
            return
        path, is_lazy = path.strip("/"), hasattr(value, "id")  # as HDF5's arrays are
        if not is_lazy:
            value = np.asarray(value, object if isinstance(value, list) else None)
        is_mask = not is_lazy and value.dtype == np.uint8 and value.max(initial=0) < 2  # MATLAB's
        if value.dtype.kind in "US" and value.size == 1:
            text = value.item()
            self.texts[path] = text.decode(errors="replace") if isinstance(text, bytes) else text
        elif value.dtype.kind in "iuf" and not is_mask:
            self.arrays.append(Array(path, path.rpartition("/")[2], value, reverse))
        else:
            self.skipped[path] = "not real numbers"

    def picks(self, request: Request) -> RawPicks:
        """A matrix; or a list, as an (n, 3) array or as a vector beside those of its ends."""
        places = self._places()
        if request.key is not None:
            times = self._by_key(request)
        else:
            times = self._choose(self._time_candidates(request, places), "time", request)
        are_speeds = request.quantity is SPEED or (
            self.unit(SPEED, times) and not self.unit(TIME, times)
        )
        quantity = SPEED if are_speeds or headings.mentions("speed", times.name) else TIME
        if _is_matrix(times, request):
            check_sensor_count(max(times.shape))
            picks = RawPicks(times.values())
        elif _is_table(times, (3,)):
            check_pick_count(max(times.shape))
            *ends, values = times.rows().T
            picks = from_list(End.numbered(ends[0]), End.numbered(ends[1]), values, request)
        elif len(numbers := self._vectors(times.shape)) == 2:
            check_pick_count(times.shape[0])
            sources, receivers = (End.numbered(end.values()) for end in numbers)
            picks = from_list(sources, receivers, times.values(), request)
        elif places and times.shape == (max(places[0].shape),):
            where = np.stack([end.rows() for end in places], axis=1)
            unit, in_degrees = self.unit(LENGTH, *places), places[0].in_degrees
            request = replace(request, quantity=quantity)
            picks = from_places(where, unit, times.values(), request, in_degrees=in_degrees)
        else:
            raise InputError(
                f"{headings.quote(times.path)} has shape {times.shape}; "
                "give the times as a k x k matrix, or as n rows of source, receiver, time; "
                "an oblong matrix needs sources= and receivers=."
            )
        return replace(picks, unit=self.unit(quantity, times), quantity=quantity)

    def points(self, request: Request) -> Layout | None:
        """A (k, 2) or (k, 3) array or its transpose; or vectors named for x, y and perhaps z."""
        tables = self.tables()
        ends = {f"{end}s": called(tables, end) for end in _ENDS}
        if request.key is not None:
            found = self._by_key(request)
        elif request.optional and self._places():
            return None
        elif ends.get(request.role):
            found = self._choose(ends[request.role], request.role[:-1], request)
        elif request.role == "sensors" and all(ends.values()) and not called(tables, "sensors"):
            each = (self._choose(ends[role], role[:-1], request) for role in ends)
            return RawEnds(*(self._points(array, request) for array in each))
        elif candidates := self._point_candidates(tables, request):
            found = self._choose(candidates, request.role, request)
        elif request.optional:
            return None
        else:
            raise InputError(
                f"It has no positions: {self.inventory()}; save them as k x 2 or k x 3."
            )
        return self._points(found, request)

    def tables(self) -> list[Array]:
        """The arrays of points. Vectors such as x_source and y_source make one, "source"."""
        groups = defaultdict[tuple, dict[str, Array]](dict)
        for array in (each for each in self.arrays if len(each.shape) == 1):
            axis = next((a for a, role in _AXES.items() if headings.names(role, array.name)), None)
            parts = _AXIS.split(" ".join(words(array.name)), maxsplit=1)
            if axis or parts[1:]:
                rest = "" if axis else " ".join(parts[:2] + parts[3:]).strip()
                groups[rest, array.shape][axis or parts[2]] = array
        tables = [array for array in self.arrays if _is_table(array, (2, 3))]
        for (rest, (count,)), found in groups.items():
            in_degrees = found.keys() >= {"lon", "lat"} and not found.keys() >= {"x", "y"}
            order = ("lon", "lat", "z") if in_degrees else "xyz"
            axes = [found[axis] for axis in order if axis in found]
            if len(axes) > 1 and 3 <= count < 2**23:
                self.unit(LENGTH, *axes)
                name = next((end for end in _ENDS if headings.mentions(end, rest)), rest)
                points = np.column_stack([axis.values() for axis in axes])
                tables.append(
                    Array(axes[-1 if in_degrees else 0].path, name, points, in_degrees=in_degrees)
                )
        return tables

    def _places(self) -> list[Array]:
        """The sources and the receivers, if they have a row for each pick, so that rows repeat."""
        ends = [array for end in _ENDS for array in called(self.tables(), end)]
        if len(ends) != 2 or ends[0].shape != ends[1].shape:
            return []
        check_pick_count(count := max(ends[0].shape))
        repeats = (len(np.unique(end.rows(), axis=0)) < count for end in ends)
        return ends if count > MAX_SENSORS or any(repeats) else []

    def _points(self, found: Array, request: Request) -> RawPoints:
        if not _is_table(found, (2, 3, 4)):
            raise InputError(
                f"{headings.quote(found.path)} has shape {found.shape}; "
                "give the positions as k rows of x, y or of x, y, z."
            )
        request.check_point_count(max(found.shape))
        if found.in_degrees:
            return RawPoints(found.rows(), self.unit(LENGTH, found), form="degrees")
        return RawPoints.from_columns(found.rows(), self.unit(LENGTH, found))

    def _time_candidates(self, request: Request, places: list[Array]) -> list[Array]:
        arrays = _without(self.arrays, "sensors", "outline")
        if request.apart or places:
            arrays = _without(arrays, *_ENDS)
        squares = [array for array in arrays if _is_matrix(array, request)]
        squares = [array for array in squares if array.shape == request.shape] or squares
        lists = [a for a in called(arrays, "time") if _is_table(a, (3,)) or self._vectors(a.shape)]
        if places:
            squares, lists = [], [a for a in arrays if a.shape == (max(places[0].shape),)]
            for role in "error", "scatter":
                lists = [a for a in lists if not headings.mentions(role, a.name)]
        if candidates := squares + [array for array in lists if array not in squares]:
            return candidates
        raise InputError(
            f"It has no k x k matrix of times: {self.inventory()}; save one, name a list of "
            "picks with times_key=, or pass sources= and receivers= for an oblong one."
        )

    def _point_candidates(self, tables: list[Array], request: Request) -> list[Array]:
        other = "outline" if request.role == "sensors" else "sensors"
        tables = _without(tables, "time")
        tables = _without(tables, other) or ([] if request.optional else tables)
        sizes = {array.shape[0] for array in self.arrays if _is_square(array)}
        fitting = [array for array in tables if max(array.shape) in sizes]
        if request.role == "outline":
            return tables
        return called(fitting, "sensors") or called(tables, "sensors") or fitting or tables

    def _vectors(self, shape: tuple[int, ...]) -> list[Array]:
        """Those of this shape that are named for the source, and for the receiver."""
        vectors = [array for array in self.arrays if array.shape == shape and len(shape) == 1]
        found = (headings.find(end, [vector.name for vector in vectors]) for end in _ENDS)
        return [vectors[index] for index in found if index is not None]

    def _by_key(self, request: Request) -> Array:
        key = str(request.key).strip("/")
        found = [
            array for array in self.arrays if key in (array.path, array.path.replace("/", "."))
        ] or [array for array in self.arrays if array.name.casefold() == key.casefold()]
        if len(found) != 1:
            raise InputError(
                f"{len(found) or 'No'} arrays of numbers are called {key!r}: {self.inventory()}; "
                f"{request.choice}."
            )
        return found[0]

    def _choose(self, candidates: list[Array], role: str, request: Request) -> Array:
        found = candidates if len(candidates) == 1 else called(candidates, role)
        if len(found) != 1:
            paths = headings.listing([array.path for array in found or candidates])
            raise InputError(f"{paths} could each be the {request.role}; {request.choice}.")
        return found[0]

    def unit(self, quantity: Quantity, *arrays: Array) -> str | None:
        """The one that is stated nearest to some arrays."""
        if len(units := {self._unit(quantity, array) for array in arrays} - {None}) > 1:
            names = headings.listing([array.path for array in arrays])
            raise InputError(f"{names} differ in unit; convert them to one.")
        return units.pop() if units else None

    def _unit(self, quantity: Quantity, array: Array) -> str | None:
        texts = {path.casefold(): text for path, text in self.texts.items()}
        path = array.path.casefold()
        for key in (f"{path}{joint}unit{s}" for joint in "/_" for s in ("", "s")):
            if key in texts:
                return quantity.parse(texts[key])
        if unit := quantity.in_heading(array.path.rpartition("/")[2]):
            return unit
        for key in (f"{g}{quantity.option}{s}" for g in _groups(path) for s in ("", "s")):
            if key in texts:
                return quantity.parse(texts[key])
        return None

    def inventory(self) -> str:
        """What it holds, for a message."""
        held = [f"{headings.quote(array.path)} {array.shape}" for array in self.arrays[:8]]
        held += [f"unusable {headings.quote(k)} ({why})" for k, why in [*self.skipped.items()][:4]]
        return f"it holds {', '.join(held) or 'no numbers'}"


def _is_square(array: Array) -> bool:
    return len(array.shape) == 2 and array.shape[0] == array.shape[1] >= 3


def _is_matrix(array: Array, request: Request) -> bool:
    if request.by_offset:
        return len(array.shape) == 2 and abs(array.shape[0] - array.shape[1]) < 2
    return _is_square(array) or (
        request.apart and request.shape in (array.shape, array.shape[::-1])
    )


def _is_table(array: Array, widths: tuple[int, ...]) -> bool:
    return len(array.shape) == 2 and min(array.shape) in widths and max(array.shape) >= 3


def called(arrays: list[Array], role: str) -> list[Array]:
    """Those whose names fit a role best."""
    return [arrays[index] for index in headings.matches(role, [array.name for array in arrays])]


def _without(arrays: list[Array], *roles: str) -> list[Array]:
    return [array for array in arrays if not any(called([array], role) for role in roles)]


def _groups(path: str) -> Iterator[str]:
    """The prefixes of a path, longest first: a/b/, a/ and nothing for a/b."""
    parts = path.split("/")
    return ("".join(f"{part}/" for part in parts[:depth]) for depth in range(len(parts), -1, -1))
