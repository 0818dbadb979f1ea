"""Time the reading of large files: long lists of picks, and a workbook of empty cells."""

import argparse
import io
import tempfile
import time
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
from openpyxl.utils import get_column_letter

from benchmarks.common.timing import timed
from ringtomo import read_scan

HEADINGS = ["source", "receiver", "time (us)"]
SPEED = 1500e-6  # in m/µs
EMPTY_COLUMNS = 50
FIRST_EMPTY_ROW = 99  # below the picks


def ring_picks(n_sensors: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return every pair's source and receiver, from 1, and time in µs, on a ring of radius 1 m."""
    sources, receivers = np.nonzero(~np.eye(n_sensors, dtype=bool))
    times = 2 * np.sin(np.pi * np.abs(sources - receivers) / n_sensors) / SPEED
    return sources + 1, receivers + 1, times


def write_list(path: Path, n_rows: int) -> None:
    """Write a CSV file of noisy picks, on a ring with as many sensors as the rows need."""
    sources, receivers, times = ring_picks(round(n_rows**0.5) + 1)
    times *= np.random.default_rng(0).normal(1, 0.002, len(times))
    table = np.column_stack([sources, receivers, times])[:n_rows]
    np.savetxt(path, table, "%d,%d,%.4f", header=",".join(HEADINGS), comments="")


def empty_rows_xml(n_rows: int) -> bytes:
    """Return a worksheet's XML for rows whose cells have a style and no value."""
    columns = [get_column_letter(number) for number in range(1, EMPTY_COLUMNS + 1)]
    rows = []
    for row in range(FIRST_EMPTY_ROW, FIRST_EMPTY_ROW + n_rows):
        cells = "".join(f'<c r="{column}{row}" s="0"/>' for column in columns)
        rows.append(f'<row r="{row}">{cells}</row>')
    return "".join(rows).encode()


def write_workbook(path: Path, n_empty_rows: int) -> None:
    """Write a workbook of eight sensors' picks, above rows of cells with a style and no value."""
    book = openpyxl.Workbook()
    book.active.append(HEADINGS)
    for source, receiver, pick in zip(*ring_picks(8), strict=True):
        book.active.append([int(source), int(receiver), pick])
    picks_only = io.BytesIO()
    book.save(picks_only)

    # The empty cells go straight into the XML, since openpyxl would be slow to write them.
    new_ending = empty_rows_xml(n_empty_rows) + b"</sheetData>"
    with (
        zipfile.ZipFile(picks_only) as original,
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as padded,
    ):
        for name in original.namelist():
            content = original.read(name).replace(b"</sheetData>", new_ending)
            padded.writestr(name, content, compresslevel=1)


def print_reading_time(title: str, path: Path) -> None:
    """Print the processor time that reading a scan's file takes."""
    scan, seconds = timed(read_scan, path, ring_radius=1, clock=time.process_time)
    print(f"{title}: {seconds:.1f} s, {scan}")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the option for the size of the files."""
    parser.add_argument(
        "--rows",
        type=int,
        default=1_000_000,
        help="of the longest list; the workbook has five times as many empty cells",
    )


def run(options: argparse.Namespace) -> None:
    """Print the time to read lists of three lengths, and the workbook."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "picks.csv")
        for n_rows in options.rows // 4, options.rows // 2, options.rows:
            write_list(path, n_rows)
            print_reading_time(f"{n_rows:,} rows", path)
        path = Path(folder, "picks.xlsx")
        n_empty_rows = options.rows // 10
        write_workbook(path, n_empty_rows)
        print_reading_time(f"{n_empty_rows * EMPTY_COLUMNS:,} empty cells", path)
