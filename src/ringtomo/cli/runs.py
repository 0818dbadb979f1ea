"""A run's record, ``run.json``: what was asked, on what machine, and how it ended."""

import os
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode

from ringtomo import hardware
from ringtomo.cli import ranks
from ringtomo.cli.launch import Settings, run_folder
from ringtomo.files import write_json
from ringtomo.report.collect import RECORD_VERSION

PRODUCTS = ("metrics.json", "checkpoints", "figures")

Run = dict[str, Any]


def describe(settings: Settings) -> Run:
    """The current Hydra job, in plain values."""
    hydra, folder = HydraConfig.get(), run_folder()
    sweep = Path(hydra.sweep.dir).name if hydra.mode == RunMode.MULTIRUN else None
    name = settings["name"] or (f"{sweep}/{folder.name}" if sweep else folder.name)
    return {
        "id": os.environ.get("WANDB_RUN_ID")
        if "WANDB_SWEEP_ID" in os.environ
        else uuid.uuid4().hex[:12],
        "name": str(name),
        "sweep": sweep,
        "command": f"ringtomo-{hydra.job.name}",
        "overrides": list(hydra.overrides.task),
        "settings": settings,
    }


@contextmanager
def recorded(folder: Path, run: Run, earlier_seconds: float = 0.0) -> Iterator[None]:
    """Keep ``run.json`` true around the work. A killed run's stays at ``running``."""
    started = time.monotonic()

    def record(status: str, error: str | None = None) -> None:
        if ranks.is_main():
            seconds = round(earlier_seconds + time.monotonic() - started, 1)
            facts = {"ringtomo": version("ringtomo"), "hardware": hardware.describe()}
            state = {"format_version": RECORD_VERSION, "status": status, "error": error}
            write_json(folder / "run.json", state | {"seconds": seconds} | facts | run)

    record("running")
    try:
        yield
    except Exception as error:
        record("failed", str(error) or type(error).__name__)
        raise
    except BaseException:
        record("interrupted")
        raise
    record("finished")


def print_summary(metrics: dict[str, float], folder: Path, method: str) -> None:
    """The closing table, and last of all the run folder."""
    if not ranks.is_main():
        return
    rows = {"": method, "_fbp": "FBP", "_zero": "all-zero"}
    if method == "FBP":
        del rows["_fbp"]
    sets = [key.removesuffix("/psnr") for key in metrics if key.endswith("/psnr")]
    for prefix in [name for name in sets if name != "val"] or sets:
        print(f"\n{prefix:<20}{'PSNR (dB)':>10}{'relative error':>17}")
        for suffix, label in rows.items():
            if (psnr := metrics.get(f"{prefix}/psnr{suffix}")) is not None:
                error = metrics[f"{prefix}/relative_error{suffix}"]
                print(f"  {label:<18}{psnr:>10.2f}{error:>17.3f}")
    print(f"\n{folder.resolve()}")


def method_name(net_class: str) -> str:
    """A net's name in the closing table."""
    return "FBP" if net_class.endswith(".FilteredBackProjection") else net_class.rpartition(".")[2]
