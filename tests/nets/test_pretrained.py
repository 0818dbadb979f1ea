from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import torch

import ringtomo
from ringtomo import examples
from ringtomo.data.population import Population
from ringtomo.nets.checkpoint import PRETRAINED
from ringtomo.physics.instrument import Noise
from ringtomo.physics.phantoms import Ellipses
from ringtomo.physics.simulator import Simulator
from ringtomo.training.metrics import psnr, relative_error

RING = Simulator(grid=240, scheme="factored")
CASES = {
    "perfect": (RING, Noise()),
    "finer": (replace(RING, grid=319), Noise()),
    "spoiled": (RING, Noise(0.005, dropped_sensors=0.05, dropped_pairs=0.1)),
}
# What each net scored on these samples when it was shipped.
SCORES = {
    "unet-general": {"perfect": 29.38, "finer": 27.53, "spoiled": 24.86},
    "unet-mixture": {"perfect": 27.57, "finer": 26.59, "spoiled": 23.03},
    "bcr-mixture": {"perfect": 25.12, "finer": 24.55, "spoiled": 24.56},
    "bcr-paper": {"perfect": 18.24, "finer": 17.81, "spoiled": 17.86},
}


@cache
def samples(case):
    simulator, noise = CASES[case]
    delays, truth, _ = Population(simulator, Ellipses(), seed=7).simulate("test", range(6)).values()
    rng = np.random.default_rng(7)
    delays = np.stack([noise.apply(delay, simulator.background_times, rng) for delay in delays])
    return torch.from_numpy(delays), torch.from_numpy(truth)


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("name", SCORES)
def test_a_shipped_net_scores_as_it_did(name, case):
    delays, truth = samples(case)
    with torch.no_grad():
        score = psnr(ringtomo.load_model(f"pretrained:{name}")(delays), truth).mean()
    assert float(score) > SCORES[name][case] - 0.1


def test_every_shipped_net_has_a_card_and_all_are_small():
    files = {path.name: path.stat().st_size for path in PRETRAINED.iterdir()}
    graphs = {f"{name}.onnx.xz" for name in ("sections", "lines", "trunk-field")}
    assert files.keys() == graphs | {
        name + suffix
        for name in [
            *SCORES,
            "trunk",
            "trunk-general",
            "trunk-field",
            "survey",
            "sections",
            "lines",
            "forward",
        ]
        for suffix in (".ckpt", ".md")
    }
    assert sum(files.values()) < 25e6


def test_a_shipped_net_is_evaluated_on_a_perfect_ring_unless_told_otherwise(command):
    asked = ["pretrained:unet-mixture", "data.n_test=6", "data.seed=7"]
    plain, noisy = (command("evaluate", *asked, *more).metrics for more in ([], ["noise=0.02"]))
    assert plain["test/psnr"] == pytest.approx(SCORES["unet-mixture"]["perfect"], abs=0.1)
    assert noisy["test/psnr"] < plain["test/psnr"] - 1


def test_a_shipped_net_can_be_trained_on_but_not_resumed(command, smoke):
    assert "weights=" in command("train", "resume=pretrained:unet-mixture").error
    run = smoke("model=unet", "model.net.channels=24", "weights=pretrained:unet-mixture")
    shipped = ringtomo.load_model("pretrained:unet-mixture")
    assert ringtomo.load_model(run.path).delay_scale == shipped.delay_scale


def test_the_shipped_net_trusts_the_ring_and_warns_of_the_bath():
    ring, bath = (
        ringtomo.reconstruct(
            ringtomo.read_scan(examples.path(name)), "network", checkpoint="pretrained:unet-mixture"
        )
        for name in ("ring", "bath")
    )
    assert ring.warnings == ()
    assert any("contrast is far lower" in warning for warning in bath.warnings)


@pytest.mark.parametrize("name", ["best", "", "../pretrained/unet-mixture"])
def test_an_unknown_name_lists_the_shipped_ones(name):
    with pytest.raises(ringtomo.InputError, match="pretrained:unet-mixture"):
        ringtomo.load_model(f"pretrained:{name}")


def test_the_shipped_forward_net_predicts_the_solvers_anomalies():
    simulated = Population(Simulator(), Ellipses(), seed=7).simulate("test", range(12))
    predicted = ringtomo.load_model("pretrained:forward")(simulated["perturbation"])
    assert relative_error(torch.tensor(predicted), torch.tensor(simulated["delay"])).mean() < 0.08
