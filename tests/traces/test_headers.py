"""What the formats' headers mean, by their specifications."""

import csv
import struct

import numpy as np
import pytest
from pyproj import Geod

from ringtomo import InputError, pick, read_scan
from ringtomo.cli.batch import expand_file_arguments
from ringtomo.traces.reading import holds_waveforms, read_traces


def packed(size, order, fields, first=1):
    """A header with values at bytes that are counted as the standard counts them."""
    header = bytearray(size)
    for (byte, kind), value in fields.items():
        struct.pack_into(order + kind, header, byte - first, value)
    return bytes(header)


def segy(path, panel, file=None, trace=lambda _: {}, order=">", interval=50):
    """The panel, with x and z in cm. A ``.su`` lacks the file's headers."""
    fields = {(3217, "H"): interval, (3221, "H"): 300, (3225, "H"): 5, (3255, "H"): 1}
    parts = [] if path.suffix == ".su" else [packed(3600, order, fields | (file or {}))]
    for k, samples in enumerate(panel.traces):
        (_, source), (x, z) = np.rint(100 * np.array([panel.sources[k], panel.receivers[k]]))
        fields = {(41, "i"): int(z), (49, "i"): -int(source), (81, "i"): int(x)}
        fields |= {(69, "h"): -100, (71, "h"): -100, (115, "H"): 300, (117, "H"): interval}
        parts += [packed(240, order, fields | trace(k)), samples.astype(order + "f4").tobytes()]
    path.write_bytes(b"".join(parts))
    return path


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize(
    ("revision", "dt", "start"), [(0, 50e-6, -2e-3), (1, 50e-6, -2e-4), (2, 50.5e-6, -2e-4)]
)
def test_each_revision_has_only_its_own_fields(tmp_path, panel, order, revision, dt, start):
    file = {(3501, "B"): revision, (3273, "d"): 50.5}
    path = segy(tmp_path / "a.sgy", panel, file, lambda _: {(109, "h"): -2, (215, "h"): -10}, order)
    traces = read_traces(path)
    assert traces.dt == pytest.approx(dt) and traces.starts == pytest.approx(start)


@pytest.mark.parametrize("order", "<>")
def test_seismic_unix_is_read_in_either_byte_order(tmp_path, panel, order):
    traces = read_traces(segy(tmp_path / "a.su", panel, order=order), length_unit="m")
    assert traces.dt == pytest.approx(50e-6)
    assert np.array_equal(traces.places[:, 1, ::2], panel.receivers)
    assert np.diff(next(traces.blocks())[1]) == pytest.approx(np.diff(panel.traces), abs=1e-5)


def test_dead_and_auxiliary_traces_get_no_pick_and_add_no_sensor(tmp_path, panel, monkeypatch):
    monkeypatch.setattr("ringtomo.traces.picks.draw_gathers", lambda *_: None)
    nowhere = {(41, "i"): 0, (49, "i"): 0, (81, "i"): 0}
    codes = {0: {(29, "h"): 4, (81, "i"): 9999}, 20: {(29, "h"): 2}, 30: {(29, "h"): 3} | nowhere}
    found = pick(segy(tmp_path / "a.sgy", panel, trace=lambda k: codes.get(k, {})))
    reasons = {k: why for k, why in enumerate(found.reasons) if why}
    assert reasons == {0: "auxiliary", 20: "dead", 30: "dead"}
    found.save(tmp_path)
    with (tmp_path / "picks.csv").open() as file:
        assert len(list(csv.DictReader(file))) == 144
    for scan in found.scan(), read_scan(tmp_path / "picks.csv"):
        assert len(scan.sensors) == 24 and scan.typical_speed == pytest.approx(1200, rel=0.01)


def test_an_interval_in_picoseconds_is_questioned(tmp_path, panel):
    path = segy(tmp_path / "a.sgy", panel, interval=500)
    with pytest.raises(InputError, match=r"dt=0\.5ns for radar.*dt=500us if"):
        pick(path)
    assert pick(path, dt="0.5ns").times == pytest.approx(panel.times, abs=panel.dt)
    assert pick(path, dt="500us").times == pytest.approx(1e6 * panel.times, abs=1e6 * panel.dt)


def test_seconds_of_arc_are_projected(tmp_path, panel):
    def fields(_):
        arcs = {(73, "i"): 2700000, (77, "i"): 16200000, (81, "i"): 2700023, (85, "i"): 16200000}
        return arcs | {(89, "h"): 2}

    traces = read_traces(segy(tmp_path / "a.sgy", panel, trace=fields))
    apart = Geod(ellps="WGS84").inv(7.5, 45, 7.5 + 0.23 / 3600, 45)[2]
    assert traces.distances[0] == pytest.approx(apart, rel=1e-3) and traces.crs == "EPSG:32632"


def test_the_users_positions_replace_any_in_the_headers(tmp_path, panel):
    path = segy(tmp_path / "a.sgy", panel, trace=lambda k: {(89, "h"): 3, (85, "i"): 10**9})
    with pytest.raises(InputError, match="off the Earth"):
        read_traces(path)
    traces = read_traces(path, sources=panel.sources[::12], receivers=panel.receivers[:12].tolist())
    assert np.array_equal(traces.places, np.stack([panel.sources, panel.receivers], axis=1))


def mala(folder, panel):
    """Sweeps down and up, as the antenna is moved in the field."""
    order = np.arange(144).reshape(12, 12)
    order[1::2] = order[1::2, ::-1]
    for suffix, kind, gain in (".rd7", "<i4", 1e6), (".rd3", "<i2", 1e3):
        (gain * panel.traces[order.ravel()]).astype(kind).tofile(folder / f"a{suffix}")
    (folder / "a.rad").write_text("SAMPLES:300\nFREQUENCY:2000\nLAST TRACE:144\n")
    rows = [
        f"{12 * k} {12 * k + 11} {'6.5 1' if k % 2 else '1 6.5'} {1 + k / 2}" for k in range(12)
    ]
    (folder / "a.tlf").write_text("\n".join(["#First trace  Last trace  First pos", *rows]))
    return order.ravel()


@pytest.mark.parametrize("name", ["a.rd3", "a.rd7", "a.rad"])
@pytest.mark.parametrize("holes", [{"separation": 5}, {"sources": [[1, 1]], "receivers": [[4, 5]]}])
def test_malas_depths_need_only_the_holes(tmp_path, panel, name, holes):
    order = mala(tmp_path, panel)
    with pytest.raises(InputError, match="separation="):
        read_traces(tmp_path / name)
    traces = read_traces(tmp_path / name, **holes)
    assert traces.distances == pytest.approx(1.2e8 * panel.times[order])
    assert np.corrcoef(next(traces.blocks())[1].ravel(), panel.traces[order].ravel())[0, 1] > 0.999


def test_malas_four_files_are_one_recording(tmp_path, panel):
    mala(tmp_path, panel)
    assert expand_file_arguments(tmp_path, [], holds_waveforms) == [tmp_path / "a.rd7"]
