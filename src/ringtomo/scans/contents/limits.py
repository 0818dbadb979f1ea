"""How much input is accepted. Readers check these before they allocate anything large."""

from ringtomo.errors import InputError

MAX_SENSORS = 4096
MAX_OUTLINE_POINTS = 4096
MAX_PICKS = 2**23  # repeats included
MAX_CELLS = 2**26  # of a list, with the columns that are not read
MAX_CALIPER_POINTS = 128
MAX_BYTES = 512 * 2**20  # of a file that is read whole, and of what a zip unpacks to
MAX_ARRAYS = 10_000  # entries of one .npz, .mat or HDF5 file


def check_sensor_count(count: int) -> None:
    """Refuse more sensors than the limit."""
    if count > MAX_SENSORS:
        raise InputError(
            f"{count:,} sensors are past the limit of {MAX_SENSORS:,}; keep a subset of them."
        )


def check_pick_count(count: int) -> None:
    """Refuse more picks than the limit."""
    if count > MAX_PICKS:
        raise InputError(
            f"{count:,} picks are past the limit of {MAX_PICKS:,}; keep one pick for each pair."
        )


def check_bytes(count: int) -> None:
    """Refuse more data than the limit."""
    if count > MAX_BYTES:
        raise InputError(
            f"{count / 2**20:,.0f} MiB of data are past the limit of {MAX_BYTES // 2**20} MiB; "
            "save only the picks and the sensors."
        )


def check_array_count(count: int) -> None:
    """Refuse a file with more entries than the limit."""
    if count > MAX_ARRAYS:
        raise InputError(
            f"Its entries are past the limit of {MAX_ARRAYS:,}; "
            "save only the picks and the sensors."
        )
