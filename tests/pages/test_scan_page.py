"""The page for any scan, the change since a baseline, and the index of many."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from pypdf import PdfReader
from scipy.spatial.distance import cdist

from ringtomo import Scan, reconstruct, write_page
from ringtomo.pages.figure import figure
from ringtomo.physics.ring.geometry import ring

SENSORS = 0.3 * ring(12)


def scan_file(name, radius, sensors=SENSORS):
    """A central void, by its tangents."""
    half = np.arcsin((cdist(SENSORS, SENSORS) / 0.6).clip(0, 1))
    wall = 2 * (half - np.arccos(radius / 0.3))
    paths = np.where(wall > 0, 2 * np.sqrt(0.09 - radius**2) + radius * wall, 0.6 * np.sin(half))
    Path(name).parent.mkdir(exist_ok=True)
    np.savez(
        name,
        sensors_m=sensors,
        times_s=paths / 4000 * np.random.default_rng(0).normal(1, 0.003, paths.shape),
    )
    return name


def test_a_change_is_marked_where_it_exceeds_the_doubt_and_every_warning_is_everywhere(command):
    swapped = SENSORS[[1, 0, *range(2, 12)]]
    files = scan_file("now.npz", 0.12, swapped), f"baseline={scan_file('then.npz', 0)}"
    done = command("reconstruct", *files, "method=iterative", "title=<b>Pier</b>")
    summary = json.loads((done.path / "summary.json").read_text("utf-8"))
    with np.load(done.path / "tomogram.npz") as maps:
        beyond = -maps["change"] > maps["change_doubt"]
    assert beyond[129, 129] and not beyond[129, 15] and 0.05 < summary["changed_shares"][0] < 0.3
    page = (done.path / "report.html").read_text("utf-8")
    paper = " ".join(
        " ".join(p.extract_text() for p in PdfReader(done.path / "report.pdf").pages).split()
    )
    assert "&lt;b&gt;Pier" in page and "Since the baseline" in paper
    assert all(
        "cables of sensors 1 and 2" in text
        for text in (done.err, summary["warnings"][0], page, paper)
    )
    far = scan_file("far.npz", 0, SENSORS + 1)
    assert "same frame" in command("reconstruct", "now.npz", f"baseline={far}").error


def test_the_user_may_fix_the_scale(tmp_path):
    tomogram = reconstruct(Scan(SENSORS, cdist(SENSORS, SENSORS) / 4000))
    assert (3000, 4500) in [axes.get_ylim() for axes in figure(tomogram, (3000, 4500)).axes]
    assert "A void that could hide" in write_page(tomogram, tmp_path, scale=[3000, 4500]).read_text(
        "utf-8"
    )


@pytest.mark.parametrize("named", ["site", "site/*.npz"])
def test_a_folder_or_a_pattern_gets_an_index_with_the_worst_first(command, named, monkeypatch):
    from ringtomo.cli import results

    monkeypatch.setattr(results.ResultWriter, "_save", lambda *_: None)  # drawing is slow
    for name, radius in ("a", 0), ("=b", 0.15), ("c", 0.08):
        scan_file(f"site/{name}.npz", radius)
    Path("site/cut.npz").write_bytes(b"PK")
    assert command("reconstruct", named, "method=iterative", "hydra.run.dir=out").code == 1
    rows = list(csv.DictReader(Path("out/scans.csv").read_text("utf-8").splitlines()))
    assert [row["scan"] for row in rows] == ["'=b", "c", "a", ""] and "cut.npz" in rows[-1][
        "warnings"
    ]
    page = Path("out/index.html").read_text("utf-8")
    assert page.index("cut.npz") < page.index("./%3Db/") < page.index("./c/") < page.index("./a/")


def test_a_picture_that_is_saved_again_shows_what_was_changed_in_place(tmp_path):
    sensors = np.column_stack([np.cos(np.arange(8)), np.sin(np.arange(8))])
    times = np.linalg.norm(sensors[:, None] - sensors, axis=-1) / 2000
    found = reconstruct(Scan(sensors, np.where(times, times, np.nan)), "fbp")
    found.save(tmp_path / "before")
    found.speed[:100] /= 2
    found.save(tmp_path / "after")
    before, after = (
        (tmp_path / name / "tomogram.png").read_bytes() for name in ("before", "after")
    )
    assert before != after
