"""What each rank does to train or to evaluate."""

import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path

import torch
from lightning.fabric.utilities.exceptions import MisconfigurationException
from lightning.pytorch import Callback, Trainer
from lightning.pytorch.loggers.logger import DummyLogger
from torch import nn
from torch.optim import Optimizer
from torch.optim.lr_scheduler import LRScheduler

from ringtomo.data.modules import DataModule
from ringtomo.errors import InputError, RunError, check_arguments, check_choice
from ringtomo.experiment import build, origins, ranks
from ringtomo.experiment.config.targets import find_class
from ringtomo.experiment.record import Record, Result
from ringtomo.files import write_json
from ringtomo.nets import checkpoint
from ringtomo.training.callbacks import Throughput
from ringtomo.training.callbacks.checkpoints import checkpoints_of
from ringtomo.training.loggers import Dashboard, log_result
from ringtomo.training.task import TaskModule

Metrics = dict[str, float]


def train(record: Record, folder: Path, start: Path | None, search: str | None) -> Result:
    """Fit, from the checkpoint ``start`` if there is one, then test the best weights.

    ``search`` is the direction, ``max`` or ``min``, in which a search takes the result.
    """
    settings = record["settings"]
    callbacks = build.callbacks(settings)
    schedule = build.schedule(settings, callbacks)
    first, options = schedule.stages[0], dict(settings["trainer"])
    if options.get("max_epochs") is None:
        options["max_epochs"] = schedule.epochs
    trainer = build.trainer(options, folder, callbacks)
    data = build.data(settings, batch_size=first.batch_size)
    model, scale = build.model(record, data), settings["additions"]["scale"]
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
    descent = build.descent(settings, model, first.learning_rate, options["max_epochs"])
    module = build.module(settings, model, scale=scale, **descent)
    if search not in (None, module.mode):
        raise InputError(
            f"{module.monitor} is best at its {module.mode}; pass "
            f"hydra.sweeper.direction={module.mode}imize."
        )
    if settings["compile"]:
        model.net.compile()
    with _working(trainer, module, data, record, "train", "val"):
        metrics = _fit(trainer, module, data, start)
        metrics = _test(trainer, module, data) | metrics
        checkpoints = checkpoints_of(trainer)
        return _finish(trainer, module, metrics, checkpoints.best if checkpoints else None)


def evaluate(record: Record, folder: Path, net_name: str | None) -> Result:
    """Test a checkpoint. ``net_name`` is the class of its net, if the user named one."""
    settings = record["settings"]
    net_class = find_class(net_name, "model.net._target_", nn.Module) if net_name else None
    path = checkpoint.locate(settings["checkpoint"])
    model = checkpoint.load_model(path, net_class, views=settings["model"]["views"])
    data = build.data(settings)
    for each in data, *data.further_tests.values():
        model.require(each.simulator, "The checkpoint")
    module = build.module(settings, model)
    trainer = build.trainer(settings["trainer"], folder, build.callbacks(settings))
    with _working(trainer, module, data, record, "test"):
        metrics = _test(trainer, module, data)
        if not settings["loss"]:
            metrics = {key: value for key, value in metrics.items() if not key.endswith("/loss")}
        return _finish(trainer, module, metrics, path)


@contextmanager
def _working(
    trainer: Trainer, module: TaskModule, data: DataModule, record: Record, *splits: str
) -> Iterator[None]:
    """The long work, with its data at hand and its logger open. The ranks part after it."""
    check_arguments("logger", Dashboard, record["settings"]["logger"])
    dashboard, folder = Dashboard(**record["settings"]["logger"]), Path(trainer.default_root_dir)
    for name in splits:
        data.require(name)
    for further in data.further_tests.values():
        further.require("test")
    with (
        dashboard.open(folder, record) if ranks.is_main() else nullcontext(DummyLogger()) as logger
    ):
        trainer.logger = logger
        try:
            yield
        except (InputError, RunError, OSError, torch.OutOfMemoryError):
            raise
        except Exception as error:
            if not (part := _refuser(error, module)):
                raise
            raise InputError(f"{part} failed ({error}); change it, or its settings.") from error
    if torch.distributed.is_available() and torch.distributed.is_initialized():
        torch.distributed.barrier()
        torch.distributed.destroy_process_group()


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
