"""From a scan of a user's own rig to a net for it, and from that net to a picture."""

import csv
import json
from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy.interpolate import RegularGridInterpolator
from scipy.spatial.distance import cdist

import ringtomo
from ringtomo import InputError, Scan, reconstruct
from ringtomo.physics.ring.geometry import ring

SENSORS = np.array([[x, y] for x in (0.0, 6.0) for y in np.linspace(-10, -1, 7)])
ACROSS = np.less.outer(SENSORS[:, 0], SENSORS[:, 0])
SMALL = [
    *("experiment=custom", "simulator.grid=24", "data.n_train=17", "data.n_val=3", "data.n_test=3"),
    *("schedule.epochs=2", "schedule.batch_size=8", "trainer.precision=32-true"),
    *("trainer.devices=1", "~callbacks.pictures"),
]
NET = ["model.net.channels=4", "model.net.size=16"]


def slow_below(depth, sensors=SENSORS):
    """A scan of 2,000 m/s that is a fifth slower below that depth."""
    axis = np.linspace(-1, 1, 81)
    slowness = np.where(5 * axis - 5.5 < depth, 1 / 1600, 1 / 2000) * np.ones((81, 1))
    times = 5 * ringtomo.traveltimes(slowness, (sensors - [3, -5.5]) / 5, "factored", medium="open")
    return Scan(sensors, np.where(ACROSS, times, np.nan))


def save(scan, folder):
    rows = [f"{i + 1},{j + 1},{1e3 * scan.times[i, j]}" for i, j in np.argwhere(scan.times > 0)]
    (folder / "picks [1].csv").write_text("\n".join(["source,receiver,time (ms)", *rows]))
    np.savetxt(folder / "holes.csv", scan.sensors, delimiter=",", header="x (m),y (m)", comments="")
    return f"acquisition.like={folder}/picks [1].csv", f"acquisition.sensors={folder}/holes.csv"


@pytest.fixture
def custom(command, tmp_path):
    rig = save(slow_below(-6), tmp_path)
    return lambda *overrides: command("train", *SMALL, *rig, *overrides)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """A net that has met only media with a slow bottom, and whose scan is gone."""
    folder, rng = tmp_path_factory.mktemp("custom"), np.random.default_rng(0)
    below = np.linspace(-10, -1, 31) < rng.uniform(-8, -3, (60, 1, 1))
    np.save(
        folder / "maps.npy", 2000 * np.ones((21, 1)) - rng.uniform(250, 550, (60, 1, 1)) * below
    )
    done = ringtomo.train(
        *(*SMALL, *save(slow_below(-6), folder), "model.net.channels=8", "model.net.size=20"),
        *("phantom=images", f"phantom.path={folder}/maps.npy", "phantom.width=6"),
        *("data.n_train=240", "schedule.warmup_steps=5", "schedule.learning_rate=0.01"),
        *(f"data.dir={folder}", f"hydra.run.dir={folder}/run"),
    )
    (folder / "picks [1].csv").unlink()
    return done


def at(tomogram, points):
    return RegularGridInterpolator((tomogram.x, tomogram.y), tomogram.speed)(points)


def test_the_command_images_a_scan_of_the_rig_with_no_method(run, command, tmp_path):
    save(slow_below(-4.5), tmp_path)
    found = command("reconstruct", "picks [1].csv", "sensors=holes.csv", f"checkpoint={run.folder}")
    summary = json.loads((found.path / "summary.json").read_text())
    assert (summary["method"], summary["warnings"]) == ("network", [])
    with np.load(found.path / "tomogram.npz") as maps:
        error = maps["speed"] - np.where(maps["y"] < -4.5, 1600, 2000)
    assert np.sqrt(np.nanmean(error**2)) < 0.45 * 195  # of that of one speed


def test_the_answer_moves_with_a_scan_that_is_renumbered_moved_and_reversed(run):
    scan, order = slow_below(-7), np.random.default_rng(0).permutation(14)
    moved = Scan(scan.sensors[order] + [40, 300], scan.times[np.ix_(order, order)].T)
    first, second = (reconstruct(each, checkpoint=run.checkpoint) for each in (scan, moved))
    points = np.random.default_rng(1).uniform([0.1, -9.9], [5.9, -1.1], (50, 2))
    np.testing.assert_allclose(
        at(second, points + np.array([40, 300])), at(first, points), rtol=3e-3
    )


def test_a_wild_pick_and_a_gap_hardly_move_the_picture(run):
    scan = slow_below(-7)
    times = scan.times.copy()
    times[2, 10], times[5, 8] = 1.6 * times[2, 10], np.nan
    clean, spoiled = (
        reconstruct(s, checkpoint=run.checkpoint) for s in (scan, Scan(SENSORS, times))
    )
    assert spoiled.rejected[2, 10] and np.nanstd(spoiled.speed - clean.speed) < 30


def test_a_scan_from_another_rig_is_refused_with_the_difference(run):
    scan, model = slow_below(-6), ringtomo.load_model(run.checkpoint)
    strayed, every = SENSORS.copy(), cdist(SENSORS, SENSORS) / 2000
    strayed[3, 1] += 0.6
    box = [[-2, -10], [8, -10], [8, -1], [-2, -1]]
    for other, difference in [
        (Scan(SENSORS[1:], scan.times[1:, 1:]), "14 sensors, and this scan has 13"),
        (Scan(2 * SENSORS, 2 * scan.times), "span 6 by 9 m, and this scan's 12 by 18"),
        (slow_below(-6, strayed), "sensor 4 lies 0.6 m from its place"),
        (Scan(SENSORS, every), "never times 42 of this scan's 91 pairs"),
        (Scan(SENSORS, np.where(every < 0.0032, scan.times, np.nan)), "lacks 30 of them"),
        (replace(scan, medium="open"), "its medium is confined"),
        (replace(scan, outline=box), "lie up to 2 m apart"),
    ]:
        with pytest.raises(InputError, match=f"another rig: .*{difference}"):
            reconstruct(other, checkpoint=model)


