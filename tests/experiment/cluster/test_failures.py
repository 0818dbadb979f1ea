"""What goes wrong in a sweep, a search or a shared folder, on one machine."""

import json
import math

import optuna
import pytest
from omegaconf import OmegaConf

import ringtomo
from ringtomo.experiment import resume, work
from ringtomo.experiment.config.job import Job
from ringtomo.experiment.folder import claim_folder

RATE = "schedule.stages.0.learning_rate"
SHORT = ["trainer.max_epochs=1", "model.net.channels=4", "model.net.n_layers=1", "optimizer=sgd"]


def statuses(folder):
    paths = folder.glob("*/run.json")
    return {int(path.parent.name): json.loads(path.read_text())["status"] for path in paths}


def test_a_diverged_run_is_reported_and_the_others_go_on(smoke, tmp_path):
    batches = "hydra.sweeper.max_batch_size=1"  # with which Hydra alone would stop at once
    outcome = smoke("-m", *SHORT, f"{RATE}=1e30,1e-3,1e31", batches, "hydra.sweep.dir=grid")
    assert statuses(tmp_path / "grid") == {0: "failed", 1: "finished", 2: "failed"}
    *_, first, second, verdict = outcome.err.splitlines()
    assert first.startswith("Run 0") and second.startswith("Run 2") and "NaN" in second
    assert outcome.code == 1 and "2 of the 3 runs failed" in verdict


def test_a_mistake_in_every_run_is_one_line(smoke):
    assert "noise" in smoke("-m", "seed=0,1", "noise=-1").error


def test_a_search_outlasts_diverged_trials_and_is_carried_on(smoke, tmp_path):
    storage = "sqlite:///trials.db"
    search = [*SHORT, "search=optuna", f"hydra.sweeper.storage={storage}", "hydra.sweep.dir=search"]
    search += [f"{RATE}=tag(log,interval(1e-20,1e20))"]
    for count in (6, 2):
        outcome = smoke(*search, f"hydra.sweeper.n_trials={count}")
        assert outcome.code == 0, outcome.err
    trials = optuna.load_study(study_name="ringtomo", storage=storage).trials
    assert len({trial.params[RATE] for trial in trials}) == len(trials) == 8
    ended = {t.number: "failed" if t.value == -math.inf else "finished" for t in trials}
    assert statuses(tmp_path / "search") == ended
    assert {ended[number] for number in range(6)} == {"failed", "finished"}
    best = OmegaConf.load(tmp_path / "search" / "optimization_results.yaml").best_value
    scores = [json.loads(p.read_text())["val/psnr"] for p in tmp_path.rglob("metrics.json")]
    assert best == max(scores)


def test_a_search_in_which_all_diverge_fails(smoke):
    outcome = smoke(*SHORT, "search=optuna", "hydra.sweeper.n_trials=1", f"{RATE}=1e30,1e31")
    assert outcome.code == 1 and "Every trial diverged" in outcome.err


def test_a_storage_that_does_not_open_is_one_line(smoke):
    assert "storage" in smoke("search=optuna", "hydra.sweeper.storage=sqlite:///no/x.db").error


@pytest.mark.parametrize("second", ["seed=1", "overwrite=true", "resume=auto"])
def test_a_second_run_into_a_folder_in_use_refuses(smoke, tmp_path, monkeypatch, second):
    def meanwhile(*_):
        before = {path: path.read_bytes() for path in tmp_path.rglob("*.yaml")}
        monkeypatch.setattr(work, "train", None)
        with pytest.raises(ValueError, match="Another run is at work"):
            ringtomo.train("experiment=smoke", "hydra.run.dir=run", second)
        assert before == {path: path.read_bytes() for path in tmp_path.rglob("*.yaml")}
        raise SystemExit(7)

    monkeypatch.setattr(work, "train", meanwhile)
    assert smoke("hydra.run.dir=run").code == 7
    with claim_folder(Job.compose("train", ["hydra.run.dir=run"]), ()):
        pass  # the first run has let go


def test_without_slurm_a_submission_is_one_line(smoke, monkeypatch):
    assert "did you mean" in smoke("cluster=slurm", "+noice=0.1").error
    assert "trainer.devices" in smoke("cluster=slurm", "trainer.devices=auto").error
    monkeypatch.setenv("PATH", "")
    assert "no sbatch" in smoke("cluster=slurm").error


def test_a_submitted_trial_resumes_alone_and_says_that_it_is_not_submitted(smoke, command):
    run = smoke(*SHORT, "cluster=slurm", "search=optuna", "hydra.mode=RUN").path
    resumed = command("train", f"resume={run}", "trainer.max_epochs=2")
    assert resumed.path == run and "add cluster=slurm" in resumed.err
    again = resume.replay("train", [f"resume={run}", "cluster=slurm"])
    job = Job.compose("train", again)
    assert job.sweep and job.hydra.sweep.dir == str(run) and not job.hydra.sweeper.params
