"""Text tables and workbooks, as people save them."""

import re
import zipfile

import numpy as np
import pytest

from ringtomo import read_scan

NAMES = ["Süd", "Ost", "Nord", "West", "Tür", "Öl", "Bach", "Weg"]
SAVED_AS = {
    "tabs": lambda text: text.replace(",", "\t"),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "quoted decimal commas": lambda text: re.sub(r"(-?\d+)\.(\d+)", r'"\1,\2"', text),
    "thousands": lambda text: re.sub(r"(\d)(\d{3})\.(\d)", r'"\1,\2.\3"', text),
    "sep line": lambda text: "sep=|\n" + text.replace(",", "|"),
    "title": lambda text: "Oak 12, north side\nDate,2024\n,,\n" + text,
    "dated": lambda text: "Date,3,5,2024\n" + text,
    "comments": lambda text: "# by hand\n# " + text + "# the end\n",
    "empty rows": lambda text: text.replace("\n", "\n\n,,\n"),
    "margin": lambda text: re.sub(r"(?m)^(.+)$", r",\1,", text),
    "spaces": lambda text: text.replace(",", " , "),
    "old line ends": lambda text: text.replace("\n", "\r"),
    "totals": lambda text: text + "Total,,9000\n",
    "typographic minus": lambda text: text.replace("-", "−"),
}


@pytest.mark.parametrize("layout", ["pick_rows", "matrix_rows"])
@pytest.mark.parametrize("way", SAVED_AS)
def test_ways_of_saving(sample, way, layout):
    picks, sensors = (
        sample.write(name, SAVED_AS[way](sample.text(rows)))
        for name, rows in (("p.csv", getattr(sample, layout)()), ("s.csv", sample.sensor_rows()))
    )
    sample.check(read_scan(picks, sensors=sensors))


@pytest.mark.parametrize(
    "header",
    [
        "Tx,Rx,ToF [µs]",
        "SOURCE_ID,RECEIVER_ID,TRAVEL_TIME_US",
        "From sensor,To sensor,TravelTimeMicroseconds",
        "s,g,t/us",
        "Sensor 1,Sensor 2,Laufzeit in µs",
        "source,receiver,time\n-,-,us",
        "All times in µs\nsource,receiver,time",
        "Picks (us)",
    ],
)
def test_headers(sample, header):
    picks = sample.write("p.csv", header + "\n" + sample.text(sample.pick_rows()[1:]))
    sample.check(read_scan(picks, sensors=sample.sensors()))


@pytest.mark.parametrize("names", ["12345678", NAMES])
@pytest.mark.parametrize("heading", ["", "#", "Nagel"])
def test_sensor_names_under_an_unknown_heading(sample, heading, names):
    (_, *axes), *rows = sample.sensor_rows(names)
    sensors = sample.table("s.csv", [[heading, *axes], *rows[::-1]])
    scan = read_scan(sample.table("p.csv", sample.pick_rows(names)), sensors=sensors)
    assert scan.names == tuple(names[::-1])
    np.testing.assert_allclose(scan.times, sample.us[::-1, ::-1] * 1e-6)


def test_a_plain_xyz_header(sample):
    rows = [["sensor", "x", "y", "z"], *([*row, 1300] for row in sample.sensor_rows()[1:])]
    picks, sensors = sample.table("p.csv", sample.pick_rows()), sample.table("s.csv", rows)
    sample.check(read_scan(picks, sensors=sensors, length_unit="mm"))


def test_columns_aligned_with_spaces(sample):
    picks = sample.write("p.txt", "# " + sample.text(sample.pick_rows(), "   "))
    sensors = sample.write("s.txt", sample.text(sample.sensor_rows(), " \t "))
    sample.check(read_scan(picks, sensors=sensors))


def test_reordered_and_extra_columns(sample):
    rows = [["time", "time (us)", "error (us)", "receiver", "remark", "source", "valid"]]
    rows += [["12:30", t, 3, r, '"a; b, 1 2 3 4 5"', s, 1] for s, r, t in sample.pick_rows()[1:]]
    rows += [["12:31", 9999, 3, 2, "", 1, "FALSE"]]
    sensors = [["y (cm)", "z", "id", "x (mm)"]]
    sensors += [[y / 10, "", n + 1, x] for n, (x, y) in enumerate(sample.mm)]
    sample.check(read_scan(sample.table("p.csv", rows), sensors=sample.table("s.csv", sensors)))


