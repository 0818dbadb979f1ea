"""What each rank does for ``ringtomo-train`` and ``ringtomo-evaluate``."""

import inspect
import re
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path

import torch
from lightning.pytorch import Callback, Trainer
from lightning.pytorch.loggers.logger import DummyLogger
from torch import nn

from ringtomo import nets
from ringtomo.cli import build, ranks
from ringtomo.cli.launch import Settings
from ringtomo.cli.runs import Run
from ringtomo.data.batches import Augmentation
from ringtomo.data.modules import HDF5DataModule, Loading, OnlineDataModule, RingDataModule
from ringtomo.data.population import Population
from ringtomo.errors import InputError, check_choice
from ringtomo.files import write_json
from ringtomo.nets import checkpoint
from ringtomo.nets.model import Card, Model
from ringtomo.physics.noise import Noise
from ringtomo.physics.phantoms import Ellipses
from ringtomo.physics.simulator import Simulator
from ringtomo.training.checkpoints import Checkpoints
from ringtomo.training.guard import Guard
from ringtomo.training.loggers import Dashboard
from ringtomo.training.modules import FBPModule, Recipe, RingModule, module_for
from ringtomo.training.monitors import Pictures, Throughput
from ringtomo.training.schedule import Stage, StagedSchedule
from ringtomo.training.trainer import SeedEachStep, make_trainer

Metrics = dict[str, float]


def train(run: Run, folder: Path, start: Path | None) -> Metrics:
    """Fit, from the checkpoint ``start`` if there is one, then test the best weights."""
    settings = run["settings"]
    data = _data(settings)
    model, recipe = _new_model(run, data), _recipe(settings)
    if settings["weights"] and not start:
        checkpoint.load_weights(model, settings["weights"])
        recipe = replace(recipe, scale=False)  # the weights come with their scales
    module = module_for(model, recipe)
    checkpoints, throughput = Checkpoints(folder / "checkpoints"), Throughput()
    callbacks = [throughput, Pictures(folder / "figures"), checkpoints, Guard(checkpoints)]
    options = settings["trainer"]
    if isinstance(module, FBPModule):
        options = options | {"max_epochs": 1, "limit_train_batches": 1}
    else:
        schedule = _schedule(settings["schedule"])
        callbacks += [schedule, SeedEachStep(settings["seed"])]
        if options["max_epochs"] is None:
            options = options | {"max_epochs": schedule.epochs}
    dashboard = build.construct(Dashboard, settings["logger"], "logger")
    trainer = make_trainer(folder, options, callbacks)
    _require(data, "train", "val")  # the long work starts here, with every setting checked
    module.calibrate(data)
    if settings["compile"]:
        module.model.net.compile()
    with _logging(trainer, dashboard, folder, run):
        trainer.fit(module, datamodule=data, ckpt_path=start, weights_only=True)
        if not checkpoints.best_weights:
            raise InputError("Training ended before any validation; let it run a whole epoch.")
        module.load_state_dict(checkpoints.best_weights)
        metrics = _test(trainer, module, data) | checkpoints.best_scores | throughput.totals()
        return _report(trainer, module, metrics, folder)


def evaluate(run: Run, folder: Path, net_name: str | None) -> Metrics:
    """Test a checkpoint. ``net_name`` is the class of its net, if the user named one."""
    settings = run["settings"]
    net_class = _net_class(net_name) if net_name else None
    model = checkpoint.load_model(
        settings["checkpoint"], net_class, views=settings["model"]["views"]
    )
    data = _data(settings)
    _check_same_ring(model.card.simulator, data, "The checkpoint")
    module = module_for(model, _recipe(settings))
    dashboard = build.construct(Dashboard, settings["logger"], "logger")
    callbacks: list[Callback] = [Pictures(folder / "figures")]
    trainer = make_trainer(folder, settings["trainer"], callbacks)
    _require(data, "test")
    with _logging(trainer, dashboard, folder, run):
        return _report(trainer, module, _test(trainer, module, data), folder)


def _data(settings: Settings) -> RingDataModule:
    """The run's data, with its further test sets, each a few changes to the run's settings."""
    data = _data_module(settings)
    for name, changes in (settings.get("test_sets") or {}).items():
        allowed = {"phantom", "simulator", "noise", "data"}
        if not (
            re.fullmatch(r"\w+", str(name))
            and isinstance(changes, dict)
            and changes.keys() <= allowed
        ):
            raise InputError(
                f"test_sets.{name} is wrong; name it with letters and digits, and give it "
                "phantom, simulator, noise or data settings."
            )
        only_test = {"n_train": 0, "n_val": 0, "kind": "online"}
        if (changes.get("data") or {}).get("path") or changes.keys() <= {"noise", "data"}:
            only_test["kind"] = settings["data"]["kind"]
        own = build.merged(build.merged(settings, {"data": only_test}), changes)
        if changes.keys() & {"phantom", "simulator"}:
            own["data"] = own["data"] | {"path": None}
        data.further_tests[name] = _data_module(own)
        _check_same_ring(data.simulator, data.further_tests[name], f"Beside {name}, the run")
    return data


