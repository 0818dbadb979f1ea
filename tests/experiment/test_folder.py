"""A folder holds one job's results, and a resume is the same run."""

import json
import resource
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
import torch

import ringtomo
from ringtomo.experiment.config import shipped
from ringtomo.experiment.config.job import Job
from ringtomo.experiment.folder import claim_folder
from ringtomo.files import write_text
from ringtomo.physics.ring.geometry import ring
from ringtomo.training.callbacks import Throughput

HERE = "hydra.run.dir=run"


def contents(folder="run"):
    return {p.as_posix(): p.read_bytes() for p in Path(folder).rglob("*") if p.is_file()}


def stored(name, folder="run"):
    return torch.load(Path(folder, "checkpoints", f"{name}.ckpt"), weights_only=True)


def job_of(name, folder="run"):
    return stored(name, folder)["ringtomo"]["run"]["id"]


@pytest.fixture
def scan(command, monkeypatch):
    """A file of picks. Drawing is left out, since it is most of the time."""
    from matplotlib.figure import Figure

    from ringtomo.cli import results
    from ringtomo.pages import figure

    monkeypatch.setattr(figure, "figure", lambda *_: Figure((0.1, 0.1)))
    monkeypatch.setattr(results.scan, "compose", lambda *_: None)
    for module in results, results.scan:
        monkeypatch.setattr(module, "write", lambda _, at, __: write_text(at / "report.html", "."))
    np.savez(
        "scan.npz",
        sensors_m=ring(8),
        times_s=np.linalg.norm(ring(8)[:, None] - ring(8), axis=2) / 1500,
    )
    return "scan.npz"


@pytest.fixture
def kill(monkeypatch):
    """End the next run at its first step, with no chance to save."""

    def arm():
        def die(*_):
            monkeypatch.setattr(Throughput, "on_train_batch_end", usual)
            raise SystemExit(137)

        usual = Throughput.on_train_batch_end
        monkeypatch.setattr(Throughput, "on_train_batch_end", die)

    return arm


def test_overwriting_removes_all_of_the_old_job_and_nothing_of_the_users(smoke, command, scan):
    first = smoke("trainer.max_epochs=1").path
    smoke(HERE, "seed=1")
    mine = [Path("run/notes.txt"), Path("run/checkpoints/mine.ckpt"), Path("run/figures/mine.png")]
    for path in mine:
        path.write_text("mine")
    assert (
        command(
            "train",
            f"resume={first}/checkpoints/last.ckpt",
            HERE,
            "overwrite=true",
            "trainer.max_epochs=2",
        ).code
        == 0
    )
    assert job_of("best") == job_of("last") == job_of("last", first)
    assert command("reconstruct", scan, HERE, "overwrite=true").code == 0
    assert not [
        name for name in contents() if "best" in name or "metrics" in name or "run.json" in name
    ]
    assert [path.read_text() for path in mine] == ["mine"] * 3
    shutil.copy(scan, "other.npz")
    assert command("reconstruct", scan, "other.npz", HERE, "overwrite=true").code == 0
    assert not Path("run/summary.json").exists() and not Path("run/report.html").exists()


def test_a_folder_from_a_release_that_kept_no_list_is_cleared_too(smoke, command, scan):
    smoke(HERE, "trainer.max_epochs=1")
    Path("run/.hydra/job.json").unlink()
    assert "overwrite=true" in command("reconstruct", scan, HERE).error
    assert command("reconstruct", scan, HERE, "overwrite=true").code == 0
    assert not Path("run/checkpoints").exists()


def test_a_list_removes_nothing_outside_its_folder(command, scan):
    command("reconstruct", scan, HERE)
    Path("run/.hydra/job.json").write_text(
        json.dumps({"products": ["../scan.npz", str(Path(scan).resolve())]})
    )
    assert command("reconstruct", scan, HERE, "overwrite=true").code == 0 and Path(scan).exists()


