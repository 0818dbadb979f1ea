"""Lightning's and PyTorch's own parts, and a user's, by overrides alone."""

import json
import math
import signal

import pytest
import torch

PARTS = """
import json, os
import torch
from lightning.pytorch import Callback

class SignDescent(torch.optim.Optimizer):
    def __init__(self, weights, lr, memory=0.0):
        super().__init__(weights, {"lr": lr, "memory": memory})

    @torch.no_grad()
    def step(self, closure):
        with torch.enable_grad():
            loss = closure()
        for group in self.param_groups:
            for weight in group["params"]:
                mean = self.state[weight].setdefault("mean", torch.zeros_like(weight))
                weight -= group["lr"] * mean.mul_(group["memory"]).add_(weight.grad).sign()
        return loss

class Shifted(torch.nn.Module):
    def __init__(self, inner, shift):
        super().__init__()
        self.inner, self.shift = inner, shift

    def forward(self, prediction, truth):
        return self.inner(prediction, truth) + self.shift

class Witness(Callback):
    def on_train_batch_start(self, trainer, module, *_):
        if os.environ.get("KILL_AT") == str(trainer.global_step):
            os.kill(os.getpid(), int(os.environ["KILL_WITH"]))
        self.before = next(module.parameters()).detach().clone()

    def on_save_checkpoint(self, trainer, module, content):
        content["witnessed"] = content["epoch"]

    def on_before_optimizer_step(self, trainer, module, optimizer):
        self.seen = {"by": type(optimizer).__name__, **optimizer.param_groups[0], "params": 0}

    def on_train_batch_end(self, trainer, module, outputs, *_):
        moved = (next(module.parameters()).detach() - self.before).abs()
        self.seen |= {"loss": float(outputs["loss"]), "moved": moved.max().item()}
        with open(f"{trainer.default_root_dir}/steps.jsonl", "a") as file:
            print(json.dumps(self.seen | {"epoch": trainer.current_epoch}), file=file)
"""
SMALL = ["model.net.channels=4", "model.net.n_layers=1", "+callbacks.mine._target_=parts.Witness"]
COSINE = ["optimizer=adamw", "optimizer.weight_decay=0.2", "lr_scheduler=cosine"]
OWN = ["optimizer._target_=parts.SignDescent", "optimizer.memory=0.5"]
OWN += ["loss={_target_:parts.Shifted,shift:100,inner:{_target_:torch.nn.HuberLoss}}"]
# No epoch can gain so much, so the third in a row to fail ends the run.
EARLY = [
    "+callbacks.stop._target_=lightning.pytorch.callbacks.EarlyStopping",
    "trainer.max_epochs=9",
]
EARLY += ["+callbacks.stop={monitor:val/psnr,mode:max,min_delta:50,patience:3}"]
SCHEDULERS = "_target_:torch.optim.lr_scheduler"
NESTED = (
    f"lr_scheduler={{{SCHEDULERS}.SequentialLR,interval:step,milestones:[2],schedulers:["
    f"{{{SCHEDULERS}.ConstantLR,factor:0.1}},{{{SCHEDULERS}.ExponentialLR,gamma:0.5}}]}}"
)
PLATEAU = ["lr_scheduler=plateau", "lr_scheduler={patience:0,threshold:0.99}"]


@pytest.fixture(autouse=True)
def parts(tmp_path):
    (tmp_path / "parts.py").write_text(PARTS)


def steps(run):
    return [json.loads(line) for line in (run.path / "steps.jsonl").read_text().splitlines()]


def test_adamw_follows_a_cosine(smoke):
    seen = steps(smoke(*SMALL, *COSINE))
    assert {(step["by"], step["weight_decay"]) for step in seen} == {("AdamW", 0.2)}
    cosine = [1e-3 * (1 + math.cos(math.pi * step["epoch"] / 3)) / 2 for step in seen]
    assert len(seen) == 11 and [step["lr"] for step in seen] == pytest.approx(cosine)


def test_schedulers_nest_and_step_by_the_batch(smoke):
    rates = [step["lr"] for step in steps(smoke(*SMALL, NESTED, "optimizer.lr=0.01"))]
    assert rates[:5] == pytest.approx([0.001, 0.001, 0.01, 0.005, 0.0025])


def test_a_plateau_lowers_the_rate(smoke):
    rates = {step["epoch"]: step["lr"] for step in steps(smoke(*SMALL, *PLATEAU))}
    assert rates == pytest.approx({0: 1e-3, 1: 1e-3, 2: 3e-4})


