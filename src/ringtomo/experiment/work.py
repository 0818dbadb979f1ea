"""Training and evaluation as each rank (one process for each device) carries them out."""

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
    """Build and fit a run's model, test its best weights, and return the run's `Result`.

    The `Result` holds the run's folder, its scores and its best checkpoint.

    Args:
        record: the run's record, with its settings.
        folder: the run folder.
        start: the checkpoint to resume from, if any.
        search: in a hyperparameter search, the direction that it optimises: ``max`` or ``min``.
        begin: called once all checks have passed, to take the run folder.
    """
    settings = record["settings"]
    callbacks = build.callbacks(settings)
    schedule = build.schedule(settings, callbacks)
    first_stage = schedule.stages[0]
    options = dict(settings["trainer"])
    if options.get("max_epochs") is None:
        options["max_epochs"] = schedule.epochs
    trainer = build.trainer(options, folder, callbacks)
    module, data = build.training(
        record, first_stage.batch_size, first_stage.learning_rate, options["max_epochs"]
    )
    record["data_digest"] = checks.data_file_digest(data)

    stopped = checkpoint.read(start) if start else None
    checks.check_schedule_length(settings, schedule, options["max_epochs"], stopped)
    checks.warn_of_unused_additions(settings, module.model, data)
    if stopped:
        checks.check_same_data(module.model.card, checkpoint.card_of(stopped), data)
    else:
        checks.check_views_apply(record, module.model)
        _load_initial_weights(settings, module)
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
    with _run_context(trainer, data, record, begin, *splits):
        metrics = _fit(trainer, module, data, start)
        metrics = _run_test(trainer, module, data) | metrics
        checkpoints = checkpoints_of(trainer)
        if checkpoints and not module.is_fitted:
            checkpoints.save_outside_fit(trainer)
        return _save_result(trainer, module, metrics, checkpoints.best if checkpoints else None)


def evaluate(
    record: Record, folder: Path, requested: Settings, begin: Callable[[], None]
) -> Result:
    """Load a checkpoint, or an ensemble of them, test it, and return the `Result`.

    The `Result` holds the run's folder, its scores and the (first) checkpoint.

    Args:
        record: the evaluation's record, whose settings name the checkpoint.
        folder: the run folder.
        requested: the ``model`` settings that the user gave. A null means the checkpoint's value.
        begin: called once all checks have passed, to take the run folder.
    """
    settings = record["settings"]
    net_name = requested["net"]["_target_"]
    net_class = find_class(net_name, "model.net._target_", nn.Module) if net_name else None
    names = settings["checkpoint"]
    if not isinstance(names, list):
        names = [names]
    paths = [checkpoint.locate(name) for name in names]
    model = checkpoint.load_model(
        paths,
        net_class,
        views=requested["views"],
        draws=requested["draws"],
        trust=settings["trust"],
    )
    checks.check_views_apply(record, model)
    module, data = build.testing(settings, model)
    trainer = build.trainer(settings["trainer"], folder, build.callbacks(settings))
    with _run_context(trainer, data, record, begin, "test"):
        metrics = _run_test(trainer, module, data)
        if not settings["loss"]:
            metrics = {key: value for key, value in metrics.items() if not key.endswith("/loss")}
        return _save_result(trainer, module, metrics, paths[0])


def _load_initial_weights(settings: Settings, module: TaskModule) -> None:
    """Load the starting weights that a run's ``settings`` name into ``module``, in place.

    ``module`` is a new LightningModule. The weights come from ``weights=``, or else from the first
    ``warm_start`` checkpoint that fits. With ``weights=``, the checkpoint's input and output scales
    are kept too, and a net that does not fit raises InputError.
    """
    if settings["weights"]:
        content = checkpoint.read(settings["weights"])
        if not checkpoint.load_weights(module.model, content):
            card = checkpoint.card_of(content)
            overrides = " ".join(origins.overrides_to_fit(card, settings))
            remedy = f"pass {overrides}" if overrides else "use data of their own size"
            raise InputError(
                f"The weights in {settings['weights']} are for {card.net_class}, and do not fit "
                f"this run's net; {remedy}."
            )
        module.scale = False
    elif candidates := settings.get("warm_start"):
        for name in candidates if isinstance(candidates, list) else [candidates]:
            content = checkpoint.read(name)
            # Weights for refraction lines start only a net for lines, and the reverse.
            is_alike = checkpoint.card_of(content).layouts.lines == module.model.card.layouts.lines
            if is_alike and checkpoint.load_weights(module.model, content):
                break


