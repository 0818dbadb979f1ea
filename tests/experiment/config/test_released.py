"""Configs and checkpoints that users made with the first release."""

import json
from pathlib import Path

import pytest
import torch

STORED = Path(__file__).parents[2] / "stored" / "v1"
TINY = ["model.net.channels=2", "model.net.n_layers=1", "trainer.max_epochs=1"]


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)


def settings(run):
    return json.loads((run.path / "run.json").read_text())["settings"]


def test_a_users_config_may_refer_to_its_own_keys(command, tmp_path):
    write(
        tmp_path / "mine/own.yaml",
        "defaults: [train, _self_, override experiment: smoke]\n"
        "model: {channels: 3, net: {channels: '${..channels}'}}",
    )
    run = command("train", "--config-dir=mine", "--config-name=own", *TINY[1:])
    assert settings(run)["model"]["net"]["channels"] == 3 and "warning" not in run.err


def test_a_users_phantom_config_may_set_the_simulator(smoke, tmp_path):
    write(
        tmp_path / "mine/phantom/dense.yaml",
        "# @package _global_\nsimulator: {background: 2.0}\n"
        "phantom: {_target_: ringtomo.physics.phantoms.Tissue}",
    )
    run = smoke("--config-dir=mine", "phantom=dense", "model=fbp")
    assert settings(run)["simulator"]["background"] == 2


@pytest.fixture
def foreign(tmp_path):
    """A checkpoint whose run had a user's phantom, recorded with the arguments of one of ours."""
    write(
        tmp_path / "old_phantom.py",
        "from ringtomo.physics.phantoms import Ellipses\n"
        "class Mine:\n    draw, paint = Ellipses().draw, Ellipses().paint",
    )
    content = torch.load(STORED / "last.ckpt")
    content["ringtomo"]["run"]["settings"]["phantom"]["_target_"] = "old_phantom.Mine"
    torch.save(content, tmp_path / "old.ckpt")
    return "old.ckpt"


def test_an_old_run_with_a_users_phantom_is_evaluated(command, foreign):
    assert "test/psnr" in command("evaluate", foreign, "phantom._target_=old_phantom.Mine").metrics


def test_a_further_test_set_does_not_import_that_phantom_unasked(command, foreign):
    further = f"data.path={STORED / 'data.h5'}", "+test_sets.fine.simulator.grid=40"
    assert "foreign phantom" in command("evaluate", foreign, *further).error
