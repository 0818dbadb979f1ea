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
from ringtomo.scans.assembly import Units, assemble
from ringtomo.scans.headings import listing
from ringtomo.scans.interpret.earth import Projection
from ringtomo.scans.lists import End, from_places
from ringtomo.scans.raw import About, Request
from ringtomo.scans.reading import Points, read_points
from ringtomo.scans.scan import check_settings
from ringtomo.traces.gathers import draw_gathers, sheet_names
from ringtomo.traces.recording import Traces

TABLE = "picks.csv"


@dataclass(frozen=True, eq=False, repr=False)
class Picks:
    """The first arrival of each of n traces, in their files' order.

    Attributes:
        traces: what was picked, with the trigger mended for any shot whose own was wrong.
        times: (n,) in s after the trigger, NaN where there is no pick. With a reference, the time
            through water along the straight line, plus how much later the trace is than there.
        errors: (n,) in s, the standard error of each.
        reasons: (n,) why a trace has no pick, such as "dead" or "too weak"; or "".
        onsets: (n,) in s after each trace's first sample, where its pick lies on it.
        period: in s, that of the pulse.
        background_speed: in m/s, the water's, if there was a reference.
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
        """In words: how many have a pick, why others have none, and which ends are dead."""
        picked, apart = np.isfinite(self.times), self.traces.apart
        said = [f"{picked.sum():,} of {apart.sum():,} traces have a pick."]
        if counts := Counter(self.reasons[apart & ~picked].tolist()).most_common():
            said.append(f"The others: {', '.join(f'{n:,} {why}' for why, n in counts)}.")
        ends = zip(("sources", "receivers"), self.traces.names.T, strict=True)
        for (end, names), silent in zip(ends, silent_ends(self.traces, picked), strict=True):
            if silent.any():
                said.append(f"Dead {end}: {listing([*dict.fromkeys(names[silent].tolist())])}.")
        return " ".join(said)

    def scan(
        self,
        *,
        outline: Points | None = None,
        medium: str | None = None,
        dimensions: int | None = None,
        layout: str | None = None,
    ) -> Scan:
        """The picks as `reconstruct` takes them. The arguments are those of `read_scan`."""
        water, traces = self.background_speed, self.traces
        if np.isfinite(self.times).sum() < 3:
            raise InputError(f"{self.describe()} Check the recorder's gain, and record again.")
        check_settings(medium, bool(water), water, dimensions)
        request = Request(
            "outline",
            differential=bool(water),
            triggered=self.triggered,
            dimensions=dimensions,
            layout=layout or self.layout,
        )
        times = self.times - traces.distances / (water or np.inf)
        labels = (np.unique(names, return_inverse=True) for names in traces.names.T)
        sources, receivers = (End(tuple(names.tolist()), codes) for names, codes in labels)
        picks = from_places(traces.places, "m", times, request, self.errors, (sources, receivers))
        assert picks.ends
        picks = replace(picks, unit="s", about=About(crs=traces.crs))
        picks = picks.noting(self.describe(), *self.notes)
        border = None if outline is None else Projection(traces.crs)(read_points(outline, request))
        return assemble(picks.ends, picks, border, Units(None, None, None), request, medium, water)  # type: ignore[arg-type]

    def save(self, folder: str | PathLike[str], progress: bool = False) -> None:
        """Write ``picks.csv``, and the gathers with their picks as ``gathers/001.png`` onwards."""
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
            atomic(Path(folder, TABLE)) as partial,
            partial.open("w", encoding="utf-8", newline="") as file,
        ):
            file.write(csv_text([header]))
            for first in range(0, len(self.times), 2**14):
                file.write(csv_text(self._table_rows(slice(first, first + 2**14))))
        draw_gathers(self, Path(folder), progress)

    @property
    def file_names(self) -> list[str]:
        """Those that `save` writes."""
        return file_names(self.traces)

    def _table_rows(self, rows: slice) -> Iterator[list[object]]:
        """Yield the cells of ``picks.csv`` for a slice of the traces, with None for a blank."""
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
    """Those that the picks of some traces will be saved as."""
    return [TABLE, *sheet_names(traces)]


def silent_ends(traces: Traces, picked: Flags) -> Iterator[Flags]:
    """(n,) the traces of the sources that have next to no picks, and then of such receivers."""
    for names in traces.names.T:
        codes = np.unique(names, return_inverse=True)[1]
        tried, found = np.bincount(codes, traces.apart), np.bincount(codes, picked)
        yield ((tried > 2) & (found <= 0.1 * tried))[codes]
