"""The types that pass to and from a format's reader: a request, and raw picks and points."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from ringtomo.errors import InputError
from ringtomo.scans.array_types import Floats, Indices
from ringtomo.scans.limits import check_outline_count, check_sensor_count
from ringtomo.scans.rings import RingLabel
from ringtomo.scans.units import TIME, Quantity

PositionForm = Literal["coordinates", "degrees", "angle", "bearing", "tape", "distances"]


@dataclass(frozen=True)
class ReadRequest:
    """What a reader is asked to read from one file, with the user's options that bear on it."""

    role: str  # "times", "sensors", "sources", "receivers" or "outline"
    key: str | None = None  # the array, sheet or column to read
    optional: bool = False  # the file was given for its picks, and may hold no points
    shape: tuple[int, int] | None = None  # how many sources and receivers, where that is known
    has_separate_ends: bool = False  # whether sources and receivers have positions of their own
    has_positions: bool = False  # whether the sensors' positions are known already
    quantity: Quantity | None = None  # of the picks, if the user has given their unit
    girth: float | None = None  # with one, a lone column of numbers lies along a tape
    # The rest are the options of `read_scan` that have the same names.
    ring: int | None = None
    decimal: str | None = None
    differential: bool = False
    triggered: bool = True
    dimensions: int | None = None
    encoding: str | None = None
    columns: tuple[str, ...] = ()  # the names of a list's columns, in order
    by_offset: bool = False
    length_unit: str | None = None  # the user's, which arrays of positions are in
    layout: str | None = None  # "line" or "object", if the user has said which

    @property
    def is_absolute(self) -> bool:
        """Whether the picks are whole traveltimes from the shot, and so must be positive."""
        return self.triggered and not self.differential

    @property
    def how_to_choose(self) -> str:
        """The end of a message that tells the user how to choose among several arrays or sheets."""
        if self.role not in ("times", "sensors"):
            return f"name one of them {self.role!r}"
        return f"choose one with {self.role}_key="

    def check_point_count(self, count: int) -> None:
        """Raise InputError if ``count``, a number of points, is over the limit for their role.

        That is the limit for an outline if this request is for one, and otherwise for sensors.
        """
        if self.role == "outline":
            check_outline_count(count)
        else:
            check_sensor_count(count)


@dataclass(frozen=True)
class About:
    """A scan's metadata, such as its title and date. Whatever the file does not give is None.

    Attributes:
        title: the name of the tree or the object.
        date: of the measurement, as the file writes it.
        height: of the sensors above the ground, in m.
        north: its direction in the sensors' frame, in degrees anticlockwise from +x.
        ring: the label of this ring among the file's, such as "Height 130 cm".
        crs: the map that the positions are on, as "EPSG:32632" or as WKT.
    """

    title: str | None = None
    date: str | None = None
    height: float | None = None
    north: float | None = None
    ring: str | None = None
    crs: str | None = None


@dataclass(frozen=True)
class RawPoints:
    """The positions of sensors or of an outline's points, in the file's own form and unit.

    ``positions`` has a row for each point, whose meaning depends on ``form``: "coordinates" are
    x, y and perhaps z; "degrees" are longitude, latitude and perhaps z; "angle" and "bearing" are
    radians and perhaps a radius; "tape" is the place along one; and "distances" are those to each
    of the points, NaN where none was measured.
    """

    positions: Floats
    unit: str | None = None
    names: tuple[str, ...] | None = None
    rings: tuple[RingLabel, ...] | None = None  # of each point
    notes: tuple[str, ...] = ()
    form: PositionForm = "coordinates"
    aliases: tuple[tuple[str, ...], ...] = ()  # further columns of names, which picks may use
    is_source: tuple[bool, ...] | None = None  # of each point, if each is a source or a receiver
    traces_outline: bool = False  # whether a point with no picks only marks the outline

    def subset(self, rows: Indices) -> Self:
        """Return a `RawPoints` of only the points at the indices ``rows``, with their labels."""

        def select(labels: tuple[str, ...]) -> tuple[str, ...]:
            """Return the ``labels``, one for each point, of only the selected points."""
            return tuple(labels[row] for row in rows)

        if self.form == "distances":
            positions = self.positions[np.ix_(rows, rows)]
        else:
            positions = self.positions[rows]
        return replace(
            self,
            positions=positions,
            names=self.names and select(self.names),
            rings=self.rings and tuple(self.rings[row] for row in rows),
            is_source=self.is_source and tuple(self.is_source[row] for row in rows),
            aliases=tuple(map(select, self.aliases)),
        )

    def with_notes(self, *notes: str) -> Self:
        """Return a copy of this `RawPoints` with ``notes``, sentences for the user, appended."""
        return replace(self, notes=self.notes + notes)

    @classmethod
    def from_columns(cls, columns: Floats, unit: str | None) -> Self:
        """Build a `RawPoints` from the array ``columns`` (k, 2 to 4) and its length ``unit``.

        The array has a row of coordinates for each point, and the unit may be None. Of three or
        four columns, a first that counts the rows from 0 or 1, in any order, gives the points'
        names.
        """
        first = columns[:, 0]
        if counts_from_0_or_1(first) and columns.shape[1] > 2:
            return cls(columns[:, 1:], unit, tuple(f"{number:.0f}" for number in first))
        if columns.shape[1] > 3:
            raise InputError("The positions have four columns; keep only x, y and perhaps z.")
        return cls(columns, unit)


