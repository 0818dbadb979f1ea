import numpy as np
import torch

from ringtomo import Noise, Population, RingShowing, Simulator
from ringtomo.data.showing import Address
from ringtomo.physics.phantoms import Ellipses
from ringtomo.physics.ring.geometry import Symmetry

RING = Simulator(24, 6, 32)


def address(indices, number=0):
    return Address(0, "train", number, np.array(indices), training=True)


def test_a_batch_is_turned_and_mirrored_as_each_sample_would_be():
    showing, when = RingShowing(RING), address(range(8))
    samples = Population(RING, Ellipses()).simulate("train", range(8))
    drawn = showing.draw(samples, when)
    shown = showing.finish(tuple(map(torch.as_tensor, drawn)), when)
    assert set(drawn[3]) == {1, -1} and len(set(drawn[2])) > 4
    for row, (delay, perturbation, shift, sense) in enumerate(zip(*drawn, strict=True)):
        symmetry = Symmetry(shift, sense < 0)
        assert np.array_equal(shown.anomaly[row], symmetry.of_anomaly(delay))
        assert np.array_equal(shown.perturbation[row], symmetry.of_perturbation(perturbation))


def test_a_samples_noise_follows_its_index_and_showing_alone():
    showing = RingShowing(RING, Noise(0.02, 0.2, 0.2), rotate=False, reflect=False)

    def shown(indices, number=0):
        zeros = {name: np.zeros((len(indices), 24, 24), np.float32) for name in RING.arrays}
        return showing.draw(zeros, address(indices, number)).anomaly

    whole = shown([5, 6, 7, 8])
    assert np.array_equal(whole[1::2], shown([6, 8]))
    assert len(np.unique(np.concatenate([whole, shown([5, 6, 7, 8], 1)]), axis=0)) == 8