def test_a_refused_command_changes_no_byte(smoke, command, scan):
    smoke(HERE, "trainer.max_epochs=1", "lr_scheduler=cosine")
    before = contents()
    for cause, *arguments in [
        ("would remove it", "report", ".", HERE),
        ("would remove it", "report", ".", HERE, "overwrite=true"),
        ("overwrite=true", "reconstruct", scan, HERE),
        (
            "would ignore prior",
            "reconstruct",
            scan,
            HERE,
            "overwrite=true",
            "method=fbp",
            "prior=smooth",
        ),
        ("would remove it", "evaluate", "run", HERE, "overwrite=true"),
        ("channels", "train", "experiment=smoke", HERE, "overwrite=true", "model.net.channels=0"),
        ("ringtomo-evaluate", "train", "resume=run", "model.views=8"),
        ("weights=", "train", "resume=run", "trainer.max_epochs=4"),
        ("trainer", "train", "resume=run", "trainer.precision=17"),
    ]:
        assert cause in command(*arguments).error
        assert contents() == before, arguments


def test_two_jobs_at_once_do_not_share_a_folder(command, scan):
    with claim_folder(Job.compose("train", [HERE]), ()):
        assert "Another run is at work" in command("reconstruct", scan, HERE).error


@pytest.mark.parametrize("seed", range(2))
def test_after_any_commands_a_folders_files_are_of_one_job(seed, smoke, command, scan, kill):
    rng, other = np.random.default_rng(seed), smoke("trainer.max_epochs=1").path
    train = "train", "experiment=smoke", "trainer.max_epochs=1", HERE
    moves = [train, train, ("train", "resume=run", "trainer.max_epochs=2"), (*train, "resume=auto")]
    moves += [("evaluate", other, HERE), ("reconstruct", scan, HERE)]
    for _ in range(9):
        move, before = moves[rng.integers(len(moves))], contents()
        if move[0] == "train" and rng.random() < 0.3:
            kill()
        code = command(*move, *["overwrite=true"] * int(rng.random() < 0.6)).code
        assert code in (0, 2, 137)
        if code == 2:
            assert contents() == before, move
        elif (now := contents()) and "run/summary.json" in now:
            assert not [name for name in now if "ckpt" in name or "metrics" in name]
        else:
            record = json.loads(now["run/run.json"])
            assert {job_of(Path(name).stem) for name in now if name.endswith(".ckpt")} <= {
                record["id"]
            }
            assert ("run/metrics.json" in now) == (record["status"] == "finished")


def test_a_run_that_overwrites_another_and_is_killed_does_not_resume_as_that(smoke, command, kill):
    smoke(HERE)
    kill()
    assert smoke(HERE, "seed=1", "overwrite=true").code == 137
    assert "No checkpoint" in command("train", "resume=run").error
    assert "starts afresh" in smoke(HERE, "seed=1", "resume=auto").out


def test_a_rate_that_has_decayed_is_not_prolonged(smoke, command):
    smoke(HERE, "schedule=decay", "schedule.epochs=2", "trainer.max_epochs=1")
    assert command("train", "resume=run", "trainer.max_epochs=2").code == 0
    assert "weights=" in command("train", "resume=run", "trainer.max_epochs=3").error


def test_the_data_may_move_but_not_change(smoke, command):
    for seed in 0, 1:
        command("generate", "experiment=smoke", f"out={seed}.h5", f"data.seed={seed}")
    smoke(HERE, "data.path=0.h5", "trainer.max_epochs=1")
    Path("0.h5").rename("moved.h5")
    Path("run/run.json").write_text("")
    assert "other samples" in command("train", "resume=run", "data.path=1.h5").error
    assert command("train", "resume=run", "data.path=moved.h5", "trainer.max_epochs=2").code == 0


