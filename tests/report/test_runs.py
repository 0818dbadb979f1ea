import csv
import json
import shutil
import statistics
from itertools import takewhile

import numpy as np
import pytest
from scipy import stats

from ringtomo.report import figures
from ringtomo.report.collect import find_runs, group_by_settings

TINY = ["trainer.max_epochs=1", "model.net.n_layers=1", "data.n_train=8"]


def read(folder):
    with (folder / "results.csv").open(newline="", encoding="utf-8") as file:
        return (folder / "report.html").read_text(encoding="utf-8"), list(csv.DictReader(file))


@pytest.mark.parametrize(
    ("study", "n_runs", "varies", "plot"),
    [
        ("channels", 12, {"phantom.family", "model.net.channels"}, "Against model.net.channels"),
        ("noise", 9, {"phantom.family", "noise"}, "Against noise"),
        ("count", 6, {"phantom.n_ellipses", "noise"}, "Tested on two, four"),
        ("family", 3, {"phantom.family"}, "Tested on negative, positive, mixture"),
        ("seeds", 5, {"seed"}, "Test set 1"),
    ],
)
def test_every_study_runs_into_a_report(smoke, command, study, n_runs, varies, plot):
    assert smoke(f"study={study}", *TINY).code == 0
    page, rows = read(command("report", "outputs").path)
    assert [row["status"] for row in rows] == ["finished"] * n_runs
    assert set(takewhile(lambda name: "/" not in name, list(rows[0])[3:])) == varies
    assert plot in page and "data:image/png;base64" in page
    assert "http" not in page.split("<figure>")[0] and "<script" not in page
    if study == "seeds":
        scores = [float(row["test/psnr"]) for row in rows]
        low, high = (float(rows[0][f"test/psnr {end}"]) for end in ("low", "high"))
        assert f"{statistics.mean(scores):.2f} ± {(high - low) / 2:.2f}" in page
        over_seeds = 2.776 * statistics.stdev(scores) / 5**0.5  # Student's, for four degrees
        assert float(rows[0]["test/psnr ± over seeds"]) == pytest.approx(over_seeds, rel=1e-3)
        assert float(rows[0]["test/psnr std"]) == pytest.approx(statistics.stdev(scores))


def test_names_stay_text_and_broken_runs_are_listed(smoke, command, tmp_path):
    good = smoke("model=fbp", "name=<b>x", "hydra.run.dir=runs/a").path
    smoke("-m", "name==1+1", "noise=9", "hydra.sweep.dir=runs/b")  # alone, it would leave nothing
    killed = shutil.copytree(good, tmp_path / "runs" / "c") / "run.json"
    killed.write_text(json.dumps(json.loads(killed.read_text()) | {"status": "running"}))
    (shutil.copytree(good, tmp_path / "runs" / "d") / "run.json").write_text("{")
    page, rows = read(command("report", "runs").path)
    assert [row["status"] for row in rows] == ["finished", "failed", "unfinished", "unreadable"]
    assert [row["name"] for row in rows[:2]] == ["<b>x", "'=1+1"]
    assert "<b>" not in page and "&lt;b&gt;x" in page and "=1+1" in page
    assert "0.02 is 2%" in page


def test_a_folder_without_runs_is_refused(command):
    assert "No runs" in command("report", ".").error


def table(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_methods_that_met_the_same_samples_are_paired_and_no_others(smoke, command):
    net, fbp = smoke(*TINY, "name=a_b"), smoke("model=fbp", "data=online", "data.n_test=7")
    smoke("model=fbp", "noise=0.05")
    folder = command("report", "outputs").path
    pairs = [row for row in table(folder / "pairs.csv") if row["score"] == "psnr"]
    (pair,) = [
        p for p in pairs if "Inverse" in (text := p["method"] + p["against"]) and "FBP" in text
    ]
    ours, theirs = (
        [float(r["psnr"]) for r in table(run.path / "samples.csv")][:7] for run in (net, fbp)
    )
    ours, theirs = (theirs, ours) if "FBP" in pair["method"] else (ours, theirs)
    expected = stats.ttest_rel(ours, theirs).confidence_interval()
    assert (float(pair["low"]), float(pair["high"])) == pytest.approx(expected)
    assert float(pair["wins"]) == pytest.approx(np.greater(ours, theirs).mean())
    assert len(pairs) == 3 + 1  # the noisy FBP meets only its own all-zero answer
    latex = (folder / "results.tex").read_text()
    assert latex.count(r"\toprule") == 2 and r"$\pm$" in latex and "±" not in latex
    assert "_" not in latex.replace(r"\_", "")


def test_a_sweep_of_evaluations_pools_the_seeds_and_draws_each_methods_curve(smoke, command):
    smoke("-m", *TINY, "seed=0,1", "hydra.sweep.dir=nets")
    sweep = "-m", "checkpoint=nets/0,nets/1", "data.kept_sensors=8,16", "hydra.sweep.dir=curve"
    folder = command("evaluate", *sweep, "report=true").path
    assert [row["seeds"] for row in table(folder / "results.csv")] == ["2"] * 4
    (pdf,) = folder.glob("plots/*kept_sensors.pdf")
    assert pdf.read_bytes().startswith(b"%PDF")
    ((_, figure),) = figures.curves(group_by_settings(find_runs(folder.parent)))
    assert [text.get_text() for text in figure.legends[0].texts] == ["InverseNet", "FBP"]
