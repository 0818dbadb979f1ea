"""Every format gives the same traces, or one line on what is wrong."""

import struct

import h5py
import numpy as np
import pytest
import scipy.io
import segyio

from ringtomo import InputError, pick
from ringtomo.traces.reading import read_traces


def counts(panel):
    return np.rint(5000 * panel.traces).astype("<i2")


def npz(panel, path):
    np.savez(path, **panel.arrays(traces=counts(panel)))


def fortran(panel, path):
    np.savez_compressed(path, **panel.arrays(traces=np.asfortranarray(counts(panel))))


def mat(panel, path):
    cube = counts(panel).reshape(12, 12, -1)
    ends = {"sources": panel.sources[::12], "receivers": panel.receivers[:12]}
    scipy.io.savemat(path, panel.arrays(traces=cube, **ends))


def hdf5(panel, path):
    with h5py.File(path, "w") as file:
        file.update(panel.arrays(traces=counts(panel), dt=0.5, time_unit="ns"))


def mala(panel, path):
    path.write_bytes(counts(panel).tobytes())
    path.with_suffix(".RAD").write_bytes(b"SAMPLES:300\r\nFREQUENCY: 2000.0\r\nLAST TRACE:144\r\n")
    for name in "sources", "receivers":
        header = {"header": "x (m),y (m)", "comments": ""}
        np.savetxt(path.with_name(f"{name}.csv"), getattr(panel, name), delimiter=",", **header)
    return {name: path.with_name(f"{name}.csv") for name in ("sources", "receivers")}


def segy(panel, path, endian="big"):
    """As radar's is: its header cannot hold an interval under a microsecond."""
    spec, field = segyio.spec(), segyio.TraceField
    spec.samples, spec.tracecount, spec.format, spec.endian = range(300), 144, 5, endian
    with segyio.create(path, spec) as file:
        file.bin[segyio.BinField.MeasurementSystem] = 1
        for k, (source, receiver) in enumerate(zip(panel.sources, panel.receivers, strict=True)):
            file.trace[k] = counts(panel)[k].astype("f4")
            places = dict(
                zip(
                    (field.SourceX, field.SourceY, field.GroupX, field.GroupY),
                    map(int, 100 * np.r_[source, receiver]),
                    strict=True,
                )
            )
            file.header[k] = places | {field.SourceGroupScalar: -100}
    return {"dt": "0.5ns"}


def little_segy(panel, path):
    return segy(panel, path, "little")


def seg2(panel, path, shot=0, file=None, **trace):
    def strings(**said):
        texts = (f"{key} {value}\0".encode() for key, value in said.items())
        block = b"".join(struct.pack("<H", len(text) + 2) + text for text in texts)
        return block.ljust(len(block) // 4 * 4 + 8, b"\0")

    blocks, head = [], strings(UNITS="METERS", **file or {})
    for k in range(12 * shot, 12 * shot + 12):
        places = ("{} {}".format(*end[k]) for end in (panel.sources, panel.receivers))
        ends = {"SOURCE_LOCATION": next(places), "RECEIVER_LOCATION": next(places)}
        said = strings(SAMPLE_INTERVAL=panel.dt, **ends | trace)
        blocks.append(
            struct.pack("<HHIIB19x", 0x4422, 32 + len(said), 600, 300, 1)
            + said
            + counts(panel)[k].tobytes()
        )
    starts = np.cumsum([32 + 48 + len(head), *map(len, blocks[:-1])]).astype("<u4")
    first = struct.pack("<4H6B18x", 0x3A55, 1, 48, 12, 1, 0, 0, 1, 10, 0)
    path.write_bytes(first + starts.tobytes() + head + b"".join(blocks))


WRITERS = {
    "a.npz": npz, "f.npz": fortran, "a.mat": mat, "a.h5": hdf5,
    "a.rd3": mala, "a.sgy": segy, "a.SEGY": little_segy, "7.dat": seg2,
}  # fmt: skip


def check(traces, panel):
    some = slice(len(traces))
    samples = np.vstack([block for _, block in traces.blocks(50)])
    np.testing.assert_array_equal(np.diff(samples), np.diff(counts(panel)[some]))
    np.testing.assert_allclose(
        traces.places[..., :2], np.stack([panel.sources, panel.receivers], 1)[some]
    )
    assert traces.dt == pytest.approx(panel.dt, abs=0, rel=1e-9) and len(traces) in (12, 144)


def refusal(path, **options):
    with pytest.raises(InputError) as caught:
        pick(path, **options)
    (line,) = str(caught.value).splitlines()
    return line.replace(str(path.parent), "")


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_the_traces(panel, tmp_path, name):
    options = WRITERS[name](panel, tmp_path / name) or {}
    check(read_traces(tmp_path / name, **options), panel)


@pytest.mark.parametrize("share", [0.02, 0.61, 0.999])
@pytest.mark.parametrize("name", WRITERS)
def test_a_cut_file_is_refused(panel, tmp_path, name, share):
    options = WRITERS[name](panel, path := tmp_path / name) or {}
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    assert "truncated" in refusal(path, **options)


@pytest.mark.parametrize("date", ["2021-03-14", "14.03.21", "03/14/2021", "14 März 2021", ""])
def test_seg2_may_spell_its_date_in_any_way(panel, tmp_path, date):
    said = {"ACQUISITION_DATE": date, "ACQUISITION_TIME": "2:05 PM"}
    seg2(panel, path := tmp_path / "a.sg2", file=said, DELAY="-0,25e-6")
    check(traces := read_traces(path), panel)
    assert traces.starts == pytest.approx(-0.25e-6)


def test_seg2s_locations_may_be_nonsense_if_others_are_given(panel, tmp_path):
    seg2(panel, path := tmp_path / "a.sg2", RECEIVER_LOCATION="by the gate")
    assert "sources=FILE" in refusal(path)
    check(read_traces(path, sources=panel.sources[:1], receivers=panel.receivers[:12]), panel)


def test_a_file_for_each_shot_makes_one_survey(panel, tmp_path, command):
    for shot in range(12):
        seg2(panel, tmp_path / f"{shot:02}.sg2", shot)
    check(read_traces(sorted(tmp_path.glob("*.sg2"))), panel)
    assert "144 picks" in command("reconstruct", "*.sg2").out


@pytest.mark.parametrize(
    ("lacking", "advice", "options"),
    [
        ("dt", "dt=0.5ns", {"dt": "0.5ns"}),
        ("time_unit", "time_unit=", {"time_unit": "s"}),
        ("length_unit", "length_unit=", {"length_unit": "m"}),
    ],
)
def test_what_is_missing_is_asked_for(panel, save, lacking, advice, options):
    path = save(panel.arrays(traces=counts(panel), **{lacking: None}))
    assert advice in refusal(path)
    check(read_traces(path, **options), panel)


def test_traces_with_no_positions_are_refused(panel, save, tmp_path):
    mala(panel, tmp_path / "a.rd3")
    for path in tmp_path / "a.rd3", save(panel.arrays(sources=None, receivers=None)):
        assert "no positions; pass sources=FILE" in refusal(path)
