"""Against a real SLURM. Each test waits for events, so it passes on a busy machine too."""

import json
import shlex
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
import torch

TRAIN = str(Path(sys.executable).with_name("ringtomo-train"))
SMOKE = ["experiment=smoke", "~callbacks.pictures", "~callbacks.progress"]
CPU = "trainer.accelerator=cpu"

# A net with dropout that, once, stands still in its second epoch until a signal comes; and a
# family of phantoms that stands still in one job of an array.
HELD = """
import os, pathlib, time
from ringtomo.physics.phantoms import Ellipses

class Phantom(Ellipses):
    def draw(self, rng):
        if os.environ.get("SLURM_ARRAY_TASK_ID") == os.environ.get("HOLD_SHARD", ""):
            pathlib.Path("held").touch()
            time.sleep(600)
        return super().draw(rng)
"""
HELD_NET = """
import os, pathlib, signal, torch
from ringtomo.nets import InverseNet

class Net(InverseNet):
    steps = 0

    def forward(self, delay):
        self.steps += self.training
        first_try = "HOLD" in os.environ and "SLURM_RESTART_COUNT" not in os.environ
        if self.training and self.steps == 7 and first_try:
            signals, sink = os.pipe()
            os.set_blocking(sink, False)
            signal.set_wakeup_fd(sink)
            pathlib.Path(f"held-{os.environ['SLURM_PROCID']}").touch()
            while os.read(signals, 1)[0] != int(os.environ["HOLD"]):
                pass
        return super().forward(torch.nn.functional.dropout(delay, 0.1, self.training))
"""
NET = "model.net._target_=held_net.Net"
JOB = [*SMOKE, NET, CPU, "noise=0.01", "model.net.channels=8", "data.workers=2"]


@pytest.fixture(autouse=True)
def held_modules(tmp_path):
    (tmp_path / "held.py").write_text(HELD)
    (tmp_path / "held_net.py").write_text(HELD_NET)


def run(*command):
    return subprocess.run(command, capture_output=True, text=True, timeout=300)


def own_lines(text):
    return [line for line in text.splitlines() if not line.startswith(("srun:", "salloc:"))]


def last(folder):
    return torch.load(folder / "checkpoints" / "last.ckpt", weights_only=True)


def record(folder):
    return json.loads((folder / "run.json").read_text())


def assert_same_weights(folder, other):
    torch.testing.assert_close(
        last(folder)["state_dict"], last(other)["state_dict"], rtol=0, atol=0
    )


def asked(slurm, job):
    shown = slurm("scontrol", "-o", "show", "job", job).split()
    return dict(field.partition("=")[::2] for field in shown)


def test_a_job_that_hits_its_time_limit_is_requeued_and_loses_no_step(
    slurm, start, command, tmp_path
):
    job = [*JOB, "trainer.devices=2"]
    submitted = start("train", *job, "cluster=slurm", "hydra.sweep.dir=sweep", HOLD="12")
    slurm.wait(lambda: len(list(tmp_path.glob("held-*"))) == 2)
    (name,) = slurm.jobs()
    slurm("scontrol", "update", f"JobId={name}", "TimeLimit=2")  # the signal comes 2 minutes ahead
    slurm.wait(lambda: asked(slurm, name)["Restarts"] == "1")
    slurm("scontrol", "update", f"JobId={name}", "TimeLimit=60")
    assert last(tmp_path / "sweep/0")["global_step"] == 7
    outcome = submitted.finish()
    assert outcome.code == 0, outcome.err
    assert asked(slurm, name)["NumTasks"] == "2"
    assert_same_weights(tmp_path / "sweep/0", command("train", *job).path)


def test_srun_makes_its_tasks_the_ranks_and_a_cancelled_job_resumes_on_the_cluster(
    slurm, command, tmp_path, monkeypatch
):
    script = shlex.join(["srun", TRAIN, *JOB, "hydra.run.dir=run"])
    name = slurm("sbatch", "--parsable", "-n", 2, "--export=ALL,HOLD=15", "--wrap", script)
    slurm.wait(lambda: len(list(tmp_path.glob("held-*"))) == 2)
    slurm("scancel", "--signal=TERM", name)
    slurm.wait(lambda: not slurm.jobs())
    assert last(tmp_path / "run")["global_step"] == 7
    assert record(tmp_path / "run")["settings"]["trainer"]["devices"] == 2

    monkeypatch.setattr("ringtomo.experiment.work.train", None)  # nothing may train here
    resumed = command("train", "resume=run", NET, "cluster=slurm", "trainer.devices=2")
    assert resumed.code == 0, resumed.err
    assert record(tmp_path / "run")["status"] == "finished"
    assert last(tmp_path / "run")["global_step"] == 11


