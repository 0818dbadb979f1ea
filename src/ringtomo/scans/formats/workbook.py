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
    Layout,
    RawEnds,
    RawPicks,
    RawPoints,
    Request,
    refusing_damage,
)
from ringtomo.scans.rings import RingLabel, choose_ring
from ringtomo.scans.tables import picks, points
from ringtomo.scans.tables.table import Row, Table, names_pairs
from ringtomo.scans.text import UNSAVED, is_number

# In an .xlsx sheet: a formula with no value after it, and the address of a filled cell.
_UNSAVED = re.compile(
    rb"<c (r=\"\w+\")[^>]*+><f\b(?:[^>]*+(?<=/)>|[^<]*+</f>)(?:<v ?/>|<v></v>)?</c>"
)
_FILLED = re.compile(rb'<c r="([A-Z]+)(\d+)"[^>]*+(?<!/)><[^/]')


def read_picks(path: Path, request: Request) -> RawPicks:
    """The picks. ``request.key`` names their sheet, or else their column."""
    sheets = _sheets(path)
    if request.key is not None and (named := _named(sheets, request.key)):
        sheets, request = named, replace(request, key=None)
    found = [sheet for sheet in sheets if _may_hold_picks(sheet)] or sheets
    found = _called(found, "time") or found
    if len(found) == 1:
        return picks.read_picks(found[0], request)
    # Sheets that are alike are most often the rings of one object.
    titles = [sheet.name for sheet in found]
    refusal = (
        f"The sheets {_names(found)} could each hold the times; choose one with times_key=, "
        f"or with ring=1 to ring={len(found)}."
    )
    index = choose_ring(titles, request.ring, refusal)
    chosen = picks.read_picks(found[index], replace(request, ring=None))
    label = chosen.ring or RingLabel.of(index, titles[index])
    return replace(chosen, ring=label._replace(rank=index), ring_count=len(found))


def read_points(path: Path, request: Request) -> Layout | None:
    """The sensors or the outline. ``request.key`` names their sheet."""
    sheets = _sheets(path)
    if request.key is not None:
        if not (named := _named(sheets, request.key)):
            raise InputError(
                f"It has no sheet {request.key!r}; set sensors_key to one of {_names(sheets)}."
            )
        return points.read_points(named[0], replace(request, optional=False))
    found = [sheet for sheet in sheets if points.points_header(sheet) or _is_caliper(sheet)]
    if not found and request.optional:
        return None
    ends = {f"{end}s": _called(found, end) for end in ("source", "receiver")}
    if request.role == "sensors" and all(ends.values()) and not _called(found, "sensors"):
        sources, receivers = (_points(ends[role], replace(request, role=role)) for role in ends)
        return RawEnds(sources, receivers) if sources and receivers else None
    return _points(ends.get(request.role) or found or sheets, request)


def _points(sheets: list[Table], request: Request) -> RawPoints | None:
    role = "outline" if request.role == "outline" else "sensors"
    found = _called(sheets, role) or sheets
    if len(found) > 1 and role == "sensors":
        found = [sheet for sheet in found if not _called([sheet], "outline")]
    if len(found) != 1:
        raise InputError(
            f"The sheets {_names(sheets)} could each hold the {request.role}; {request.choice}."
        )
    optional = request.optional and not _is_caliper(found[0])
    return points.read_points(found[0], replace(request, optional=optional))


def _is_caliper(sheet: Table) -> bool:
    return headings.names("length", sheet.name)


def _may_hold_picks(sheet: Table) -> bool:
    """Whether it is a list or a matrix, and not positions or just a page of remarks."""
    if _is_caliper(sheet) or sheet.header(names_pairs):
        return not _is_caliper(sheet)
    numeric = sum(len(row.filled) > 2 and any(map(is_number, row.cells)) for row in sheet.head)
    return numeric > 2 and not points.points_header(sheet)


def _called(sheets: list[Table], role: str) -> list[Table]:
    return [sheets[index] for index in headings.matches(role, [sheet.name for sheet in sheets])]


def _names(sheets: list[Table]) -> str:
    return headings.listing([sheet.name for sheet in sheets])


def _named(sheets: list[Table], key: str) -> list[Table]:
    return [sheets[index] for index in headings.named(key, [sheet.name for sheet in sheets])]


def _sheets(path: Path) -> list[Table]:
    """Those that hold something."""
    from python_calamine import CalamineWorkbook

    def table(sheet: Any) -> Table:
        check_sheet_size(sheet.total_height * sheet.total_width)
        values = sheet.to_python(skip_empty_area=False, preserve_errors=True)
        rows = [Row(line, list(map(_text, row))) for line, row in enumerate(values, 1)]
        return Table(sheet.name, lambda: iter(rows), padded=True)

    check_bytes(path.stat().st_size)
    with refusing_damage("a workbook"), path.open("rb") as file:
        content = _checked(file) if is_zipfile(file) else path.read_bytes()
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = [
            table(book.get_sheet_by_name(n, load_merged_cells=False)) for n in book.sheet_names
        ]
    if not (sheets := [sheet for sheet in sheets if sheet.head]):
        raise InputError("Its sheets are empty; save the workbook with its values.")
    return sheets


def _checked(file: IO[bytes]) -> bytes:
    """A copy within the limits, with a mark for each formula that calamine would read as empty."""
    mark = rb'<c \1 t="inlineStr"><is><t>%s</t></is></c>' % UNSAVED.encode()
    with ZipFile(file) as source, ZipFile(copy := io.BytesIO(), "w") as target:
        check_array_count(len(source.infolist()))
        check_bytes(sum(member.file_size for member in source.infolist()))
        for name in source.namelist():
            text = source.read(name)
            if "worksheets/" in name and (cells := _FILLED.findall(text)):  # it fills their box
                letters = max({column.rjust(3) for column, _ in cells}).strip()
                width = sum((code - 64) * 26**k for k, code in enumerate(reversed(letters)))
                check_sheet_size(int(cells[-1][1]) * width)
            target.writestr(name, _UNSAVED.sub(mark, text) if b"<f" in text else text)
    return copy.getvalue()


def _text(value: object) -> str:
    if isinstance(value, float):  # with an exponent, 1.234 cannot be taken for a thousand
        return f"{value:.0f}" if value.is_integer() else f"{value:.16e}"
    return str(value).strip()
