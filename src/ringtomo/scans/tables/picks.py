"""Picks from a table, whether it lists them or is a matrix."""

from collections.abc import Sequence
from dataclasses import replace

from ringtomo.errors import InputError
from ringtomo.scans import headings
from ringtomo.scans.raw import RawEnds, RawPicks, Request
from ringtomo.scans.tables import lists, logs
from ringtomo.scans.tables.ends import Ends, find_ends, find_places, with_ends_spelled_out
from ringtomo.scans.tables.matrix import read_matrix
from ringtomo.scans.tables.records import Records
from ringtomo.scans.tables.table import Row, Table, names_pairs, names_points, stated_unit
from ringtomo.scans.units import LENGTH, SPEED, TIME, Quantity

_WIDEST_UNKNOWN = 30  # columns of a list whose headings do not show that it is one


def read_picks(table: Table, request: Request) -> RawPicks:
    """The table's times or speeds. ``request.key`` names their column."""
    table = table if request.columns else logs.as_list(table)
    if not (request.columns or table.header(names_pairs)) and table.header(names_points):
        raise InputError("It lists positions, not picks; give the picks, and this as sensors=FILE.")
    return read_pairs(table, (SPEED, TIME) if request.quantity is SPEED else (TIME, SPEED), request)


def read_pairs(table: Table, quantities: Sequence[Quantity], request: Request) -> RawPicks:
    """What a table gives for pairs of sensors, in the first of the quantities that it has."""
    if found := _listed(table, quantities, request):
        picks, remarks = found
    elif request.key is not None:
        raise InputError(
            f"times_key is {request.key!r}, but no header names a source and a receiver; "
            "add one, or leave times_key out."
        )
    else:
        picks, remarks = read_matrix(table, quantities, request)
    if picks.ends and not picks.ends.sources.unit and (unit := stated_unit(LENGTH, remarks)):
        picks = replace(picks, ends=RawEnds(*(replace(end, unit=unit) for end in picks.ends)))
    if picks.unit:
        return picks
    # A title may give the water's speed, so it makes speeds of the numbers only if nothing else
    # says what they are.
    is_open = picks.quantity is quantities[0] and request.quantity is None
    for quantity in quantities if is_open else [picks.quantity]:
        if unit := stated_unit(quantity, remarks):
            note = f"The text around the table gave the {quantity.name} unit, {unit}."
            return replace(picks, unit=unit, quantity=quantity).noting(note)
    return picks


def _listed(
    table: Table, quantities: Sequence[Quantity], request: Request
) -> tuple[RawPicks, list[Row]] | None:
    """The pairs and the remarks of a list, or None if the table is not one."""
    known = table.header(names_pairs)
    if request.columns:
        records = Records.load(table, known or table.unknown_header)
        records, ends, places = _as_named(records, request.columns)
        picks = lists.read_list(records, ends, places, quantities, replace(request, key="reading"))
        return picks, records.remarks
    if not known:
        table.check_header(names_pairs)
        if table.start is None:
            raise InputError(
                "It holds no table of numbers; give rows under 'source, receiver, time (us)', "
                "or a matrix."
            )
        if max(len(row.filled) for row in table.head[-5:]) > _WIDEST_UNKNOWN:
            return None
    records = Records.load(table, known or table.unknown_header)
    places = find_places(records) if known or not request.placed else {}
    if places:
        axes = {column.at for both in places.values() for column in both}
        rest = replace(records, columns=[c for c in records.columns if c.at not in axes])
        source, receiver = rest.one("source"), rest.one("receiver")
        ends = (source, receiver) if source and receiver else None
        places = {} if ends and request.placed else places
        records = records if places else rest
    elif (ends := find_ends(records, by_heading=bool(known))) is None:
        spelled = with_ends_spelled_out(records)
        if spelled is records:
            return None
        records, ends = spelled, (spelled.columns[0], spelled.columns[1])
    picks = lists.read_list(records, ends, places, quantities, request)
    if not known:
        if ends:
            named = (headings.quote(end.heading) if end.heading else end.at + 1 for end in ends)
            picks = picks.noting(
                "The columns {} and {} were read as source and receiver.".format(*named)
            )
        else:
            picks = picks.noting("The columns were read as the places of source and receiver.")
        return picks, [*records.remarks, *([records.top] if table.spaced else [])]
    return picks, records.remarks


def _as_named(
    records: Records, names: tuple[str, ...]
) -> tuple[Records, Ends | None, dict[str, Ends]]:
    """The columns that the user names, under headings that say so; their ends; and their places."""
    if len(names) != len(records.columns):
        raise InputError(
            f"It has {len(records.columns)} columns, not the {len(names)} of {','.join(names)}; "
            "pass columns=[...] with a name for each, and skip for those that play no part."
        )
    found = {}
    for name, column in zip(names, records.columns, strict=True):
        units = (records.unit(each, column) for each in (TIME, SPEED, LENGTH))
        unit = next(filter(None, units), "%" * ("%" in column.heading))
        found[name] = replace(column, heading=f"{'reading' if name == 't' else name} ({unit})")
    found.pop("skip", None)
    places = {a: (found[f"s{a}"], found[f"r{a}"]) for a in (*"xyz", "depth") if f"s{a}" in found}
    ends = (found["source"], found["receiver"]) if "source" in found else None
    return replace(records, columns=list(found.values())), ends, places
