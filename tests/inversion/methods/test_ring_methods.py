"""The methods that know only the ideal ring. The net is back-projection: it needs no training."""

from dataclasses import replace

import numpy as np
import pytest
import torch

from ringtomo import InputError, Scan, new_model, reconstruct
from ringtomo.nets import FilteredBackProjection, checkpoint
from ringtomo.physics.ring.geometry import Symmetry, ring, shear, unshear
from ringtomo.physics.simulator import Simulator


def make_net(background=(1.0,), delay_scale=0.005):
    simulator = Simulator(48, 24, 96, "factored", background)
    net = new_model(FilteredBackProjection, simulator)
    net.card = replace(net.card, contrast=(-0.05, 0.05))
    net.delay_scale.fill_(delay_scale)
    net.perturbation_scale.fill_(delay_scale)
    return net


def warnings(scan, net):
    return " ".join(reconstruct(scan, "network", checkpoint=net).warnings)


def test_fbp_images_low_contrast_without_complaint(bath, speed_at):
    tomogram = reconstruct(bath.scan, "fbp")
    assert bath.error(tomogram) < 0.45
    assert speed_at(tomogram, bath.fast) > 1540
    assert tomogram.warnings == ()


def test_fbp_copes_with_an_oval_a_dead_sensor_and_wild_picks(make_bath):
    oval = make_bath(45, radii=0.92 + 0.08 * np.cos(4 * np.pi * np.arange(45) / 45))
    times = oval.times.copy()
    times[4] = times[:, 4] = np.nan
    times[10, 30] = times[30, 10] = 1.0
    tomogram = reconstruct(Scan(oval.sensors, times), "fbp")
    assert oval.error(tomogram) < 0.5
    assert tomogram.rejected[10, 30]
    assert "circle" in " ".join(tomogram.warnings)


def test_fbp_says_when_rays_bend(trunk):
    assert "bends rays" in " ".join(reconstruct(trunk.scan, "fbp").warnings)


def test_a_checkpoint_images_a_scan_that_suits_it_without_complaint(bath, tmp_path):
    net, path = make_net(), tmp_path / "net.ckpt"
    weights = {f"model.{name}": value for name, value in net.state_dict().items()}
    checkpoint.write({"state_dict": weights} | checkpoint.header(net.card), path)
    tomogram = reconstruct(bath.scan, "network", checkpoint=path)
    assert bath.error(tomogram) < 0.45
    assert tomogram.warnings == ()


def test_a_perfect_ring_reaches_the_net_unchanged_but_for_its_symmetry():
    net, seen = make_net(), []
    net.net.register_forward_pre_hook(
        lambda _, given: seen.append((given[0][0] * net.delay_scale).numpy())
    )
    x, y = np.ogrid[-1:1:96j, -1:1:96j]
    simulator = net.card.simulator
    delay = simulator.delay(0.03 * np.exp(-((x - 0.3) ** 2 + (y - 0.2) ** 2) / 0.03))
    both = (unshear(delay) + unshear(delay).T) / 2
    times = (both + np.linalg.norm(ring(48)[:, None] - ring(48), axis=-1)) * 0.07 / 1400
    reconstruct(Scan(0.07 * ring(48), times), "network", checkpoint=net)
    views = (Symmetry(shift, mirror) for shift in range(48) for mirror in (False, True))
    gaps = [np.abs(view.transform_anomaly(shear(both)) - seen[0]).max() for view in views]
    assert min(gaps) < 2e-5 < 1e-3 < np.median(gaps)


def test_a_net_with_a_radial_background_answers_in_true_speeds(speed_at):
    net = make_net(background=(2.2, 2.0))
    times = unshear(net.card.simulator.background_times) * 0.1 / 3000
    tomogram = reconstruct(Scan(0.1 * ring(48), times), "network", checkpoint=net)
    assert speed_at(tomogram, [[0, 0], [0.098, 0]]) == pytest.approx([3000 / 2.2, 1500], rel=0.01)


def test_refinement_improves_on_the_net(bath):
    plain = reconstruct(bath.scan, "network", checkpoint=make_net())
    refined = reconstruct(bath.scan, "network", checkpoint=make_net(), refine=True)
    assert refined.misfit < 0.5 * plain.misfit
    assert bath.error(refined) < 0.9 * bath.error(plain)
    assert refined.method == "network+iterative"


def test_each_departure_from_the_training_is_put_in_words(bath, trunk):
    rng = np.random.default_rng(0)
    said = warnings(trunk.scan, make_net())
    assert "circle" in said and "knows 36 or more sensors" in said and "of its training" in said
    assert "far lower" in warnings(bath.scan, make_net(delay_scale=0.1))
    assert "far higher" in warnings(bath.scan, make_net(delay_scale=0.0005))
    assert "gap of" in warnings(Scan(bath.sensors[5:], bath.times[5:, 5:]), make_net())
    gappy = np.where(rng.random((48, 48)) < 0.5, np.nan, bath.times)
    assert "no usable pick" in warnings(Scan(bath.sensors, gappy), make_net())
    noisy = bath.times * rng.normal(1, 0.02, (48, 48))
    assert "of noise" in warnings(Scan(bath.sensors, noisy), make_net())


def test_a_wrong_answer_is_caught_by_simulating_it(bath):
    net = make_net()
    net.perturbation_scale.mul_(0.3)
    assert "only roughly" in warnings(bath.scan, net)
    net.perturbation_scale.neg_()
    assert "does not explain the picks" in warnings(bath.scan, net)


def test_what_is_no_inverse_net_is_refused(bath):
    forward = make_net()
    forward.card = replace(forward.card, task="forward")
    for wrong, cause in (
        (forward, "inverse"),
        (torch.nn.Identity(), "load_model"),
        ("x", "No check"),
    ):
        with pytest.raises(InputError, match=cause):
            reconstruct(bath.scan, "network", checkpoint=wrong)
