"""Logging to CSV, TensorBoard or wandb. A job is one run in each, which a resume continues."""

import io
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lightning.pytorch.loggers import CSVLogger, Logger, TensorBoardLogger, WandbLogger
from matplotlib.image import imread

from ringtomo.errors import InputError, check_choice

_STEP = "trainer/global_step"  # what Lightning calls it in wandb


@dataclass(frozen=True)
class Dashboard:
    """The settings of a run's logger. All but ``kind`` are for wandb."""

    kind: str = "csv"
    project: str = "ringtomo"
    entity: str | None = None
    group: str | None = None
    tags: tuple[str, ...] = ()
    offline: bool = False

    def __post_init__(self) -> None:
        """Raise InputError unless ``kind`` is csv, tensorboard or wandb."""
        check_choice("logger.kind", self.kind, ["csv", "tensorboard", "wandb"])

    @contextmanager
    def open(self, folder: Path, run: dict[str, Any]) -> Iterator[Logger]:
        """Open and yield a run's Lightning logger, which writes in ``folder``, for a ``with``.

        ``run`` is a dict of the run's ``id``, ``name``, ``sweep`` and ``settings``.
        """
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
        """Start and yield a wandb run in ``folder`` for a ``with`` block, and finish it after.

        ``run`` is a dict of its ``id``, ``name``, ``sweep`` and ``settings``. Lightning's logger
        would leave it open for the next job.
        """
        import wandb

        options = {"entity": self.entity, "project": self.project, "tags": self.tags, "dir": folder}
        options |= {"id": run["id"], "name": run["name"], "group": self.group or run["sweep"]}
        try:
            experiment = _start_wandb(self.offline, config=run["settings"], **options)
        except wandb.Error as error:
            raise InputError(f"wandb did not start ({error}); try logger.offline=true.") from None
        experiment.define_metric(_STEP)
        experiment.define_metric("*", step_metric=_STEP)
        exit_code = 1
        try:
            yield experiment
            exit_code = 0
        finally:
            experiment.finish(exit_code)


def log_image(logger: Logger, name: str, path: Path, step: int) -> None:
    """Send a PNG file to a wandb or TensorBoard logger.

    Args:
        logger: a Lightning logger. One of any other kind is skipped.
        name: the image's name in the logger.
        path: the PNG file.
        step: the training step to log it at.
    """
    if isinstance(logger, WandbLogger):
        logger.log_image(name, [str(path)], step)
    elif isinstance(logger, TensorBoardLogger):
        logger.experiment.add_image(name, imread(path)[..., :3], step, dataformats="HWC")


def log_summary(logger: Logger, metrics: Mapping[str, float]) -> None:
    """Put the dict ``metrics`` in the summary of a wandb ``logger``; skip any other logger.

    The summary is what wandb ranks runs by.
    """
    if isinstance(logger, WandbLogger):
        logger.experiment.summary.update(dict(metrics))


def log_result(logger: Logger, metrics: Mapping[str, float], step: int) -> None:
    """Send a finished run's ``metrics``, a dict, to a ``logger``, at a training ``step``.

    They go to wandb's summary, or to TensorBoard's HParams table.
    """
    log_summary(logger, metrics)
    if isinstance(logger, TensorBoardLogger):
        # Under names of their own, since HParams shows the last point of a curve.
        final = {f"final/{name}": value for name, value in metrics.items()}
        logger.log_hyperparams(dict(logger.hparams), final, step)
        logger.finalize("success")


def _start_wandb(offline: bool, **options: Any) -> Any:
    """Start and return a wandb run: online if wandb finds a login, unless ``offline``.

    The other keyword ``options`` go to `wandb.init`.
    """
    import wandb

    if not (offline or wandb.setup().settings.mode == "offline"):
        real_stdin = sys.stdin
        sys.stdin = io.StringIO()  # so that with no login wandb raises, and does not prompt
        try:
            return wandb.init(resume="allow", allow_val_change=True, **options)
        except wandb.errors.UsageError as error:
            reason = str(error).split(". ")[0]
            print(f"wandb logs offline ({reason}); see `wandb sync`.", file=sys.stderr)
        finally:
            sys.stdin = real_stdin
    return wandb.init(mode="offline", allow_val_change=True, **options)