def test_a_run_resumes_as_it_was_after_a_release_changes_its_experiment(smoke, command):
    """As if the smoke experiment had had less noise and no `phantom.n_ellipses` then."""
    smoke(HERE, "trainer.max_epochs=1", "noise=0.01", "recipe=strong")
    content = stored("last")
    run = content["ringtomo"]["run"]
    run["overrides"] = [
        text for text in run["overrides"] if not text.startswith(("noise", "recipe"))
    ]
    del run["settings"]["data"]["solver"]
    torch.save(content, "run/checkpoints/last.ckpt")
    assert "solver" in shipped.config("data/hdf5")
    assert (
        command("train", "resume=run", "trainer.max_epochs=3").scores
        == smoke("noise=0.01", "recipe=strong").scores
    )


def test_a_checkpoint_with_zeroed_bytes_is_refused(tmp_path):
    source = ringtomo.nets.checkpoint.locate("pretrained:trunk")
    largest = max(
        zipfile.ZipFile(source).infolist(),
        key=lambda item: item.file_size * ("data/" in item.filename),
    )
    content, at = bytearray(source.read_bytes()), largest.header_offset + 1000
    content[at : at + 64] = bytes(64)
    (tmp_path / "x.ckpt").write_bytes(content)
    with pytest.raises(ringtomo.InputError, match="checksum"):
        ringtomo.load_model(tmp_path / "x.ckpt")


@pytest.mark.parametrize(
    "when", ["check_val_every_n_epoch=2", "max_steps=7", "val_check_interval=2"]
)
def test_the_last_weights_are_validated_and_a_score_is_that_of_its_weights(smoke, when):
    done = smoke(HERE, f"+trainer.{when}", "data=online")
    rows = np.genfromtxt("run/csv/version_0/metrics.csv", delimiter=",", names=True)
    assert rows["step"][np.isfinite(rows["valpsnr"])].max() + 1 == stored("last")["global_step"]
    best = stored("best")
    kept = next(state for name, state in best["callbacks"].items() if "Checkpoints" in name)
    torch.testing.assert_close(best["state_dict"], kept["best_weights"], rtol=0, atol=0)
    at_best = rows["step"] + 1 == best["global_step"]
    assert np.nanmax(rows["valpsnr"][at_best]) == pytest.approx(done.metrics["val/psnr"])


def test_a_warm_up_does_not_outlast_a_short_run(smoke):
    smoke(HERE, "schedule=decay", "schedule.epochs=2", "schedule.batch_size=8")
    rates = np.genfromtxt("run/csv/version_0/metrics.csv", delimiter=",", names=True)[
        "trainlearning_rate"
    ]
    assert np.nanmax(rates) > 2e-3


def test_views_that_would_do_nothing_are_refused(command):
    assert "drop model.views" in command("train", "experiment=trunk", "model.views=4").error


def test_a_class_that_takes_any_keys_gets_those_named_like_ours(smoke):
    Path("own.py").write_text(
        "from ringtomo.nets import InverseNet\n"
        "class Net(InverseNet):\n"
        "    def __init__(self, n_sensors, n_rho, **kwargs):\n"
        "        super().__init__(n_sensors, n_rho, **kwargs)\n"
    )
    Path("conf/model").mkdir(parents=True)
    Path("conf/model/own.yaml").write_text("net: {_target_: own.Net, channels: 5}")
    smoke(HERE, "--config-dir", "conf", "model=own", "trainer.max_epochs=1")
    assert stored("last")["ringtomo"]["net_arguments"] == {"channels": 5}


@pytest.mark.processes
@pytest.mark.parametrize(
    "arguments",
    [
        ("generate", "experiment=smoke", "data.seed=5"),
        ("train", "resume=run", "trainer.max_epochs=2"),
    ],
)
def test_a_full_disk_is_one_line(smoke, arguments):
    smoke(HERE, "trainer.max_epochs=1")
    done = subprocess.run(
        [Path(sys.executable).with_name(f"ringtomo-{arguments[0]}"), *arguments[1:]],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (30_000, 30_000)),
        capture_output=True,
        text=True,
    )
    assert done.returncode == 1 and "Traceback" not in done.stderr
    assert done.stderr.splitlines()[-1].startswith("error: There is no room for")
    assert stored("last")["epoch"] == 0 and not list(Path().rglob("*.partial"))