@contextmanager
def _run_context(
    trainer: Trainer,
    data: LightningDataModule,
    record: Record,
    begin: Callable[[], None],
    *splits: str,
) -> Iterator[None]:
    """Return the context in which a run fits or tests: its data checked, and its logger open.

    Within the block, running out of memory and Lightning's refusals become one-line errors. After
    it, the ranks wait for each other and close their process group.

    Args:
        trainer: the Lightning Trainer, which gets the logger.
        data: the run's data module.
        record: the run's record, with its settings.
        begin: called once the checks have passed, to take the run folder.
        splits: the names of the data's splits that must have samples, such as ``train``.
    """
    check_arguments("logger", Dashboard, record["settings"]["logger"])
    dashboard = Dashboard(**record["settings"]["logger"])
    folder = Path(trainer.default_root_dir)
    if isinstance(data, DataModule):
        for name in splits:
            data.require_split(name)
        for further in data.further_tests.values():
            further.require_split("test")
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
    """Fit a module, leave its best weights in it, and return their validation scores by name.

    The throughput is among the scores.

    Args:
        trainer: the Lightning Trainer.
        module: the LightningModule to fit.
        data: its data module.
        start: the checkpoint to resume from, if any.
    """
    if not module.is_fitted:
        return {}
    checkpoints = checkpoints_of(trainer)
    if module.learns or not isinstance(data, DataModule):
        trainer.fit(module, datamodule=data, ckpt_path=start, weights_only=True)
    else:
        module.calibrate(data)
    if not module.learns or (checkpoints and checkpoints.weights_changed_since_save(module)):
        trainer.validate(module, datamodule=data, verbose=False)
        if checkpoints:
            checkpoints.save_outside_fit(trainer)
    scores = checkpoints.best_scores if checkpoints else _logged_metrics(trainer, "val/")
    if not scores:
        raise InputError("Training ended before any validation; let it run a whole epoch.")
    if checkpoints:
        module.load_state_dict(checkpoints.best_weights)
    for callback in trainer.callbacks:  # type: ignore[attr-defined]
        if isinstance(callback, Throughput):
            scores = scores | callback.totals()
    return scores


def _run_test(trainer: Trainer, module: TaskModule, data: LightningDataModule) -> Metrics:
    """Test a module, and return a dict of its ``test/`` metrics by name; empty with no test set.

    Args:
        trainer: the Lightning Trainer.
        module: the LightningModule to test.
        data: the data module that holds the test sets.
    """
    if isinstance(data, DataModule):
        has_test_set = bool(data.tests)
    else:
        has_test_set = is_overridden("test_dataloader", data)
    if not has_test_set:
        return {}
    trainer.test(module, datamodule=data, verbose=False)
    return _logged_metrics(trainer, "test/")


def _logged_metrics(trainer: Trainer, prefix: str) -> Metrics:
    """Return a dict of a ``trainer``'s latest logged metrics whose names begin with ``prefix``."""
    return {k: float(v) for k, v in trainer.callback_metrics.items() if k.startswith(prefix)}


def _save_result(
    trainer: Trainer, module: TaskModule, metrics: Metrics, tested: Path | None
) -> Result:
    """Write ``metrics.json`` and ``samples.csv``, log the metrics, and return the run's `Result`.

    Args:
        trainer: the Lightning Trainer, which has the run folder and the loggers.
        module: the LightningModule that was tested, with each sample's scores.
        metrics: the run's scores by name.
        tested: the checkpoint that the test metrics are of.
    """
    folder = Path(trainer.default_root_dir)
    metrics = metrics | module.facts()
    if trainer.is_global_zero:
        write_text(folder / "samples.csv", _samples_csv(module, metrics))
        write_json(folder / "metrics.json", metrics)
        for logger in trainer.loggers:
            log_result(logger, metrics, trainer.global_step)
    score_names = {key.rpartition("/")[2] for key in [*metrics, module.monitor]}
    headline = {key: tuple(score) for key, score in module.headline.items() if key in score_names}
    tests = module.our_data.tests if module.our_data else {}
    task = module.model.card.task
    tested_on = {
        name: f"{task}-{test_set.measurements_digest()}" for name, test_set in tests.items()
    }
    methods = {"": module.title, **module.baselines}
    return Result(folder, metrics, tested, headline, methods, module.mode, tested_on)


def _samples_csv(module: TaskModule, metrics: Metrics) -> str:
    """Return the text of ``samples.csv``: a row of scores for each sample that ``module`` tested.

    ``module`` is the LightningModule. A score gets a column only if its mean is in ``metrics``, the
    run's scores by name.
    """
    rows = []
    for test_set, by_index in module.scored.items():
        for index, scores in by_index.items():
            reported = {k: v for k, v in scores.items() if f"{test_set}/{k}" in metrics}
            rows.append({"set": test_set, "index": index} | reported)
    header = list(dict.fromkeys(["set", "index", *(key for row in rows for key in row)]))
    cells = [[row.get(column) for column in header] for row in rows]
    return csv_text([header, *cells])
