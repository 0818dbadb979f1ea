"""What each rank does to train or to evaluate."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path

import torch
from lightning.fabric.utilities.exceptions import MisconfigurationException
from lightning.pytorch import LightningDataModule, Trainer
from lightning.pytorch.loggers.logger import DummyLogger
from lightning.pytorch.utilities.model_helpers import is_overridden
from torch import nn

from ringtomo.data.modules import DataModule
from ringtomo.errors import InputError, RunError, check_arguments
from ringtomo.experiment import build, checks, origins, ranks
from ringtomo.experiment.config.targets import find_class
from ringtomo.experiment.record import Record, Result
from ringtomo.files import csv_text, write_json, write_text
from ringtomo.gpu.graphs import train_with_cuda_graphs
from ringtomo.nets import checkpoint
from ringtomo.settings import Settings
from ringtomo.training import tuning
from ringtomo.training.callbacks import Throughput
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
    module, data = build.training(
        record, first.batch_size, first.learning_rate, options["max_epochs"]
    )
    record["data_digest"] = checks.digest_of(data)

    stopped = checkpoint.read(start) if start else None
    checks.require_a_rate(settings, schedule, options["max_epochs"], stopped)
    checks.warn_of_idle_additions(settings, module.model, data)
    if stopped:
        checks.require_the_same_data(module.model.card, checkpoint.card_of(stopped), data)
    else:
        checks.require_views(record, module.model)
        _take_first_weights(settings, module)
    if search not in (None, module.mode):
        raise InputError(
            f"{module.monitor} is best at its {module.mode}; pass "
            f"hydra.sweeper.direction={module.mode}imize."
        )
    if settings["compile"] == "cuda_graphs":
        train_with_cuda_graphs(module.model.net)
    elif settings["compile"]:
        module.model.net.compile()

    splits = ("train", "val") if module.is_fitted else ("test",)
    with _working(trainer, data, record, begin, *splits):
        metrics = _fit(trainer, module, data, start)
        metrics = _test(trainer, module, data) | metrics
        checkpoints = checkpoints_of(trainer)
        if checkpoints and not module.is_fitted:
            checkpoints.keep(trainer)
        return _finish(trainer, module, metrics, checkpoints.best if checkpoints else None)


def evaluate(record: Record, folder: Path, asked: Settings, begin: Callable[[], None]) -> Result:
    """Test a checkpoint, or an ensemble. ``asked`` is what the user has said of its model."""
    settings, net_name = record["settings"], asked["net"]["_target_"]
    net_class = find_class(net_name, "model.net._target_", nn.Module) if net_name else None
    named = settings["checkpoint"]
    paths = [checkpoint.locate(one) for one in (named if isinstance(named, list) else [named])]
    model = checkpoint.load_model(
        paths, net_class, views=asked["views"], draws=asked["draws"], trust=settings["trust"]
    )
    checks.require_views(record, model)
    module, data = build.testing(settings, model)
    trainer = build.trainer(settings["trainer"], folder, build.callbacks(settings))
    with _working(trainer, data, record, begin, "test"):
        metrics = _test(trainer, module, data)
        if not settings["loss"]:
            metrics = {key: value for key, value in metrics.items() if not key.endswith("/loss")}
        return _finish(trainer, module, metrics, paths[0])


def _take_first_weights(settings: Settings, module: TaskModule) -> None:
    """Load those of ``weights``, with their scales, or else the first ``warm_start`` that fits."""
    if settings["weights"]:
        content = checkpoint.read(settings["weights"])
        if not checkpoint.load_weights(module.model, content):
            mends = " ".join(origins.mends(card := checkpoint.card_of(content), settings))
            raise InputError(
                f"The weights in {settings['weights']} are for {card.net_class}, and do not fit "
                f"this run's net; {f'pass {mends}' if mends else 'use data of their own size'}."
            )
        module.scale = False
    elif offered := settings.get("warm_start"):
        for name in offered if isinstance(offered, list) else [offered]:
            content = checkpoint.read(name)
            is_alike = checkpoint.card_of(content).layouts.lines == module.model.card.layouts.lines
            if is_alike and checkpoint.load_weights(module.model, content):
                break


@contextmanager
def _working(
    trainer: Trainer,
    data: LightningDataModule,
    record: Record,
    begin: Callable[[], None],
    *splits: str,
) -> Iterator[None]:
    """The long work, with those splits at hand and the logger open. The ranks part after it."""
    check_arguments("logger", Dashboard, record["settings"]["logger"])
    dashboard, folder = Dashboard(**record["settings"]["logger"]), Path(trainer.default_root_dir)
    if isinstance(data, DataModule):
        for name in splits:
            data.require(name)
        for further in data.further_tests.values():
            further.require("test")
    begin()
    with (
        dashboard.open(folder, record) if ranks.is_main() else nullcontext(DummyLogger()) as logger,
        tuning.numpy_on_one_thread(),
    ):
        trainer.logger = logger
        try:
            yield
        except torch.OutOfMemoryError as error:
            raise RunError(
                "The device ran out of memory; use smaller batches, or a smaller net."
            ) from error
        except MisconfigurationException as error:
            raise InputError(f"Lightning refuses the run's settings: {error}") from error
    if torch.distributed.is_available() and torch.distributed.is_initialized():
        torch.distributed.barrier()
        torch.distributed.destroy_process_group()


def _fit(
    trainer: Trainer, module: TaskModule, data: LightningDataModule, start: Path | None
) -> Metrics:
    """Leave the best weights in the module; give their validation scores, and the throughput."""
    if not module.is_fitted:
        return {}
    checkpoints = checkpoints_of(trainer)
    if module.learns or not isinstance(data, DataModule):
        trainer.fit(module, datamodule=data, ckpt_path=start, weights_only=True)
    else:
        module.calibrate(data)
    if not module.learns or (checkpoints and checkpoints.has_missed(module)):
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


def _test(trainer: Trainer, module: TaskModule, data: LightningDataModule) -> Metrics:
    if not (data.tests if isinstance(data, DataModule) else is_overridden("test_dataloader", data)):
        return {}
    trainer.test(module, datamodule=data, verbose=False)
    return _logged(trainer, "test/")


def _logged(trainer: Trainer, prefix: str) -> Metrics:
    return {k: float(v) for k, v in trainer.callback_metrics.items() if k.startswith(prefix)}


def _finish(trainer: Trainer, module: TaskModule, metrics: Metrics, tested: Path | None) -> Result:
    folder, metrics = Path(trainer.default_root_dir), metrics | module.facts()
    if trainer.is_global_zero:
        write_text(folder / "samples.csv", _each_sample(module, metrics))
        write_json(folder / "metrics.json", metrics)
        for logger in trainer.loggers:
            log_result(logger, metrics, trainer.global_step)
    found = {key.rpartition("/")[2] for key in [*metrics, module.monitor]}
    headline = {key: tuple(score) for key, score in module.headline.items() if key in found}
    tests = module.our_data.tests if module.our_data else {}
    tested_on = {name: f"{module.model.card.task}-{d.identity()}" for name, d in tests.items()}
    methods = {"": module.title, **module.baselines}
    return Result(folder, metrics, tested, headline, methods, module.mode, tested_on)


def _each_sample(module: TaskModule, metrics: Metrics) -> str:
    """A table with a row for each test sample, and a column for each metric that is their mean."""
    rows = [
        {"set": name, "index": index} | {k: v for k, v in row.items() if f"{name}/{k}" in metrics}
        for name, scored in module.scored.items()
        for index, row in scored.items()
    ]
    header = list(dict.fromkeys(["set", "index", *(key for row in rows for key in row)]))
    return csv_text([header, *(map(row.get, header) for row in rows)])
