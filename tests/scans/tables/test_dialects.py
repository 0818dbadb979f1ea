"""Tables whose shape, letters or formulas must be told, or that other programs write."""

import numpy as np
import openpyxl
import pytest
import xlwt
from odf import opendocument, table, text
from scipy.spatial.distance import cdist

from ringtomo import read_scan, reconstruct
from ringtomo.physics.ring.geometry import ring

RADAR = {"time_unit": "ns", "length_unit": "m"}
COLUMNS = ["sx", "sy", "sz", "rx", "ry", "rz", "t", "error", "skip"]


def panel(far=(3.0, 4.0)):
    """Rows of a source, a receiver, a time in ns at 0.12 m/ns, its error and a trace's number."""
    ends = [[0, 0, -a, *far, -b] for a in range(1, 9) for b in range(1, 9)]
    return [[*e, round(np.hypot(5, e[2] - e[5]) / 0.12, 4), 0.5, k] for k, e in enumerate(ends)]


def test_columns_are_named_outright_and_the_refusal_offers_it(sample, refusal):
    path = sample.write("panel.dat", sample.text(panel(), " "))
    assert "columns=[" in refusal(path, **RADAR)
    scan = read_scan(path, columns=COLUMNS, **RADAR)
    assert scan.typical_speed == pytest.approx(1.2e8, rel=1e-5)
    assert np.nanmax(scan.errors) == pytest.approx(0.5e-9)


@pytest.mark.parametrize(
    ("columns", "cause"),
    [(COLUMNS[:-1], "9 columns"), ([*COLUMNS[:-1], "time"], "'time'"), (["skip"] * 9, "columns")],
)
def test_columns_that_do_not_fit_are_refused(sample, refusal, columns, cause):
    path = sample.write("panel.dat", sample.text(panel(), " "))
    assert cause in refusal(path, columns=columns, **RADAR)


def test_a_header_with_a_name_on_each_line(sample):
    names = ["Panel 1", 9, "Sx", "Sy", "Sz", "Rx", "Ry", "Rz", "tt", "et", "trace"]
    path = sample.write("panel.txt", sample.text([*([name] for name in names), *panel()], " "))
    assert read_scan(path, **RADAR).typical_speed == pytest.approx(1.2e8, rel=1e-5)


@pytest.mark.parametrize("far", [(5.0, 0.0), (0.0, 5.0), (3.0, 4.0), (-4.0, 3.0)])
def test_upright_holes_are_drawn_upright_and_fit_lists_only_real_pairs(sample, far):
    scan = read_scan(sample.table("panel.csv", panel(far)), columns=COLUMNS, **RADAR)
    assert sorted({*scan.sensors[:, 1].round(9)}) == list(range(-8, 0))
    assert np.ptp(scan.sensors[:, 0]) == pytest.approx(5)
    reconstruct(scan, "iterative").save(sample.folder / "out")
    assert len((sample.folder / "out" / "fit.csv").read_text().splitlines()) == 1 + 64


def test_a_tom_with_more_columns_is_not_guessed_at(sample, refusal):
    rows = [[t * 1e-4, 1, 0, -z, 5, -w, 0.1] for _, _, z, _, _, w, t, *_ in panel()]
    path = sample.write("a.tom", sample.text(rows, " "))
    assert "7 columns" in refusal(path)
    scan = read_scan(path, columns=["t", "skip", "sx", "sdepth", "rx", "rdepth", "skip"])
    assert scan.typical_speed == pytest.approx(1200, rel=1e-5)


def test_a_matrix_by_offset_is_refused_until_that_is_said(sample, refusal):
    times = (
        cdist(ring(12), ring(12)) * 150 / 1.6 * np.random.default_rng(0).normal(1, 1e-3, (12, 12))
    )
    rows = [[times[s, (s + j) % 12] for s in range(12)] for j in range(12)]
    path, options = sample.table("a.txt", rows), {"ring_radius": 0.15, "time_unit": "us"}
    assert "by_offset=true" in refusal(path, **options)
    found = read_scan(path, by_offset=True, **options).times
    np.testing.assert_allclose(np.nan_to_num(found), times / 1e6)


def test_comments_may_start_with_slashes(sample):
    sample.check(
        read_scan(
            sample.write(
                "a.sgt", "// from the field\n" + sample.sgt().replace("# sensors", "// sensors")
            )
        )
    )


def test_a_sensor_may_be_called_sum(sample):
    names = ["Sum", *"bcdefgh"]
    for rows in sample.pick_rows(names), sample.matrix_rows(names):
        sample.check(read_scan(sample.table("a.csv", rows), sensors=sample.sensors(names)))


def test_the_encoding_can_be_given(sample, refusal):
    names = list("абвгдежз")
    rows = [["source", "receiver", "time (us)"], *sample.pick_rows(names)[1:]]
    path = sample.write("a.csv", sample.text(rows), "cp1251")
    sensors = sample.write("s.csv", sample.text(sample.sensor_rows(names)), "cp1251")
    scan = read_scan(path, sensors=sensors, encoding="cp1251")
    sample.check(scan)
    assert scan.names == tuple(names)
    assert "encoding" in refusal(path, sensors=sensors, encoding="runes")


def test_formulas_with_no_saved_value_are_refused(sample, refusal):
    book = openpyxl.load_workbook(sample.file("scan.xlsx")[0])
    book["two"]["C5"] = "=C4+1"
    book.save(path := sample.folder / "a.xlsx")
    assert "formula" in refusal(path)


def as_xls(sheets, path):
    book = xlwt.Workbook()
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        for at in np.ndindex(len(rows), 3):
            sheet.write(*at, rows[at[0]][at[1]])
    book.save(path)


def as_ods(sheets, path):
    book = opendocument.OpenDocumentSpreadsheet()
    for name, rows in sheets.items():
        book.spreadsheet.addElement(sheet := table.Table(name=name))
        for row in rows:
            sheet.addElement(line := table.TableRow())
            for value in row:
                kind = (
                    {"valuetype": "string"}
                    if isinstance(value, str)
                    else {"valuetype": "float", "value": value}
                )
                line.addElement(cell := table.TableCell(**kind))
                cell.addElement(text.P(text=value))
    book.save(path)


@pytest.mark.parametrize(("name", "write"), [("a.xls", as_xls), ("a.ods", as_ods)])
def test_older_and_open_workbooks(sample, name, write):
    write({"picks": sample.pick_rows(), "sensors": sample.sensor_rows()}, sample.folder / name)
    sample.check(read_scan(sample.folder / name))


def test_the_limits_on_titles_and_columns_name_themselves(sample, refusal):
    titled = [*(["A remark on the site"] for _ in range(400)), *sample.pick_rows()]
    assert "title" in refusal(sample.table("a.csv", titled), sensors=sample.sensors())
    wide = [[*row, *["note" if k == 0 else 0] * 5000] for k, row in enumerate(sample.pick_rows())]
    assert "columns are past the limit" in refusal(
        sample.table("b.csv", wide), sensors=sample.sensors()
    )
