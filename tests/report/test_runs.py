import csv
import json
import shutil
import statistics
from itertools import takewhile

import pytest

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
        assert f"{statistics.mean(scores):.2f} ± {statistics.stdev(scores):.2f}" in page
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
