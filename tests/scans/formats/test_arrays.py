""".npz, .mat and HDF5: finding arrays, and refusing what is unsafe or too large."""

import pickle
import tracemalloc
import zipfile

import h5py
import numpy as np
import pytest

from ringtomo import read_scan
from ringtomo.scans.limits import MAX_BYTES

UNITS = {"time_unit": "us", "length_unit": "mm"}


@pytest.fixture(params=["npz", "mat"])
def save(request, sample):
    writer = getattr(sample, request.param)
    return lambda **arrays: sample.write(f"a.{request.param}", writer(**arrays))


def test_arrays_are_found_by_shape(sample, save):
    path = save(a=sample.us, b=sample.mm.T, c=np.ones((5, 5)), d=np.ones((20, 2)), e=np.ones(8))
    sample.check(read_scan(path, sensors_key="b", **UNITS))
    sample.check(read_scan(save(a=sample.us, b=sample.mm.T, d=np.ones((20, 2))), **UNITS))


def test_names_break_ties_and_carry_units(sample, save):
    path = save(tof_us=sample.us, errors=sample.us / 9, pos_mm=sample.mm, normals=-sample.mm)
    sample.check(read_scan(path))


def test_a_tie_needs_a_key(sample, save, refusal):
    path = save(before=2 * sample.us, after=sample.us, sensors=sample.mm)
    assert "times_key=" in refusal(path, **UNITS)
    assert "'after' (8, 8)" in refusal(path, times_key="later", **UNITS)
    sample.check(read_scan(path, times_key="after", **UNITS))


def test_lists_of_picks(sample, save):
    sources, receivers = np.transpose(sample.pairs)
    times, (x, y) = sample.us[sources, receivers], sample.mm.T
    sample.check(read_scan(save(tx=sources, rx=receivers, t=times, x=x, y=y), **UNITS))
    picks = np.column_stack([sources + 1, receivers + 1, times])
    sample.check(read_scan(save(picks=picks, where=sample.mm), **UNITS))


def test_a_column_of_sensor_numbers_is_not_a_coordinate(sample):
    np.save(sample.folder / "s.npy", np.column_stack([np.arange(1, 9), sample.mm]))
    np.save(sample.folder / "t.npy", sample.us)
    sample.check(read_scan(sample.folder / "t.npy", sensors=sample.folder / "s.npy", **UNITS))


def test_complex_times_are_not_read_as_real(sample, save, refusal):
    assert "unusable 'times'" in refusal(save(times=sample.us + 1j, sensors=sample.mm), **UNITS)


def test_pickles_are_refused_unopened(sample, refusal):
    marker = sample.folder / "unpickled"

    class Trap:
        def __reduce__(self):
            return marker.touch, ()

    assert "pickled" in refusal(sample.write("a.npz", sample.npz(times=np.array([Trap()]))))
    assert "pickled" in refusal(sample.write("b.npz", pickle.dumps(Trap())))
    assert not marker.exists()


def test_hdf5_reaches_into_no_other_file(sample, refusal):
    other, _ = sample.file("scan.h5")
    raw = sample.write("raw", sample.us.tobytes())
    with h5py.File(path := sample.folder / "a.h5", "w") as file:
        file["sensors"], file["loop"] = sample.mm, file["/"]
        file["linked"] = h5py.ExternalLink(str(other), "scan/a")
        file["soft"] = h5py.SoftLink("/linked")
        file.create_dataset("raw", (8, 8), "f8", external=[(str(raw), 0, 512)])
        layout = h5py.VirtualLayout((8, 8), "f8")
        layout[:] = h5py.VirtualSource(str(other), "scan/a", (8, 8))
        file.create_virtual_dataset("virtual", layout)
    said = refusal(path, **UNITS)
    assert (
        "no k x k matrix" in said and said.count("another file") == 2
    )  # links are not even listed


def test_hdf5_strings_are_read_and_so_is_a_file_that_is_still_open(sample):
    with h5py.File(path := sample.folder / "a.h5", "w") as file:
        file["times"], file["sensors"], file["length_unit"] = sample.us, sample.mm, "mm"
        file["times"].attrs["unit"] = "µs"
    sample.check(read_scan(path))
    with h5py.File(path, "r+"):
        sample.check(read_scan(path))


def test_a_covariance_is_not_taken_for_the_times(sample, save):
    sources, receivers = np.transpose(sample.pairs)
    times, covariance = sample.us[sources, receivers], np.eye(len(sources)) + 0.1
    path = save(S=sample.mm[sources], R=sample.mm[receivers], d_obs=times, Cd=covariance)
    scan = read_scan(path, **UNITS)
    assert np.sort(scan.times[np.isfinite(scan.times)]) == pytest.approx(np.sort(times) / 1e6)


def test_the_axes_of_a_picture_are_not_taken_for_sensors(sample, save):
    axis = np.linspace(-500, 500, 8)
    sample.check(read_scan(save(t=sample.us, x=axis, y=axis, elements=sample.mm), **UNITS))


def huge_npz(sample):
    header = {"descr": "<f8", "fortran_order": False, "shape": (6000, 6000)}
    path = sample.folder / "a.npz"
    with (
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("t.npy", "w") as entry,
    ):
        np.lib.format.write_array_header_1_0(entry, header)
        for _ in range(60):
            entry.write(bytes(8 * 6000 * 100))
    return path


def huge_mat(sample):
    with (path := sample.write("a.mat", sample.mat(t=np.ones((7, 7))))).open("ab") as file:
        file.truncate(MAX_BYTES + 1)
    return path


def huge_hdf5(sample):
    with h5py.File(sample.folder / "a.h5", "w") as file:
        file.create_dataset("t", (9000, 9000), "f8", chunks=True)
    return sample.folder / "a.h5"


@pytest.mark.parametrize("write", [huge_npz, huge_mat, huge_hdf5])
def test_sizes_are_checked_before_loading(sample, refusal, write):
    path = write(sample)
    tracemalloc.start()
    try:
        assert "past the limit" in refusal(path, ring_radius=1)
        assert tracemalloc.get_traced_memory()[1] < 2**24
    finally:
        tracemalloc.stop()
