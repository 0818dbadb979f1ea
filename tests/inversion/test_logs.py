"""A shaft of 4,000 m/s with four tubes, logged by an instrument that adds 25 µs."""

import json
from itertools import combinations

import numpy as np
import pytest

from ringtomo import InputError, Scan, read_scan, reconstruct, write_page
from ringtomo.inversion.logs import Log
from ringtomo.pages.wording import describe
from ringtomo.physics.ring.geometry import ring

TUBES = {"A": (0, 0.5), "B": (-0.5, 0), "C": (0, -0.5), "D": (0.5, 0)}
PAIRS, DEPTHS = list(combinations(TUBES, 2)), np.arange(2, 25) / 4


def times(flawed=True):
    """In µs, by depth and pair. A–D loses 25% from 2 to 2.5 m, and all lose 35% from 5.75 m."""
    lengths = np.array([np.hypot(*np.subtract(TUBES[a], TUBES[b])) for a, b in PAIRS])
    speeds = np.full((len(DEPTHS), len(PAIRS)), 4000.0)
    if flawed:
        speeds[abs(DEPTHS - 2.25) < 0.3, PAIRS.index(("A", "D"))], speeds[DEPTHS > 5.7] = 3000, 2600
    return (
        25 + 1e6 * lengths / speeds + np.random.default_rng(0).normal(0, 1, speeds.shape)
    ).round(1)


def by_row(picks):
    rows = [[DEPTHS[n], *PAIRS[k], t] for (n, k), t in np.ndenumerate(picks)]
    return [["depth (m)", "tube from", "tube to", "FAT (us)"], *rows]


def by_column(picks):
    rows = [[100 * z, *row] for z, row in zip(DEPTHS, picks, strict=True)]
    return [["Depth [cm]", *(f"{a}-{b} (µs)" for a, b in PAIRS)], *rows]


def by_ends(picks):
    rows = [[*TUBES[a], -z, *TUBES[b], -z, t] for z, a, b, t in by_row(picks)[1:]]
    return [[f"{end}{axis} (m)" for end in "sr" for axis in "xyz"] + ["t (us)"], *rows]


@pytest.fixture
def write(tmp_path):
    def write(form, picks):
        tubes = [["tube", "x (m)", "y (m)"], *([name, *at] for name, at in TUBES.items())]
        for name, rows in ("log.csv", form(picks)), ("tubes.csv", tubes):
            lines = (",".join(map(str, row)).replace("nan", "") + "\n" for row in rows)
            (tmp_path / name).write_text("".join(lines), encoding="utf-8")
        return tmp_path / "log.csv", None if form.__name__ == "by_ends" else tmp_path / "tubes.csv"

    return write


@pytest.fixture
def image(write):
    def image(form, picks):
        log, tubes = write(form, picks)
        return reconstruct(read_scan(log, sensors=tubes))

    return image


def test_every_form_of_a_log_gives_the_same_flaws_and_volume(image):
    first, *others = (image(form, times()) for form in (by_row, by_column, by_ends))
    neck, toe = first.log.flaws()
    assert (neck["top"], neck["bottom"], toe["top"], toe["bottom"]) == (2, 2.5, 5.75, 6)
    assert neck["pairs"] == [{"tubes": ["A", "D"], "loss": pytest.approx(0.25, abs=0.015)}]
    assert [pair["loss"] for pair in toe["pairs"]] == pytest.approx([0.35] * 6, abs=0.015)
    assert first.delay == pytest.approx(25e-6, abs=2e-6)
    assert np.nanmedian(first.speed) == pytest.approx(4000, rel=0.02)
    assert np.nanmedian(first.speed_low) < 4000 < np.nanmedian(first.speed_high)
    assert not first.rejected.any()
    for other in others:
        for one, two in zip(other.log.profiles, first.log.profiles, strict=True):
            assert one.losses == pytest.approx(two.losses, abs=1e-4)
        np.testing.assert_allclose(other.speed, first.speed, rtol=0.01)


def test_a_sound_shaft_has_no_flaw(image):
    found = image(by_row, times(flawed=False))
    assert found.log.flaws() == [] and found.uniform
    assert "The log has no flaws." in describe(found)


def test_a_lost_signal_is_a_flaw(image):
    picks = times(flawed=False)
    picks[10:12, 1] = np.nan
    assert image(by_column, picks).log.flaws() == [
        {"top": 3, "bottom": 3.25, "pairs": [{"tubes": ["A", "C"], "loss": None}]}
    ]


