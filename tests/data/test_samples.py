from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import h5py
import numpy as np
import pytest
import torch

from ringtomo import InputError
from ringtomo.data import hdf5
from ringtomo.data.batches import Augmentation
from ringtomo.data.modules import HDF5DataModule, Loading, OnlineDataModule
from ringtomo.data.population import Population
from ringtomo.physics.noise import Noise
from ringtomo.physics.phantoms import Ellipses
from ringtomo.physics.simulator import Simulator

POPULATION = Population(Simulator(16, 8, 32), Ellipses())
SIZES = {"train": 11, "val": 3, "test": 3}


def training_batches(loading, **changes):
    batches = OnlineDataModule(POPULATION, SIZES, loading).batches("train")
    return replace(batches, batch_size=5, **changes)


def test_a_sample_depends_on_seed_split_and_index_alone():
    among = POPULATION.simulate("train", range(6))
    assert (POPULATION.simulate("train", [4]).delay[0] == among.delay[4]).all()
    others = [POPULATION.simulate(split, range(6)) for split in ("val", "test")]
    others.append(replace(POPULATION, seed=1).simulate("train", range(6)))
    assert len({p.tobytes() for samples in [among, *others] for p in samples.parameters}) == 24


def test_online_starts_as_the_file_does_and_then_goes_on(tmp_path):
    online = OnlineDataModule(POPULATION, SIZES, Loading()).splits
    stored = HDF5DataModule(POPULATION, SIZES, Loading(), folder=tmp_path).splits
    for name in SIZES:
        assert (online[name].read([2, 0], 0).delay == stored[name].read([2, 0], 0).delay).all()
    seen = {d.tobytes() for epoch in range(3) for d in online["train"].read(range(11), epoch).delay}
    assert len(seen) == 33


def test_ranks_and_workers_share_out_the_same_batches():
    whole = training_batches(Loading(Noise(0.02, 0.1, 0.1)), augmentation=Augmentation(), epoch=2)
    for batch, by_worker in zip(whole.loader(), whole.loader(workers=1), strict=True):
        assert torch.equal(batch.delay, by_worker.delay)
    for index in range(3):  # the last has one sample for three ranks
        shares = [replace(whole, rank=rank, world_size=3)[index] for rank in range(3)]
        counted = torch.cat([share.delay[share.counts > 0] for share in shares])
        assert sorted(counted.flatten(1).tolist()) == sorted(whole[index].delay.flatten(1).tolist())


@pytest.mark.parametrize("fresh", [False, True])
def test_training_noise_is_fresh_or_drawn_once(tmp_path, fresh):
    data = HDF5DataModule(POPULATION, SIZES, Loading(Noise(0.02)), folder=tmp_path)
    batches = replace(data.batches("train"), augmentation=Augmentation(False, False, fresh))
    first, second = (sorted(replace(batches, epoch=e)[0].delay.flatten(1).tolist()) for e in (0, 1))
    assert (first != second) == fresh


def test_test_noise_follows_the_data_seed_and_not_the_runs():
    def delay(noise, seed):
        return (
            OnlineDataModule(POPULATION, SIZES, Loading(Noise(noise), seed=seed))
            .batches("test")[0]
            .delay
        )

    assert torch.equal(delay(0.02, 0), delay(0.02, 1))
    assert not torch.equal(delay(0.02, 0), delay(0.0, 0))


def test_a_generated_set_is_reused_only_while_the_settings_match(tmp_path):
    path = hdf5.generate_once(tmp_path, POPULATION, SIZES)
    identity = path.stat().st_ino
    assert hdf5.generate_once(tmp_path, POPULATION, SIZES).stat().st_ino == identity
    changed = [
        (replace(POPULATION, seed=1), SIZES),
        (replace(POPULATION, phantom=Ellipses(n_ellipses=2)), SIZES),
        (replace(POPULATION, simulator=Simulator(16, 8, 32, "factored")), SIZES),
        (POPULATION, SIZES | {"val": 4}),
    ]
    assert len({path, *(hdf5.cache_path(tmp_path, *each) for each in changed)}) == 5


def test_jobs_that_want_one_set_at_once_generate_it_once(tmp_path, monkeypatch):
    calls, generate = [], hdf5.generate
    monkeypatch.setattr(hdf5, "generate", lambda *a: (calls.append(a), generate(*a)))
    with ThreadPoolExecutor(4) as pool:
        paths = set(pool.map(lambda _: hdf5.generate_once(tmp_path, POPULATION, SIZES), range(4)))
    assert len(calls) == len(paths) == 1


@pytest.mark.parametrize("dtype", ["<f4", ">f8"])
def test_a_users_file_needs_only_the_two_arrays(tmp_path, dtype):
    delay, perturbation, _ = POPULATION.simulate("train", range(20))
    with h5py.File(tmp_path / "own.h5", "w") as file:
        file.create_dataset("train/delay", data=delay.astype(dtype), compression="gzip")
        file["train/perturbation"] = perturbation.astype(dtype)
    paper = Population(Simulator(), Ellipses())
    data = HDF5DataModule(paper, dict.fromkeys(SIZES), Loading(), tmp_path / "own.h5")
    assert (data.simulator.n_sensors, data.simulator.n_rho) == (16, 8)
    assert {name: len(split) for name, split in data.splits.items()} == {"train": 18, "val": 2}
    assert np.array_equal(data.batches("val")[0].delay, delay[18:])


def test_a_file_keeps_its_simulator_and_a_newer_one_is_refused(tmp_path):
    simulator = Simulator(16, 8, 24, "factored", (1.1, 1.0))
    hdf5.generate(tmp_path / "x.h5", replace(POPULATION, simulator=simulator), {"test": 1})
    assert hdf5.DataFile(tmp_path / "x.h5").simulator == simulator
    with h5py.File(tmp_path / "x.h5", "a") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(InputError, match="upgrade ringtomo"):
        hdf5.DataFile(tmp_path / "x.h5")
