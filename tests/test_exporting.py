import numpy as np
import pytest
import torch
from scipy.spatial.distance import cdist

import ringtomo
from ringtomo import InputError, Simulator, load_model, new_model
from ringtomo.nets import ForwardNet
from ringtomo.nets.trunk_pairs import Pairs, View, encode
from ringtomo.physics.phantoms import Ellipses
from ringtomo.physics.ring.geometry import ring


def run(model, folder, **inputs):
    import onnxruntime

    return onnxruntime.InferenceSession(ringtomo.export(model, folder / "net.onnx")).run(
        None, inputs
    )


@pytest.mark.kernels
@pytest.mark.parametrize("name", ["bcr-paper", "unet-mixture"])
def test_onnx_runtime_gives_a_ring_nets_answer(name, tmp_path):
    model = load_model(f"pretrained:{name}", views=1 + (name == "bcr-paper"))
    anomalies = ringtomo.Population(model.card.simulator, Ellipses()).simulate("test", [0, 1])[
        "delay"
    ]
    (found,) = run(model, tmp_path, anomalies=anomalies)
    np.testing.assert_allclose(found, model(anomalies), atol=1e-4)


@pytest.mark.kernels
def test_and_the_general_nets_as_nearly_as_rounding_lets_it(tmp_path):
    """It draws rays onto whole pixels, so a change in the last digit of a time moves its answer."""
    model = load_model("pretrained:unet-general", views=1)
    anomalies = ringtomo.Population(model.card.simulator, Ellipses()).simulate("test", [0, 1])[
        "delay"
    ]
    (found,), known = run(model, tmp_path, anomalies=anomalies), model(anomalies)
    rounded = model(anomalies * np.random.default_rng(0).normal(1, 2e-7, anomalies.shape))
    assert (
        np.linalg.norm(found - known)
        < 3 * np.linalg.norm(rounded - known)
        < 0.02 * np.linalg.norm(known)
    )


@pytest.mark.kernels
def test_and_a_forward_nets(tmp_path):
    model = ringtomo.ForwardModule(new_model(ForwardNet, Simulator(16, 8, 32))).model
    perturbation = np.random.default_rng(0).normal(size=(1, 16, 8)).astype(np.float32)
    np.testing.assert_allclose(
        run(model, tmp_path, perturbation=perturbation)[0], model(perturbation), atol=1e-4
    )
    assert model.training


@pytest.mark.kernels
def test_and_the_trunk_nets(tmp_path):
    model, rings = load_model("pretrained:trunk"), [ring(k) * [1, 0.9] for k in (12, 8, 20)]
    pairs = Pairs.join([encode(s, cdist(s, s) ** 1.2, View.of(s)).pairs for s in rings])
    with torch.no_grad():
        expected = model(Pairs(*map(torch.tensor, pairs)))
    for found, known in zip(run(model, tmp_path, **pairs._asdict()), expected, strict=True):
        np.testing.assert_allclose(found, known, atol=1e-4)


def test_a_net_that_needs_the_solver_and_a_file_that_is_there_are_refused(tmp_path):
    with pytest.raises(InputError, match="run any other in PyTorch"):
        ringtomo.export(load_model("pretrained:survey"), tmp_path / "net.onnx")
    (tmp_path / "net.onnx").write_text("mine")
    with pytest.raises(InputError, match="overwrite=True"):
        ringtomo.export(load_model("pretrained:trunk"), tmp_path / "net.onnx")
