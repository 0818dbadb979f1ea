"""Every format gives the same scan, and survives damage."""

import subprocess
import sys

import numpy as np
import pytest

from ringtomo import InputError, read_scan


def test_every_format_gives_the_same_scan(sample, each_file):
    path, options = each_file
    awkward = path.rename(path.with_name(f"Bäume [1], ({path.stem}){path.suffix.upper()}"))
    sample.check(read_scan(str(awkward), **options))


def test_an_empty_or_truncated_file_is_refused(each_file, refusal):
    path, options = each_file
    content = path.read_bytes()
    path.write_bytes(b"")
    assert "empty" in refusal(path, **options)
    path.write_bytes(content[: content.index(b"\n5,1") + 4 if path.stem == "list" else -200])
    assert "truncated" in refusal(path, **options)


def mutated(content, rng):
    """The bytes with a few changed, cut, repeated, or replaced by something awkward."""
    data = bytearray(content)
    awkward = [b"\n", b",", b";", b'"', b"#", b"-", b"nan", b"1e308", b"9" * 30, b"\xff" * 4, b"\0"]
    for _ in range(rng.integers(1, 4)):
        at, span = rng.integers(len(data) + 1), rng.integers(1, 40)
        token = awkward[rng.integers(len(awkward))]
        match rng.integers(6):
            case 0:
                del data[at : at + span]
            case 1:
                data[at:at] = data[at : at + span]
            case 2:
                data[at:at] = token
            case 3:
                data[at : at + len(token)] = token
            case _:
                data[at : at + 1] = rng.bytes(1)
    return bytes(data)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", ["list.csv", "matrix.csv", "scan.sgt", "scan.pit", "scan.npz"])
def test_mutations_give_a_scan_or_a_refusal(sample, name):
    path, options = sample.file(name)
    content, refused = path.read_bytes(), 0
    for seed in range(60):
        path.write_bytes(mutated(content, np.random.default_rng(seed)))
        try:
            scan = read_scan(path, **options)
        except InputError as error:
            assert len(str(error).splitlines()) == 1
            refused += 1
        else:
            assert np.isfinite(scan.sensors).all()
            assert np.nanmin(scan.times) > 0
    assert refused


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "latin-1"])
@pytest.mark.parametrize("name", ["list.csv", "scan.sgt", "scan.pit"])
def test_encodings_line_ends_and_letter_case(sample, name, encoding):
    path, options = sample.file(name)
    content = path.read_text(encoding="utf-8").replace("\n", " \r\n\r\n")
    shouted = content.swapcase() if encoding != "latin-1" else content  # which has no capital µ
    sample.check(read_scan(sample.write(name, shouted, encoding), **options))


def test_paths_that_are_not_scans(sample, refusal):
    assert "No such file" in refusal(sample.folder / "absent.csv")
    assert "not a file" in refusal(sample.folder)
    assert ".xlsx" in refusal(sample.write("sheet.numbers", "x"))
    assert "suffix" in refusal(sample.write("book.csv", sample.workbook(a=[[1]])))
    with pytest.raises(InputError, match=r"Scan\(sensors, times\)"):
        read_scan(sample.us)


def test_importing_the_readers_is_light():
    code = "import sys, ringtomo.scans; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"torch", "numba", "h5py", "python_calamine", "scipy"} & set(loaded)
