"""ringtomo-reconstruct on wood, and on several scans. The method is replaced by a made-up map."""

import re
from pathlib import Path

import numpy as np
import pytest
from matplotlib.axes import Axes

import ringtomo
from ringtomo import hardware
from ringtomo.physics.polygon import contains

USUAL = {"tomogram.png", "tomogram.npz", "fit.csv", "summary.json"}
PAGES = {"report.html", "report.pdf"}
INDEX = {"index.html", "scans.csv"}
POINTS = 30 * np.exp(2j * np.pi * np.arange(8) / 8)  # cm
TIMES = np.rint(abs(POINTS[:, None] - POINTS) / 0.15).astype(int)  # µs


def pit(name, species="Oak", height=130):
    lines = ["[Comments]", f"Baumart={species}", "[Main]", "Sensoranzahl=8", f"Hoehe={height}"]
    lines += ["[MPoints]", *(f"{i}={z.real:.2f}/{z.imag:.2f}" for i, z in enumerate(POINTS, 1))]
    for i, row in enumerate(TIMES, 1):
        lines += [f"[oLink{i}]", "0=1", *(f"{j}={time}/" for j, time in enumerate(row, 1))]
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text("\n".join(lines))
    return name


def written(folder):
    return {path.name for path in folder.iterdir()} - {".hydra", "reconstruct.log"}


@pytest.fixture
def asked(monkeypatch):
    """The options of each call to `reconstruct`."""
    monkeypatch.setattr(hardware, "cores", lambda: 1)  # so that they are made in this process
    calls = []

    def reconstruct(scan, progress, **options):
        calls.append(options)
        axis = np.linspace(-0.31, 0.31, 32)
        inside = contains(scan.outline, np.stack(np.meshgrid(axis, axis, indexing="ij"), axis=-1))
        ones, rejected = np.where(inside, 1.0, np.nan), np.zeros(scan.times.shape, bool)
        found = axis, axis, 1500 * ones, ones, scan.times, rejected, 0.0, 0.0, ()
        return ringtomo.Tomogram(scan, "iterative", *found)

    monkeypatch.setattr(ringtomo, "reconstruct", reconstruct, raising=False)
    return calls


@pytest.mark.parametrize(
    ("arguments", "wood"),
    [
        ((), True),
        (("material=none",), False),
        (("method=iterative",), False),
        (("prior=edges",), False),
        (("delay=false",), False),
        (("method=iterative", "material=wood"), True),
    ],
)
def test_a_pit_is_wood_unless_told_otherwise(command, asked, arguments, wood):
    folder = command("reconstruct", pit("oak.pit"), *arguments).path
    assert written(folder) == USUAL | PAGES
    assert ("Sonic tomography" in (folder / "report.html").read_text("utf-8")) == wood
    assert asked[0]["material"] == ("wood" if wood else None)


def test_a_title_is_taken_as_typed(command, asked, monkeypatch):
    labels, text = [], Axes.text
    monkeypatch.setattr(Axes, "text", lambda *a, **k: labels.append(a[3]) or text(*a, **k))
    title = "${oc.env:HOME}, [Ærø] 'old' a=b \\"
    page = command("reconstruct", pit("oak.pit"), f"title={title}", "north=3").path / "report.html"
    assert f">{title}</h1>".replace("'", "&#39;") in page.read_text("utf-8")
    assert "N" in labels


def test_several_files_get_a_folder_each_and_one_page_despite_a_bad_one(command, asked):
    files = pit("a/x, [1].pit", height=200), pit("b/X, [1].pit", height=30), pit("ash.pit", "Ash")
    Path("cut.pit").write_text(Path("ash.pit").read_text()[:200])
    done = command("reconstruct", *files, "cut.pit", "ash.pit", "hydra.run.dir=out")
    assert done.code == 1 and "cut.pit" in done.err and "1 of 4" in done.err
    assert written(Path("out")) == {"x, [1]", "X, [1]-2", "ash"} | PAGES | INDEX
    assert written(Path("out/ash")) == USUAL
    page = Path("out/report.html").read_text("utf-8")
    places = [page.index(text) for text in ("cut.pit", ">Oak<", "t 30 cm", "t 200 cm", ">Ash<")]
    assert places == sorted(places)
    assert "overwrite=true" in command("reconstruct", *files, "hydra.run.dir=out").error


def test_every_ring_of_a_file_is_imaged_unless_one_is_chosen(command, asked):
    sensors = np.array([[z.real, z.imag, height] for height in (50, 150) for z in POINTS])
    np.savez("rings.npz", sensors=sensors, times=np.kron(np.eye(2), TIMES))
    arguments = "reconstruct", "rings.npz", "time_unit=us", "length_unit=cm"
    assert (
        written(command(*arguments, "material=wood").path) == {"ring-1", "ring-2"} | PAGES | INDEX
    )
    assert written(command(*arguments, "ring=2").path) == USUAL | PAGES


def test_a_batch_loads_its_checkpoint_once_and_refuses_a_bad_one_before_any_work(
    command, asked, monkeypatch
):
    arguments = "reconstruct", pit("a.pit"), pit("b.pit"), "checkpoint=lost.ckpt", "trust=[json]"
    assert "No checkpoint at lost.ckpt" in command(*arguments).error and not asked
    loads = []
    monkeypatch.setattr(ringtomo, "load_model", lambda *a, **k: loads.append(a), raising=False)
    assert command(*arguments).code == 0 and (len(loads), len(asked)) == (1, 2)


def test_a_batch_images_its_baseline_once(command, asked, monkeypatch):
    monkeypatch.setattr(ringtomo.Tomogram, "since", lambda now, _: now)
    done = command("reconstruct", pit("a.pit"), pit("b.pit"), f"baseline={pit('c.pit')}")
    assert done.code == 0 and len(asked) == 3


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("oak.pit", "material=steel"), "wood, none"),
        (("oak.pit", "north=90"), "north=90deg"),
        (("oak.pit", "north=3", "material=none"), "material=wood"),
        (("oak.pit", "scale=3000"), "two speeds"),
        (("oak.pit", "baseline=lost.pit"), "lost.pit"),
        (("*.sgt",), "has no scans"),
        (("no.pit", "nor.pit"), "no.pit"),
    ],
)
def test_a_mistake_is_refused_before_any_work(command, asked, arguments, cause):
    pit("oak.pit")
    assert cause in command("reconstruct", *arguments).error and not asked


@pytest.mark.parametrize("name", ["reconstruct", "pick", "plan", "report", "evaluate"])
def test_help_says_what_each_setting_means(command, name):
    settings = re.findall(
        r"(?m)^(\w+): (?!\$|\{|#)(.*)", command(name, "--help").out.split("\nWith ")[0]
    )
    assert len(settings) > 1 and [key for key, rest in settings if " # " not in rest] == []