def counts_from_0_or_1(numbers: Floats) -> bool:
    """Return whether ``numbers`` (n,) are 0 to n - 1 or 1 to n, in any order."""
    ordered = np.sort(numbers)
    return any(np.array_equal(ordered, np.arange(len(numbers)) + first) for first in (0, 1))


class RawEnds(NamedTuple):
    """The positions of the sources and of the receivers, where they are different sensors."""

    sources: RawPoints
    receivers: RawPoints


RawLayout = RawPoints | RawEnds


@dataclass(frozen=True)
class RawPicks:
    """A matrix of times, speeds or distances from sources to receivers, in the file's unit."""

    values: Floats  # (m, n), NaN for no pick
    unit: str | None = None
    sources: tuple[str, ...] | None = None  # None if the rows simply follow the positions
    receivers: tuple[str, ...] | None = None
    quantity: Quantity = TIME
    ordered: bool = True  # whether the order of the labels is the file's own, as in a matrix
    errors: Floats | None = None  # of the values, in their shape and unit
    ends: RawEnds | None = None  # the positions, where each pick came with its own
    tubes: tuple[str, ...] = ()  # a borehole log's; its ``ends`` are then (tube's index, height)
    ring: RingLabel | None = None  # if the file labels it
    ring_count: int = 1  # how many rings the reader chose among
    about: About = About()
    notes: tuple[str, ...] = ()

    def with_notes(self, *notes: str) -> Self:
        """Return a copy of this `RawPicks` with ``notes``, sentences for the user, appended."""
        return replace(self, notes=self.notes + notes)

    def _map_matrices(self, change: Callable[[Floats], Floats]) -> Self:
        """Return a copy of the picks with the function ``change`` applied to values and errors.

        It takes a matrix and gives a matrix.
        """
        errors = None if self.errors is None else change(self.errors)
        return replace(self, values=change(self.values), errors=errors)

    def between(self, sensors: Indices) -> Self:
        """Return a square `RawPicks` of only the picks between the ``sensors``, given by index."""
        return self._map_matrices(lambda values: values[np.ix_(sensors, sensors)])

    def spread_into(self, rows: ArrayLike, columns: ArrayLike, shape: tuple[int, ...]) -> Self:
        """Return a `RawPicks` whose values are spread into a NaN matrix of the given ``shape``.

        ``rows`` has the new index of each present row, and ``columns`` that of each present column.
        """

        def place(values: Floats) -> Floats:
            """Return a larger NaN matrix, with a matrix of ``values`` at its rows and columns."""
            matrix = np.full(shape, np.nan)
            matrix[np.asarray(rows)[:, None], np.asarray(columns)] = values
            return matrix

        return self._map_matrices(place)

    def transposed(self) -> Self:
        """Return the picks with sources and receivers swapped, and a note that says so."""
        swapped = replace(self, sources=self.receivers, receivers=self.sources)
        return swapped._map_matrices(np.transpose).with_notes(
            "The matrix's rows were read as the receivers, and its columns as the sources."
        )


@contextmanager
def refusing_damage(kind: str) -> Iterator[None]:
    """Make a context in which any exception becomes an InputError about a damaged file.

    ``kind`` says what the file should be, such as "a workbook". An InputError passes unchanged.
    """
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # the libraries document no closed set of errors
        raise InputError(
            f"It is truncated, damaged or not {kind} ({str(error)[:80] or type(error).__name__}); "
            "copy or export it again."
        ) from error
