"""Workbooks, whose picks, sensors and outline may each have a sheet."""

import io
import re
from dataclasses import replace
from pathlib import Path
from typing import IO, Any
from zipfile import ZipFile, is_zipfile

from ringtomo.errors import InputError
from ringtomo.scans import headings
from ringtomo.scans.limits import check_array_count, check_bytes, check_sheet_size
from ringtomo.scans.raw import (
    RawEnds,
    RawLayout,
    RawPicks,
    RawPoints,
    ReadRequest,
    refusing_damage,
)
from ringtomo.scans.rings import RingLabel, choose_ring
from ringtomo.scans.tables import picks, points
from ringtomo.scans.tables.table import Row, Table, names_pairs
from ringtomo.scans.text import UNSAVED_FORMULA, is_number

# In an .xlsx sheet: a formula with no value after it, and the address of a filled cell.
_UNSAVED_FORMULA_XML = re.compile(
    rb"<c (r=\"\w+\")[^>]*+><f\b(?:[^>]*+(?<=/)>|[^<]*+</f>)(?:<v ?/>|<v></v>)?</c>"
)
_FILLED_CELL_XML = re.compile(rb'<c r="([A-Z]+)(\d+)"[^>]*+(?<!/)><[^/]')


def read_picks(path: Path, request: ReadRequest) -> RawPicks:
    """Read the picks from the workbook at ``path``.

    ``request`` holds the user's reading options, whose ``key`` may name their sheet or else their
    column. The picks come as a `RawPicks`: a matrix of sources by receivers, in the file's own
    unit.
    """
    sheets = _read_sheets(path)
    if request.key is not None:
        named = _sheets_for_key(sheets, request.key)
        if named:
            sheets = named
            request = replace(request, key=None)
    candidates = [sheet for sheet in sheets if _may_hold_picks(sheet)] or sheets
    candidates = _sheets_for_role(candidates, "time") or candidates
    if len(candidates) == 1:
        return picks.read_picks(candidates[0], request)
    # Sheets that are alike are most often the rings of one object.
    titles = [sheet.name for sheet in candidates]
    refusal = (
        f"The sheets {_quote_names(candidates)} could each hold the times; choose one with "
        f"times_key=, or with ring=1 to ring={len(candidates)}."
    )
    index = choose_ring(titles, request.ring, refusal)
    chosen = picks.read_picks(candidates[index], replace(request, ring=None))
    label = chosen.ring or RingLabel.of(index, titles[index])
    return replace(chosen, ring=label._replace(rank=index), ring_count=len(candidates))


def read_points(path: Path, request: ReadRequest) -> RawLayout | None:
    """Read the sensors or the outline from the workbook at ``path``; None if it has none.

    ``request`` says which are wanted, and its ``key`` may name their sheet. They come as a
    `RawPoints` (positions in the file's own unit, with any names), or a `RawEnds` (one of those for
    the sources and one for the receivers).
    """
    sheets = _read_sheets(path)
    if request.key is not None:
        named = _sheets_for_key(sheets, request.key)
        if not named:
            raise InputError(
                f"It has no sheet {request.key!r}; set sensors_key to one of "
                f"{_quote_names(sheets)}."
            )
        return points.read_points(named[0], replace(request, optional=False))
    candidates = [
        sheet for sheet in sheets if points.find_points_header(sheet) or _is_caliper(sheet)
    ]
    if not candidates and request.optional:
        return None
    ends = {f"{end}s": _sheets_for_role(candidates, end) for end in ("source", "receiver")}
    if (
        request.role == "sensors"
        and all(ends.values())
        and not _sheets_for_role(candidates, "sensors")
    ):
        sources, receivers = (
            _read_points_sheet(ends[role], replace(request, role=role)) for role in ends
        )
        return RawEnds(sources, receivers) if sources and receivers else None
    return _read_points_sheet(ends.get(request.role) or candidates or sheets, request)


def _read_points_sheet(sheets: list[Table], request: ReadRequest) -> RawPoints | None:
    """Read the points from the one of some ``sheets`` that holds the sensors or the outline.

    Returns None if that sheet has no points, and raises InputError if several sheets could be it.
    ``request`` says which are wanted. They come as a `RawPoints`: their positions in the file's own
    form and unit, with any names.
    """
    role = "outline" if request.role == "outline" else "sensors"
    candidates = _sheets_for_role(sheets, role) or sheets
    if len(candidates) > 1 and role == "sensors":
        candidates = [sheet for sheet in candidates if not _sheets_for_role([sheet], "outline")]
    if len(candidates) != 1:
        raise InputError(
            f"The sheets {_quote_names(sheets)} could each hold the {request.role}; "
            f"{request.how_to_choose}."
        )
    optional = request.optional and not _is_caliper(candidates[0])
    return points.read_points(candidates[0], replace(request, optional=optional))


