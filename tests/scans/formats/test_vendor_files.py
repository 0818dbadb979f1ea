"""pyGIMLi's .sgt and PiCUS's .pit."""

import re

import numpy as np
import pytest

from ringtomo import read_scan
from ringtomo.scans import file_format


def test_sgt_merges_a_position_listed_twice_and_drops_invalid_picks(sample):
    picks = [[9 if i == 2 else i + 1, j + 1, sample.us[i, j] * 1e-6, 1] for i, j in sample.pairs]
    positions = np.vstack([sample.mm, sample.mm[2]]) / 1e3
    rows = [[9], ["# x z"], *positions, [57], ["# s g t valid"], ["# a remark"], *picks]
    scan = read_scan(sample.write("a.sgt", sample.text([*rows, [0, 2, 5.0, 0]], " ")))
    sample.check(scan)
    assert len(scan.notes) == 2


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("\n2\t1\t", "\n2\t9\t", "Line 13 names the unknown sensor '9'"),
        ("\n2\t1\t", "\n2\t0\t", "from 1 to 8"),
        ("\n56\n", "\n50\n", "past the count"),
        ("\n56\n", "\n99999999999\n", "limit"),
        ("8 # sensors", "5000", "limit of 4,096"),
        ("t/ms", "t/days", "unit 'days'"),
        ("t/ms", "rhoa", "lack t"),
    ],
)
def test_sgt_refusals(sample, refusal, old, new, message):
    assert message in refusal(sample.write("a.sgt", sample.sgt().replace(old, new, 1)))


def test_pit_with_decimal_commas(sample):
    sample.check(read_scan(sample.write("a.pit", sample.pit().replace(".", ","))))


def test_pit_is_known_by_content_and_says_what_it_is(sample):
    content = sample.pit().replace("ort1", "Baumart=Oak #4\nZeit=1.2.2020  9:30\nort1")
    path = sample.write("a.bak", content.replace("[Main]", "[Main]\nNorden=3\nHoehe=130"))
    assert file_format(path) == "pit"
    about, (x, y) = read_scan(path).about, sample.mm[2] - sample.mm.mean(axis=0)
    assert (about.title, about.date, about.height) == ("Oak #4, Süd", "1.2.2020 9:30", 1.3)
    assert about.north == pytest.approx(np.degrees(np.arctan2(y, x)))


def test_pit_point_without_readings(sample):
    content = re.sub(r"\[oLink8\][^\[]*", "", sample.pit())
    sample.us[7] = np.nan
    sample.check(read_scan(sample.write("a.pit", content)))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("Sensoranzahl=8", "Sensoranzahl=9", "no x/y for point 9"),
        ("Sensoranzahl=8", "Sensoranzahl=7", "unknown sensor '8'"),
        ("Sensoranzahl=8", "Sensoranzahl=999999999", "limit"),
        ("0=3\n", "0=3\n2=1/\n", "both set '2'"),
    ],
)
def test_pit_refusals(sample, refusal, old, new, message):
    assert message in refusal(sample.write("a.pit", sample.pit().replace(old, new, 1)))


def sgt(sample, positions, columns, row, first=1):
    """The sample in m and s, with these comments above its blocks and this form for each pick."""
    picks = [row(i + first, j + first, sample.us[i, j] / 1e6) for i, j in sample.pairs]
    return sample.text([[8], [positions], *sample.mm / 1e3, [56], [columns], *picks, [0]], " ")


@pytest.mark.parametrize(
    ("positions", "columns", "row"),
    [
        ("", "", lambda s, g, t: [s, g, t]),
        ("# x y", "# s g t valid", lambda s, g, t: [s, g, t, 0]),
        ("# x y z", "# s g t err valid", lambda s, g, t: [s, g, t, *[0, 1][: g % 3]]),
        ("# x y", "# s g t", lambda s, g, t: [s, g, t, 3.5, "more"]),
        ("#X Y", "#g va s t/(ms)", lambda s, g, t: [g, 1500, s, 1e3 * t]),
    ],
    ids=["no header", "valid never set", "short rows", "long rows", "other columns"],
)
@pytest.mark.parametrize("name", ["a.sgt", "a.txt", "a"])
def test_sgt_as_pygimli_reads_it(sample, name, positions, columns, row):
    path = sample.write(name, sgt(sample, positions, columns, row))
    assert file_format(path) == "sgt"
    sample.check(read_scan(path))


def test_sgt_counted_from_0(sample):
    content = sgt(sample, "# x y", "# s g t", lambda *pick: pick, first=0)
    sample.check(read_scan(sample.write("a.sgt", content)))


@pytest.mark.parametrize(("column", "size"), [("err", 1), ("err/ms", 1e-3), ("err/%", None)])
def test_sgt_errors(sample, column, size):
    def row(s, g, t):
        return [s, g, 1e3 * t, 0.01 * s * t / size if size else s]

    scan = read_scan(sample.write("a.sgt", sgt(sample, "", f"# s g t/ms {column}", row)))
    np.testing.assert_allclose(scan.errors, 0.01 * np.arange(1, 9)[:, None] * scan.times)


def test_radar_needs_its_units_stated(sample, refusal):
    content = sgt(sample, "", "# s g t", lambda s, g, t: [s, g, t * 1e4])
    assert "time_unit=ns gives 8.49e+07 m/s, as radar" in refusal(sample.write("a.sgt", content))
    assert read_scan(sample.write("a.sgt", content.replace("g t", "g t/ns"))).is_radar


def test_tom(sample, refusal):
    x, depth = sample.mm[:, 0] / 1e3, sample.mm[:, 1] / -1e3
    rows = [[sample.us[i, j] / 1e3, 1, x[i], depth[i], x[j], depth[j]] for i, j in sample.pairs]
    path = sample.write("a.TOM", sample.text(rows, "  "))
    assert "time_unit=ms gives" in refusal(path)
    sample.check(read_scan(path, time_unit="ms"))
