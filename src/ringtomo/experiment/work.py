"""What each rank does to train or to evaluate."""

import math
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path

import torch
from lightning.fabric.utilities.exceptions import MisconfigurationException
from lightning.pytorch import Callback, Trainer
from lightning.pytorch.loggers.logger import DummyLogger
from torch import nn
from torch.optim import Optimizer
from torch.optim.lr_scheduler import LRScheduler

from ringtomo.data.hdf5 import DataFile
from ringtomo.data.modules import DataModule
from ringtomo.errors import InputError, RunError, check_arguments, check_choice
from ringtomo.experiment import build, origins, ranks
from ringtomo.experiment.config.arguments import key_of
from ringtomo.experiment.config.targets import find_class
from ringtomo.experiment.record import Record, Result
from ringtomo.files import write_json
from ringtomo.nets import checkpoint
from ringtomo.settings import Settings
from ringtomo.training.callbacks import StagedSchedule, Throughput
from ringtomo.training.callbacks.checkpoints import checkpoints_of
from ringtomo.training.loggers import Dashboard, log_result
from ringtomo.training.task import TaskModule

Metrics = dict[str, float]


def train(
    record: Record, folder: Path, start: Path | None, search: str | None, begin: Callable[[], None]
) -> Result:
    """Fit, from the checkpoint ``start`` if there is one, then test the best weights.

    ``search`` is the direction, ``max`` or ``min``, in which a search takes the result.
    ``begin`` takes the folder.
    """
    settings = record["settings"]
    callbacks = build.callbacks(settings)
    schedule = build.schedule(settings, callbacks)
    first, options = schedule.stages[0], dict(settings["trainer"])
    if options.get("max_epochs") is None:
        options["max_epochs"] = schedule.epochs
    trainer = build.trainer(options, folder, callbacks)
    data = build.data(settings, batch_size=first.batch_size)
    stopped = checkpoint.read(start) if start else None
    _require_a_rate(settings, schedule, options["max_epochs"], stopped)
    record["data_digest"] = _same_data(data, stopped and checkpoint.card_of(stopped).run)
    model, scale = build.model(record, data), settings["additions"]["scale"]
    if not (start or model.encoder.has_views):
        _refuse_views(record)
    check_choice("additions.scale", scale, [True, False])
    for name, is_on in settings["additions"].items():
        if not (
            is_on or name == "skip" or hasattr(data.showing, name) or hasattr(model, "delay_scale")
        ):
            print(f"warning: additions.{name} has no effect on this net.", file=sys.stderr)
    if settings["weights"] and not start:
        content = checkpoint.read(settings["weights"])
        if not checkpoint.load_weights(model, content):
            mends = " ".join(origins.mends(card := checkpoint.card_of(content), settings))
            raise InputError(
                f"The weights in {settings['weights']} are for {card.net_class}, and do not fit "
                f"this run's net; {f'pass {mends}' if mends else 'use data of their own size'}."
            )
        scale = False  # the weights come with their scales
    elif (offered := settings.get("warm_start")) and not start:
        for name in offered if isinstance(offered, list) else [offered]:
            if checkpoint.load_weights(model, checkpoint.read(name)):
                break
    descent = build.descent(settings, model, first.learning_rate, options["max_epochs"])
    module = build.module(settings, model, scale=scale, **descent)
    if search not in (None, module.mode):
        raise InputError(
            f"{module.monitor} is best at its {module.mode}; pass "
            f"hydra.sweeper.direction={module.mode}imize."
        )
    if settings["compile"]:
        model.net.compile()
    with _working(trainer, module, data, record, begin, "train", "val"):
        metrics = _fit(trainer, module, data, start)
        metrics = _test(trainer, module, data) | metrics
        checkpoints = checkpoints_of(trainer)
        return _finish(trainer, module, metrics, checkpoints.best if checkpoints else None)


def evaluate(
    record: Record, folder: Path, net_name: str | None, begin: Callable[[], None]
) -> Result:
    """Test a checkpoint. ``net_name`` is the class of its net, if the user named one."""
    settings = record["settings"]
    net_class = find_class(net_name, "model.net._target_", nn.Module) if net_name else None
    path = checkpoint.locate(settings["checkpoint"])
    model = checkpoint.load_model(path, net_class, views=settings["model"]["views"])
    if not model.encoder.has_views:
        _refuse_views(record)
    data = build.data(settings)
    for each in data, *data.further_tests.values():
        model.require(each.simulator, "The checkpoint")
    module = build.module(settings, model)
    trainer = build.trainer(settings["trainer"], folder, build.callbacks(settings))
    with _working(trainer, module, data, record, begin, "test"):
        metrics = _test(trainer, module, data)
        if not settings["loss"]:
            metrics = {key: value for key, value in metrics.items() if not key.endswith("/loss")}
        return _finish(trainer, module, metrics, path)