def _data_module(settings: Settings) -> RingDataModule:
    options, additions = settings["data"], settings["additions"]
    check_choice("data.kind", options["kind"], ["hdf5", "online"])
    noise = Noise(settings["noise"], options["dropped_sensors"], options["dropped_pairs"])
    augmentation = Augmentation(additions["rotate"], additions["reflect"], additions["fresh_noise"])
    common = (
        build.sizes(settings),
        Loading(noise, augmentation, settings["seed"], options["workers"]),
    )
    if options.get("path"):  # the file stands for the phantom and the simulator
        unused = Population(Simulator(), Ellipses(), options["seed"])
        return HDF5DataModule(unused, *common, path=Path(options["path"]).expanduser())
    if options["kind"] == "online":
        return OnlineDataModule(build.population(settings), *common)
    return HDF5DataModule(
        build.population(settings), *common, folder=Path(options["dir"]).expanduser()
    )


def _check_same_ring(ring: Simulator, data: RingDataModule, whose: str) -> None:
    ours, theirs = (
        f"{r.n_sensors} sensors, {r.n_rho} radii and background {list(r.background)}"
        for r in (ring, data.simulator)
    )
    if ours != theirs:
        raise InputError(f"{whose} has {ours}, but the data has {theirs}; use matching data.")


def _require(data: RingDataModule, *splits: str) -> None:
    for source, names in [(data, splits), *((d, ("test",)) for d in data.further_tests.values())]:
        for name in names:
            if source.sizes.get(name) == 0 or name not in source.splits:
                raise InputError(
                    f"The data has no {name} samples; raise data.n_{name}, or use a file with a "
                    f"{name} group."
                )


def _net_class(name: str) -> type[nn.Module]:
    found = build.find_class(name, "model.net._target_")
    if not issubclass(found, nn.Module):
        raise InputError(f"model.net._target_={name} is not a torch.nn.Module; name one.")
    return found


def _new_model(run: Run, data: RingDataModule) -> Model:
    options = run["settings"]["model"]
    arguments = dict(options["net"])
    net_class = _net_class(arguments.pop("_target_"))
    inherited = {
        key for n in nets.__all__ for key in inspect.signature(getattr(nets, n)).parameters
    }
    card = Card(
        task=options["task"],
        net_class=checkpoint.class_name(net_class),
        net_arguments=build.without_inherited(arguments, net_class, inherited),
        simulator=data.simulator,
        noise=data.loading.noise,
        views=options["views"],
        run=run,
    )
    torch.manual_seed(data.loading.seed)
    return Model(net_class, card)


def _recipe(settings: Settings) -> Recipe:
    model = settings["model"]
    return Recipe(model["optimizer"], model["loss"], settings["additions"]["scale"])


def _schedule(options: Settings) -> StagedSchedule:
    if not isinstance(options["stages"], list):
        raise InputError("schedule.stages must be a list of {epochs, batch_size, learning_rate}.")
    stages = [build.construct(Stage, stage, "schedule.stages") for stage in options["stages"]]
    return StagedSchedule(stages, options["warmup_steps"])


@contextmanager
def _logging(trainer: Trainer, dashboard: Dashboard, folder: Path, run: Run) -> Iterator[None]:
    """Give the trainer its logger for the block, and leave the process group after it."""
    with dashboard.open(folder, run) if ranks.is_main() else nullcontext(DummyLogger()) as logger:
        trainer.logger = logger
        yield
    if torch.distributed.is_available() and torch.distributed.is_initialized():
        torch.distributed.barrier()
        torch.distributed.destroy_process_group()


def _test(trainer: Trainer, module: RingModule, data: RingDataModule) -> Metrics:
    if not data.tests:
        return {}
    trainer.test(module, datamodule=data, verbose=False)
    return {k: float(v) for k, v in trainer.callback_metrics.items() if k.startswith("test/")}


def _report(trainer: Trainer, module: RingModule, metrics: Metrics, folder: Path) -> Metrics:
    metrics["parameters"] = sum(weight.numel() for weight in module.parameters())
    if module.model.card.fbp_epsilon is not None:
        metrics["fbp_epsilon"] = module.model.card.fbp_epsilon
    if trainer.is_global_zero:
        write_json(folder / "metrics.json", metrics)
    return metrics
