"""The picks of a recording: as a table, as a `Scan`, and as files."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path

import numpy as np

from ringtomo.errors import InputError
from ringtomo.files import atomic, csv_text
from ringtomo.scans import Scan
from ringtomo.scans.array_types import Flags, Floats
from ringtomo.scans.assembly import UnitOptions, assemble_scan
from ringtomo.scans.headings import quote_list
from ringtomo.scans.interpret.earth import Projection
from ringtomo.scans.pick_matrices import CodedLabels, picks_from_positions
from ringtomo.scans.raw import About, ReadRequest
from ringtomo.scans.reading import Points, read_points
from ringtomo.scans.scan import check_settings
from ringtomo.traces.gathers import draw_gathers, sheet_names
from ringtomo.traces.recording import Traces

PICKS_TABLE = "picks.csv"
_ROWS_PER_WRITE = 2**14


@dataclass(frozen=True, eq=False, repr=False)
class Picks:
    """The first arrival of each of n traces, in their files' order.

    Attributes:
        traces: what was picked, with the trigger mended for any shot whose own was wrong.
        times: (n,) in s after the trigger, NaN where there is no pick. With a reference, the time
            through water along the straight line, plus how much later the trace is than there.
        errors: (n,) the standard error of each time, in s.
        reasons: (n,) why a trace has no pick, such as "dead" or "too weak"; or "".
        onsets: (n,) where each pick lies on its trace, in s after the first sample.
        period: the dominant period of the first arrivals, in s.
        background_speed: the water's speed in m/s, if there was a reference.
        notes: sentences on what was assumed.
        layout: "line" or "object", if the user has said which.
        triggered: whether the times count from each shot.
    """

    traces: Traces
    times: Floats
    errors: Floats
    reasons: np.ndarray
    onsets: Floats
    period: float
    background_speed: float | None = None
    notes: tuple[str, ...] = ()
    layout: str | None = None
    triggered: bool = True

    def __repr__(self) -> str:
        return f"<Picks: {np.isfinite(self.times).sum()} of {len(self.times)} traces>"

    def describe(self) -> str:
        """Return sentences on how many traces have a pick, why others do not, and dead sensors."""
        is_picked, has_offset = np.isfinite(self.times), self.traces.has_offset
        sentences = [f"{is_picked.sum():,} of {has_offset.sum():,} traces have a pick."]
        counts = Counter(self.reasons[has_offset & ~is_picked].tolist()).most_common()
        if counts:
            others = ", ".join(f"{count:,} {reason}" for reason, count in counts)
            sentences.append(f"The others: {others}.")
        masks = traces_of_dead_sensors(self.traces, is_picked)
        for end, names, is_dead in zip(
            ("sources", "receivers"), self.traces.names.T, masks, strict=True
        ):
            if is_dead.any():
                dead_names = list(dict.fromkeys(names[is_dead].tolist()))
                sentences.append(f"Dead {end}: {quote_list(dead_names)}.")
        return " ".join(sentences)

    def scan(
        self,
        *,
        outline: Points | None = None,
        medium: str | None = None,
        dimensions: int | None = None,
        layout: str | None = None,
    ) -> Scan:
        """Return the picks as a `Scan`: the sensors, outline and times that `reconstruct` takes.

        Args:
            outline: a file or an array of points in order around the object.
            medium: "confined" or "open"; by default open only if there was a reference in water.
            dimensions: 3 makes one volume of several rings, and 2 keeps a log's depths apart.
            layout: "line" if the sensors stand on the ground, or "object" if they surround it.
        """
        water, traces = self.background_speed, self.traces
        if np.isfinite(self.times).sum() < 3:
            raise InputError(f"{self.describe()} Check the recorder's gain, and record again.")
        check_settings(medium, bool(water), water, dimensions)
        request = ReadRequest(
            "outline",
            differential=bool(water),
            triggered=self.triggered,
            dimensions=dimensions,
            layout=layout or self.layout,
        )
        times = self.times - traces.distances / water if water else self.times.copy()
        sources, receivers = _labelled_end(traces.names[:, 0]), _labelled_end(traces.names[:, 1])
        picks = picks_from_positions(
            traces.places, "m", times, request, self.errors, (sources, receivers)
        )
        assert picks.ends
        picks = replace(picks, unit="s", about=About(crs=traces.crs))
        picks = picks.with_notes(self.describe(), *self.notes)
        border = None if outline is None else Projection(traces.crs)(read_points(outline, request))
        assert picks.ends is not None
        in_si_units = UnitOptions(None, None, None)
        return assemble_scan(picks.ends, picks, border, in_si_units, request, medium, water)

    def save(self, folder: str | PathLike[str], progress: bool = False) -> None:
        """Write ``picks.csv``, and pictures of the traces with their picks, into a ``folder``.

        The pictures are ``gathers/001.png`` onwards. ``progress`` shows a bar as they are drawn.
        """
        self.write_table(folder)
        draw_gathers(self, Path(folder), progress)

    def write_table(self, folder: str | PathLike[str]) -> None:
        """Write ``picks.csv`` into a ``folder``, with a row for each trace."""
        axes = "xyz"[: self.traces.places.shape[2]]
        places = [f"{end} {axis} (m)" for end in ("source", "receiver") for axis in axes]
        header = [
            "trace",
            "source",
            "receiver",
            *places,
            "time (s)",
            "error (s)",
            "no pick because",
        ]
        with (
            atomic(Path(folder, PICKS_TABLE)) as partial,
            partial.open("w", encoding="utf-8", newline="") as file,
        ):
            file.write(csv_text([header]))
            for first in range(0, len(self.times), _ROWS_PER_WRITE):
                file.write(csv_text(self._table_rows(slice(first, first + _ROWS_PER_WRITE))))

    @property
    def file_names(self) -> list[str]:
        """The paths, within its folder, of the files that `save` writes."""
        return file_names(self.traces)

    def _table_rows(self, rows: slice) -> Iterator[list[object]]:
        """Yield a list of ``picks.csv``'s cells for each trace in the slice ``rows``.

        A blank cell is None.
        """
        traces = self.traces
        places = traces.places[rows]
        columns = zip(
            traces.names[rows].tolist(),
            places.reshape(len(places), -1).round(9).tolist(),
            traces.placed[rows].tolist(),
            self.times[rows].tolist(),
            self.errors[rows].tolist(),
            self.reasons[rows].tolist(),
            strict=True,
        )
        for number, cells in enumerate(columns, rows.start + 1):
            names, coordinates, is_placed, time, error, reason = cells
            ends = names + coordinates
            if not is_placed:
                ends = [None] * len(ends)
            pick = [None, None] if reason else [float(f"{time:.8g}"), float(f"{error:.3g}")]
            yield [number, *ends, *pick, reason]


def file_names(traces: Traces) -> list[str]:
    """Return the relative paths of the table and the pictures that will hold a survey's picks.

    They are ``picks.csv`` and ``gathers/001.png`` onwards, as many as the ``traces`` need.
    """
    return [PICKS_TABLE, *sheet_names(traces)]


def traces_of_dead_sensors(traces: Traces, is_picked: Flags) -> Iterator[Flags]:
    """Yield two masks (n,) over a survey's ``traces``: those of dead sources, then dead receivers.

    A sensor is dead if ``is_picked`` (n,) holds for a tenth of its traces or fewer.
    """
    for names in traces.names.T:
        _, sensors = np.unique(names, return_inverse=True)
        n_traces = np.bincount(sensors, traces.has_offset)
        n_picks = np.bincount(sensors, is_picked)
        is_dead = (n_traces > 2) & (n_picks <= 0.1 * n_traces)
        yield is_dead[sensors]


def _labelled_end(names: np.ndarray) -> CodedLabels:
    """Convert the ``names`` (n,) of n traces' sources, or of their receivers, to `CodedLabels`.

    That holds the distinct names, and each trace's index (n,) among them.
    """
    distinct, indices = np.unique(names, return_inverse=True)
    return CodedLabels(tuple(distinct.tolist()), indices)
