"""A user's own file of times and speeds, and a user's own net, as the manual shows them."""

import csv
import json
import re
import runpy
import shlex
from pathlib import Path

import h5py
import numpy as np
import pytest

import ringtomo

MANUAL = (Path(__file__).parents[2] / "docs/guides/compare.md").read_text()
DATA = re.search(r'DATA="(.*)"', MANUAL)[1].split()
SMALL = ["simulator.grid=20", "data.n_val=2", "data.n_test=3", "trainer.precision=32-true"]
FEW = [*SMALL, "data.n_train=4", "schedule.epochs=1", "~callbacks.pictures"]


@pytest.fixture(autouse=True)
def files(command, tmp_path):
    for name, code in re.findall(r"```python\n# (\w+\.py)\n(.*?)```", MANUAL, re.DOTALL):
        (tmp_path / name).write_text(code)
    runpy.run_path("make_data.py")


def rewritten(**changes):
    with h5py.File("ground.h5", "a") as file:
        for split in file.values():
            for name, change in changes.items():
                changed = change(split[name][:])
                del split[name]
                split[name] = changed


def times():
    with h5py.File("ground.h5") as file:
        return file["test/times"][:3]


def test_the_manuals_commands_end_in_a_table_with_paired_intervals(command):
    for name, line in re.findall(r"^ringtomo-(train|report) (.*(?:\$DATA|paper).*)", MANUAL, re.M):
        arguments = shlex.split(line.replace("$DATA", " ".join([*DATA, *FEW])).replace(",2 ", " "))
        assert (done := command(name, *arguments)).code == 0, done.err
    with Path("paper/pairs.csv").open() as file:
        pairs = [row for row in csv.DictReader(file) if row["score"] == "speed_error"]
    met = {frozenset([row["method"], row["against"]]) for row in pairs if row["low"]}
    assert {frozenset(["Dense", other]) for other in ("CorrectorNet", "iterative")} <= met

    dense = ringtomo.load_model("runs/mine/0", trust=["my_rig_net"])
    for model in dense, ringtomo.load_model(["runs/corrector"] * 2):
        speed = model(times())
        assert speed.shape == (3, *model.card.simulator.map_grid.shape)
        assert np.median(speed) == pytest.approx(2000, rel=0.05)
        np.testing.assert_allclose(model(times().reshape(3, -1)), speed)
        with pytest.raises(ringtomo.InputError, match="give times in s"):
            model(1e6 * times())
    square = np.pad(times(), [(0, 0), (0, 8), (8, 0)])  # with zeros for no pick
    np.testing.assert_allclose(dense(square.swapaxes(1, 2)), dense(times()))
    with pytest.raises(ringtomo.InputError, match="has no net"):
        ringtomo.load_model("runs/iterative")(times())
    both = command("evaluate", "checkpoint=[runs/mine/0,runs/mine/1]", "trust=[my_rig_net]")
    assert both.metrics["test/interval_width"] > 0 and "Dense, ensemble of 2" in both.out
    stored = command("evaluate", "runs/mine/0", "trust=[my_rig_net]", "data=hdf5").metrics
    assert (
        stored["test/psnr"] == json.loads(Path("runs/mine/0/metrics.json").read_text())["test/psnr"]
    )
    assert (
        command("reconstruct", "rig.npz", "checkpoint=runs/mine/0", "trust=[my_rig_net]").code == 0
    )


@pytest.mark.draws
def test_a_net_learns_from_raw_times_beside_its_baselines_and_images_a_scan(command):
    job = "model=direct", "model.net.width=128", "schedule.epochs=30", "schedule.learning_rate=0.01"
    run = command("train", *DATA, *SMALL, *job)
    assert "iterative" in run.out and "one speed" in run.out
    assert run.metrics["test/speed_error"] < 0.8 * run.metrics["test/speed_error_zero"]
    assert run.metrics["test/speed_error_iterative"] < 0.8 * run.metrics["test/speed_error_zero"]

    rig, table = np.load("rig.npz"), np.full((16, 16), np.nan)
    table[:8, 8:], order = times()[0], np.random.default_rng(0).permutation(16)
    scan = ringtomo.Scan(rig["sensors_m"][order] + 50, table[np.ix_(order, order)].T)
    model = ringtomo.load_model(run.path)
    found, simulator = ringtomo.reconstruct(scan, checkpoint=model), model.card.simulator
    nodes = 50 + np.stack(np.meshgrid(*simulator.map_axes, indexing="ij"), -1)[2:-2, 2:-2]
    expected = model(times()[:1])[0, 2:-2, 2:-2]
    assert np.std(found.grid.sample(found.speed, nodes) - expected) < 0.2 * np.std(expected)


@pytest.mark.draws
def test_a_forward_net_learns_a_rigs_times(command):
    run = command("train", *DATA, *SMALL, "model=forward", "model.stand_in.net.width=64")
    assert run.metrics["test/relative_error"] < 0.5 and "model.stand_in" in run.err
    model = ringtomo.load_model(run.path)
    found = model(np.full((1, *model.card.simulator.map_grid.shape), 4000.0))
    assert found[0, 0] == pytest.approx(6 / 4000, rel=0.02)


def test_every_shape_of_the_file_gives_the_same(command):
    def score(*more):
        return command("train", *DATA, *FEW, "model=fbp", *more).metrics["test/speed_error"]

    expected = score()
    rewritten(times=lambda t: np.pad(t, [(0, 0), (0, 8), (8, 0)], constant_values=np.nan))
    assert score() == pytest.approx(expected)
    rewritten(times=lambda t: t[:, :8, 8:].reshape(len(t), -1).astype(">f4"))
    rewritten(speed=lambda maps: maps.transpose(0, 2, 1)[:, None, ::-1])
    assert score("data.axes=[channel,depth,x]") == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    ("changes", "more", "message"),
    [
        ({}, "data.width=null", "pass data.width="),
        ({}, "data.width=600", "set data.width"),
        ({"times": lambda t: 1e3 * t}, "", "give times in s"),
        ({"times": lambda t: t[:, :7]}, "", "for this rig give (count, 64), or (count, 8, 8)"),
        ({"times": lambda t: t[:, ::-1, ::-1]}, "", "pass data.axes=[x,depth]"),
        ({}, "data.width=7.4", "about 5.92 m wide; correct data.width"),
        ({}, "data.centre=[0,0.5]", "near [0,0.1]; give its place as data.centre"),
        (
            {"speed": lambda maps: maps[:, None, :, ::-1]},
            "data.axes=[channel,x,y]",
            "=[channel,x,depth]",
        ),
        ({"times": lambda t: t.swapaxes(1, 2)}, "", "x reversed"),
        ({"times": lambda t: t[::-1]}, "", "do not follow its maps"),
        ({"times": lambda t: t[:-1]}, "", "along the first axis of both"),
        ({"times": lambda t: np.where(t == t[1].max(), 0, t)}, "", "sample 1 has a time"),
        ({"speed": lambda maps: maps / 1000}, "", "give speeds in m/s"),
        ({"speed": lambda maps: maps.swapaxes(1, 2)}, "", "x as the first axis"),
        ({"speed": lambda maps: maps[:, None]}, "", "data.axes=[channel,depth,x]"),
    ],
)
def test_a_wrong_unit_order_or_axis_is_one_line_before_any_training(
    command, changes, more, message
):
    rewritten(**changes)
    job = *DATA, *FEW, "data.n_train=8", "model=direct", *more.split()
    refused = command("train", *job)
    assert refused.code == 2 and message in refused.err.splitlines()[-1]
    assert not list(Path().rglob("*.ckpt"))