@contextmanager
def _working(
    trainer: Trainer,
    module: TaskModule,
    data: DataModule,
    record: Record,
    begin: Callable[[], None],
    *splits: str,
) -> Iterator[None]:
    """The long work, with its data at hand and its logger open. The ranks part after it."""
    check_arguments("logger", Dashboard, record["settings"]["logger"])
    dashboard, folder = Dashboard(**record["settings"]["logger"]), Path(trainer.default_root_dir)
    for name in splits:
        data.require(name)
    for further in data.further_tests.values():
        further.require("test")
    begin()
    with (
        dashboard.open(folder, record) if ranks.is_main() else nullcontext(DummyLogger()) as logger
    ):
        trainer.logger = logger
        try:
            yield
        except (InputError, RunError, OSError):
            raise
        except torch.OutOfMemoryError as error:
            raise RunError(
                "The device ran out of memory; use smaller batches, or a smaller net."
            ) from error
        except Exception as error:
            if not (part := _refuser(error, module)):
                raise
            raise InputError(f"{part} failed ({error}); change it, or its settings.") from error
    if torch.distributed.is_available() and torch.distributed.is_initialized():
        torch.distributed.barrier()
        torch.distributed.destroy_process_group()


def _require_a_rate(
    settings: Settings, schedule: StagedSchedule, epochs: int, stopped: dict | None
) -> None:
    """Refuse to train on past the end of a rate that was made to fall to nothing by then."""
    end: float = math.inf
    if (
        not settings["lr_scheduler"]["_target_"]
        and (final := schedule.stages[-1].final_learning_rate) is not None
    ):
        end = schedule.epochs if final < schedule.stages[-1].learning_rate / 10 else end
    for state in (stopped or {}).get("lr_schedulers") or ():
        by_step = settings["lr_scheduler"].get("interval") == "step"
        each = (stopped or {})["global_step"] / ((stopped or {})["epoch"] + 1) if by_step else 1
        planned = checkpoint.card_of(stopped or {}).run["settings"]["trainer"].get("max_epochs")
        end = max(
            state.get("T_max", state.get("total_steps", math.inf)) / each,
            planned or schedule.epochs,
        )
    if epochs > end:
        longer = "a new run from its weights with weights=" if stopped else "a longer schedule"
        raise InputError(
            f"The learning rate falls to nothing by epoch {end:.0f}, so "
            f"trainer.max_epochs={epochs} would not go on learning; start {longer}."
        )


def _same_data(data: DataModule, stopped: Record | None) -> str | None:
    """The digest of the run's file, which may have moved since it stopped but not changed."""
    now = data.source.digest() if isinstance(data.source, DataFile) else None
    if stopped:
        before, path = stopped.get("data_digest"), stopped["settings"]["data"].get("path")
        if path and not before:  # its release kept none
            before = DataFile(path, type(data.simulator)).digest() if Path(path).is_file() else now
        if before != now:
            raise InputError(
                "data.path holds other samples than the stopped run learned from; give its own, or "
                "start a new run from its weights with weights=."
            )
    return now


def _refuse_views(record: Record) -> None:
    if "model.views" in map(key_of, record["overrides"]):
        raise InputError("This model has no choice of views; drop model.views.")


def _refuser(error: Exception, module: TaskModule) -> str | None:
    """The stock part that raised the error, as some refuse their settings only once they work.

    None if it came from a net, the data or a user's own code, where the traceback is of use.
    """
    frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__)]
    kinds = {"optimizer": Optimizer, "lr_scheduler": LRScheduler, "callback": Callback}
    for part in (frame.f_locals.get("self") for frame in reversed(frames)):
        name, home = type(part).__name__, type(part).__module__.partition(".")[0]
        if part is module.loss:
            return f"The loss {name}" if home in ("torch", "ringtomo") else None
        for title, kind in kinds.items():
            if isinstance(part, kind):
                return f"The {title} {name}" if home in ("torch", "lightning") else None
        if isinstance(part, TaskModule):
            return None
    by_lightning = frames[-1].f_globals.get("__name__", "").startswith("lightning.")
    is_refusal = isinstance(error, MisconfigurationException | ValueError)
    return "The trainer" if by_lightning and is_refusal else None


def _fit(trainer: Trainer, module: TaskModule, data: DataModule, start: Path | None) -> Metrics:
    """Leave the best weights in the module; give their validation scores, and the throughput."""
    checkpoints = checkpoints_of(trainer)
    if module.learns:
        trainer.fit(module, datamodule=data, ckpt_path=start, weights_only=True)
    else:
        module.calibrate(data)
        trainer.validate(module, datamodule=data, verbose=False)
        if checkpoints:
            checkpoints.keep(trainer)
    scores = checkpoints.best_scores if checkpoints else _logged(trainer, "val/")
    if not scores:
        raise InputError("Training ended before any validation; let it run a whole epoch.")
    if checkpoints:
        module.load_state_dict(checkpoints.best_weights)
    for callback in trainer.callbacks:  # type: ignore[attr-defined]
        scores = scores | callback.totals() if isinstance(callback, Throughput) else scores
    return scores


def _test(trainer: Trainer, module: TaskModule, data: DataModule) -> Metrics:
    if not data.tests:
        return {}
    trainer.test(module, datamodule=data, verbose=False)
    return _logged(trainer, "test/")


def _logged(trainer: Trainer, prefix: str) -> Metrics:
    return {k: float(v) for k, v in trainer.callback_metrics.items() if k.startswith(prefix)}


def _finish(trainer: Trainer, module: TaskModule, metrics: Metrics, tested: Path | None) -> Result:
    folder, metrics = Path(trainer.default_root_dir), metrics | module.facts()
    if trainer.is_global_zero:
        write_json(folder / "metrics.json", metrics)
        for logger in trainer.loggers:
            log_result(logger, metrics, trainer.global_step)
    headline = {key: tuple(score) for key, score in module.headline.items()}
    return Result(folder, metrics, tested, headline, {"": module.title} | module.baselines)