def test_a_scan_unlike_the_maps_gets_a_warning(run):
    scan, model = slow_below(-6), ringtomo.load_model(run.checkpoint)
    slower = reconstruct(Scan(SENSORS, 3 * scan.times), checkpoint=model)
    assert "trained for about" in " ".join(slower.warnings)


def test_a_far_fainter_contrast_than_the_maps_have_is_still_drawn(run):
    times = (slow_below(-6).times + 30 * cdist(SENSORS, SENSORS) / 2000) / 31
    found = reconstruct(Scan(SENSORS, times), checkpoint=run.checkpoint)
    speeds = found.grid.sample(found.speed, np.array([[3, -3], [3, -9]]))
    assert speeds == pytest.approx([2000, 1984], abs=5)


def test_a_run_is_tested_and_trained_on_without_its_scan(run, command):
    again = command("evaluate", run.folder).metrics
    assert again == pytest.approx({key: run.metrics[key] for key in again}, rel=1e-5)
    tuned = command("train", *SMALL, f"weights={run.folder}", "schedule.epochs=1").path
    assert (
        ringtomo.load_model(tuned).card.simulator == ringtomo.load_model(run.folder).card.simulator
    )
    assert (
        "pass experiment=custom model=corrector" in command("train", f"weights={run.folder}").error
    )


def weights(run):
    return torch.load(run.path / "checkpoints" / "last.ckpt")["state_dict"]


def test_a_resume_is_exact_and_keeps_its_rig(custom, command, tmp_path):
    whole, half = (custom(*NET, "data=online", f"trainer.max_epochs={n}") for n in (2, 1))
    save(slow_below(-6, SENSORS * [0.9, 1]), tmp_path)
    resumed = command("train", f"resume={half.path}", "trainer.max_epochs=2")
    torch.testing.assert_close(weights(resumed), weights(whole), rtol=0, atol=0)


@pytest.mark.processes
def test_two_devices_and_a_loaders_workers_give_the_scores_of_one(custom):
    one, two = custom(*NET), custom(*NET, "trainer.devices=2", "data.workers=1")
    assert two.scores == pytest.approx(one.scores, rel=1e-3)


def test_a_generated_file_brings_its_rig(custom, command, tmp_path):
    rig = save(slow_below(-6), tmp_path)
    file = command("generate", *SMALL, *rig, "out=rig.h5").path
    assert command("train", *SMALL, *NET, f"data.path={file}").scores == custom(*NET).scores


def test_the_nets_and_the_methods_stand_in_one_table(custom, command):
    runs = [
        custom(*NET),
        custom(*NET, "recipe=paper"),
        custom("model=iterative"),
        custom("model=fbp"),
    ]
    assert "iterative" in runs[2].out
    folder = command("report", "outputs").path
    with (folder / "results.csv").open() as file:
        rows = list(csv.DictReader(file))
    for name in "psnr", "ssim", "speed_error", "misfit":
        assert len({float(row[f"test/{name}"]) for row in rows}) == 4
    assert float(rows[2]["test/misfit"]) < 0.02
    page = (folder / "report.html").read_text()
    assert "differ in recipe (muon, log_mse; nadam, mse)" in page and "differ in views" in page
    assert (
        "images no scan"
        in command(
            "reconstruct", "picks [1].csv", "sensors=holes.csv", f"checkpoint={runs[2].path}"
        ).error
    )


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ("acquisition.like=null acquisition.sensors=null", "pass acquisition.like=FILE"),
        ("acquisition.sensors=null", "pass acquisition.sensors=FILE"),
        ("acquisition.sensor=x", "did you mean acquisition.sensors?"),
        ("model=unet", "use model=corrector"),
        ("model=trunk", "use experiment=trunk"),
        ("simulator=ring", "add experiment=custom"),
        ("phantom=images", "pass phantom.path="),
    ],
)
def test_a_mistake_is_one_line_before_any_sample(custom, tmp_path, overrides, message):
    assert message in custom(*overrides.split()).error
    assert not list(tmp_path.rglob("*.h5"))


def test_a_rig_in_three_dimensions_trains_on_shapes_or_maps_and_images(command, tmp_path):
    sensors = np.array([[*point, z] for z in (0, 0.3, 0.6) for point in 0.3 * ring(6)])
    np.savez("rig.npz", sensors_m=sensors, times_s=cdist(sensors, sensors) / 4000)
    np.save("maps.npy", np.random.default_rng(0).uniform(3500, 4200, (30, 7, 7, 7)))
    rig = "acquisition.like=rig.npz", "acquisition.dimensions=3", "simulator.grid=16"
    small = *SMALL, *NET, "schedule.epochs=1", *rig
    assert command("train", *small).metrics["test/psnr"] > 0
    run = command("train", *small, "phantom=images", "phantom.path=maps.npy", "phantom.width=0.6")
    squares = np.linalg.norm(sensors[:, None] + sensors - [0.1, 0, 0.6], axis=2) ** 2
    times = cdist(sensors, sensors) / 4000 * (1 + 0.05 * np.exp(-4 * squares))
    found = reconstruct(Scan(sensors, times), checkpoint=run.path)
    assert found.speed.ndim == 3 and np.nanmedian(found.speed) == pytest.approx(3950, rel=0.05)
