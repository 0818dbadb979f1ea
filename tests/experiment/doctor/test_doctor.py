import re

import pytest
import torch
from torch.nn import functional

from ringtomo.data.population import Population
from ringtomo.experiment import ranks
from ringtomo.experiment.doctor import speed
from ringtomo.nets import fused
from ringtomo.training.task import TaskModule

CPU = "trainer.accelerator=cpu"
TINY = ["experiment=smoke", "model.net.channels=2", "model.net.n_layers=1"]


def verdicts(outcome):
    rows = re.findall(r"^(\w+) +(\w*) +(ok|FAILED|-) ", outcome.out, re.MULTILINE)
    return {f"{check} {net}".strip(): verdict for check, net, verdict in rows}


@pytest.fixture(autouse=True)
def brief_timings(monkeypatch):
    monkeypatch.setattr(speed, "_SECONDS", 0.01)


def test_every_net_agrees_with_the_plain_kernels(command, tmp_path):
    outcome = command("doctor", "--checks=answers", CPU)
    nets = ("inverse", "forward", "unet", "adaptive", "fbp", "trunk", "unrolled", "corrector")
    assert verdicts(outcome) == {f"answers {net}": "ok" for net in nets}
    assert outcome.code == 0 and f"torch {torch.__version__}" in outcome.out
    assert not list(tmp_path.iterdir())


@pytest.mark.processes
def test_the_trunk_net_passes_on_two_processes(command):
    outcome = command("doctor", "--nets=trunk", "--checks=precision,resume,devices", CPU)
    assert list(verdicts(outcome).values()) == ["ok"] * 3, outcome.out
    assert outcome.code == 0 and "on 2," in outcome.out


def test_our_own_kernels_are_checked_too(command, monkeypatch):
    monkeypatch.setattr(fused, "run", lambda *given, run=fused.run: 1.01 * run(*given))
    outcome = command("doctor", "--nets=inverse", "--checks=answers", CPU)
    assert verdicts(outcome) == {"answers inverse": "FAILED"}


@pytest.mark.parametrize("fault", ["answer", "gradient", "nan", "crash"])
def test_a_device_whose_convolution_is_wrong_fails(command, monkeypatch, fault):
    def faulty(*arguments, convolve=functional.conv2d, **options):
        right = convolve(*arguments, **options)
        if not torch.backends.mkldnn.enabled:  # the reference's kernels are sound
            return right
        if fault == "crash":
            raise RuntimeError("no kernel image")
        wrong = {"answer": 1.01 * right, "gradient": 2 * right - right.detach()}
        return wrong.get(fault, right * torch.nan)

    monkeypatch.setattr(functional, "conv2d", faulty)
    outcome = command("doctor", "--nets=unet,fbp", "--checks=answers", CPU)
    assert verdicts(outcome) == {"answers unet": "FAILED", "answers fbp": "ok"}
    assert outcome.code == 1 and "answers unet" in outcome.error


def test_a_resume_that_loses_the_optimisers_state_fails(command, monkeypatch):
    def forget(module):
        module.trainer.optimizers[0].state.clear()

    monkeypatch.setattr(TaskModule, "on_train_start", forget)
    outcome = command(
        "doctor", "--nets=forward", "--checks=resume,devices", CPU, "trainer.devices=1"
    )
    assert verdicts(outcome) == {"resume forward": "FAILED", "devices forward": "-"}


def test_a_rank_that_gets_no_gradients_from_the_other_fails(command, monkeypatch):
    def alone(work, trainer, step=TaskModule.training_step):
        def with_its_share(module, batch, index):
            share = 2.0 * (torch.arange(len(batch.counts)) % 2 == 0)
            return step(module, batch._replace(counts=share), index)

        if trainer["devices"] == 2:
            monkeypatch.setattr(TaskModule, "training_step", with_its_share)
            trainer["devices"] = 1
        return work()

    monkeypatch.setattr(ranks, "run", alone)
    outcome = command("doctor", "--nets=inverse", "--checks=devices", CPU)
    assert verdicts(outcome) == {"devices inverse": "FAILED"} and "differs by" in outcome.out


@pytest.mark.parametrize("slow", ["loader", "device"])
def test_it_names_what_limits_the_speed(command, monkeypatch, slow):
    clock = [0.0]  # which only work moves, so that a busy machine changes nothing

    def costing(owner, name, seconds):
        def costly(*arguments, work=getattr(owner, name)):  # noqa: B008
            clock[0] += seconds
            return work(*arguments)

        monkeypatch.setattr(owner, name, costly)

    monkeypatch.setattr(speed, "perf_counter", lambda: clock[0])
    costing(Population, "begin", 1 if slow == "loader" else 0.01)
    costing(speed, "batch_on_device", 0.1)
    outcome = command("doctor", "--checks=speed", CPU, *TINY, "data=online")
    assert f"the {slow} is the limit: a device takes 80 samples/s" in outcome.out


@pytest.mark.parametrize(
    ("argument", "cause"),
    [
        ("--nets=resnet", "use one of inverse"),
        ("noice=0.1", "did you mean noise"),
        ("cluster=slurm", "srun -n 1"),
        ("trainer.accelerator=tpu", "finds no tpu"),
        ("trainer.devices=0", "trainer.devices"),
    ],
)
def test_a_mistake_is_one_line(command, argument, cause):
    assert cause in command("doctor", argument).error
