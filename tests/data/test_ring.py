import numpy as np
import pytest
import torch
from lightning_utilities import apply_to_collection
from scipy import stats

from ringtomo import InputError, Noise, Population, RingShowing, Simulator
from ringtomo.data import ring_noise
from ringtomo.data.showing import Address
from ringtomo.physics.phantoms import Ellipses, Tissue
from ringtomo.physics.ring.geometry import Symmetry, fill_gaps, unshear

RING = Simulator(24, 6, 32)
STILL = {"rotate": False, "reflect": False}


def shown(showing, samples, indices, number=0, training=True):
    address = Address(0, "train", number, np.array(indices), training)
    drawn = apply_to_collection(showing.draw(samples, address), np.ndarray, torch.as_tensor)
    return showing.finish(drawn, address) if training else drawn


def zeros(count):
    return {name: np.zeros((count, 24, 24), np.float32) for name in RING.arrays}


def test_a_batch_is_turned_and_mirrored_as_each_sample_would_be():
    showing, samples = RingShowing(RING), Population(RING, Ellipses()).simulate("train", range(8))
    drawn = showing.draw(samples, Address(0, "train", 0, np.arange(8), True))
    (shifts, senses), moved = drawn.symmetries, shown(showing, samples, range(8))
    assert set(senses) == {1, -1} and len(set(shifts)) > 4
    for row, symmetry in enumerate(map(Symmetry, shifts, senses < 0)):
        assert np.array_equal(moved.anomaly[row], symmetry.transform_anomaly(samples["delay"][row]))
        expected = symmetry.transform_perturbation(samples["perturbation"][row])
        assert np.array_equal(moved.perturbation[row], expected)


def test_a_samples_noise_follows_its_index_and_showing_alone():
    def anomalies(indices, number=0):
        showing = RingShowing(RING, Noise(0.02, 0.2, 0.2), **STILL)
        return shown(showing, zeros(len(indices)), indices, number).anomaly

    whole = anomalies([5, 6, 7, 8])
    assert np.array_equal(whole[1::2], anomalies([6, 8]))
    assert len(np.unique(np.concatenate([whole, anomalies([5, 6, 7, 8], 1)]), axis=0)) == 8


def test_the_host_leaves_a_training_batch_as_it_is_stored():
    samples, address = zeros(4), Address(0, "train", 0, np.arange(4), True)
    drawn = RingShowing(RING, Noise(0.02, 0.2, 0.2)).draw(samples, address)
    assert drawn.batch.anomaly is samples["delay"]


def test_the_devices_noise_is_white_normal_and_in_proportion_to_the_time():
    noisy = shown(RingShowing(RING, Noise(0.02), **STILL), zeros(64), range(64)).anomaly.numpy()
    scores = noisy[..., 1:] / RING.background_times[:, 1:] / 0.02
    assert stats.kstest(scores.ravel(), "norm").pvalue > 0.001
    for axis in range(3):
        assert abs(np.mean(scores * np.roll(scores, 1, axis))) < 0.02


def test_the_device_and_the_host_spoil_a_sample_alike_on_average():
    showing = RingShowing(RING, Noise([0, 0.02], 0.3, 0.3), **STILL)
    one = Population(RING, Ellipses()).simulate("train", [0])
    samples = {name: array.repeat(600, axis=0) for name, array in one.items()}
    device, host = (
        (
            shown(showing, samples, range(600), training=training).anomaly
            - torch.tensor(one["delay"])
        )
        .square()
        .mean(dim=(1, 2))
        for training in (True, False)
    )
    assert stats.ks_2samp(device, host).pvalue > 0.001


@pytest.mark.parametrize(("n", "sensors", "pairs"), [(8, 0.5, 0.9), (23, 0.2, 0.3), (160, 0.1, 0)])
def test_the_devices_gaps_are_lost_both_ways_and_filled_as_a_scans_are(n, sensors, pairs):
    rng = np.random.default_rng(n)
    plan = ring_noise.plan_noise(
        Noise(0, sensors, pairs), rng.random((12, ring_noise.N_UNIFORMS)), 0
    )
    gaps = ring_noise.gap_mask(ring_noise.NoisePlan(*map(torch.as_tensor, plan)), n)
    lost = unshear(gaps.numpy())
    assert lost.any() and np.array_equal(lost, lost.swapaxes(1, 2))
    anomaly = rng.normal(size=(12, n, n)).astype(np.float32)
    expected = [fill_gaps(one) for one in np.where(gaps, np.nan, anomaly)]
    np.testing.assert_allclose(
        ring_noise.interpolate_gaps(torch.tensor(anomaly), gaps), expected, atol=1e-5
    )


@pytest.mark.parametrize("kept", [16, 25, 64])
def test_so_many_sensors_are_kept_and_stand_for_the_whole_ring(kept):
    ring = Simulator(64, 8, 64, "factored")
    showing = RingShowing(ring, Noise(kept_sensors=kept))
    samples = Population(ring, Tissue()).simulate("test", [0])
    (case,) = showing.cases(samples, Address(0, "test", 0, np.array([0])))
    used = np.unique(case.measurement.acquisition.pairs)
    assert len(used) == kept and np.ptp(np.diff(used, append=used[0] + 64)) <= 1
    assert case.measurement.n_pairs == kept * (kept - 1) / 2
    error = shown(showing, samples, [0], training=False).anomaly.numpy() - samples["delay"]
    assert np.linalg.norm(error) <= 5 * (1 / kept - 1 / 65) * np.linalg.norm(samples["delay"])
    with pytest.raises(InputError, match="there are only 64"):
        Noise(kept_sensors=65).kept(64)
