import re
import subprocess
import sys
from pathlib import Path

import pytest
import torch

import ringtomo


@pytest.mark.draws
@pytest.mark.parametrize("model", ["inverse", "forward", "fbp", "unet", "unrolled"])
def test_every_model_trains_on_both_data_modules_and_evaluates_alike(smoke, command, model):
    online, stored = (smoke(f"model={model}", f"data={data}") for data in ("online", "hdf5"))
    if model != "unrolled":  # which has no baselines of its own
        assert online.metrics["test/psnr_zero"] == stored.metrics["test/psnr_zero"]
        assert "all-zero" in stored.out
    for name in ("checkpoints/best.ckpt", "checkpoints/last.ckpt"):
        assert torch.load(stored.path / name, weights_only=True)["ringtomo"]["format_version"] == 2
    again = command("evaluate", f"checkpoint={stored.path}")
    assert (again.path / "figures" / "test.png").stat().st_size > 10_000
    assert again.metrics == pytest.approx({key: stored.metrics[key] for key in again.metrics})


def test_a_seed_fixes_the_metrics_and_seed_zero_is_one(smoke):
    first, again, other = (smoke(f"seed={seed}", "noise=0.02").scores for seed in (0, 0, 1))
    assert first == again
    assert first["test/psnr"] != other["test/psnr"]
    assert first["test/psnr_fbp"] == other["test/psnr_fbp"]  # one data set, noise included


def test_the_net_learns(smoke):
    longer = ["schedule=decay", "schedule.epochs=6", "schedule.warmup_steps=5", "data.n_train=512"]
    metrics = smoke(
        *longer, "recipe=strong", "model.net.channels=16", "model.net.n_layers=2"
    ).metrics
    assert metrics["test/psnr"] > metrics["test/psnr_fbp"] + 1 > metrics["test/psnr_zero"] + 1


def test_a_new_run_starts_from_given_weights_and_their_scales(smoke, command, tmp_path):
    first = smoke("model=unet", "hydra.run.dir=Bäume [1]")
    still = "schedule.stages=[{epochs:1,batch_size:8,learning_rate:0}]"
    second = smoke("model=unet", "weights=Bäume [1]", "phantom=negative", "seed=1", still)
    before, after = (ringtomo.load_model(run.path) for run in (first, second))
    torch.testing.assert_close(after.state_dict(), before.state_dict(), rtol=0, atol=0)
    assert after.card.contrast[1] == 0 < before.card.contrast[1]
    assert "pass model=unet." in smoke("weights=Bäume [1]").error
    narrow = smoke("model=unet", "model.net.channels=7", "weights=Bäume [1]")
    assert "pass model.net.channels=24." in narrow.error
    first.path.rename(tmp_path / "moved")
    assert command("train", f"resume={second.path}", "trainer.max_epochs=2").code == 0


def test_fbp_as_a_model_is_the_baseline(smoke):
    metrics = smoke("model=fbp").metrics
    assert metrics["test/psnr"] == pytest.approx(metrics["test/psnr_fbp"])


@pytest.mark.parametrize("precision", ["bf16-mixed", "64-true"])
def test_other_precisions_give_nearly_the_same(smoke, precision):
    other = smoke(f"trainer.precision={precision}").metrics["test/psnr"]
    assert other == pytest.approx(smoke().metrics["test/psnr"], abs=0.5)


def test_a_file_gets_noise_only_when_asked(smoke, command):
    run = smoke("noise=0.05")
    data = command("generate", "experiment=smoke", "out=Bäume [1], (a).h5").path
    clean, noisy = (
        command("evaluate", run.path, f"data.path={data}", *n) for n in ([], ["noise=0.05"])
    )
    assert noisy.metrics["test/psnr"] == pytest.approx(run.metrics["test/psnr"])
    assert clean.metrics["test/psnr"] != noisy.metrics["test/psnr"]
    assert clean.metrics["fbp_epsilon"] < noisy.metrics["fbp_epsilon"] == run.metrics["fbp_epsilon"]


