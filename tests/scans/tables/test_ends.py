"""Which end of a pick is its source, what its sensors are called, and logs that are too long."""

import numpy as np
import pytest

from ringtomo import InputError, read_scan
from ringtomo.inversion.logs import Log
from ringtomo.physics.ring.geometry import ring
from ringtomo.scans import pick_matrices

DEPTHS = np.indices((6, 5)).reshape(2, -1) + 1.0
SOURCES = np.column_stack([0 * DEPTHS[0], -DEPTHS[0]])
RECEIVERS = np.column_stack([0 * DEPTHS[1] + 4, -DEPTHS[1]])
TIMES = np.linalg.norm(SOURCES - RECEIVERS, axis=1) / 2000


def table(path, header, *columns):
    np.savetxt(path, np.column_stack(columns), delimiter=",", header=header, comments="")
    return path


@pytest.mark.parametrize("order", [[0, 1, 2, 3], [2, 3, 0, 1], [2, 1, 0, 3]])
@pytest.mark.parametrize(
    "header",
    [
        "sx,sy,rx,ry",
        "sx,sz,gx,gz",
        "tx,ty,rx,ry",
        "x0,y0,x1,y1",
        "x1,y1,x2,y2",
        "x_s,y_s,x_r,y_r",
        "start x,start y,end x,end y",
        "Tx_x,Tx_z,Rx_x,Rx_z",
    ],
)
def test_headings_decide_which_end_is_the_source(tmp_path, header, order):
    header = ",".join(f"{header.split(',')[at]} (m)" for at in order)
    places = np.hstack([SOURCES, RECEIVERS])[:, order]
    scan = read_scan(table(tmp_path / "a.csv", f"{header},time (s)", places, TIMES))
    sources, receivers = np.nonzero(np.isfinite(scan.times))
    assert np.array_equal(scan.sensors[sources], SOURCES)
    assert np.array_equal(scan.sensors[receivers], RECEIVERS)


@pytest.mark.parametrize("name", ["a.eas", "a.geo", "a.picks", "a"])
def test_a_table_under_any_suffix_is_read_and_its_sensors_are_named_plainly(tmp_path, name):
    pairs = np.array(np.triu_indices(8, 1))
    times = np.linalg.norm(np.subtract(*ring(8)[pairs]), axis=1) / 1500
    picks = table(tmp_path / name, "source,receiver,time (s)", *pairs + 1, times)
    scan = read_scan(
        picks, sensors=table(tmp_path / "b.xyz", "id,x (m),y (m)", range(1, 9), ring(8))
    )
    assert scan.names == tuple("12345678") and scan.times[*pairs] == pytest.approx(times)


def test_a_log_of_too_many_depths_is_thinned_and_loses_no_flaw(tmp_path, monkeypatch):
    monkeypatch.setattr(pick_matrices, "MAX_SENSORS", 250)
    depths, tubes, pairs = np.arange(1, 151) * 0.02, 0.5 * ring(4), np.triu_indices(4, 1)
    times = np.tile(np.linalg.norm(tubes[pairs[0]] - tubes[pairs[1]], axis=1) / 4e-3, (150, 1))
    times[49, 0] *= 1.5  # at 1 m alone
    times[101, 5] = 0  # and at 2.04 m
    header = ",".join(
        ["depth (m)", *(f"{a + 1}-{b + 1} (us)" for a, b in zip(*pairs, strict=True))]
    )
    scan = read_scan(table(tmp_path / "log.csv", header, depths, times), sensors=tubes)
    late, lost = Log.of(scan, 0).flaws()
    assert len(scan.sensors) == 200 and any("each 3 in a row" in note for note in scan.notes)
    assert [late["top"], lost["top"]] == pytest.approx([1, 2.04], abs=0.021)
    assert late["pairs"] == [{"tubes": ["1", "2"], "loss": pytest.approx(1 / 3)}]
    assert lost["pairs"] == [{"tubes": ["3", "4"], "loss": None}]


def test_an_x_alone_places_both_ends_on_a_level_line_unless_an_axis_is_half_there(tmp_path):
    shots, geophones = np.repeat([-1.0, 23], 12), np.tile(2.0 * np.arange(12), 2)
    times = abs(geophones - shots) / 800
    scan = read_scan(table(tmp_path / "a.csv", "gx (m),sx (m),t (s)", geophones, shots, times))
    sources, receivers = np.nonzero(np.isfinite(scan.times))
    assert scan.sensors[sources, 0] == pytest.approx(shots) and not scan.sensors[:, 1].any()
    assert scan.times[sources, receivers] == pytest.approx(times)
    header = "gx (m),sx (m),sy (m),t (s)"
    with pytest.raises(InputError):
        read_scan(table(tmp_path / "b.csv", header, geophones, shots, shots, times))