def test_a_users_optimiser_and_loss_and_early_stopping_take_effect(smoke, command):
    run = smoke(*SMALL, *OWN, *EARLY)
    seen = steps(run)
    assert [step["moved"] for step in seen] == pytest.approx([s["lr"] for s in seen], rel=1e-3)
    assert all(100 < step["loss"] < 103 for step in seen) and run.metrics["test/loss"] > 100
    assert seen[-1]["epoch"] == 3
    assert len(steps(smoke(*SMALL, *OWN, *EARLY, f"resume={run.path}"))) == len(seen)
    again = command("evaluate", run.path)
    assert "test/loss" not in again.metrics and "loss._target_=parts.Shifted" in again.err


@pytest.mark.parametrize(
    ("job", "number"),
    [
        ([*OWN, *EARLY, "lr_scheduler=cosine"], signal.SIGKILL),
        ([*COSINE, *EARLY, "loss._target_=torch.nn.HuberLoss"], signal.SIGTERM),
        ([NESTED, "data=online", "data.reuse=2"], signal.SIGTERM),
        ([*PLATEAU, "trainer.max_epochs=5"], signal.SIGTERM),
    ],
)
@pytest.mark.processes
def test_a_killed_run_with_them_resumes_to_the_same_weights(
    smoke, command, start, monkeypatch, job, number
):
    unbroken, job = smoke(*SMALL, *job), [*SMALL, *job, "hydra.run.dir=run"]
    with monkeypatch.context() as killer:
        killer.setenv("KILL_AT", "8")
        killer.setenv("KILL_WITH", f"{number:d}")
        apart = number == signal.SIGKILL
        assert (start("train", "experiment=smoke", *job).finish() if apart else smoke(*job)).code
    own = [override for override in job if "parts." in override]  # a file passes on the others
    resumed = command("train", "resume=run", *own)
    ours, theirs = (torch.load(r.path / "checkpoints/last.ckpt") for r in (resumed, unbroken))
    torch.testing.assert_close(ours["state_dict"], theirs["state_dict"], rtol=0, atol=0)
    assert resumed.scores == unbroken.scores


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (f"{EARLY[0]} +callbacks.stop.monitor=psnr", "`val/psnr`"),
        ("optimizer._target_=torch.optim.SparseAdam", "SparseAdam does not support dense"),
        ("+trainer.val_check_interval=50", "`val_check_interval`"),
    ],
)
def test_a_stock_part_that_fails_at_work_gives_its_librarys_own_message(smoke, overrides, message):
    with pytest.raises((RuntimeError, ValueError), match=message):
        smoke(*SMALL, *overrides.split())


def test_the_trunks_loss_on_a_ring_gets_one_line(smoke):
    assert "use experiment=trunk" in smoke(*SMALL, "loss=trunk").error


@pytest.mark.parametrize(
    "bug",
    [
        "optimizer={_target_:parts.SignDescent,memory:text}",
        "loss={_target_:parts.Shifted,shift:text,inner:{_target_:torch.nn.L1Loss}}",
    ],
)
def test_a_fault_in_a_users_own_part_keeps_its_traceback(smoke, bug):
    with pytest.raises(TypeError):
        smoke(*SMALL, bug)


def test_a_resume_may_not_add_what_changes_the_learning(smoke, command):
    run = smoke("trainer.max_epochs=1", *SMALL[:2]).path
    assert "lr_scheduler" in command("train", f"resume={run}", "lr_scheduler=cosine").error


def test_every_default_callback_can_be_removed(smoke):
    names = ["progress", "pictures", "throughput", "checkpoints", "guard", "schedule", "seed"]
    run = smoke(*SMALL, *(f"~callbacks.{name}" for name in names))
    assert [step["lr"] for step in steps(run)] == [1e-3] * 15
    assert not (run.path / "checkpoints").exists() and "Epoch" not in run.out
    assert {"val/psnr", "test/psnr"} <= run.metrics.keys()


def test_a_model_config_needs_only_its_net(smoke, tmp_path):
    (tmp_path / "mine" / "model").mkdir(parents=True)
    (tmp_path / "mine/model/thin.yaml").write_text(
        "net: {_target_: torch.nn.Linear, in_features: 16, out_features: 8}"
    )
    assert smoke("--config-dir=mine", "model=thin").metrics["parameters"] == 17 * 8


def test_the_debug_runs_are_short_learn_by_heart_and_keep_a_profile(smoke, tmp_path):
    assert smoke("debug=fast").metrics["train/samples"] == 16 and not list(tmp_path.rglob("*.h5"))
    overfit = smoke("debug=overfit", "model.net.n_layers=1", "model.net.filter_layers=1").metrics
    assert overfit["val/psnr"] > overfit["test/psnr"] + 8
    profiled = smoke("debug=profile", "data.n_train=8").path
    assert "training_step" in (profiled / "fit-profile.txt").read_text()