def test_two_columns_of_times_need_a_key(sample, refusal):
    rows = [["source", "receiver", "first (us)", "second (us)"]]
    rows += [[s, r, 2 * t, t] for s, r, t in sample.pick_rows()[1:]]
    picks = sample.table("p.csv", rows)
    assert "times_key=" in refusal(picks, sensors=sample.sensors())
    sample.check(read_scan(picks, sensors=sample.sensors(), times_key="second"))


def test_repeated_picks_give_the_median_of_the_real_readings(sample):
    t = sample.us[0, 1]
    rows = sample.pick_rows() + [["01", "2.0", tap] for tap in (t - 1, 5000, 0, 0, 0, "n/a")]
    scan = read_scan(sample.table("p.csv", rows), sensors=sample.sensors())
    sample.check(scan)
    assert "median" in scan.notes[0]


@pytest.mark.parametrize(
    "names", [NAMES, "ABCDEFGH", "01234567", [f"Sensor {n}" for n in range(1, 9)]]
)
@pytest.mark.parametrize("layout", ["pick_rows", "matrix_rows"])
def test_sensors_are_matched_by_name(sample, names, layout):
    header, *rows = getattr(sample, layout)([name.upper() for name in names])
    scan = read_scan(sample.table("p.csv", [header, *rows[::-1]]), sensors=sample.sensors(names))
    sample.check(scan)
    assert scan.names == tuple(names)


@pytest.mark.parametrize("form", ["bare", "columns", "rows", "no corner", "zero diagonal"])
def test_matrices_with_fewer_labels(sample, form):
    labelled = sample.matrix_rows()
    rows = {
        "bare": sample.us,
        "columns": [row[1:] for row in labelled],
        "rows": labelled[1:],
        "no corner": [labelled[0][1:], *labelled[1:]],
        "zero diagonal": np.nan_to_num(sample.us),
    }[form]
    sample.check(read_scan(sample.table("p.csv", rows), sensors=sample.sensors(), time_unit="us"))


@pytest.mark.parametrize("blank", ["upper", "lower", 0, 3, 7])
def test_blank_rows_of_a_bare_matrix_keep_their_place(sample, blank):
    if isinstance(blank, str):
        sample.us[np.triu_indices(8) if blank == "upper" else np.tril_indices(8)] = np.nan
    else:
        sample.us[blank] = sample.us[:, blank] = np.nan
    picks = sample.table("p.csv", sample.us)
    sample.check(read_scan(picks, sensors=sample.sensors(), time_unit="us"))


def test_a_blank_edge_is_ambiguous_on_an_even_ring(sample, refusal):
    sample.us[7] = sample.us[:, 7] = np.nan
    picks, options = sample.table("p.csv", sample.us), {"ring_radius": 0.5, "time_unit": "us"}
    assert "7 or 8 sensors" in refusal(picks, **options)
    assert len(read_scan(picks, n_sensors=8, **options).sensors) == 8


@pytest.mark.parametrize(("mark", "decimal"), [(".", "comma"), (",", "point")])
def test_a_mark_that_may_separate_thousands_needs_the_option(sample, refusal, mark, decimal):
    sample.us = sample.us.round()
    header, *rows = sample.pick_rows()
    rows = [[s, r, f"{t:,.0f}".replace(",", mark)] for s, r, t in rows]
    picks = sample.write("p.csv", sample.text([header, *rows], ";"))
    assert "decimal=" in refusal(picks, sensors=sample.sensors())
    sample.check(read_scan(picks, sensors=sample.sensors(), decimal=decimal))


def test_other_numbers_can_settle_what_a_mark_means(sample):
    sample.us[sample.us > 1000] = 1027
    content = sample.text(sample.pick_rows(), "\t").replace(".", ",").replace("1027,0", "1.027")
    sample.check(read_scan(sample.write("p.tsv", content), sensors=sample.sensors()))


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("1,9,500", "unknown sensor '9'"),
        ("#REF!,2,500", "unknown sensor '#REF!'"),
        ("1,2,500,5", "Line 3 has 4 cells"),
        ("1,2,soon", "Line 3 has 'soon'"),
        ("1,2,5_0", "Line 3 has '5_0'"),
        (",2,500", "Line 3 lacks a source"),
        ('1,2,"500', "quote"),
    ],
)
def test_bad_rows_are_named(sample, refusal, row, message):
    rows = sample.pick_rows()
    rows.insert(2, [row])
    assert message in refusal(sample.table("p.csv", rows), sensors=sample.sensors())


