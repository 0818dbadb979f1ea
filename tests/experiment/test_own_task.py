"""A task that has no ring, no PSNR and ragged batches needs only its own files and configs."""

import json
import sys

import h5py
import pytest
import torch

import ringtomo

TASK = """
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import torch
from matplotlib.figure import Figure

from ringtomo.data.showing import Showing
from ringtomo.training.task import Score, TaskModule

class Clouds:
    def draw(self, rng):
        return {"centre": rng.normal(), "count": rng.integers(2, 6)}

@dataclass(frozen=True)
class Scatter:
    spread: float = 0.1

    def sample(self, phantom, rng):
        cloud, points = phantom.draw(rng), np.full(5, np.nan, np.float32)
        points[: cloud["count"]] = rng.normal(cloud["centre"], self.spread, cloud["count"])
        return {"points": points, "centre": np.float32(cloud["centre"])}

class Points(NamedTuple):
    values: Any
    cloud: Any
    centre: Any

@dataclass
class Shaking(Showing):
    shake: float

    def draw(self, samples, address):
        shakes = np.float32([rng.normal(0, self.shake, 5) for rng in address.generators()])
        known = np.isfinite(samples["points"])
        return Points((samples["points"] + shakes)[known], known.nonzero()[0], samples["centre"])

class Net(torch.nn.Linear):
    def __init__(self):
        super().__init__(1, 1)

    def forward(self, points):
        each = super().forward(points.values[:, None])[:, 0]
        return torch.zeros_like(points.centre).index_add(0, points.cloud, each) / 3

class Module(TaskModule):
    headline = {"miss": Score("miss (m)", 4), "far": Score("far out")}

    def answer(self, shown):
        return self.model(shown), shown.centre

    def scores(self, shown, prediction, truth, split):
        return {"miss": (prediction - truth).abs(), "far": (truth.abs(), truth.abs() > 1)}

    def examples(self, shown, prediction, truth):
        return {"truth": truth, "answer": prediction}

    def figure(self, examples):
        return Figure((0.2, 0.2))
"""
EXPERIMENT = """# @package _global_
defaults:
  - override /model: clouds
  - override /schedule: smoke
phantom: {_target_: clouds.Clouds}
simulator: {_target_: clouds.Scatter, spread: 0.2}
showing: {_target_: clouds.Shaking, shake: 0.1}
loss: {_target_: torch.nn.HuberLoss}
data: {n_train: 33, n_val: 9, n_test: 11}
trainer: {accelerator: cpu}
"""
MODEL = "{task: centre, module: {_target_: clouds.Module}, net: {_target_: clouds.Net}}"
JOB = ["--config-dir", "mine", "experiment=clouds"]
NAMED = {"model.net": "Net", "model.module": "Module", "phantom": "Clouds"}
NAMED |= {"simulator": "Scatter", "showing": "Shaking"}


@pytest.fixture(autouse=True)
def own_files(tmp_path):
    files = {"clouds.py": TASK, "mine/experiment/clouds.yaml": EXPERIMENT}
    for name, text in (files | {"mine/model/clouds.yaml": MODEL}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)


def test_it_is_judged_stored_and_reported_by_its_own_scores(command):
    data = command("generate", *JOB, "out=x.h5").path
    with h5py.File(data) as file:
        assert {k: v.shape for k, v in file["val"].items()} == {"points": (9, 5), "centre": (9,)}
        far = [abs(centre) for centre in file["test/centre"] if abs(centre) > 1]
    run = command("train", *JOB, "data.path=x.h5")
    assert "miss (m)" in run.out and "PSNR" not in run.out
    assert run.metrics["test/far"] == pytest.approx(sum(far) / len(far))
    assert run.metrics["val/best_epoch"] == 2  # the miss falls, and the least is best
    assert command("train", *JOB, "seed=1").code == 0
    page = (command("report", "outputs").path / "report.html").read_text()
    assert "miss (m)" in page and "PSNR" not in page and "data:image/png" in page
    model = ringtomo.load_model(run.path, sys.modules["clouds"].Net)
    assert model.card.task == "centre" and model.net.weight.shape == (1, 1)
    assert "foreign" in command("evaluate", run.path).error
    again = command("evaluate", run.path, *(f"{k}._target_=clouds.{v}" for k, v in NAMED.items()))
    assert again.metrics == {key: run.metrics[key] for key in again.metrics}
    assert "made by Scatter" in command("train", "experiment=smoke", "data.path=x.h5").error
    assert "takes no noise=" in command("train", *JOB, "noise=0.1").error
    search = ["-m", "hydra/sweeper=optuna", "hydra.sweeper.direction=maximize", "seed=0,1"]
    assert "direction=minimize" in command("train", *JOB, *search).err


@pytest.mark.processes
def test_two_devices_give_the_scores_of_one(command):
    one, two = (command("train", *JOB, "data=online", f"trainer.devices={n}") for n in (1, 2))
    assert two.scores == pytest.approx(one.scores, rel=1e-5)


def test_the_config_folder_survives_a_resume_but_only_its_owners(command, monkeypatch, tmp_path):
    whole = command("train", *JOB)
    run = command("train", *JOB, "trainer.max_epochs=1").path
    with monkeypatch.context() as stranger:
        stranger.setenv("XDG_STATE_HOME", str(tmp_path / "other"))
        assert "give --config-dir again" in command("train", f"resume={run}").error
    resumed = command("train", f"resume={run}", "trainer.max_epochs=3")
    assert resumed.scores == whole.scores
    assert json.loads((run / "run.json").read_text())["config_dir"] == str(tmp_path / "mine")
    weights = [torch.load(r.path / "checkpoints/last.ckpt")["state_dict"] for r in (whole, resumed)]
    torch.testing.assert_close(*weights, rtol=0, atol=0)
