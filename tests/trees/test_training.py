import numpy as np
import pytest
import ringtomo.examples
import torch

import ringtomo
from ringtomo.data.population import Population
from ringtomo.data.showing import Address
from ringtomo.nets import TrunkNet
from ringtomo.nets.trunk_pairs import Pairs
from ringtomo.physics.phantoms import Trunk
from ringtomo.trees.showing import TrunkShowing
from ringtomo.trees.simulator import WoodSimulator

SMOKE = [
    *["experiment=trunk", "data.n_train=21", "data.n_val=5", "data.n_test=5"],
    *["schedule.epochs=2", "schedule.batch_size=8", "schedule.warmup_steps=0"],
    *["model.net.pair_channels=16", "model.net.pair_layers=2", "model.net.channels=8"],
    "trainer.accelerator=cpu",
]
KILLER = """
import os
from lightning import Callback

class Killer(Callback):
    def on_train_batch_start(self, trainer, *_):
        if trainer.global_step == 4 and "KILL" in os.environ:
            os.kill(os.getpid(), 9)
"""


def weights(run):
    return torch.load(run.path / "checkpoints" / "last.ckpt", weights_only=True)["state_dict"]


def test_a_scans_answer_does_not_depend_on_its_batch():
    population, net = Population(WoodSimulator(), Trunk()), TrunkNet(16, 2, 8)

    def answer(indices):
        address = Address(0, "val", 0, np.array(indices))
        shown = TrunkShowing(population.simulator).draw(
            population.simulate("val", indices), address
        )
        return net(Pairs(*map(torch.as_tensor, shown.pairs)))

    together, alone = answer([0, 1, 2]), answer([2])
    for whole, part in zip(together, alone, strict=True):
        torch.testing.assert_close(whole[-len(part) :], part, rtol=1e-4, atol=1e-5)


@pytest.mark.processes
def test_two_devices_and_a_killed_run_end_as_one_unbroken_device(
    command, start, tmp_path, monkeypatch
):
    monkeypatch.setattr("ringtomo.trees.training.TrunkModule.examples", lambda *_: {})
    (tmp_path / "killer.py").write_text(KILLER)
    job = [*SMOKE, "+callbacks.killer._target_=killer.Killer"]
    killed = start("train", *job, "hydra.run.dir=killed", KILL="1")
    one, two = (command("train", *job, f"trainer.devices={n}") for n in (1, 2))
    assert two.scores["test/loss"] == pytest.approx(one.scores["test/loss"], rel=1e-3)
    torch.testing.assert_close(weights(two), weights(one), rtol=0, atol=1e-3)
    assert killed.finish().code == -9
    resumed = command("train", "resume=killed", "+callbacks.killer._target_=killer.Killer")
    torch.testing.assert_close(weights(resumed), weights(one), rtol=0, atol=0)


def test_a_net_for_concrete_columns_comes_from_settings_alone(command):
    column = ["phantom.squareness=[8,16]", "phantom.anisotropy=1", "phantom.n_sensors=[16,24]"]
    run = command("train", *SMOKE, *column, "data=online", "additions.rotate=false")
    assert "additions.rotate has no effect" in run.err
    assert (run.path / "figures" / "test.png").stat().st_size > 10_000
    assert {"test/overlap", "test/calibration", "test/in_interval"} <= run.metrics.keys()
    scan = ringtomo.read_scan(ringtomo.examples.path("oak"))
    tomogram = ringtomo.reconstruct(scan, "trunk", checkpoint=run.path)
    assert tomogram.warnings[0].startswith("The net knows 16 to 24 sensors, and this scan has 14")
