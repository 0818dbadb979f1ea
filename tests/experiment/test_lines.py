"""Training for refraction lines: for any line, and for one of the user's own."""

import h5py
import numpy as np
import pytest

import ringtomo
from ringtomo import examples
from ringtomo.physics.lines import LineSimulator
from ringtomo.physics.phantoms import Ground

SMALL = [
    *("data.n_train=2", "data.n_val=1", "data.n_test=1", "schedule.epochs=1"),
    *("schedule.batch_size=2", "trainer.precision=32-true", "trainer.devices=1"),
    "~callbacks.pictures",
]
X = np.arange(16) * 4.0


@pytest.fixture
def rig(tmp_path):
    """Five shots on a slope, over 6 m of 800 m/s on 2,400."""
    sensors = np.column_stack([X, 50 + 0.1 * X])
    offsets = np.hypot(1, 0.1) * abs(X[:, None] - X)
    times = np.minimum(offsets / 800, offsets / 2400 + 12 / np.hypot(1, 0.1) * 8**0.5 / 2400)
    times[X % 12 > 0] = np.nan
    np.savez(tmp_path / "line.npz", sensors_m=sensors, times_s=times)
    return tmp_path / "line.npz"


def test_a_simulated_line_has_the_times_of_its_ground():
    class Even(Ground):
        def speeds(self, parameters, x, depth, height):
            return 1000 + 0 * depth

    simulator = LineSimulator(grid=96, delay=0, sensor_delays=0, shot_delays=0, wild=0)
    for seed in range(3):
        line, times = simulator.measured(simulator.sample(Even(), np.random.default_rng(seed)))
        assert np.median(times / line.lengths) == pytest.approx(1, abs=0.02)
        assert (line.terrain.depths(line.sensors) > -1e-6).all()


def test_the_experiment_trains_a_net_that_images_a_line(command):
    done = command("train", "experiment=line", *SMALL, "model.net.channels=4", "simulator.grid=96")
    assert 0 < done.metrics["test/coverage"] <= 1
    found = ringtomo.reconstruct(ringtomo.read_scan(examples.path("line")), checkpoint=done.path)
    assert found.method == "network" and 2500 < np.nanmedian(found.speed) < 3600


def test_a_net_for_the_users_line_starts_from_the_shipped_one(command, rig):
    overrides = "experiment=custom", f"acquisition.like={rig}", "schedule.learning_rate=1e-9"
    done = command("train", *overrides, *SMALL)
    scan = ringtomo.read_scan(rig)
    own, shipped = (ringtomo.reconstruct(scan, checkpoint=net) for net in (done.path, None))
    assert np.nanmedian(abs(np.log(own.speed / shipped.speed))) < 1e-3


def test_the_users_maps_hang_from_the_surface(command, rig, tmp_path):
    depths = np.arange(41.0)[:, None] + np.zeros(65)
    maps = [np.where(depths < 6, 800, 2400 + k / 100) + (depths == 6) * -1200 for k in range(3)]
    np.save(tmp_path / "maps.npy", maps)
    phantom = (
        "phantom=images",
        "phantom.path=maps.npy",
        "phantom.width=64",
        "phantom.axes=[depth,x]",
    )
    done = command("generate", "experiment=custom", f"acquisition.like={rig}", *phantom, *SMALL[:3])
    picks = ringtomo.read_scan(rig).times
    with h5py.File(done.path) as file:
        np.testing.assert_allclose(file["test/times"][0], picks[np.isfinite(picks)], rtol=0.03)
