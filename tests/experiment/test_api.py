import json
import os
import re
import signal
import sys
from pathlib import Path

import hydra
import numpy as np
import pytest
import torch
from jupyter_client.manager import start_new_kernel
from lightning import Trainer

import ringtomo
from ringtomo.nets import FilteredBackProjection, ForwardNet


def scores(metrics):
    return {key: value for key, value in metrics.items() if "second" not in key}


def test_the_functions_do_what_the_commands_do_and_leave_the_process_as_it_was(smoke):
    expected, before = smoke().scores, (list(sys.argv), signal.getsignal(signal.SIGTERM))
    first = ringtomo.train("experiment=smoke")
    with hydra.initialize_config_module("ringtomo.conf", version_base="1.3"):  # a user's own app
        second = ringtomo.train("experiment=smoke")
    assert scores(first.metrics) == scores(second.metrics) == expected
    assert first.folder != second.folder and before == (sys.argv, signal.getsignal(signal.SIGTERM))
    assert first.metrics == json.loads((first.folder / "metrics.json").read_text())
    data = ringtomo.generate("experiment=smoke", "out=Bäume [1].h5")
    again = ringtomo.evaluate(first.checkpoint, f"data.path={data}")
    assert again.metrics["test/psnr"] == expected["test/psnr"]
    longer = ringtomo.train(f"resume={first.folder}", "trainer.max_epochs=4")
    assert (longer.folder, longer.metrics["train/samples"]) == (first.folder, 4 * 33)


@pytest.mark.parametrize(
    ("override", "message"),
    [("sed=1", "did you mean seed"), ("study=seeds", "sweep"), ("-m", "sweep"), ("x", "KEY=VALUE")],
)
def test_a_mistake_raises_an_input_error(override, message):
    with pytest.raises(ringtomo.InputError, match=message):
        ringtomo.train("experiment=smoke", override)


@pytest.mark.processes
def test_a_jupyter_kernel_trains_with_a_class_from_its_cell(smoke, tmp_path, monkeypatch):
    for name in ("JUPYTER_RUNTIME_DIR", "JUPYTER_DATA_DIR", "IPYTHONDIR"):
        monkeypatch.setenv(name, str(tmp_path / "jupyter"))
    cell = """
import ringtomo, torch
class Mine(torch.nn.Module):
    def forward(self, prediction, truth):
        return (prediction - truth).square().mean(dim=(1, 2))
job = "experiment=smoke", "~callbacks.pictures"
ringtomo.train(*job, "hydra.run.dir=0")
ringtomo.train(*job, "hydra.run.dir=1", "loss._target_=__main__.Mine")
"""
    manager, client = start_new_kernel(cwd=str(tmp_path), env=dict(os.environ))
    try:
        reply = client.execute(cell, reply=True, timeout=300)["content"]
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)
    assert reply["status"] == "ok", "\n".join(reply["traceback"])
    runs = [scores(json.loads((tmp_path / name / "metrics.json").read_text())) for name in "01"]
    assert runs == [smoke().scores] * 2


def test_the_manuals_script_trains_under_a_plain_trainer_without_hydra(monkeypatch):
    manual = (Path(__file__).parents[2] / "docs/reference/python.md").read_text()
    script = re.search(r"```python\n(import lightning.*?)```", manual, re.DOTALL)[1]
    assert len(script.splitlines()) <= 15
    for name in [name for name in sys.modules if name.startswith(("hydra", "ringtomo.experiment"))]:
        monkeypatch.setitem(sys.modules, name, None)  # so that importing it fails
    names = {}
    exec(script, names)
    trainer = names["trainer"]
    assert trainer.global_step == 2 * 16 + 8
    model = ringtomo.load_model(trainer.checkpoint_callback.best_model_path)
    delay = names["data"].first_batches("test")[0].anomaly
    assert torch.equal(model(delay), names["module"].eval()(delay))
    np.testing.assert_array_equal(model(delay.double().numpy()), model(delay).detach())


@pytest.mark.parametrize(
    ("kind", "net", "steps"),
    [(ringtomo.ForwardModule, ForwardNet, 2), (ringtomo.FBPModule, FilteredBackProjection, 0)],
)
def test_the_other_modules_fit_under_a_plain_trainer(kind, net, steps):
    data = ringtomo.HDF5DataModule(ringtomo.generate("experiment=smoke"))
    module = kind(ringtomo.new_model(net, data.simulator))
    trainer = Trainer(max_epochs=1, accelerator="cpu", logger=False)
    trainer.fit(module, data)
    (metrics,) = trainer.test(module, data)
    assert trainer.global_step == steps
    assert metrics["test/psnr"] == pytest.approx(metrics.get("test/psnr_fbp", metrics["test/psnr"]))
    assert np.isfinite(list(metrics.values())).all()