def test_a_named_test_set_scores_as_evaluating_on_it_does(smoke, command):
    run = smoke("+test_sets.fine={simulator:{scheme:factored,grid:63},phantom:{family:negative}}")
    fine = command(
        "evaluate", run.path, "phantom=negative", "simulator.scheme=factored", "simulator.grid=63"
    )
    assert run.metrics["test/fine/psnr"] == pytest.approx(fine.metrics["test/psnr"])
    assert run.metrics["test/fine/psnr"] != run.metrics["test/psnr"]


def test_the_manuals_configs_and_commands_work(command, tmp_path):
    manual = (Path(__file__).parents[2] / "docs/guides/extending.md").read_text()
    for text, name in re.findall(r"```\w+\n((?:# @.*\n)?# (my_\S+)\n[^`]*)```", manual):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    lines = re.findall(r"^ringtomo-train (.*)", manual.replace("\\\n", ""), re.MULTILINE)
    runs = [command("train", *line.split(), "debug=fast") for line in lines]
    assert len(runs) > 5 and all("test/psnr" in run.metrics for run in runs)
    assert "warning" not in "".join(run.err for run in runs)


def test_the_manuals_own_net_and_phantom_work_by_overrides_alone(smoke, command, tmp_path):
    manual = (Path(__file__).parents[2] / "docs/guides/extending.md").read_text()
    for name, code in re.findall(r"```python\n# (my_\w+\.py)\n(.*?)```", manual, re.DOTALL):
        (tmp_path / name).write_text(code)
    net, phantom = "model.net._target_=my_net.Small", "phantom._target_=my_phantom.Bump"
    run = smoke(net, "+model.net.width=5", phantom)
    assert "foreign phantom" in command("evaluate", run.path, net).error
    assert "foreign class" in command("evaluate", run.path, phantom).error
    assert "a file may not pass on" in command("train", f"resume={run.path}").error
    again = command("evaluate", run.path, net, phantom)
    assert again.metrics["test/psnr"] == pytest.approx(run.metrics["test/psnr"])
    assert ringtomo.load_model(run.path, sys.modules["my_net"].Small).card.net_arguments == {
        "width": 5
    }


@pytest.mark.parametrize("name", ["generate", "train", "evaluate", "report", "reconstruct"])
def test_help_does_not_import_torch(name):
    script = f"""
import sys, atexit
from ringtomo.cli.{name} import main
atexit.register(lambda: print("torch" in sys.modules))
sys.argv = ["x", "--help"]
main()"""
    out = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert out.stdout.startswith(f"ringtomo-{name}")
    assert out.stdout.split()[-1] == "False"


def test_a_config_mixes_families_by_weight_and_each_mix_has_its_own_data(smoke, command):
    more = ["+phantom@phantom.families.fast=negative", "+phantom.weights.fast=2"]
    for changes in [], more:
        run = smoke("phantom=general", "model=adaptive", "model.net.channels=4", *changes)
    assert len(list(Path("data").glob("mix-*.h5"))) == 2
    assert command("evaluate", run.path).metrics["test/psnr"] == run.metrics["test/psnr"]


def test_fine_tuning_inherits_the_simulator_and_the_net_unless_told_otherwise(smoke):
    own = "simulator.scheme=factored", "simulator.grid=40", "model.net.channels=3"
    first = smoke(*own, "additions.skip=false", "trainer.max_epochs=1").path

    def card(*overrides):
        run = smoke(f"weights={first}", "trainer.max_epochs=1", *overrides)
        assert "simulator.scheme=factored" in run.err
        return ringtomo.load_model(run.path).card

    trained, tuned = ringtomo.load_model(first).card, card()
    assert (tuned.simulator, tuned.net_arguments) == (trained.simulator, trained.net_arguments)
    assert card("simulator.grid=32").simulator == ringtomo.Simulator(16, 8, 32, "factored")
    refused = smoke(f"weights={first}", "simulator.n_sensors=32").err.splitlines()[-1]
    assert "pass simulator.n_sensors=16." in refused
