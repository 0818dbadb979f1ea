import json
import re
import signal

import pytest
import torch

import ringtomo

# The paper's net with dropout, and a fault that strikes at a chosen training step.
FAULTY_NET = """
import os
import torch
from ringtomo.nets import InverseNet

class Net(InverseNet):
    steps = 0

    def forward(self, delay):
        step, _, fault = os.environ.get("FAULT", "").partition(" ")
        self.steps += self.training
        if self.training and step == str(self.steps) and os.environ.get("RANK", "1") == "1":
            if fault == "nan":
                return super().forward(delay) * torch.nan
            if fault == "save":
                torch.save = lambda _, f: (f.write(b"PK"), f.flush(), os.kill(os.getpid(), 9))
            else:
                os.kill(os.getpid(), int(fault))
        return super().forward(torch.nn.functional.dropout(delay, 0.1, self.training))
"""
NET = "model.net._target_=faulty.Net"
# Steps 1 to 5 are the first stage, 6 to 8 the second, and 9 to 11 the third.
JOB = [NET, "experiment=smoke", "noise=0.01", "model.net.channels=8"]


@pytest.fixture(autouse=True)
def faulty_net(tmp_path):
    (tmp_path / "faulty.py").write_text(FAULTY_NET)


def last(folder):
    return torch.load(folder / "checkpoints" / "last.ckpt", weights_only=True)


def assert_same_run(resumed, unbroken):
    ours, theirs = last(resumed.path), last(unbroken.path)
    torch.testing.assert_close(ours["state_dict"], theirs["state_dict"], rtol=0, atol=0)
    assert resumed.scores == unbroken.scores


@pytest.mark.parametrize(
    ("number", "step", "extra"),
    [
        (signal.SIGTERM, 7, "data=hdf5"),
        (signal.SIGTERM, 8, "data=online"),
        (signal.SIGTERM, 11, "data=hdf5"),
        (signal.SIGINT, 9, "recipe=strong"),
    ],
)
def test_a_signal_saves_and_loses_no_step(command, monkeypatch, tmp_path, number, step, extra):
    unbroken = command("train", *JOB, extra)
    monkeypatch.setenv("FAULT", f"{step} {number:d}")
    assert command("train", *JOB, extra, "hydra.run.dir=run").code == 128 + number
    assert last(tmp_path / "run")["global_step"] == step
    stopped = json.loads((tmp_path / "run" / "run.json").read_text())
    assert stopped["status"] == "interrupted"
    monkeypatch.delenv("FAULT")
    resumed = command("train", "resume=run", NET)
    assert resumed.path == tmp_path / "run"
    assert json.loads((resumed.path / "run.json").read_text())["id"] == stopped["id"]
    assert not re.search(r"[1-9]/\?", resumed.out)
    assert_same_run(resumed, unbroken)


@pytest.mark.parametrize(("fault", "saved_step"), [("10 9", 8), ("8 save", 5)])
@pytest.mark.processes
def test_a_kill_loses_at_most_an_epoch(command, start, tmp_path, fault, saved_step):
    assert start("train", *JOB, "hydra.run.dir=run", FAULT=fault).finish().code == -signal.SIGKILL
    assert last(tmp_path / "run")["global_step"] == saved_step
    resumed = command("train", *JOB, "resume=run/checkpoints/last.ckpt", "hydra.run.dir=elsewhere")
    assert_same_run(resumed, command("train", *JOB))
    assert (resumed.path / "checkpoints" / "best.ckpt").exists()


@pytest.mark.processes
def test_a_signal_to_one_rank_stops_all_and_they_resume(command, monkeypatch, tmp_path):
    job = [*JOB, "recipe=strong", "trainer.devices=2", "trainer.accelerator=cpu"]
    monkeypatch.setenv("FAULT", "7 15")
    assert command("train", *job, "hydra.run.dir=run").code == 143
    monkeypatch.delenv("FAULT")
    assert_same_run(command("train", "resume=run", NET), command("train", *job))


def test_a_requeued_job_finds_its_own_checkpoint(smoke, monkeypatch):
    smoke("hydra.run.dir=run", "trainer.max_epochs=2")
    monkeypatch.setenv("SLURM_RESTART_COUNT", "1")
    resumed = smoke("hydra.run.dir=run")
    assert (resumed.path / "csv" / "version_1").exists()
    assert_same_run(resumed, smoke())


def test_a_resume_may_not_change_what_is_learned(smoke, command):
    run = smoke("trainer.max_epochs=1").path
    assert "had noise=0.0" in command("train", f"resume={run}", "noise=0.1").error


def test_a_nan_loss_stops_the_run_and_keeps_the_last_good_checkpoint(
    command, monkeypatch, tmp_path
):
    monkeypatch.setenv("FAULT", "7 nan")
    assert "NaN" in command("train", *JOB, "hydra.run.dir=run").error
    assert last(tmp_path / "run")["global_step"] == 5
    model = ringtomo.load_model(tmp_path / "run/checkpoints/last.ckpt", ringtomo.nets.InverseNet)
    assert model(torch.ones(1, 16, 16)).isfinite().all()
    assert json.loads((tmp_path / "run" / "run.json").read_text())["status"] == "failed"
