"""How much input is accepted. Readers check these before they allocate anything large."""

from ringtomo.errors import InputError

MAX_SENSORS = 4096
MAX_PICKS = 2**23  # repeats included
MAX_CALIPER_POINTS = 128
MAX_BYTES = 512 * 2**20  # of a file that is read whole, and of what a zip unpacks to
_MAX_OUTLINE_POINTS = 4096
_MAX_CELLS = 2**26
_MAX_ENTRIES = 10_000


def _check_limit(count: float, limit: int, what: str, keep: str) -> None:
    """Raise InputError if ``count`` is over ``limit``.

    In the message, ``what`` names the things counted, and ``keep`` is what the user should keep.
    """
    if count > limit:
        raise InputError(f"It is past the limit of {limit:,} {what}; keep only {keep}.")


def check_sensor_count(count: int) -> None:
    """Raise InputError if ``count``, a number of sensors, is over `MAX_SENSORS`."""
    _check_limit(count, MAX_SENSORS, "sensors", keep="some, or some of a log's depths")


def check_outline_count(count: int) -> None:
    """Raise InputError if ``count``, the number of an outline's points, is over the limit."""
    _check_limit(count, _MAX_OUTLINE_POINTS, "points of an outline", keep="a subset of them")


def check_pick_count(count: int) -> None:
    """Raise InputError if ``count``, a number of picks with repeats, is over `MAX_PICKS`."""
    _check_limit(count, MAX_PICKS, "picks", keep="one pick for each pair")


def check_cell_count(count: int) -> None:
    """Raise InputError if ``count``, the number of a table's cells, is over the limit."""
    _check_limit(count, _MAX_CELLS, "cells", keep="the columns that matter")


def check_sheet_size(count: int) -> None:
    """Raise InputError if ``count``, the number of cells in a sheet, is over the limit."""
    _check_limit(count, MAX_PICKS, "cells in a sheet", keep="the scan, in a new workbook")


def check_array_count(count: int) -> None:
    """Raise InputError if ``count``, of a file's arrays or a zip's members, is over the limit."""
    _check_limit(count, _MAX_ENTRIES, "entries", keep="the picks and the sensors")


def check_bytes(count: int) -> None:
    """Raise InputError if ``count``, a size in bytes, is over `MAX_BYTES`, a file's limit."""
    _check_limit(count / 2**20, MAX_BYTES // 2**20, "MiB", keep="the picks and the sensors")
