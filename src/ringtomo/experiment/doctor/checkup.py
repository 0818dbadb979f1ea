"""Running the doctor's checks in order, and printing each outcome as it comes."""

import io
import tempfile
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import redirect_stderr, redirect_stdout
from functools import partial
from pathlib import Path

import torch

from ringtomo.errors import InputError, RunError
from ringtomo.experiment import origins
from ringtomo.experiment.cluster import tasks
from ringtomo.experiment.config.arguments import is_sweep, quote_for_hydra
from ringtomo.experiment.config.job import Job
from ringtomo.experiment.config.resolve import resolve
from ringtomo.experiment.doctor import machine, speed
from ringtomo.experiment.doctor.nets import NetChecks
from ringtomo.experiment.doctor.parts import CheckOutcome
from ringtomo.experiment.doctor.runs import RunChecks
from ringtomo.settings import Settings

_EXPERIMENTS = {"trunk": "trunk", "corrector": "sections"}  # for nets that need their own data
_SMALL_RUN = (
    "schedule=decay",
    "schedule.epochs=2",
    "schedule.batch_size=8",
    "schedule.warmup_steps=0",
    "schedule.learning_rate=1e-3",
    "data.n_train=17",  # the last batch has one sample, so that some ranks get none
    "data.n_val=3",
    "data.n_test=3",
    "~callbacks.progress",
    "~callbacks.pictures",
)
_VERDICTS = {True: "ok", False: "FAILED", None: "-"}


def run_checkup(overrides: Sequence[str], nets: Collection[str], checks: Collection[str]) -> None:
    """Run the doctor's checks, print their outcomes, and raise RunError if any fails.

    Args:
        overrides: arguments of ``ringtomo-train``. They choose the devices, and the job to time.
        nets: the ``model=`` names of the nets to check.
        checks: the names of the checks to run.
    """
    job = (
        None
        if is_sweep(list(overrides))
        else Job.compose("train", quote_for_hydra(list(overrides)))
    )
    if job is None or job.sweep is not None or tasks.count() > 1:
        raise InputError(
            "The doctor is one process, and starts its own ranks; on a cluster, run "
            "srun -n 1 --gpus-per-node=N ringtomo-doctor."
        )
    settings = resolve(job)
    origins.fill_in_settings(job, settings)
    wanted = job.typed.get("trainer.devices", "auto")
    devices = machine.find_devices(settings["trainer"]["accelerator"], wanted)
    print(*machine.describe(devices), "", sep="\n")
    failed = []
    with tempfile.TemporaryDirectory() as folder:
        for check, name, run_check in _list_checks(settings, devices, nets, Path(folder)):
            if check in checks:
                print(f"{check:<10} {name:<8} ", end="", flush=True)  # so that a hang has a name
                passed, detail = _run_quietly(run_check)
                print(f"{_VERDICTS[passed]:<7}{detail}", flush=True)
                if passed is False:
                    failed.append(f"{check} {name}")
    if failed:
        raise RunError(f"These checks failed: {', '.join(failed)}. Do not trust training here.")
    print("\nNo check failed.")


def _list_checks(
    settings: Settings, devices: list[torch.device], nets: Collection[str], folder: Path
) -> Iterator[tuple[str, str, Callable[[], CheckOutcome]]]:
    """Yield each check as its name, the net's name, and a function that carries it out.

    The function returns a `CheckOutcome`: whether the check passed, and a text on what it measured.

    Args:
        settings: those of the training job to time.
        devices: the device of each rank.
        nets: the ``model=`` names of the nets to check.
        folder: where the checks' temporary files go.
    """
    for name in nets:
        chosen = [f"experiment={_EXPERIMENTS.get(name, 'smoke')}", f"model={name}"]
        job = [*chosen, *_SMALL_RUN, f"data.dir={folder}"]
        net = NetChecks(job, devices)
        runs = RunChecks(job, devices, folder / name)
        yield "answers", name, net.check_against_cpu
        if name != "fbp":  # FBP is not trained
            yield "precision", name, partial(_check_mixed_precision, net, runs)
            yield "resume", name, runs.check_resume
            yield "devices", name, runs.check_all_devices
    yield "speed", "", partial(speed.find_bottleneck, settings, devices, folder)


def _check_mixed_precision(net: NetChecks, runs: RunChecks) -> CheckOutcome:
    """Check a net's output in 16 bits, and then that it trains in mixed precision.

    Args:
        net: the `NetChecks` of the net, which compare its outputs.
        runs: its `RunChecks`, which train it.

    Returns:
        A `CheckOutcome`: whether it passed, and a text that gives the error.
    """
    passed, detail = net.check_half_precision()
    runs.train_in_half_precision()
    return CheckOutcome(passed, f"{detail}, and trains")


def _run_quietly(check: Callable[[], CheckOutcome]) -> CheckOutcome:
    """Call ``check``, a function without arguments, with its output hidden; return its outcome.

    The `CheckOutcome` says whether the check passed, with a text on what it measured. An exception
    counts as a failure.
    """
    try:
        with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):  # tables and bars
            return check()
    except Exception as error:  # whatever a device raises, the other checks go on
        return CheckOutcome(False, f"{type(error).__name__}: {' '.join(str(error).split())[:400]}")
