import signal
import subprocess
import sys
import time

import h5py
import numpy as np
import pytest
from hydra.core.override_parser.overrides_parser import OverridesParser
from omegaconf import OmegaConf

from ringtomo.experiment.config import unread
from ringtomo.experiment.config.arguments import quote


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("model.net.chanels=4", "did you mean model.net.channels"),
        ("model=invers", "use one of adaptive, corrector, direct"),
        ("seed=0,1", "--multirun"),
        ("nonsense", "KEY=VALUE"),
        ("+model.net.width=4", "width"),
        ("model.net.channels=0", "model.net.channels"),
        ("model.net._target_=nowhere.Net", "cannot be imported"),
        ("model.optimizer=adam", "muon, nadam"),
        ("phantom.n_ellipses=50", "cannot fit"),
        ("simulator.background=0", "slowness"),
        ("simulator.background=0.4", "above zero"),
        ("simulator.n_sensors=17", "even"),
        ("simulator.n_sensors=100000", "8 to 512"),
        ("trainer=gpu", "trainer.KEY=VALUE"),
        ("additions.rotate=maybe", "additions.rotate"),
        ("noise=2", "0.02 is 2%"),
        ("noise=[]", "0.02 is 2%"),
        ("noise=[0,0.1,0.05]", "from low to high"),
        ("weights=absent", "No checkpoint"),
        ("data.n_train=0", "no train samples"),
        ("data.n_val=-1", "data.n_val"),
        ("data.path=absent.h5", "no file absent.h5"),
        ("data.dir=null", "name a folder"),
        ("resume=absent", "No checkpoint"),
        ("trainer.devices=0", "trainer.devices"),
        ("trainer.precision=7", "trainer settings"),
        ("schedule.stages=[{epochs:1}]", "batch_size"),
    ],
)
def test_a_bad_setting_gets_one_line_before_any_work(smoke, tmp_path, override, message):
    assert message in smoke(override).error
    assert not list(tmp_path.rglob("*.h5")) + list(tmp_path.rglob("*.ckpt"))


@pytest.mark.parametrize(
    ("name", "spoil", "message"),
    [
        ("train/delay", lambda a: a[:, :, :-1], "store them as"),
        ("val/perturbation", lambda a: a[:, :, :-1], "differ in shape"),
        ("test/delay", lambda a: a[0], "store them as"),
        ("train/delay", lambda a: a.astype("S4"), "real arrays"),
        ("test/delay", lambda a: np.where(a == a.max(), np.nan, a), "NaN"),
        ("train/perturbation", lambda a: 3 * a, "slowness of zero or less"),
    ],
)
def test_a_bad_file_gets_one_line(command, smoke, name, spoil, message):
    path = command("generate", "experiment=smoke", "out=x.h5").path
    with h5py.File(path, "a") as file:
        spoiled = spoil(file[name][:])
        del file[name]
        file[name] = spoiled
    assert message in smoke(f"data.path={path}").error


def test_a_truncated_file_gets_one_line(command, smoke):
    path = command("generate", "experiment=smoke", "out=x.h5").path
    path.write_bytes(path.read_bytes()[:-1000])
    assert "truncated" in smoke(f"data.path={path}").error


def test_a_checkpoint_for_another_ring_gets_one_line(command, smoke):
    data = command("generate", "experiment=smoke", "simulator.n_sensors=24", "out=x.h5").path
    error = command("evaluate", smoke("model=fbp").path, f"data.path={data}").error
    assert "16 sensors" in error and "24 sensors" in error


def test_nothing_is_overwritten_unasked(command, smoke, tmp_path):
    (tmp_path / "mine.h5").write_text("precious")
    assert "overwrite=true" in command("generate", "experiment=smoke", "out=mine.h5").error
    assert (tmp_path / "mine.h5").read_text() == "precious"
    run = smoke("model=fbp", "hydra.run.dir=run").path
    before = {path: path.read_bytes() for path in run.rglob("*.*") if path.is_file()}
    assert "overwrite=true" in smoke("hydra.run.dir=run").error
    assert before == {path: path.read_bytes() for path in before}
    assert smoke("hydra.run.dir=run", "overwrite=true").metrics["parameters"] > 1


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_an_interrupted_generate_leaves_no_file_that_looks_complete(start, tmp_path, number):
    process = start("generate", "experiment=smoke", "data.n_train=100000", "out=x.h5")
    while not any(path.stat().st_size > 10_000 for path in tmp_path.iterdir()):
        assert process.poll() is None
        time.sleep(0.02)
    process.send_signal(number)
    outcome = process.finish()
    assert outcome.code != 0 and "Traceback" not in outcome.err
    left = [path.suffix for path in tmp_path.iterdir()]
    assert left == ([".partial"] if number == signal.SIGKILL else [])


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_that_lands_in_a_finaliser_is_not_lost(number):
    script = f"""
import signal, time, weakref
from ringtomo.experiment.ranks import exit_on_signals
signal.signal(signal.SIGINT, signal.default_int_handler)
exit_on_signals(signal.SIGTERM)
watcher = weakref.ref(set(), lambda _: signal.raise_signal({int(number)}))
time.sleep(20)
"""
    outcome = subprocess.run([sys.executable, "-c", script], capture_output=True, check=False)
    assert outcome.returncode in (128 + number, -number)


def test_any_text_survives_quoting():
    rng, parser = np.random.default_rng(0), OverridesParser.create()
    for _ in range(300):
        text = "".join(rng.choice([*"a ä,[](){}=:'\"\\$", "${"], rng.integers(1, 8)))
        value = parser.parse_override(f"key={quote(text)}").value()
        assert OmegaConf.create({"key": value}).key == text


def test_a_missing_launcher_names_its_extra_and_not_the_sweep(command, tmp_path, monkeypatch):
    monkeypatch.setitem(unread._EXTRAS, "hydra/launcher/absent", "submitit")
    (config := tmp_path / "mine" / "cluster" / "far.yaml").parent.mkdir(parents=True)
    lines = "# @package _global_", "defaults: [override /hydra/launcher: absent]"
    config.write_text("\n".join([*lines, "hydra: {mode: MULTIRUN}"]))
    done = command("train", "--config-dir", "mine", "cluster=far", "seed=0,1")
    assert "pip install 'ringtomo[submitit]'" in done.error