def test_tables_past_the_limit(sample, refusal):
    chain = [["source", "receiver", "t (s)"]] + [[n, n + 1, 1] for n in range(4200)]
    assert "limit of 4,096" in refusal(sample.table("a.csv", chain), ring_radius=1)
    assert "limit of 4,096" in refusal(sample.table("b.csv", [[1.5] * 5000] * 3), ring_radius=1)
    with (sample.folder / "c.csv").open("wb") as sparse:
        sparse.truncate(2**30)
    assert "limit of 512 MiB" in refusal(sample.folder / "c.csv")


def test_workbook_sheets_are_found_or_chosen(sample, refusal):
    sheets = {
        "about": [["Oak", 12]],
        "March": sample.pick_rows(),
        "April": [[], *([None, *row] for row in sample.matrix_rows())],
        "Outline": [["x (m)", "y (m)"], [-1, -1], [1, -1], [1, 1], [-1, 1]],
        "Sensors": sample.sensor_rows(),
    }
    path = sample.write("a.xlsx", sample.workbook(**sheets))
    assert "'March', 'April' could each hold the times" in refusal(path)
    scan = read_scan(path, times_key="april", outline=path)
    sample.check(scan)
    assert np.abs(scan.outline).tolist() == [[1, 1]] * 4


def test_a_workbook_that_unpacks_past_the_limit(sample, refusal):
    path, _ = sample.file("scan.xlsx")
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("xl/padding.xml", "")
        archive.getinfo("xl/padding.xml").file_size = 2**30
    assert "limit of 512 MiB" in refusal(path)


@pytest.mark.parametrize("empty", ['<c r="ZZ{}" s="0"/>', '<c r="ZZ{}" s="0" t="n"></c>'])
def test_empty_styled_cells_do_not_count_towards_the_limit(sample, empty):
    rows = f'<row r="900000">{empty.format(900000)}</row>'
    small, path = sample.file("scan.xlsx")[0], sample.folder / "styled.xlsx"
    with zipfile.ZipFile(small) as old, zipfile.ZipFile(path, "w") as new:
        for name in old.namelist():
            text = old.read(name).replace(b"</sheetData>", rows.encode() + b"</sheetData>")
            new.writestr(name, text)
    sample.check(read_scan(path))


def test_sheets_as_rings(sample):
    header, *rows = sample.pick_rows()
    lower = [header, *([s, r, t / 2] for s, r, t in rows)]
    sheets = {"at 50 cm": lower, "at 130 cm": sample.pick_rows(), "Sensors": sample.sensor_rows()}
    scan = read_scan(sample.write("a.xlsx", sample.workbook(**sheets)), ring=2)
    sample.check(scan)
    assert (scan.about.ring, scan.about.height) == ("at 130 cm", 1.3)


def is_first(source, receiver):
    return receiver == ("2" if source == "1" else "1")


LISTS = {  # a header, and the line or lines of one pick
    "micro-seconds": ("from,to,time (micro-seconds)", lambda s, r, t: f"{s},{r},{t}"),
    "a column of units": ("from,to,time,unit", lambda s, r, t: f"{s},{r},{t},µs"),
    "mixed units": (
        "from,to,t",
        lambda s, r, t: f"{s},{r},{t}us" if s < r else f"{s},{r},{t}e-3 ms",
    ),
    "Tx and Rx": ("from,to,t (us)", lambda s, r, t: f"Tx{s},Rx{r},{t}"),
    "both ends in one": ("path,t (us)", lambda s, r, t: f"{s}-{r},{t}"),
    "ditto marks": ("from,to,t (us)", lambda s, r, t: f"{s if is_first(s, r) else '„'},{r},{t}"),
    "source on its own row": (
        "from,to,t (us)",
        lambda s, r, t: f"{s},,\n" * is_first(s, r) + f",{r},{t}",
    ),
    "source as a title": ("to,t (us)", lambda s, r, t: f"Tap {s}\n" * is_first(s, r) + f"{r},{t}"),
    "spaces, source once": ("from to t_us", lambda s, r, t: f"{s * is_first(s, r):2} {r} {t}"),
    "spaces, long headings": ("from to travel time (us)", lambda s, r, t: f"{s} {r} {t}"),
    "spaces, units in cells": ("from to time", lambda s, r, t: f"{s} {r} {t} us"),
    "a second header": (
        "from,to,t (us),,\n,,1,2,3",
        lambda s, r, t: f"{s},{r},{t - 1},{t},{t + 2}",
    ),
    "a row for each tap": (
        "from,to,no,t (us)",
        lambda s, r, t: "\n".join(f"{s},{r},{n},{t + n - 2}" for n in (1, 2, 3)),
    ),
    "distance and speed too": (
        "from,to,d (cm),t (us),v (m/s)",
        lambda s, r, t: f"{s},{r},{t / 9},{t},{850 + t / 99}",
    ),
    "a mean of taps": ("from,to,gain,mean time (us)", lambda s, r, t: f"{s},{r},{t % 7},{t}"),
    "an unheaded remark": (
        "from,to,t (us)",
        lambda s, r, t: f"{s},{r},{t}" + ",loose" * (s == "3"),
    ),
}


