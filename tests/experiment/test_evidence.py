"""That a run's scores are what a paper would take them for."""

import csv
import json
import re
import subprocess
from pathlib import Path

import h5py
import numpy as np
import pytest
import torch

import ringtomo
from ringtomo.data import generation
from ringtomo.inversion.methods.iterative import Iterative

MANUAL = (Path(__file__).parents[2] / "docs/guides/compare.md").read_text()
TINY = ["model.net.channels=4", "model.net.n_layers=1"]
STOCK = "+callbacks.it={_target_:lightning.pytorch.callbacks.%s}"


def rows(run, name="test"):
    with (run.path / "samples.csv").open(newline="") as file:
        return [row for row in csv.DictReader(file) if row["set"] == name]


def of_the_test(metrics):
    return {key: value for key, value in metrics.items() if key.startswith("test/")}


@pytest.mark.parametrize(
    "callback",
    [
        "EMAWeightAveraging,decay:0.9",
        "WeightAveraging",
        "StochasticWeightAveraging,swa_lrs:0.01,swa_epoch_start:1,annealing_epochs:1",
        "ModelPruning,pruning_fn:l1_unstructured,amount:0.3,use_lottery_ticket_hypothesis:false",
    ],
    ids=lambda text: text.partition(",")[0],
)
@pytest.mark.parametrize("seed", [0, 1])
def test_a_runs_test_score_is_its_checkpoints(smoke, command, callback, seed):
    run = smoke(*TINY, STOCK % callback, f"seed={seed}")
    assert of_the_test(command("evaluate", run.path).metrics) == pytest.approx(
        of_the_test(run.metrics)
    )


def test_averaged_weights_are_the_ones_that_are_tested(smoke):
    plain, averaged = smoke(*TINY), smoke(*TINY, STOCK % "EMAWeightAveraging,decay:0.9")
    assert abs(plain.metrics["test/psnr"] - averaged.metrics["test/psnr"]) > 0.01
    stochastic = smoke(*TINY, STOCK % "StochasticWeightAveraging,swa_lrs:0.01,swa_epoch_start:1")
    with (stochastic.path / "csv/version_0/metrics.csv").open() as file:
        assert sum(bool(row["val/psnr"]) for row in csv.DictReader(file)) == 3 + 1


@pytest.mark.parametrize("devices", [1, pytest.param(2, marks=pytest.mark.processes)])
def test_the_means_of_the_samples_are_the_metrics_and_their_answers_are_kept(smoke, devices):
    more = "+test_sets.noisy.noise=0.05", "keep_answers=true", "data.n_test=33"
    run = smoke(*TINY, *more, f"trainer.devices={devices}", "trainer.accelerator=cpu")
    means = {}
    for name in "test", "test/noisy":
        table = rows(run, name)
        assert [int(row["index"]) for row in table] == list(range(33))
        for score in table[0].keys() - {"set", "index"}:
            means[f"{name}/{score}"] = np.mean([float(row[score]) for row in table])
    assert means == pytest.approx(of_the_test(run.metrics), rel=1e-6)
    with (
        h5py.File(run.path / "answers.h5") as kept,
        h5py.File(next(Path("data").glob("*.h5"))) as data,
    ):
        errors = kept["test/answer"][:] - (truth := data["test/perturbation"][:])
        assert kept["test/noisy/answer"].shape == truth.shape
    found = np.linalg.norm(errors, axis=(1, 2)) / np.linalg.norm(truth, axis=(1, 2))
    assert found == pytest.approx([float(row["relative_error"]) for row in rows(run)], rel=1e-4)


def test_the_figure_shows_the_worst_the_median_and_the_best(smoke, monkeypatch):
    shown, figure = [], ringtomo.InverseModule.figure
    monkeypatch.setattr(
        ringtomo.InverseModule, "figure", lambda *a: shown.append(a[1]) or figure(*a)
    )
    scores = [float(row["psnr"]) for row in rows(smoke(*TINY))]
    answer, truth = shown[-1]["answer"], shown[-1]["truth"]
    drawn = 20 * np.log10(
        np.ptp(truth, axis=(1, 2)) / np.sqrt(np.mean((answer - truth) ** 2, (1, 2)))
    )
    assert drawn == pytest.approx(np.quantile(scores, [0, 0.5, 1]), abs=1e-3)


def maps(name, first, count):
    """Each has a slow corner of its own speed."""
    stack = np.full((count, 12, 12), 1500.0)
    stack[:, 6:10, 6:10] = 1000 + 5 * np.arange(first, first + count)[:, None, None]
    np.save(name, stack)
    return "phantom=images", f"phantom.path={name}", "phantom.width=1"


def test_every_held_out_map_is_tested_once_and_no_learned_one(smoke, command):
    run = smoke(*TINY, *maps("own.npy", 0, 40))
    assert len({row["psnr_zero"] + row["psnr"] for row in rows(run)}) == len(rows(run)) == 4
    assert of_the_test(command("evaluate", run.path).metrics) == pytest.approx(
        of_the_test(run.metrics)
    )
    held_out = rows(command("evaluate", run.path, *maps("new.npy", 40, 30), "data.n_test=99"))
    assert len({row["psnr"] for row in held_out}) == len(held_out) == 30
    assert len(rows(command("evaluate", run.path, *maps("all.npy", 0, 70), "data.n_test=99"))) == 34


def test_a_resume_refuses_other_maps(smoke, command):
    run = smoke(*TINY, *maps("own.npy", 0, 40), "trainer.max_epochs=1").path
    maps("own.npy", 40, 40)
    assert "other maps" in command("train", f"resume={run}", "trainer.max_epochs=2").error
    maps("own.npy", 0, 40)
    assert command("train", f"resume={run}", "trainer.max_epochs=2").code == 0


