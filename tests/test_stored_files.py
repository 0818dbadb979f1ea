"""Files that a release wrote must open in every later one. Never regenerate those in stored/."""

import json
import shutil
from pathlib import Path

import pytest

from ringtomo import RingShowing
from ringtomo.experiment.config import shipped

pytestmark = pytest.mark.usefixtures("smoke")  # which leaves the figures blank
STORED = Path(__file__).parent / "stored"


def as_then(now, then, tolerance=1e-4):
    """Scores that came later have nothing to be compared with."""
    tested = {key: value for key, value in then.items() if key.startswith("test/")}
    return {key: now[key] for key in tested} == pytest.approx(tested, rel=tolerance)


def test_a_stored_checkpoint_scores_as_it_did_and_trains_on(command, tmp_path):
    shutil.copytree(stored := STORED / "v1", tmp_path, dirs_exist_ok=True)
    then = json.loads((stored / "metrics.json").read_text())
    now = command("evaluate", "last.ckpt", "data=hdf5", "data.path=data.h5").metrics
    assert as_then(now, then, 1e-3)
    resumed = command("train", "resume=last.ckpt", "trainer.max_epochs=3").metrics
    assert resumed["train/samples"] == then["train/samples"] * 3 / 2


@pytest.mark.parametrize(
    "name",
    [
        "v1/unfinished",  # stopped within an epoch, with an idle override and a ring too long
        "v0.2/trunk",  # whose classes have moved since
        "v0.2/tuned",  # from weights that are gone, and that had another simulator
        "v2/ring",  # whose config named neither Lightning class
        "v2/rig",  # from when experiment=custom had the unrolled net
    ],
)
def test_a_stopped_run_ends_as_it_would_have_then(command, tmp_path, monkeypatch, name):
    monkeypatch.setattr(RingShowing, "spoils_on_device", False)  # which draws training's noise anew
    run = shutil.copytree(STORED / name, tmp_path / "run")
    then = json.loads((run / "unbroken.json").read_text())
    then = {key: value for key, value in then.items() if "second" not in key}
    resumed = command("train", "resume=run", "trainer.max_epochs=null").metrics
    assert {key: resumed[key] for key in then} == pytest.approx(then, rel=1e-4)
    assert as_then(command("evaluate", "run").metrics, then)


@pytest.mark.parametrize("name", ["v1/unfinished", "v2/ring"])
def test_with_its_noise_drawn_anew_it_ends_nearly_so(command, tmp_path, name):
    run = shutil.copytree(STORED / name, tmp_path / "run")
    then = json.loads((run / "unbroken.json").read_text())
    resumed = command("train", "resume=run", "trainer.max_epochs=null").metrics
    assert resumed["test/psnr_fbp"] == pytest.approx(then["test/psnr_fbp"], rel=1e-5)
    assert resumed["test/psnr"] == pytest.approx(then["test/psnr"], abs=0.1)


@pytest.mark.parametrize("name", ["forward", "fbp", "rig-fbp"])
def test_a_stored_run_is_tested_by_the_module_that_it_had(command, name):
    then = json.loads((STORED / "v2" / name / "metrics.json").read_text())
    now = command("evaluate", STORED / "v2" / name / "checkpoints" / "last.ckpt").metrics
    assert now.keys() >= {key for key in then if key.startswith("test/")}
    assert as_then(now, {"test/psnr": then["test/psnr"]}, 0.2 if name == "rig-fbp" else 1e-4)


def test_stored_trunks_are_scored_and_reported_as_they_were(command, tmp_path):
    shutil.copytree(STORED / "v0.2", tmp_path, dirs_exist_ok=True)
    now = command("evaluate", "trunk/checkpoints/last.ckpt", "data.path=trunks.h5").metrics
    assert as_then(now, json.loads((tmp_path / "trunks.json").read_text()))
    assert "unreadable" not in (command("report", ".").path / "results.csv").read_text()


def test_a_key_that_a_later_release_adds_does_not_stop_a_resume(command, tmp_path, monkeypatch):
    shutil.copytree(STORED / "v0.2" / "tuned", tmp_path / "run")
    monkeypatch.setitem(shipped.config("train"), "added", 1)
    assert (
        "had showing.rotate=None" in command("train", "resume=run", "+showing.rotate=false").error
    )
    assert command("train", "resume=run", "trainer.max_epochs=2").code == 0
