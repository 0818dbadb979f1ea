"""What only a GPU can show. RINGTOMO_TEST_DEVICE=cpu rehearses it without one."""

import json
import os

import pytest
import torch

from ringtomo.autograd import traveltimes
from ringtomo.physics.ring.geometry import ring

pytestmark = pytest.mark.gpu
DEVICE = os.environ.get("RINGTOMO_TEST_DEVICE", "cuda")
ON_IT = f"trainer.accelerator={DEVICE}", "trainer.devices=1"
FEW = "data.n_train=32", "data.n_val=4", "data.n_test=4", "schedule.epochs=2"
NETS = {
    **{n: ("experiment=smoke", f"model={n}") for n in ("inverse", "forward", "unet", "adaptive")},
    "trunk": ("experiment=trunk", *FEW),
    "unrolled": ("experiment=survey", *FEW),
    "corrector": ("experiment=sections", *FEW),
}


@pytest.mark.parametrize("scheme", ["zhao", "factored"])
def test_the_operators_times_and_gradient_are_the_cpus_and_stay_on_the_device(scheme):
    media = 1 + torch.rand(2, 8, 8, generator=torch.manual_seed(0))
    media = torch.nn.functional.interpolate(media[None], 160, mode="bilinear")[0]
    found = []
    for device in "cpu", DEVICE:
        slowness = media.to(device, copy=True).requires_grad_()
        (times := traveltimes(slowness, ring(160), scheme)).square().sum().backward()
        assert times.device == slowness.grad.device == slowness.device
        found.append([times.detach().cpu(), (slowness.grad / slowness.grad.max()).cpu()])
    torch.testing.assert_close(*found, rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize("precision", ["32-true", "bf16-mixed"])
@pytest.mark.parametrize("net", NETS)
def test_each_net_trains_and_resumes(net, precision, command):
    job = *NETS[net], *ON_IT, f"trainer.precision={precision}"
    stopped = command("train", *job, "trainer.max_epochs=1").path
    resumed = command("train", f"resume={stopped}", "trainer.max_epochs=2").metrics
    whole = command("train", *job, "trainer.max_epochs=2").metrics
    assert resumed["train/samples"] == whole["train/samples"]
    assert resumed["test/loss"] == pytest.approx(whole["test/loss"], rel=0.1, abs=0.05)


def test_online_data_is_the_same_by_either_solver(smoke):
    ours, theirs = (
        smoke(*ON_IT, "data=online", "data.workers=1", f"data.solver={s}") for s in ("auto", "cpu")
    )
    assert ours.metrics["test/psnr_fbp"] == pytest.approx(theirs.metrics["test/psnr_fbp"], abs=0.01)


def test_deterministic_runs_repeat_exactly(smoke):
    first, second = (
        smoke(*ON_IT, "model=adaptive", "+trainer.deterministic=true") for _ in range(2)
    )
    assert first.scores == second.scores
    assert json.loads((first.path / "run.json").read_text())["status"] == "finished"


def test_the_doctor_finds_nothing_wrong(command):
    done = command(
        "doctor", f"trainer.accelerator={DEVICE}", "--checks", "answers,precision,resume"
    )
    assert done.code == 0, done.out
