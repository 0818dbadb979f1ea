"""The command, and the files that it leaves."""

import csv
import json
import shutil
import subprocess
import sys
from dataclasses import replace
from importlib.resources import files

import numpy as np
import pytest
from matplotlib import colormaps, image
from omegaconf import OmegaConf

from ringtomo import Scan, examples, read_scan, reconstruct
from ringtomo.pages.figure import figure
from ringtomo.pages.wording import describe


def command(*arguments, cwd):
    words = [sys.executable, "-m", "ringtomo.cli.reconstruct", *arguments]
    return subprocess.run(words, cwd=cwd, capture_output=True, text=True, check=False)


@pytest.fixture(scope="module")
def saved(trunk, tmp_path_factory):
    times = trunk.times.copy()
    times[2, 7] = np.nan
    names = ["$\\frac{", "=1+1", *"cdefghijkl"]
    tomogram = reconstruct(Scan(trunk.sensors + np.array([3, 5]), times, names=names))
    tomogram.save(folder := tmp_path_factory.mktemp("saved"))
    return tomogram, folder


def test_the_arrays_are_in_the_scans_own_frame(saved, trunk):
    with np.load(saved[1] / "tomogram.npz") as arrays:
        i, j = np.unravel_index(np.nanargmax(arrays["speed"]), arrays["speed"].shape)
        assert [arrays["x"][i] - 3, arrays["y"][j] - 5] == pytest.approx(trunk.fast, abs=0.012)


def test_the_png_shows_the_inclusions_where_they_are(saved, trunk):
    pixels = image.imread(saved[1] / "tomogram.png")[..., :3]
    page = figure(saved[0])
    page.set_dpi(pixels.shape[1] / page.get_figwidth())
    page.draw_without_rendering()
    scale = colormaps["viridis"](np.linspace(0, 1, 101))[:, :3]

    def shade(point):
        column, row = page.axes[0].transData.transform(point + np.array([3, 5])).astype(int)
        return np.linalg.norm(scale - pixels[-row, column], axis=1).argmin()

    assert shade(trunk.fast) > 80 and shade(trunk.slow) < 20
    assert shade(trunk.fast * [1, -1]) < 60 and shade(trunk.fast[::-1] * [0.5, 1.5]) < 60
    assert not page.axes[0].xaxis_inverted() and not page.axes[0].yaxis_inverted()


def test_the_fit_has_a_row_for_every_ordered_pair(saved, trunk):
    with (saved[1] / "fit.csv").open() as file:
        rows = {(int(r["source"]), int(r["receiver"])): r for r in csv.DictReader(file)}
    assert len(rows) == 12 * 11
    assert rows[3, 8]["observed"] == "" and float(rows[8, 3]["observed"]) == trunk.times[7, 2]
    assert float(rows[3, 8]["predicted"]) == pytest.approx(trunk.times[2, 7], rel=0.01)


def test_awkward_paths_need_no_quoting_and_results_are_not_overwritten(tmp_path):
    picks, sensors = "Bäume [2], alt/Eiche (1).csv", "Bäume [2], alt/Fühler, {a}.csv"
    (tmp_path / picks).parent.mkdir()
    shutil.copy(examples.path("trunk"), tmp_path / picks)
    shutil.copy(examples.path("trunk-sensors"), tmp_path / sensors)
    arguments = picks, f"sensors={sensors}", "hydra.run.dir=für [Jörg], neu"
    done = command(*arguments, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    folder = tmp_path / "für [Jörg], neu"
    assert done.stdout.splitlines()[-1] == str(folder)
    assert json.loads((folder / "summary.json").read_text())["delay"] == pytest.approx(30e-6, 0.2)
    assert "overwrite=true" in command(*arguments, cwd=tmp_path).stderr


@pytest.mark.parametrize(
    ("arguments", "cause"), [((), "FILE"), (("example:elm",), "bath, line, oak, ring, trunk")]
)
def test_a_mistake_gets_one_line(arguments, cause, tmp_path):
    done = command(*arguments, cwd=tmp_path)
    assert done.returncode == 2
    assert cause in done.stderr and len(done.stderr.splitlines()) == 1


def test_the_config_offers_every_option_with_its_default():
    config = OmegaConf.create(files("ringtomo.conf").joinpath("reconstruct.yaml").read_text())
    options = read_scan.__kwdefaults__ | reconstruct.__kwdefaults__
    del options["progress"], options["triggered"]  # which the command has as delay=shots
    assert all(config[key] in (default, None) for key, default in options.items())


def test_the_examples_state_their_units():
    assert [len(read_scan(examples.path(name)).sensors) for name in ("ring", "bath")] == [160, 96]


def test_only_the_network_method_imports_torch():
    check = "import sys, ringtomo.pages.files; sys.exit('torch' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check], check=False).returncode == 0


def test_sensors_go_by_their_own_names(saved):
    with (saved[1] / "fit.csv").open() as file:
        header, first = list(csv.reader(file))[:2]
    assert header == ["source", "receiver", "observed", "predicted", "source_name", "receiver_name"]
    assert first[4:] == ["$\\frac{", "'=1+1"]  # or a spreadsheet would run it

    rejected = np.zeros((12, 12), bool)
    rejected[3] = rejected[:, 3] = True
    tomogram = replace(saved[0], rejected=rejected & np.isfinite(saved[0].scan.times))
    summary = tomogram.summary()
    assert (summary["dead_sensors"], summary["dead_sensor_names"]) == ([4], ["d"])
    assert summary["rejected_picks"][0]["receiver_name"] == "d"
    assert "Dead sensors: d." in describe(tomogram)


@pytest.mark.filterwarnings("error")  # matplotlib warns of each letter that it cannot draw
@pytest.mark.parametrize(
    ("stem", "drawn"), [("Север", True), ("\U0001d40d", True), ("\U00030edd", False)]
)
def test_names_are_drawn_or_give_way_to_numbers(saved, stem, drawn):
    scan, names = saved[0].scan, [f"{stem}{k}" for k in range(12)]
    page = figure(replace(saved[0], scan=Scan(scan.sensors, scan.times, names=names)))
    page.draw_without_rendering()
    labels = [text.get_text() for text in page.axes[0].texts]
    assert labels == (names if drawn else [str(k + 1) for k in range(12)])
    assert drawn != ("No installed font" in " ".join(text.get_text() for text in page.texts))