@pytest.mark.parametrize("kind", LISTS)
def test_typed_lists(sample, kind):
    header, line = LISTS[kind]
    lines = [header, *(line(*row) for row in sample.pick_rows()[1:])]
    sample.check(read_scan(sample.write("p.txt", "\n".join(lines)), sensors=sample.sensors()))


def test_a_column_of_errors(sample):
    header, *rows = sample.pick_rows()
    rows = [[*header, "error (ms)"], *([s, r, t, t / 5e4] for s, r, t in rows)]
    scan = read_scan(sample.table("p.csv", rows), sensors=sample.sensors())
    np.testing.assert_allclose(scan.errors, scan.times / 50)


def test_trees_and_heights_are_matched_to_their_sensors(sample, refusal):
    (picks_header, *picks), (sensors_header, *sensors) = sample.pick_rows(), sample.sensor_rows()
    scales = {("oak", 0.5): 1, ("oak", 1.3): 1, ("ash", 0.5): 0.8}
    picks = [[*ring, s, r, t * scale] for ring, scale in scales.items() for s, r, t in picks]
    sensors = [["ash", n, 2 * x, 2 * y] for n, x, y in sensors] + [["oak", *x] for x in sensors]
    path = sample.table("p.csv", [["Tree", "Height (m)", *picks_header], *picks])
    both = sample.table("s.csv", [["Tree", *sensors_header], *sensors])
    assert "3 rings ('Tree oak, Height 0.5 m'," in refusal(path, sensors=both)
    scan = read_scan(path, sensors=both, ring=2)
    sample.check(scan)
    assert (scan.about.title, scan.about.height) == ("Tree oak", 1.3)


@pytest.mark.parametrize("heading", ["height (cm)", "depth"])
def test_the_heights_and_depths_of_nails_change_nothing(sample, heading):
    header, *rows = sample.sensor_rows()
    rows = [[*header, heading], *([*row, 130 + n % 2] for n, row in enumerate(rows))]
    picks = sample.table("p.csv", sample.pick_rows())
    sample.check(read_scan(picks, sensors=sample.table("s.csv", rows)))


@pytest.mark.parametrize("form", ["sideways", "in one file", "with a second name"])
def test_other_tables_of_sensors(sample, form):
    rows, picks = sample.sensor_rows(), sample.pick_rows()
    if form == "in one file":
        sample.check(read_scan(sample.table("p.csv", [*rows, [], *picks])))
        return
    if form == "sideways":
        rows = list(zip(*rows, strict=True))
    else:
        rows = [[*row, name] for row, name in zip(rows, ["place", *NAMES], strict=True)]
        picks = sample.pick_rows(NAMES)
    sample.check(read_scan(sample.table("p.csv", picks), sensors=sample.table("s.csv", rows)))


@pytest.mark.parametrize("gap", ["diagonal", "lower triangle"])
def test_a_matrix_between_spaces_regains_its_gaps(sample, refusal, gap):
    if gap == "lower triangle":
        sample.us[np.tril_indices(8)] = np.nan
    path = sample.write("p.txt", sample.text(sample.matrix_rows(), "  "))
    sample.check(read_scan(path, sensors=sample.sensors()))
    sample.us[2, 5] = np.nan
    path = sample.write("p.txt", sample.text(sample.matrix_rows(), "  "))
    assert "write x in each gap" in refusal(path, sensors=sample.sensors())


def test_a_matrix_with_its_columns_reversed(sample):
    rows = [row[::-1] for row in sample.matrix_rows([f"S{n}" for n in range(1, 9)])]
    sample.check(read_scan(sample.table("p.csv", rows), sensors=sample.sensors()))


def test_a_damaged_label_is_not_taken_for_a_row_of_means(sample, refusal):
    rows = sample.matrix_rows()
    rows[3][0] = "three"
    assert "unknown sensor 'three'" in refusal(
        sample.table("p.csv", rows), sensors=sample.sensors()
    )