@pytest.mark.parametrize("launch", ["sbatch -n 4 --wait -o log --wrap", "salloc -n 2 sh -c"])
def test_without_srun_one_process_trains(slurm, tmp_path, launch):
    script = shlex.join([TRAIN, *SMOKE, CPU, "trainer.max_epochs=1", "hydra.run.dir=run"])
    done = run(*launch.split(), f"{script} 2>errors")
    assert done.returncode == 0, (tmp_path / "errors").read_text()
    assert record(tmp_path / "run")["status"] == "finished"
    assert "start it with srun" in (tmp_path / "errors").read_text().splitlines()[0]


@pytest.mark.parametrize(
    ("override", "cause"),
    [
        ("trainer.devices=3", "srun has 2 tasks"),
        ("trainer.num_nodes=2", "srun has 1"),
        ("seed=$SLURM_PROCID", "different settings"),
        ("hydra.run.dir=taken", "exists"),  # which only task 0 finds out
    ],
)
def test_srun_stops_with_one_line(slurm, tmp_path, override, cause):
    (tmp_path / "taken" / "checkpoints").mkdir(parents=True)
    (tmp_path / "taken" / "checkpoints" / "last.ckpt").touch()
    done = run("srun", "-n", "2", "sh", "-c", f"{shlex.join([TRAIN, *SMOKE, CPU])} {override}")
    (line,) = own_lines(done.stderr)
    assert done.returncode and cause in line


def test_each_run_of_a_sweep_asks_for_its_own_devices_and_a_lost_one_is_reported(
    slurm, start, tmp_path
):
    held = "+hydra.launcher.additional_parameters.hold=true"
    submitted = start("train", *SMOKE, "cluster=slurm", "trainer.devices=1,2", held)
    one, two = sorted(slurm.wait(lambda: len(slurm.jobs()) == 2 and slurm.jobs()), key=int)
    for name, count in (one, 1), (two, 2):
        assert asked(slurm, name)["NumTasks"] == str(count)
        assert asked(slurm, name)["TresPerNode"].endswith(f"gpu:{count}")
    slurm("scancel", two)
    slurm("scontrol", "release", one)
    outcome = submitted.finish()
    lost, verdict = outcome.err.splitlines()
    assert "trainer.devices=2" in lost and "CANCELLED" in lost and "1 of the 2 runs" in verdict
    assert outcome.code == 1 and len(list(tmp_path.rglob("metrics.json"))) == 1


def test_what_slurm_refuses_is_one_line(slurm, smoke):
    assert "partition" in smoke("cluster=slurm", "hydra.launcher.partition=absent").error
    assert "gpus_per_node=8" in smoke("cluster=slurm", "trainer.devices=2,8").error
    assert slurm.jobs("%T") in ([], ["COMPLETING"])  # the sweep's other job was taken back


def test_shards_give_the_same_set_also_after_one_is_killed(slurm, start, command, tmp_path):
    job = ["experiment=smoke", "phantom._target_=held.Phantom"]
    sharded = [*job, "cluster=slurm", "shards=3", "out=sharded.h5"]
    submitted = start("generate", *sharded, HOLD_SHARD="1")
    slurm.wait(lambda: (tmp_path / "held").exists() and len(slurm.jobs()) == 1)
    (name,) = slurm.jobs()
    assert "TresPerNode" not in asked(slurm, name)
    slurm("scancel", "--signal=KILL", "--full", name)
    assert "1 of 3 shards did not finish" in submitted.finish().err.splitlines()[-1]
    again = command("generate", *sharded)
    assert "1 of 3 shards are still" in again.out
    with h5py.File(again.path) as ours, h5py.File(command("generate", *job).path) as whole:
        assert dict(ours.attrs) == dict(whole.attrs) and list(ours) == list(whole)
        for split in whole:
            for array in whole[split]:
                np.testing.assert_array_equal(ours[split][array], whole[split][array])


def test_without_shards_each_data_set_is_one_job_with_no_gpu(slurm, command, tmp_path):
    sets = ["experiment=smoke", "phantom=negative,positive", "trainer.devices=8"]
    outcome = command("generate", *sets, "cluster=slurm")
    assert outcome.code == 0, outcome.err
    assert outcome.out.count("is SLURM job") == len(list(tmp_path.glob("data/*.h5"))) == 2
