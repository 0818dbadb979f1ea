"""One uneven scan, and a writer of it for every format."""

import io
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pytest
import scipy.io

from ringtomo import InputError, read_scan


class Sample:
    """Eight sensors with no symmetry, whose times differ by direction, so a mix-up shows."""

    def __init__(self, folder):
        rng = np.random.default_rng(0)
        angles = 2 * np.pi * (np.arange(8) + rng.uniform(-0.2, 0.2, 8)) / 8
        radii = rng.uniform(420, 500, (8, 1))
        self.mm = np.round(radii * np.column_stack([np.cos(angles), np.sin(angles)]) + [30, -70], 1)
        lengths = np.linalg.norm(self.mm[:, None] - self.mm, axis=-1)
        self.us = np.round(lengths / rng.uniform(0.75, 0.95, (8, 8)), 1)
        np.fill_diagonal(self.us, np.nan)
        self.pairs = [(i, j) for i in range(8) for j in range(8) if i != j]
        self.folder = folder

    def check(self, scan):
        np.testing.assert_allclose(scan.sensors, self.mm * 1e-3, rtol=1e-9)
        np.testing.assert_allclose(scan.times, self.us * 1e-6, rtol=1e-9)

    def write(self, name, content, encoding="utf-8"):
        path = self.folder / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    def pick_rows(self, names="12345678"):
        rows = [[names[i], names[j], self.us[i, j]] for i, j in self.pairs]
        return [["source", "receiver", "time (µs)"], *rows]

    def sensor_rows(self, names="12345678"):
        rows = [[name, x, y] for name, (x, y) in zip(names, self.mm, strict=True)]
        return [["sensor", "x (mm)", "y (mm)"], *rows]

    def matrix_rows(self, names="12345678"):
        rows = [[name, *row] for name, row in zip(names, self.us, strict=True)]
        return [["time (us)", *names], *rows]

    @staticmethod
    def text(rows, delimiter=","):
        lines = (delimiter.join("" if cell != cell else str(cell) for cell in row) for row in rows)
        return "\n".join(lines) + "\n"

    def table(self, name, rows):
        return self.write(name, self.text(rows))

    def sensors(self, names="12345678"):
        return self.table("sensors.csv", self.sensor_rows(names))

    def sgt(self):
        picks = [[j + 1, i + 1, self.us[i, j] / 1e3, 1] for i, j in self.pairs]
        rows = [["8 # sensors"], ["# x/mm y/mm"], *self.mm, [56], ["#g s t/ms valid"], *picks, [0]]
        return self.text(rows, "\t")

    def pit(self):
        lines = ["[Comments]", "ort1=Süd", "free text", "[Main]", "Sensoranzahl=8", "[MPoints]"]
        lines += [f"{i + 1}={x / 10:.2f}/{y / 10:.2f}" for i, (x, y) in enumerate(self.mm)]
        for i, row in enumerate(self.us):
            lines += [f"[oLink{i + 1}]", "0=3"]
            lines += [f"{j + 1}={t - 2:.1f}/9000/{t}/0/0/" for j, t in enumerate(row) if j != i]
        return "\n".join([*lines, "[Lines]", "1=", ""])

    def workbook(self, **sheets):
        book = openpyxl.Workbook()
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append([None if cell != cell else cell for cell in row])
        book.save(file := io.BytesIO())
        return file.getvalue()

    def arrays(self):
        return {"times": self.us, "sensors": self.mm, "time_unit": "us", "length_unit": "mm"}

    def npz(self, **arrays):
        np.savez(file := io.BytesIO(), **arrays)
        return file.getvalue()

    def mat(self, compress=False, **arrays):
        scipy.io.savemat(file := io.BytesIO(), arrays, do_compression=compress)
        return file.getvalue()

    def hdf5(self):
        with h5py.File(file := io.BytesIO(), "w") as out:
            times = out.create_dataset("scan/a", data=self.us, compression="gzip")
            times.attrs["units"] = np.bytes_("µs".encode())
            out["scan/b"] = self.mm
            out.attrs["length_unit"] = np.bytes_("mm")
        return file.getvalue()

    def mat73(self):
        """As MATLAB writes it: a header before the HDF5, axes reversed, and text as uint16."""
        with h5py.File(file := io.BytesIO(), "w", userblock_size=512) as out:
            for name, value in self.arrays().items():
                is_text = isinstance(value, str)
                out[name] = np.array([[ord(c)] for c in value], "u2") if is_text else value.T
                out[name].attrs["MATLAB_class"] = np.bytes_("char" if is_text else "double")
        return b"MATLAB 7.3 MAT-file".ljust(512) + file.getvalue()[512:]

    def file(self, name):
        """The path of the scan in one of FILES, and the options that it needs."""
        content = FILES[name](self)
        return self.write(name, content), {"sensors": self.sensors()} if ".csv" in name else {}


FILES = {
    "list.csv": lambda s: s.text(s.pick_rows()),
    "matrix.csv": lambda s: s.text(s.matrix_rows(), ";"),
    "scan.sgt": Sample.sgt,
    "scan.pit": Sample.pit,
    "scan.xlsx": lambda s: s.workbook(one=s.sensor_rows(), two=s.pick_rows(range(1, 9))),
    "scan.npz": lambda s: s.npz(**s.arrays()),
    "v6.mat": lambda s: s.mat(**s.arrays()),
    "v7.mat": lambda s: s.mat(compress=True, scan=s.arrays()),
    "v73.mat": Sample.mat73,
    "scan.h5": Sample.hdf5,
}


@pytest.fixture
def sample(tmp_path):
    return Sample(tmp_path)


@pytest.fixture(params=FILES)
def each_file(request, sample):
    return sample.file(request.param)


@pytest.fixture
def refusal():
    """Read a scan that must be refused in one line, and return that line."""

    def refusal(path, **options):
        with pytest.raises(InputError) as caught:
            read_scan(path, **options)
        (line,) = str(caught.value).splitlines()
        return line.replace(str(Path(path).parent), "")

    return refusal
