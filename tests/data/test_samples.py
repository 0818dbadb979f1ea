from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import h5py
import numpy as np
import pytest
import torch

from ringtomo import (
    HDF5DataModule,
    InputError,
    Noise,
    OnlineDataModule,
    Population,
    RingShowing,
    Simulator,
)
from ringtomo.data import generation, hdf5
from ringtomo.physics.phantoms import Ellipses

POPULATION = Population(Simulator(16, 8, 32), Ellipses())
SIZES = {"train": 11, "val": 3, "test": 3}
COUNTS = {f"n_{split}": size for split, size in SIZES.items()}


def noisy(noise, **switches):
    return RingShowing(POPULATION.simulator, noise, **switches)


def shown_delays(data, **changes):
    """Each batch of an epoch as the net gets it, without the stand-ins."""
    batches = replace(data.train_dataloader(), **changes)
    finished = [data.on_after_batch_transfer(batch, 0) for batch in batches]
    return [batch.shown.anomaly[batch.counts > 0].flatten(1).tolist() for batch in finished]


def test_a_sample_depends_on_seed_split_and_index_alone():
    among = POPULATION.simulate("train", range(6))
    assert (POPULATION.simulate("train", [4])["delay"][0] == among["delay"][4]).all()
    others = [POPULATION.simulate(split, range(6)) for split in ("val", "test")]
    others.append(replace(POPULATION, seed=1).simulate("train", range(6)))
    assert len({p.tobytes() for samples in [among, *others] for p in samples["ellipses"]}) == 24


def test_online_starts_as_the_file_does_and_then_goes_on(tmp_path):
    online = OnlineDataModule(POPULATION, **COUNTS).splits
    stored = HDF5DataModule(POPULATION, tmp_path, **COUNTS).splits
    for name in SIZES:
        assert (
            online[name].read([2, 0], 0)["delay"] == stored[name].read([2, 0], 0)["delay"]
        ).all()
    seen = [online["train"].read(range(11), epoch)["delay"] for epoch in range(3)]
    assert len({delay.tobytes() for delay in np.concatenate(seen)}) == 33


@pytest.mark.parametrize("reuse", [1, 2])
def test_ranks_workers_and_resumes_share_out_the_same_batches(reuse):
    showing = noisy(Noise(0.02, 0.1, 0.1))
    data = OnlineDataModule(POPULATION, showing=showing, batch_size=5, reuse=reuse, **COUNTS)
    whole = shown_delays(data, epoch=2)
    assert whole == shown_delays(data, epoch=2, workers=1)
    assert whole[2:] == shown_delays(data, epoch=2, first=2)
    shares = [shown_delays(data, epoch=2, rank=rank, world_size=3) for rank in range(3)]
    for batch, (a, b, c) in zip(whole, zip(*shares, strict=True), strict=True):
        assert sorted(a + b + c) == sorted(batch)  # the last has one sample for three ranks


def test_reuse_simulates_each_phantom_once_and_shows_it_anew_each_time(monkeypatch):
    calls, sample = [], Simulator.sample
    monkeypatch.setattr(Simulator, "sample", lambda *a: (calls.append(a), sample(*a))[1])
    data = OnlineDataModule(POPULATION, showing=noisy(Noise(0.02)), batch_size=4, reuse=3, **COUNTS)
    batches = [data.on_after_batch_transfer(batch, 0) for batch in data.train_dataloader()]
    assert len(calls) == 11 and len(batches) == len(data.train_dataloader()) == 9
    delay, perturbation = map(torch.cat, zip(*(batch.shown for batch in batches), strict=True))
    assert len(delay.unique(dim=0)) == 33 and len(perturbation.unique(dim=0)) > 25
    unmoved = perturbation.flatten(1).sort().values
    assert unmoved.unique(dim=0, return_counts=True)[1].tolist() == [3] * 11


@pytest.mark.parametrize("fresh", [False, True])
def test_training_noise_is_fresh_or_drawn_once(tmp_path, fresh):
    showing = noisy(Noise(0.02), rotate=False, reflect=False, fresh_noise=fresh)
    data = HDF5DataModule(POPULATION, tmp_path, showing=showing, **COUNTS)
    first, second = (sorted(shown_delays(data, epoch=epoch)[0]) for epoch in (0, 1))
    assert (first != second) == fresh


