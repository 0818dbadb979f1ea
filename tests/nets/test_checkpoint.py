from dataclasses import replace

import numpy as np
import pytest
import torch

import ringtomo
from ringtomo import InputError
from ringtomo.nets import FilteredBackProjection, InverseNet, checkpoint
from ringtomo.physics.ring.linearised import LinearisedOperator
from ringtomo.physics.simulator import Simulator


@pytest.fixture
def model():
    model = ringtomo.new_model(InverseNet, Simulator(16, 8, 32), channels=3).eval()
    model.delay_scale.fill_(0.3)
    return model


@pytest.fixture
def content(model):
    weights = {f"model.{name}": weight for name, weight in model.state_dict().items()}
    return {"state_dict": weights, **checkpoint.header(model.card)}


def saved(content, folder):
    checkpoint.write(content, folder / "x.ckpt")
    return folder / "x.ckpt"


def test_a_checkpoint_rebuilds_its_model(model, content, tmp_path):
    delay, loaded = torch.randn(2, 16, 16), ringtomo.load_model(saved(content, tmp_path))
    assert torch.equal(loaded(delay), model(delay))
    assert loaded.card == model.card


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 99}, "upgrade ringtomo"),
        ({"net_class": "os.system"}, "foreign class"),
        ({"net_arguments": {"channels": 4}}, "do not fit"),
        ({"simulator": None}, "damaged"),
    ],
)
def test_a_checkpoint_that_cannot_be_trusted_is_refused(content, tmp_path, change, message):
    content["ringtomo"] |= change
    with pytest.raises(InputError, match=message):
        ringtomo.load_model(saved(content, tmp_path))


def test_loading_runs_no_code(content, tmp_path):
    class Payload:
        def __reduce__(self):
            return open, (str(tmp_path / "ran"), "w")

    with pytest.raises(InputError, match="not plain weights"):
        ringtomo.load_model(saved(content | {"extra": Payload()}, tmp_path))
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize("length", [0, 10, 5000])
def test_a_truncated_checkpoint_is_refused(content, tmp_path, length):
    path = saved(content, tmp_path)
    path.write_bytes(path.read_bytes()[:length])
    with pytest.raises(InputError, match="truncated"):
        ringtomo.load_model(path)


def test_a_save_that_dies_leaves_the_old_checkpoint(model, content, tmp_path):
    path = saved(content, tmp_path)
    with pytest.raises(Exception, match="pickle"):
        checkpoint.write(content | {"unsaveable": (x for x in ())}, path)
    assert ringtomo.load_model(path).card == model.card
    assert list(tmp_path.iterdir()) == [path]


def test_views_leave_an_equivariant_net_as_it_is():
    """FBP commutes with every symmetry, so any slip in moving a view back would show."""
    delay = torch.randn(2, 20, 20)
    model = ringtomo.new_model(FilteredBackProjection, Simulator(20, 6, 32)).eval()
    model.card = replace(model.card, views=8)
    expected = LinearisedOperator(20, 6).invert(delay.numpy(), 1e-2)
    with torch.no_grad():
        answer = model(delay)
    np.testing.assert_allclose(answer, expected, atol=1e-3)
