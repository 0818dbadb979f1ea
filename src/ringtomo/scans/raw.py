"""What a reader is asked for, and what it hands back: picks and points in the file's own units."""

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

Form = Literal["coordinates", "degrees", "angle", "bearing", "tape", "distances"]


@dataclass(frozen=True)
class Request:
    """What the user has said that bears on reading one thing from one file."""

    role: str  # "times", "sensors", "sources", "receivers" or "outline"
    key: str | None = None  # the array, sheet or column to read
    optional: bool = False  # the file was given for its picks, and may hold no points
    shape: tuple[int, int] | None = None  # how many sources and receivers, where that is known
    apart: bool = False  # whether the sources and the receivers have positions of their own
    placed: bool = False  # whether there are positions already
    quantity: Quantity | None = None  # of the picks, if the user has given their unit
    girth: float | None = None  # with one, a lone column of numbers lies along a tape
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
        """Whether the picks are whole traveltimes, and so positive."""
        return self.triggered and not self.differential

    @property
    def choice(self) -> str:
        """How the user can choose among several candidates."""
        if self.role not in ("times", "sensors"):
            return f"name one of them {self.role!r}"
        return f"choose one with {self.role}_key="

    def check_point_count(self, count: int) -> None:
        """Refuse more points than the limit."""
        (check_outline_count if self.role == "outline" else check_sensor_count)(count)


@dataclass(frozen=True)
class About:
    """What a file says of its scan. Whatever it does not say is None.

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
    """Sensors or an outline, as they were measured.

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
    form: Form = "coordinates"
    aliases: tuple[tuple[str, ...], ...] = ()  # further columns of names, which picks may use
    sends: tuple[bool, ...] | None = None  # of each point, if each is a source or a receiver
    is_edge: bool = False  # whether a point with no picks only marks the outline

    def subset(self, rows: Indices) -> Self:
        """Some of the points."""

        def some(labels: tuple[str, ...]) -> tuple[str, ...]:
            return tuple(labels[row] for row in rows)

        return replace(
            self,
            positions=self.positions[np.ix_(rows, rows) if self.form == "distances" else rows],
            names=self.names and some(self.names),
            rings=self.rings and tuple(self.rings[row] for row in rows),
            sends=self.sends and tuple(self.sends[row] for row in rows),
            aliases=tuple(map(some, self.aliases)),
        )

    def noting(self, *notes: str) -> Self:
        """The points with more notes."""
        return replace(self, notes=self.notes + notes)

    @classmethod
    def from_columns(cls, columns: Floats, unit: str | None) -> Self:
        """Points from unnamed columns (k, 2 to 4), the first of which may number them."""
        first, count = columns[:, 0], len(columns)
        numbered = any(np.array_equal(np.sort(first), np.arange(count) + base) for base in (0, 1))
        if numbered and columns.shape[1] > 2:
            return cls(columns[:, 1:], unit, tuple(f"{number:.0f}" for number in first))
        if columns.shape[1] > 3:
            raise InputError("The positions have four columns; keep only x, y and perhaps z.")
        return cls(columns, unit)


class RawEnds(NamedTuple):
    """Sources and receivers that are not the same sensors."""

    sources: RawPoints
    receivers: RawPoints


Layout = RawPoints | RawEnds


@dataclass(frozen=True)
class RawPicks:
    """What was measured from each source to each receiver: times, speeds or distances."""

    values: Floats  # (m, n), NaN for no pick
    unit: str | None = None
    sources: tuple[str, ...] | None = None  # None if the rows simply follow the positions
    receivers: tuple[str, ...] | None = None
    quantity: Quantity = TIME
    ordered: bool = True  # whether the order of the labels is the file's own, as in a matrix
    errors: Floats | None = None  # of the values, in their shape and unit
    ends: RawEnds | None = None  # the positions, where each pick came with its own
    tubes: tuple[str, ...] = ()  # of a log, whose ends are then a place among these and a height
    ring: RingLabel | None = None  # if the file labels it
    ring_count: int = 1  # how many the reader chose among
    about: About = About()
    notes: tuple[str, ...] = ()

    def noting(self, *notes: str) -> Self:
        """The picks with more notes."""
        return replace(self, notes=self.notes + notes)

    def mapped(self, change: Callable[[Floats], Floats]) -> Self:
        """The picks with their values and their errors rearranged alike."""
        errors = None if self.errors is None else change(self.errors)
        return replace(self, values=change(self.values), errors=errors)

    def among(self, sensors: Indices) -> Self:
        """The picks (k, k) between some of the sensors."""
        return self.mapped(lambda values: values[np.ix_(sensors, sensors)])

    def placed(self, rows: ArrayLike, columns: ArrayLike, shape: tuple[int, ...]) -> Self:
        """The picks at some rows and columns of a matrix that is otherwise empty."""

        def place(values: Floats) -> Floats:
            matrix = np.full(shape, np.nan)
            matrix[np.asarray(rows)[:, None], np.asarray(columns)] = values
            return matrix

        return self.mapped(place)

    def transposed(self) -> Self:
        """The picks of a matrix whose rows turn out to be the receivers."""
        return replace(
            self, values=self.values.T, sources=self.receivers, receivers=self.sources
        ).noting("The matrix's rows were read as the receivers, and its columns as the sources.")


@contextmanager
def refusing_damage(kind: str) -> Iterator[None]:
    """Turn whatever a parsing library raises on a damaged file into a refusal."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # the libraries document no closed set of errors
        raise InputError(
            f"It is truncated, damaged or not {kind} ({str(error)[:80] or type(error).__name__}); "
            "copy or export it again."
        ) from error
