"""A shaft of 4,000 m/s with four tubes, logged by an instrument that adds 25 µs."""

import json
from itertools import combinations

import numpy as np
import pytest

from ringtomo import InputError, read_scan, reconstruct
from ringtomo.inversion.result.wording import describe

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
        return tmp_path / "log.csv", None if form is by_ends else tmp_path / "tubes.csv"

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
    assert np.nanmedian(first.speed) == pytest.approx(4000, rel=0.015)
    assert not first.rejected.any()
    for other in others:
        assert np.sort(other.log.losses, 0) == pytest.approx(np.sort(first.log.losses, 0), abs=1e-4)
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
