"""How much input is accepted. Readers check these before they allocate anything large."""

from functools import partial

from ringtomo.errors import InputError

MAX_SENSORS = 4096
MAX_PICKS = 2**23  # repeats included
MAX_CALIPER_POINTS = 128
MAX_BYTES = 512 * 2**20  # of a file that is read whole, and of what a zip unpacks to


def _check(most: int, what: str, kept: str, count: float) -> None:
    if count > most:
        raise InputError(f"It is past the limit of {most:,} {what}; keep only {kept}.")


check_sensor_count = partial(_check, MAX_SENSORS, "sensors", "some, or some of a log's depths")
check_outline_count = partial(_check, 4096, "points of an outline", "a subset of them")
check_pick_count = partial(_check, MAX_PICKS, "picks", "one pick for each pair")
check_cell_count = partial(_check, 2**26, "cells", "the columns that matter")
check_sheet_size = partial(_check, MAX_PICKS, "cells in a sheet", "the scan, in a new workbook")
check_array_count = partial(_check, 10_000, "entries", "the picks and the sensors")


def check_bytes(count: int) -> None:
    """Refuse more data than the limit."""
    _check(MAX_BYTES // 2**20, "MiB", "the picks and the sensors", count / 2**20)