def _is_caliper(sheet: Table) -> bool:
    """Return whether a workbook's ``sheet``, a `Table`, is named as holding caliper distances.

    "Distances" is such a name.
    """
    return headings.names_role("length", sheet.name)


def _may_hold_picks(sheet: Table) -> bool:
    """Return whether a workbook's ``sheet``, a `Table`, looks like a list or a matrix of picks.

    A sheet of positions, of caliper distances or of remarks alone does not.
    """
    if _is_caliper(sheet):
        return False
    if sheet.find_header(names_pairs):
        return True
    numeric = sum(len(row.filled) > 2 and any(map(is_number, row.cells)) for row in sheet.head)
    return numeric > 2 and not points.find_points_header(sheet)


def _sheets_for_role(sheets: list[Table], role: str) -> list[Table]:
    """Return a list of those ``sheets`` whose names best fit a ``role`` such as "time"."""
    return [
        sheets[index] for index in headings.best_matches(role, [sheet.name for sheet in sheets])
    ]


def _quote_names(sheets: list[Table]) -> str:
    """Return the names of ``sheets``, a list of `Table`, quoted in one string for a message."""
    return headings.quote_list([sheet.name for sheet in sheets])


def _sheets_for_key(sheets: list[Table], key: str) -> list[Table]:
    """Return a list of those ``sheets`` that are named ``key``, a name that the user gave.

    If none is named exactly so, case and unit are ignored.
    """
    return [
        sheets[index] for index in headings.indices_for_key(key, [sheet.name for sheet in sheets])
    ]


def _read_sheets(path: Path) -> list[Table]:
    """Return a list with a `Table` of text cells for each sheet of the workbook at ``path``.

    Empty sheets are left out, and InputError is raised if all are empty.
    """
    from python_calamine import CalamineWorkbook

    def to_table(sheet: Any) -> Table:
        """Convert a ``sheet``, as calamine loads it, to a `Table` of texts."""
        check_sheet_size(sheet.total_height * sheet.total_width)
        values = sheet.to_python(skip_empty_area=False, preserve_errors=True)
        rows = [Row(line, list(map(_cell_text, row))) for line, row in enumerate(values, 1)]
        return Table(sheet.name, lambda: iter(rows), is_sheet=True)

    check_bytes(path.stat().st_size)
    with refusing_damage("a workbook"), path.open("rb") as file:
        content = _checked_copy(file) if is_zipfile(file) else path.read_bytes()
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = [
            to_table(book.get_sheet_by_name(name, load_merged_cells=False))
            for name in book.sheet_names
        ]
    sheets = [sheet for sheet in sheets if sheet.head]
    if not sheets:
        raise InputError("Its sheets are empty; save the workbook with its values.")
    return sheets


def _checked_copy(file: IO[bytes]) -> bytes:
    """Return the bytes of a copy of an open zipped workbook ``file``, once its size is checked.

    Each formula with no saved value, which calamine would read as empty, becomes a marker text.
    """
    mark = rb'<c \1 t="inlineStr"><is><t>%s</t></is></c>' % UNSAVED_FORMULA.encode()
    copy = io.BytesIO()
    with ZipFile(file) as source, ZipFile(copy, "w") as target:
        check_array_count(len(source.infolist()))
        check_bytes(sum(member.file_size for member in source.infolist()))
        for name in source.namelist():
            text = source.read(name)
            cells = _FILLED_CELL_XML.findall(text) if "worksheets/" in name else []
            if cells:  # calamine allocates the whole rectangle up to the last filled cell
                last_column = max({column.rjust(3) for column, _ in cells}).strip()
                _, last_row = cells[-1]
                check_sheet_size(int(last_row) * _column_number(last_column))
            target.writestr(name, _UNSAVED_FORMULA_XML.sub(mark, text) if b"<f" in text else text)
    return copy.getvalue()


def _column_number(letters: bytes) -> int:
    """Return the number of a sheet's column from the bytes ``letters``: A is 1, and AA is 27."""
    number = 0
    for code in letters:
        number = 26 * number + code - ord("A") + 1
    return number


def _cell_text(value: object) -> str:
    """Return the ``value`` of a sheet's cell as text, with a fraction in exponent form."""
    if isinstance(value, float):  # with an exponent, 1.234 cannot be taken for a thousand
        return f"{value:.0f}" if value.is_integer() else f"{value:.16e}"
    return str(value).strip()
