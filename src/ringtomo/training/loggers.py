"""Dashboards. One job is one run in each, and a resumed job goes on with it."""

import netrc
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from lightning.pytorch.loggers import CSVLogger, Logger, TensorBoardLogger, WandbLogger
from matplotlib.image import imread

from ringtomo.errors import InputError, check_choice


@dataclass(frozen=True)
class Dashboard:
    """Where a run logs to. All but ``kind`` is for wandb."""

    kind: str = "csv"
    project: str = "ringtomo"
    entity: str | None = None
    group: str | None = None
    tags: tuple[str, ...] = ()
    offline: bool = False

    def __post_init__(self) -> None:
        check_choice("logger.kind", self.kind, ["csv", "tensorboard", "wandb"])

    @contextmanager
    def open(self, folder: Path, run: dict[str, Any]) -> Iterator[Logger]:
        """The logger of the run with that ``id``, ``name``, ``sweep`` and ``settings``."""
        if self.kind == "wandb":
            with self._wandb_run(folder, run) as experiment:
                yield WandbLogger(experiment=experiment, save_dir=folder)
            return
        # A CSV logger empties the version that it is given, so each resume takes the next one.
        logger: Logger = (
            CSVLogger(folder, name="csv")
            if self.kind == "csv"
            else TensorBoardLogger(folder, name="tensorboard", version="", default_hp_metric=False)
        )
        logger.log_hyperparams(run["settings"])
        yield logger

    @contextmanager
    def _wandb_run(self, folder: Path, run: dict[str, Any]) -> Iterator[Any]:
        """Begun and finished here: Lightning's logger would leave it open for the next job."""
        import wandb

        mode: Any = "offline" if self.offline else os.environ.get("WANDB_MODE")
        if mode is None and not _logged_in():
            print("wandb has no login here, so it logs offline; see `wandb sync`.", file=sys.stderr)
            mode = "offline"
        try:
            experiment = wandb.init(
                entity=self.entity,
                project=self.project,
                dir=folder,
                id=run["id"],
                name=run["name"],
                group=self.group or run["sweep"],
                tags=self.tags,
                config=run["settings"],
                allow_val_change=True,
                mode=mode,
                resume=None if mode == "offline" else "allow",
            )
        except wandb.Error as error:
            raise InputError(f"wandb did not start ({error}); try logger.offline=true.") from None
        exit_code = 1
        try:
            yield experiment
            exit_code = 0
        finally:
            experiment.finish(exit_code)


def log_image(logger: Logger, name: str, path: Path, step: int) -> None:
    """Send a PNG file to a dashboard that shows images."""
    if isinstance(logger, WandbLogger):
        logger.log_image(name, [str(path)], step)
    elif isinstance(logger, TensorBoardLogger):
        logger.experiment.add_image(name, imread(path)[..., :3], step, dataformats="HWC")


def _logged_in() -> bool:
    """Whether wandb would find credentials. Asking wandb itself would prompt, or go online."""
    if os.environ.get("WANDB_API_KEY") or os.environ.get("WANDB_IDENTITY_TOKEN_FILE"):
        return True
    import wandb

    host = urlsplit(wandb.setup().settings.base_url).netloc
    try:
        return netrc.netrc(os.environ.get("NETRC")).authenticators(host) is not None
    except (OSError, netrc.NetrcParseError):
        return False
