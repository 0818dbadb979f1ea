"""Faults on the way to a GPU, as far as a CPU can show them."""

import gc
import weakref
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import pytest
import torch
from torch.overrides import TorchFunctionMode
from torch.utils.data import DataLoader

from ringtomo import HDF5DataModule, OnlineDataModule, Population, RingShowing, Simulator, gpu
from ringtomo.data import workers
from ringtomo.data.batches import Batches
from ringtomo.data.shards import Shard
from ringtomo.errors import InputError
from ringtomo.experiment import commands, samples
from ringtomo.experiment.cluster import submission
from ringtomo.experiment.doctor import speed
from ringtomo.experiment.doctor.parts import training_settings
from ringtomo.gpu import resident
from ringtomo.nets import AdaptiveUNet
from ringtomo.physics.phantoms import Ellipses
from ringtomo.training.callbacks import Throughput


@pytest.mark.processes
def test_a_joblib_sweep_may_have_loader_workers(start):
    sweep = "-m", "experiment=smoke", "seed=0,1", "trainer.max_epochs=1", "data.workers=1"
    done = start("train", *sweep, "hydra/launcher=joblib", "hydra.launcher.n_jobs=2").finish()
    assert done.code == 0, done.err


def test_a_run_that_is_out_of_memory_lets_go_of_its_tensors(smoke, monkeypatch):
    models, alive = [], []

    def starve(_, trainer, module, *others):
        alive.append([model() is not None for model in models])
        models.append(weakref.ref(module))
        raise torch.OutOfMemoryError

    monkeypatch.setattr(Throughput, "on_train_batch_end", starve)
    assert smoke("-m", "seed=0,1").code == 1
    assert alive == [[], [False]]


@pytest.mark.processes
def test_the_range_of_strengths_is_that_of_all_ranks(smoke):
    job = "model=adaptive", "phantom=faint", "trainer.max_epochs=1", "trainer.accelerator=cpu"
    one, two = (
        torch.load(smoke(*job, f"trainer.devices={n}").path / "checkpoints/last.ckpt")
        for n in (1, 2)
    )
    torch.testing.assert_close(*(run["state_dict"]["model.net.strengths"] for run in (one, two)))


def test_the_adaptive_net_makes_nothing_on_the_host_and_asks_for_no_median():
    class Watch(TorchFunctionMode):
        def __torch_function__(self, function, types, arguments=(), options=None):
            result = function(*arguments, **options or {})
            assert function.__name__ != "median" and not getattr(result, "is_cpu", False), function
            return result

    net, given = AdaptiveUNet(16, 8, legs=True).to("meta"), torch.zeros(2, 16, 16, device="meta")
    with Watch():
        assert net(given).shape == (2, 16, 8)


def test_a_forked_worker_frees_none_of_its_parents_garbage(tmp_path):
    class Pinned:
        def __del__(self):
            if torch.utils.data.get_worker_info():
                Path(tmp_path / "freed").touch()

    gc.disable()
    try:
        cycle = Pinned()
        cycle.itself = cycle
        del cycle
        assert (
            len(
                list(
                    workers.start(DataLoader([0], num_workers=1, collate_fn=lambda _: gc.collect()))
                )
            )
            == 1
        )
    finally:
        gc.enable()
    assert not (tmp_path / "freed").exists()


@pytest.mark.skipif(torch.cuda.is_available(), reason="there is a GPU")
def test_with_no_gpu_the_cpu_solves_and_asking_for_one_is_refused():
    assert gpu.solver_device_type("auto") is None
    with pytest.raises(InputError, match="use cpu"):
        gpu.solver_device_type("gpu")


def test_with_a_gpu_and_no_c_compiler_the_cpu_solves_and_says_why(monkeypatch, capsys):
    programs = {"nvidia-smi"}
    monkeypatch.delenv("CC", raising=False)
    monkeypatch.setattr(gpu, "triton_is_enabled", lambda: True)
    monkeypatch.setattr(gpu.shutil, "which", programs.__contains__)
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    assert gpu.solver_device_type("auto") is None and "C compiler" in capsys.readouterr().out
    with pytest.raises(InputError, match="install gcc"):
        gpu.solver_device_type("gpu")
    programs.add("gcc")
    assert gpu.solver_device_type("auto") == "cuda"


def test_shards_that_are_submitted_from_a_node_with_a_gpu_ask_for_none(monkeypatch, tmp_path):
    population = Population(Simulator(8, 4, 16), Ellipses(), device="cuda")
    shard = Shard(tmp_path / "1-of-1.h5", population, {"train": range(2)})
    monkeypatch.setattr(submission, "resources", lambda *_, **__: {})
    monkeypatch.setattr(submission, "submit", lambda _, work, calls: [work(*c) for c in calls])
    monkeypatch.setattr(submission, "outcomes", list)
    commands._submit_shards(SimpleNamespace(hydra=None), [shard])
    assert shard.is_done()


@pytest.mark.parametrize(
    ("devices", "rank", "expected"),
    [(2, None, [0, 1]), ([3, 1], None, [3, 1]), ("auto", None, [0, 1, 2, 3]), ([3, 1], "1", [1])],
)
def test_generating_uses_the_trainers_devices(monkeypatch, devices, rank, expected):
    monkeypatch.setattr(gpu, "solver_device_type", lambda *_: "cuda")
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 4)
    if rank:
        monkeypatch.setenv("LOCAL_RANK", rank)
    population = samples.population(
        training_settings([f"trainer.devices={devices}".replace(" ", "")])
    )
    assert population.device == tuple(f"cuda:{number}" for number in expected)
    with pytest.raises(InputError, match="sees 4 GPUs"):
        gpu.solver_devices("auto", "auto", 5)


@pytest.mark.processes
def test_a_run_on_two_devices_with_wandb_ends_cleanly(start):
    job = "experiment=smoke", "trainer.devices=2", "trainer.accelerator=cpu", "logger=wandb"
    done = start("train", *job, "trainer.max_epochs=1").finish()
    assert done.code == 0 and "Traceback" not in done.err, done.err


def test_the_doctor_shares_among_workers_only_the_work_that_they_do(monkeypatch):
    def slow(seconds, function):
        return lambda *given: (clock.append(clock[-1] + seconds), function(*given))[1]

    data = OnlineDataModule(Population(Simulator(8, 4, 16), Ellipses()), n_train=32, reuse=2)
    clock = [0.0]
    monkeypatch.setattr(speed, "perf_counter", lambda: clock[-1])
    monkeypatch.setattr(Batches, "load_in_worker", slow(8, Batches.load_in_worker))
    monkeypatch.setattr(RingShowing, "draw", slow(1, RingShowing.draw))  # twice, by the rank itself
    rates = [speed._loading_rate(data.train_dataloader(), count) for count in (0, 2, 16)]
    assert rates == pytest.approx([64 / 10, 64 / 4, 64 / 2])


def test_a_split_kept_on_a_device_gives_the_loaders_batches(tmp_path, monkeypatch):
    monkeypatch.setattr(resident, "_COPIED_AT_ONCE", 4)
    population = Population(Simulator(8, 4, 16), Ellipses())
    data = HDF5DataModule(population, tmp_path, n_train=11, n_val=0, n_test=0, batch_size=3)
    loaded = data.train_dataloader()
    kept = replace(loaded, split=resident.ResidentSplit(loaded.split, torch.device("cpu")))
    for ours, theirs in zip(kept, loaded, strict=True):
        torch.testing.assert_close(
            ours.finish_on_device().shown, theirs.finish_on_device().shown, rtol=0, atol=0
        )
