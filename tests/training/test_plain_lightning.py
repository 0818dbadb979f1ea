"""The ring's modules with any loader, and the paper's path with none of the imaging code."""

import subprocess
import sys

import numpy as np
import pytest
import torch
from lightning import Trainer
from torch.utils.data import DataLoader, TensorDataset, WeightedRandomSampler

import ringtomo
from ringtomo.experiment.config import shipped
from ringtomo.experiment.doctor.parts import training_settings
from ringtomo.nets import FilteredBackProjection, ForwardNet, InverseNet
from ringtomo.physics.phantoms import Ellipses
from ringtomo.training.callbacks import Checkpoints, Guard, Pictures, Throughput

RING = ringtomo.Simulator(16, 8, 32)
POPULATION = ringtomo.Population(RING, Ellipses())
KINDS = [
    (ringtomo.InverseModule, InverseNet),
    (ringtomo.ForwardModule, ForwardNet),
    (ringtomo.FBPModule, FilteredBackProjection),
]
OWN_DATA = """
import lightning, ringtomo, torch
from ringtomo.physics.phantoms import Tissue

class Mine(lightning.LightningDataModule):
    def __init__(self, batch_size, count):
        super().__init__()
        self.batch_size, self.count = batch_size, count

    def loader(self, split):
        population = ringtomo.Population(ringtomo.Simulator(16, 8, 32), Tissue())
        samples = population.simulate(split, range(self.count))
        pairs = list(zip(samples["delay"], samples["perturbation"]))
        return torch.utils.data.DataLoader(pairs, self.batch_size)

    def train_dataloader(self): return self.loader("train")
    def val_dataloader(self): return self.loader("val")
    def test_dataloader(self): return self.loader("test")
"""


def pairs(split, count):
    samples = POPULATION.simulate(split, range(count))
    return TensorDataset(torch.tensor(samples["delay"]), torch.tensor(samples["perturbation"]))


def trainer(tmp_path, **options):
    quiet = {"logger": False, "enable_progress_bar": False, "enable_model_summary": False}
    return Trainer(max_epochs=1, accelerator="cpu", default_root_dir=tmp_path, **quiet, **options)


@pytest.mark.parametrize(("kind", "net"), KINDS)
def test_fit_test_and_predict_take_any_loader(kind, net, tmp_path):
    train, test = pairs("train", 24), pairs("test", 7)
    sampler = WeightedRandomSampler(np.arange(24.0), 16)
    module = kind(ringtomo.new_model(net, RING))
    lightning = trainer(tmp_path, callbacks=[Checkpoints(), Guard(), Pictures(), Throughput()])
    lightning.fit(module, DataLoader(train, 8, sampler=sampler), DataLoader(pairs("val", 5), 4))
    assert lightning.global_step == (2 if module.learns else 0)
    if module.learns:
        assert float(module.model.delay_scale) == pytest.approx(
            train.tensors[0].std().item(), rel=0.3
        )

    (metrics,) = lightning.test(module, DataLoader(test, 3), verbose=False)
    answers = torch.cat(lightning.predict(module, DataLoader(test, 3)))
    given, truth = test.tensors[::-1] if kind is ringtomo.ForwardModule else test.tensors
    errors = (answers - truth).flatten(1).norm(dim=1) / truth.flatten(1).norm(dim=1)
    assert metrics["test/relative_error"] == pytest.approx(float(errors.mean()), rel=1e-5)
    alone = torch.cat(lightning.predict(module, DataLoader(given, 7)))
    torch.testing.assert_close(alone, answers)


@pytest.mark.parametrize(("kind", "net"), KINDS)
def test_our_data_modules_and_their_loaders_give_the_same(kind, net, tmp_path):
    showing = ringtomo.RingShowing(RING, ringtomo.Noise(0.02, 0.1, 0.1))
    data = ringtomo.OnlineDataModule(POPULATION, n_train=8, n_val=4, n_test=5, showing=showing)
    module, lightning = kind(ringtomo.new_model(net, RING)), trainer(tmp_path)
    lightning.fit(module, data.train_dataloader(), data.val_dataloader())
    by_loader = lightning.predict(module, data.test_dataloader()[0])
    torch.testing.assert_close(lightning.predict(module, datamodule=data), by_loader)
    assert len(torch.cat(by_loader)) == 5


def test_a_loader_of_anything_else_is_refused(tmp_path):
    module = ringtomo.InverseModule(ringtomo.new_model(InverseNet, RING))
    with pytest.raises(ringtomo.InputError, match=r"\(anomaly, perturbation\)"):
        trainer(tmp_path).fit(module, DataLoader(torch.ones(4, 16, 16), 2))


def test_a_users_own_data_module_trains_and_is_tested_again(smoke, command, tmp_path):
    (tmp_path / "own_data.py").write_text(OWN_DATA)
    run = smoke("data._target_=own_data.Mine", "+data.count=12")
    assert run.metrics["train/samples"] == 3 * 12 and "Nothing reads" not in run.err
    assert len((run.path / "samples.csv").read_text().splitlines()) == 1 + 12
    assert "foreign data" in command("evaluate", run.path).error
    again = command("evaluate", run.path, "trust=[own_data]")
    assert again.metrics["test/psnr"] == pytest.approx(run.metrics["test/psnr"])


@pytest.mark.parametrize("choice", [*(f"model={name}" for name in shipped.group("model"))])
def test_every_shipped_config_names_both_classes(choice):
    assert "_target_" in shipped.config(choice.replace("=", "/"))["module"]
    settings = training_settings([choice, "data=online"])
    assert settings["data"]["_target_"] == "ringtomo.OnlineDataModule"


@pytest.mark.processes
def test_the_papers_run_imports_no_reader_of_scans_and_no_inversion(tmp_path):
    script = """
import sys, ringtomo
small = "simulator.n_sensors=16 simulator.n_rho=8 simulator.grid=32 trainer.max_epochs=1"
ringtomo.train("experiment=paper", *small.split(), "data={n_train:4,n_val:2,n_test:2}")
print(*{name.split(".")[1] for name in sys.modules if name.startswith("ringtomo.")})
"""
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True
    )
    packages = set(done.stdout.splitlines()[-1].split())
    assert "training" in packages and not packages & {"scans", "inversion", "trees", "pages"}
