"""The scores that all methods share, against answers whose errors are known."""

import numpy as np
import pytest
import torch
from torchmetrics.functional.image import structural_similarity_index_measure

from ringtomo import Noise, Population, RingShowing, Simulator
from ringtomo.data.showing import Address
from ringtomo.physics.grid import fill_nan_with_nearest
from ringtomo.physics.medium import Medium
from ringtomo.physics.phantoms import Tissue
from ringtomo.training.imaging import ImageEstimate, _ssim, picture_scores


def test_the_truth_is_perfect_and_a_slower_copy_is_off_by_as_much():
    ring = Simulator(48, 24, 64, "factored")
    samples = Population(ring, Tissue()).simulate("test", [0])
    (case,) = RingShowing(ring, Noise(0.01)).cases(samples, Address(0, "test", 0, np.array([0])))
    grid, slowness = case.truth.grid, fill_nan_with_nearest(case.truth.slowness)
    exact, slower, flat = (
        picture_scores(case, ImageEstimate(Medium(grid, s)))
        for s in (slowness, slowness / 0.9, 0 * slowness + 1)
    )
    assert exact == pytest.approx({"ssim": 1, "speed_error": 0, "misfit": 0.01}, abs=1e-3)
    assert (slower["speed_error"], slower["misfit"]) == pytest.approx((0.1, 1 / 9), rel=0.03)
    assert flat["ssim"] < 0.7


@pytest.mark.parametrize("experiment", ["smoke", "trunk"])
def test_the_iterative_method_is_scored_as_the_experiments_net_is(command, experiment):
    job = f"experiment={experiment}", "data.n_train=4", "data.n_val=1", "data.n_test=2"
    job += "trainer.max_epochs=1", "~callbacks.pictures", "phantom=shapes", "phantom.contrast=0.5"
    net, method = command("train", *job), command("train", *job, "model=iterative")
    shared = {"ssim", "speed_error", "misfit", "psnr" if experiment == "smoke" else "area_error"}
    assert {f"test/{name}" for name in shared} <= net.metrics.keys() & method.metrics.keys()
    error = "test/misfit" if experiment == "smoke" else "test/area_error"  # a trunk's is its faults
    assert method.metrics[error] < net.metrics[error]


def test_an_honest_interval_holds_its_level_at_every_level():
    ring, rng = Simulator(48, 24, 128, "factored"), np.random.default_rng(0)
    samples = Population(ring, Tissue()).simulate("test", [0])
    (case,) = RingShowing(ring).cases(samples, Address(0, "test", 0, np.array([0])))
    grid, speed = case.truth.grid, 1 / fill_nan_with_nearest(case.truth.slowness)
    drawn = speed + rng.normal(0, 0.01, speed.shape)
    answer, *bounds = (Medium(grid, 1 / (drawn + side * 0.01645)) for side in (0, 1, -1))
    scores = picture_scores(case, ImageEstimate(answer, bounds=tuple(bounds)))
    assert scores["interval_width"] == pytest.approx(0.0329)
    held = [scores[name] for name in ("coverage_at_50", "coverage", "coverage_at_99")]
    assert held == pytest.approx([0.5, 0.9, 0.99], abs=0.015)


def test_ssim_is_that_of_torchmetrics():
    rng = np.random.default_rng(0)
    truth = np.kron(rng.random((6, 8)), np.ones((8, 8)))
    truth = (truth - truth.min()) / np.ptp(truth)
    speed, inside = truth + rng.normal(0, 0.1, truth.shape), rng.random(truth.shape) < 0.7
    pair = (torch.tensor(one)[None, None] for one in (speed, truth))
    _, local = structural_similarity_index_measure(*pair, data_range=1.0, return_full_image=True)
    assert _ssim(speed, truth, inside) == pytest.approx(local[0, 0].numpy()[inside].mean())


def test_a_dense_rings_misfit_is_near_that_of_all_its_sensors(monkeypatch):
    ring = Simulator(96, 24, 64)
    samples = Population(ring, Tissue()).simulate("test", [0])
    (case,) = RingShowing(ring).cases(samples, Address(0, "test", 0, np.array([0])))
    uniform = ImageEstimate(Medium(case.truth.grid, np.ones(case.truth.grid.shape)))
    thinned = picture_scores(case, uniform)["misfit"]
    monkeypatch.setattr("ringtomo.training.imaging.MISFIT_SENSORS", 96)
    assert thinned == pytest.approx(picture_scores(case, uniform)["misfit"], rel=0.03)