def test_a_share_of_the_training_samples_is_spared_and_no_test_sample():
    def shown(noise, **options):
        showing = noisy(Noise(noise), rotate=False, reflect=False, **options)
        data = OnlineDataModule(POPULATION, showing=showing, **COUNTS)
        epochs = (shown_delays(data, epoch=epoch) for epoch in range(10))
        return [
            one for batches in epochs for batch in batches for one in batch
        ], data.first_batches("test")

    (clean, _), (spoiled, test), (mixed, same) = shown(0), shown(0.02), shown(0.02, spared=0.3)
    assert all(one in others for one, *others in zip(mixed, clean, spoiled, strict=True))
    assert 0.2 < np.mean([a == b for a, b in zip(mixed, clean, strict=True)]) < 0.4
    assert torch.equal(test[0].anomaly, same[0].anomaly)


def test_test_noise_follows_the_data_seed_and_not_the_runs():
    def delay(noise, seed):
        data = OnlineDataModule(POPULATION, showing=noisy(Noise(noise)), seed=seed, **COUNTS)
        return data.first_batches("test")[0].anomaly

    assert torch.equal(delay(0.02, 0), delay(0.02, 1))
    assert not torch.equal(delay(0.02, 0), delay(0.0, 0))


def test_a_generated_set_is_reused_only_while_the_settings_match(tmp_path):
    path = generation.generate_once(tmp_path, POPULATION, SIZES)
    identity = path.stat().st_ino
    assert generation.generate_once(tmp_path, POPULATION, SIZES).stat().st_ino == identity
    changed = [
        (replace(POPULATION, seed=1), SIZES),
        (replace(POPULATION, phantom=Ellipses(n_ellipses=2)), SIZES),
        (replace(POPULATION, simulator=Simulator(16, 8, 32, "factored")), SIZES),
        (POPULATION, SIZES | {"val": 4}),
    ]
    assert len({path, *(generation.cache_path(tmp_path, *each) for each in changed)}) == 5


def test_jobs_that_want_one_set_at_once_generate_it_once(tmp_path):
    calls = []
    job = tmp_path, POPULATION, SIZES, lambda *a: (calls.append(a), generation.generate(*a))
    with ThreadPoolExecutor(4) as pool:
        paths = set(pool.map(lambda _: generation.generate_once(*job), range(4)))
    assert len(calls) == len(paths) == 1


@pytest.mark.parametrize(("dtype", "room"), [("<f4", 2**31), (">f8", 0)])
def test_a_users_file_needs_only_the_two_arrays(tmp_path, monkeypatch, dtype, room):
    monkeypatch.setattr(hdf5, "_MOST_UNPACKED", room)
    delay, perturbation, _ = POPULATION.simulate("train", range(20)).values()
    with h5py.File(tmp_path / "own.h5", "w", userblock_size=512) as file:  # as MATLAB's have
        file.create_dataset("train/delay", data=delay.astype(dtype), compression="gzip")
        file["train/perturbation"] = perturbation.astype(dtype)
    data = HDF5DataModule(tmp_path / "own.h5")
    assert (data.simulator.n_sensors, data.simulator.n_rho) == (16, 8)
    assert {name: len(split) for name, split in data.splits.items()} == {"train": 18, "val": 2}
    assert np.array_equal(data.first_batches("val")[0].anomaly, delay[18:])
    assert np.array_equal(data.first_batches("val")[0].perturbation, perturbation[18:])


def test_a_file_keeps_its_simulator_and_a_newer_one_is_refused(tmp_path):
    simulator = Simulator(16, 8, 24, "factored", (1.1, 1.0))
    generation.generate(tmp_path / "x.h5", replace(POPULATION, simulator=simulator), {"test": 1})
    assert hdf5.DataFile(tmp_path / "x.h5").simulator == simulator
    with h5py.File(tmp_path / "x.h5", "a") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(InputError, match="upgrade ringtomo"):
        hdf5.DataFile(tmp_path / "x.h5")