def test_one_late_depth_is_a_flaw_and_no_wild_pick(image):
    picks = times(flawed=False)
    picks[6, 0] += 60
    found = image(by_row, picks)
    assert [flaw["top"] for flaw in found.log.flaws()] == [2] and not found.rejected.any()
    assert found.z[
        np.nanmin(np.nan_to_num(found.speed, nan=np.inf), (0, 1)).argmin()
    ] == pytest.approx(-2, abs=0.15)


def test_the_command_writes_one_folder_with_the_table_and_the_volume(write, command):
    log, tubes = write(by_row, times())
    folder = command("reconstruct", log, f"sensors={tubes}").path
    assert {"report.pdf", "volume.html", "tomogram.vti"} <= {file.name for file in folder.iterdir()}
    assert len(json.loads((folder / "summary.json").read_text())["flaws"]) == 2
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert "2 to 2.5 m" in page and "A and D" in page
    with np.load(folder / "tomogram.npz") as saved:
        assert saved["speed"].shape == tuple(len(saved[axis]) for axis in "xyz")


@pytest.mark.parametrize("depth", ["", "n/a", "about 75"])
def test_a_row_with_no_depth_is_refused_but_one_of_means_is_passed_over(write, depth):
    def ending_in(cell):
        log, tubes = write(lambda picks: [*by_column(picks), [cell, *picks.mean(0)]], times())
        return read_scan(log, sensors=tubes)

    assert np.isfinite(ending_in("Mean").times).sum() == times().size
    with pytest.raises(InputError, match="Line 25"):
        ending_in(depth)


@pytest.fixture
def spans(write):
    """The flaws of a log, as their depths, with no picture drawn."""

    def spans(form, picks):
        log, tubes = write(form, picks)
        found = Log.of(read_scan(log, sensors=tubes), 25e-6).flaws()
        return [(round(flaw["top"], 1), round(flaw["bottom"], 1)) for flaw in found]

    return spans


def test_a_flaw_may_fill_most_of_the_shaft(spans):
    picks = times(flawed=False)
    picks[4:] *= 1.3
    assert spans(by_row, picks) == [(1.5, 6)]


@pytest.mark.parametrize(("rows", "span"), [(np.s_[10:13], (3, 3.5)), (np.s_[-3:], (5.5, 6))])
def test_a_break_that_silences_every_pair_is_a_flaw(spans, rows, span):
    picks = times(flawed=False)
    picks[rows] = np.nan
    assert spans(by_column, picks) == [span]


@pytest.mark.parametrize("heading", ["Depth (m)", "Elevation (m)"])
def test_negative_depths_go_down_too(spans, heading):
    def form(picks):
        header, *rows = by_row(picks)
        return [[heading, *header[1:]], *([-z, *rest] for z, *rest in rows)]

    assert spans(form, times()) == [(2, 2.5), (5.8, 6)]


def test_pairs_may_be_logged_at_depths_of_their_own(spans):
    def form(picks):
        header, *rows = by_row(picks)
        return [header, *([z + 0.007 * (k % 6), *rest] for k, (z, *rest) in enumerate(rows))]

    assert spans(form, times()) == [(2, 2.5), (5.8, 6)]


@pytest.mark.parametrize("form", [by_row, by_ends])
def test_the_order_of_the_pairs_never_makes_rings_of_a_log(spans, form):
    def reordered(picks):
        header, *rows = form(picks)
        return [header, *(row for k in (1, 4, 0, 3, 5, 2) for row in rows[k::6])]

    reordered.__name__ = form.__name__
    assert spans(reordered, times()) == [(2, 2.5), (5.8, 6)]


def test_the_heights_of_the_tubes_tops_play_no_part(write):
    log, tubes = write(by_row, times())
    plain = read_scan(log, sensors=tubes).sensors
    rows = (f"{name},{x},{y},{0.2 * k}" for k, (name, (x, y)) in enumerate(TUBES.items()))
    tubes.write_text("\n".join(["tube,x (m),y (m),z (m)", *rows]))
    np.testing.assert_array_equal(read_scan(log, sensors=tubes).sensors, plain)