def test_fbp_is_tuned_for_each_condition_and_never_on_the_test(smoke, command):
    run = smoke(*TINY, "phantom=tissue", "data.n_val=32", "+test_sets.noisy.noise=0.05")
    noisy = command("evaluate", run.path, "noise=0.05").metrics
    assert noisy["fbp_epsilon"] == run.metrics["fbp_epsilon/noisy"] > run.metrics["fbp_epsilon"]
    assert noisy["test/psnr_fbp"] > noisy["test/psnr_zero"]
    file = command(
        "generate", "experiment=smoke", "data.n_train=0", "data.n_val=0", "out=x.h5"
    ).path
    assert (
        "test/psnr_fbp"
        not in command("evaluate", run.path, f"data.path={file}", "noise=0.05").metrics
    )


def test_the_iterative_method_inverts_the_test_samples_and_no_others(smoke, monkeypatch):
    calls, call = [], Iterative.__call__
    monkeypatch.setattr(Iterative, "__call__", lambda *a: calls.append(a) or call(*a))
    run = smoke("model=iterative", "data.n_test=2")
    assert len(calls) == 2 and 0 < run.metrics["test/coverage"] <= 1
    with h5py.File(next(Path("data").glob("*.h5"))) as file:
        assert list(file) == ["test"]


def test_a_smaller_test_simulates_nothing_again(smoke, monkeypatch):
    whole = smoke("model=fbp")
    monkeypatch.setattr(generation, "generate_once", None)
    fewer, whole = (
        [float(row["psnr"]) for row in rows(run)]
        for run in (smoke("model=fbp", "data.n_test=5"), whole)
    )
    assert fewer == pytest.approx(whole[:5])


@pytest.fixture
def sampler(tmp_path):
    (tmp_path / "my_sampler.py").write_text(
        re.search(r"# my_sampler.py\n(.*?)```", MANUAL, re.S)[1]
    )
    return "model.net._target_=my_sampler.Flow", "+model.net.width=8", "+model.net.steps=2"


@pytest.mark.parametrize("draws", [1, 4])
def test_a_sampler_scores_the_same_at_every_evaluation(smoke, command, sampler, draws):
    run = smoke(*sampler, f"model.draws={draws}")
    for seed in 1, 2:
        torch.manual_seed(seed)
        again = command("evaluate", run.path, "trust=[my_sampler]").metrics
        assert of_the_test(again) == of_the_test(run.metrics)
    assert (
        ("test/coverage" in again)
        == (run.path / "figures/test-calibration.png").exists()
        == (draws > 1)
    )


def test_an_ensemble_answers_with_its_members_mean(smoke, command):
    smoke("-m", *TINY, "seed=0,1,2", "hydra.sweep.dir=nets")
    run = command("evaluate", "checkpoint=[nets/0,nets/1,nets/2]", "keep_answers=true")
    with (
        h5py.File(run.path / "answers.h5") as kept,
        h5py.File(next(Path("data").glob("*.h5"))) as data,
    ):
        answers = [ringtomo.load_model(f"nets/{k}")(data["test/delay"][:]) for k in range(3)]
        np.testing.assert_allclose(kept["test/answer"], np.mean(answers, axis=0), atol=1e-5)
        reach = (
            2.92 * np.std(answers, axis=0, ddof=1) * (4 / 3) ** 0.5
        )  # Student's, for two degrees
        np.testing.assert_allclose(kept["test/high"][:] - kept["test/answer"], reach, atol=1e-4)
    assert run.metrics["test/interval_width"] > 0
    forward = smoke(*TINY, "model=forward").path
    assert "one kind" in command("evaluate", f"checkpoint=[nets/0,{forward}]").error


def test_trust_lets_a_users_net_and_ours_share_a_sweep_and_no_file_grants_it(
    smoke, command, sampler
):
    own, ours = (
        smoke(*sampler, "trust=[my_sampler]", "trainer.max_epochs=1").path,
        smoke(*TINY).path,
    )
    sweep = "-m", f"checkpoint={own},{ours}"
    assert command("evaluate", *sweep, "trust=[my_sampler]").code == 0
    assert "trust=[my_sampler]" in command("evaluate", *sweep, "trust=[my]").err
    assert "may not pass on" in command("train", f"resume={own}").error
    assert command("train", f"resume={own}", "trust=[my_sampler]", "trainer.max_epochs=2").code == 0


def test_a_run_records_its_versions_and_commit_and_is_repeated_from_its_folder(smoke, command):
    author = "-c", "user.name=a", "-c", "user.email=a@example.org"
    for arguments in ["init"], [*author, "commit", "--allow-empty", "-m", "first"]:
        subprocess.run(["git", *arguments], check=True, capture_output=True)
    run = smoke(*TINY, "noise=0.02", "seed=3")
    record = json.loads((run.path / "run.json").read_text())
    assert record["commit"] == subprocess.getoutput("git rev-parse HEAD")
    assert record["versions"]["torch"] == torch.__version__

    record["versions"]["torch"] = "1.0"
    (run.path / "run.json").write_text(json.dumps(record))
    again = command("train", f"repeat={run.path}")
    assert again.path != run.path and again.scores == run.scores and "torch 1.0" in again.err
    noisy = command("evaluate", run.path, "noise=0.1")
    assert command("evaluate", f"repeat={noisy.path}").metrics == noisy.metrics
    assert "ringtomo-evaluate" in command("train", f"repeat={noisy.path}").err
