"""What only a GPU can show. RINGTOMO_TEST_DEVICE=cpu rehearses it without one."""

import json
import os
from copy import deepcopy
from unittest import mock

import pytest
import torch

from ringtomo.autograd import traveltimes
from ringtomo.errors import InputError
from ringtomo.experiment.doctor.parts import flatten_all, relative_error
from ringtomo.gpu import resident
from ringtomo.gpu.graphs import train_with_cuda_graphs
from ringtomo.nets import AdaptiveUNet, InverseNet, UNet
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


@pytest.fixture(autouse=True)
def usual_algorithms():
    """A deterministic Trainer changes the whole process, and would change the tests after it."""
    yield
    torch.use_deterministic_algorithms(False)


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


@pytest.mark.parametrize("half", [False, True])
@pytest.mark.parametrize("net_class", [InverseNet, UNet, AdaptiveUNet])
def test_cuda_graphs_give_the_nets_own_answers_and_gradients(net_class, half):
    torch.manual_seed(0)
    plain = net_class(16, 8).to(DEVICE)
    graphed = deepcopy(plain)
    train_with_cuda_graphs(graphed)
    for size in 4, 3, 4, 4:  # the gradients accumulate, and the weights move between the steps
        batch, results = 0.1 * torch.randn(size, 16, 16, device=DEVICE), []
        for net in plain, graphed:
            with torch.autocast(DEVICE, torch.bfloat16, enabled=half):
                answer = net(batch).float()
            answer.square().mean().backward()
            results.append(
                (flatten_all([answer]), flatten_all(weight.grad for weight in net.parameters()))
            )
            for weight in net.parameters():
                weight.detach().mul_(1.05)
        for expected, found in zip(*results, strict=True):
            assert relative_error(found, expected) < (1e-2 if half else 1e-3)


@pytest.mark.parametrize("net", ["inverse", "forward", "unet", "adaptive"])
def test_a_run_with_cuda_graphs_learns_as_one_without(net, smoke):
    plain, graphed = (
        smoke(*ON_IT, f"model={net}", "+trainer.deterministic=true", f"compile={choice}")
        for choice in ("false", "cuda_graphs")
    )
    assert graphed.metrics["test/loss"] == pytest.approx(plain.metrics["test/loss"], rel=1e-3)


@pytest.mark.skipif(DEVICE != "cuda", reason="nothing is recorded on a CPU")
def test_a_net_that_cannot_be_recorded_is_refused_in_one_line():
    net = torch.nn.GRU(2, 2).to(DEVICE)  # which answers with two tensors
    train_with_cuda_graphs(net)
    with pytest.raises(InputError, match="use compile=false"):
        net(torch.ones(3, 2, device=DEVICE))


def test_samples_kept_on_the_gpu_train_as_those_from_a_loader(smoke, monkeypatch):
    job = *ON_IT, "+trainer.deterministic=true", "noise=0.02", "data.dropped_pairs=0.1"
    with mock.patch.object(resident, "ResidentSplit", wraps=resident.ResidentSplit) as copies:
        kept, loaded = smoke(*job), smoke(*job, "data.workers=1")
        monkeypatch.setattr(resident, "_MAX_SHARE", 0)
        too_large = smoke(*job)
    assert copies.call_count == (1 if DEVICE == "cuda" else 0)
    assert kept.scores == loaded.scores == too_large.scores