def test_two_tubes_have_a_table_and_three_a_warning_on_the_delay(image):
    two = image(lambda picks: [row[:1] + row[3:4] for row in by_column(picks)], times())
    assert [flaw["top"] for flaw in two.log.flaws()] == [2, 5.75]
    three = image(lambda picks: [row[:3] + row[4:5] for row in by_column(picks)], times())
    assert any("pass delay=" in warning for warning in three.warnings)


@pytest.mark.parametrize(("form", "reading"), [(by_row, 0), (by_column, np.nan), (by_ends, -1)])
def test_a_pair_that_is_silent_all_the_way_down_is_a_flaw(image, form, reading):
    picks = times(flawed=False)
    picks[:, 1] = reading
    tubes = ["1", "3"] if form is by_ends else ["A", "C"]
    assert image(form, picks).log.flaws() == [
        {"top": 0.5, "bottom": 6, "pairs": [{"tubes": tubes, "loss": None}]}
    ]


def test_a_pair_that_was_not_logged_is_no_flaw(image):
    found = image(
        lambda picks: [row[:2] + row[3:] for row in by_column(picks)], times(flawed=False)
    )
    assert found.log.flaws() == []


def test_a_tube_that_is_silent_all_the_way_down_is_a_flaw(image):
    picks = times(flawed=False)
    picks[:, :3] = 0
    (flaw,) = image(by_row, picks).log.flaws()
    assert [pair["tubes"] for pair in flaw["pairs"]] == [["A", "B"], ["A", "C"], ["A", "D"]]


@pytest.mark.parametrize(("added", "factor"), [(32, 1), (0, 1.15)])
def test_a_tube_that_is_slow_all_the_way_down_is_a_flaw_in_sound_concrete(image, added, factor):
    picks = times(flawed=False)
    picks[:, :3] = 25 + (picks[:, :3] - 25) * factor + added
    found = image(by_row, picks)
    (flaw,) = found.log.flaws()
    assert (flaw["top"], flaw["bottom"]) == (0.5, 6)
    assert all("A" in pair["tubes"] for pair in flaw["pairs"])
    assert np.nanmedian(found.speed_low) < 4000 < np.nanmedian(found.speed_high)


def test_a_thin_neck_in_a_long_shaft_grows_no_sleeves_round_the_tubes():
    tubes, depths = 0.6 * ring(6), np.arange(1, 151) / 5
    sensors = np.array([[*tube, -depth] for depth in depths for tube in tubes])
    first, second = (6 * np.arange(150)[:, None] + end for end in np.triu_indices(6, 1))
    is_neck = (first % 6 == 0) & (abs(depths[:, None] - 12) < 0.3)
    slowness = (1 + 0.5 * is_neck + 0.5 * (depths[:, None] > 29.5)) / 4000
    picks = 20e-6 + slowness * np.linalg.norm(sensors[first] - sensors[second], axis=-1)
    table = np.full((900, 900), np.nan)
    table[first, second] = picks * np.random.default_rng(0).normal(1, 0.002, picks.shape)
    found = reconstruct(Scan(sensors, table))
    assert found.delay == pytest.approx(20e-6, rel=0.1)
    assert np.nanquantile(found.speed, [0.1, 0.9]) == pytest.approx([4000, 4000], rel=0.02)


def test_the_slowest_region_of_a_shaft_is_its_flaw(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tubes, depths = 0.5 * ring(4), np.arange(0.2, 12.1, 0.2)
    rng, rows = np.random.default_rng(0), {"Depth (m)": depths}
    for a, b in zip(*np.triu_indices(4, 1), strict=True):
        late = np.where((a == 0) & (abs(depths - 7.5) < 0.6), 60, 0)
        sound = 25 + 1e6 * np.linalg.norm(tubes[a] - tubes[b]) / 4000
        rows[f"{a + 1}-{b + 1} (us)"] = sound + late + rng.normal(0, 1.5, depths.size)
    table = np.transpose(list(rows.values()))
    np.savetxt("log.csv", table, "%.1f", ",", header=",".join(rows), comments="")
    places = np.column_stack([range(1, 5), tubes])
    np.savetxt("tubes.csv", places, "%g", ",", header="tube,x (m),y (m)", comments="")
    found = reconstruct(read_scan("log.csv", sensors="tubes.csv"))
    assert found.slow_regions[0][:3] == pytest.approx((0.4, 0, -7.5), abs=0.15)
    assert "Slowest part" in write_page(found, tmp_path).read_text("utf-8")
