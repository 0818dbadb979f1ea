import numpy as np
import pytest
import torch

from ringtomo.nets import AdaptiveUNet
from ringtomo.nets.adaptive import denoise
from ringtomo.physics.phantoms import Ellipses
from ringtomo.physics.ring.geometry import Symmetry
from ringtomo.physics.simulator import Simulator
from ringtomo.training.losses import LogRelativeError


@pytest.fixture(scope="module")
def delay():
    ring = Simulator(96, 48, 128, "factored")
    return torch.from_numpy(ring.sample(Ellipses(), np.random.default_rng(0))["delay"])[None]


def test_the_noise_is_measured_and_most_of_it_removed(delay):
    torch.manual_seed(0)
    clean, noise = denoise(delay + 0.03 * torch.randn_like(delay))
    assert noise == pytest.approx(0.03 / 2**0.5, rel=0.15)  # two directions are averaged
    assert (clean - delay).std() < 0.03 / 3


def test_clean_delays_pass_almost_unchanged(delay):
    clean, noise = denoise(delay)
    assert noise < 0.01 * delay.std()
    assert (clean - delay).std() < 0.03 * delay.std()


def test_denoising_turns_with_the_ring(delay):
    view = Symmetry(6, False)
    torch.testing.assert_close(
        denoise(view.transform_anomaly(delay))[0],
        view.transform_anomaly(denoise(delay)[0]),
        atol=1e-4,
        rtol=0,
    )


def test_each_sample_is_scaled_alone_and_the_range_is_kept(delay):
    net, scales = AdaptiveUNet(96, 48, channels=4), torch.tensor([0.01, 0, 5])[:, None, None]
    answers = net(scales * delay, 0.5)
    assert answers.isfinite().all()
    torch.testing.assert_close(answers[:1], net.eval()(0.01 * delay, 0.5))
    assert answers[0].std() < 0.1 * answers[2].std()
    weakest, strongest = net.strengths
    assert weakest < 1e-3 and strongest == pytest.approx(1)
    net.train()(100 * delay, 0.01)
    assert net.strengths[1] == pytest.approx(100 * np.sqrt(np.mean(delay.numpy() ** 2)), rel=0.01)


def test_the_relative_loss_is_blind_to_contrast():
    truth, error = torch.randn(2, 3, 5, 5)
    losses = (LogRelativeError()(size * (truth + 0.1 * error), size * truth) for size in (1e-3, 1))
    torch.testing.assert_close(*losses, atol=1e-4, rtol=0)
