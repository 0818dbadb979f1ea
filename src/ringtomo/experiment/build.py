"""From settings to Lightning's pieces. Every mistake shows here, before any long work."""

import inspect
import re
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import torch
from lightning.pytorch import Callback, Trainer
from torch import Tensor, nn
from torch.optim import Optimizer
from torch.optim.lr_scheduler import LRScheduler

from ringtomo.data.hdf5 import DataFile
from ringtomo.data.modules import DataModule, HDF5DataModule, OnlineDataModule
from ringtomo.errors import InputError, check_choice
from ringtomo.experiment import samples
from ringtomo.experiment.config.targets import (
    find,
    find_class,
    instance_of,
    instantiate,
    parameters,
)
from ringtomo.experiment.record import Record
from ringtomo.nets import FilteredBackProjection, Method
from ringtomo.nets.model import Model, new_model
from ringtomo.settings import Settings, merged
from ringtomo.training.callbacks import StagedSchedule
from ringtomo.training.corrector import CorrectorModule
from ringtomo.training.ring import FBPModule, ForwardModule, InverseModule
from ringtomo.training.scans import MethodModule, UnrolledModule
from ringtomo.training.task import TaskModule
from ringtomo.training.trainer import make_trainer

_OF_A_TEST_SET = ("phantom", "simulator", "showing", "data")
_MODULES: dict[Any, type] = {
    FilteredBackProjection: FBPModule,
    Method: MethodModule,
    "unrolled": UnrolledModule,
    "corrector": CorrectorModule,
}


def data(settings: Settings, **options: Any) -> DataModule:
    """The run's data, with its further test sets, each a few changes to the run's settings."""
    whole = _data_module(settings, **options)
    for name, changes in (settings.get("test_sets") or {}).items():
        if not (re.fullmatch(r"\w+", str(name)) and _describes_samples(changes)):
            raise InputError(
                f"test_sets.{name} is wrong; name it with letters and digits, and give it noise, "
                f"or settings of {', '.join(_OF_A_TEST_SET)}, as +test_sets.NAME.phantom.KEY=VALUE."
            )
        own = merged(merged(settings, {"data": {"n_train": 0, "n_val": 0}}), changes)
        if changes.keys() & {"phantom", "simulator"}:
            if changes.get("data", {}).get("path"):
                raise InputError(f"test_sets.{name} has a file; drop its phantom and simulator.")
            own["data"] = own["data"] | {"path": None, "kind": "online"}
        whole.further_tests[name] = _data_module(own)
    return whole


def model(record: Record, data: DataModule) -> Model:
    """The untrained model, whose card holds the run's record."""
    options = record["settings"]["model"]
    arguments = dict(options["net"])
    net_class = find_class(arguments.pop("_target_"), "model.net._target_", nn.Module)
    torch.manual_seed(data.seed)
    made = new_model(net_class, data.simulator, **arguments)
    made.card = replace(made.card, task=options["task"], views=options["views"], run=record)
    for name, further in data.further_tests.items():
        made.require(further.simulator, f"Beside {name}, the run")
    return made


def module(settings: Settings, model: Model, **offered: Any) -> TaskModule:
    """The LightningModule that the settings name, or else the usual one for the model."""
    node = settings["model"]["module"]
    if not node.get("_target_"):
        check_choice("model.task", model.card.task, ["inverse", "forward"])
        usual = _MODULES.get(type(model.net)) or _MODULES.get(model.card.encoder, InverseModule)
        usual = ForwardModule if model.card.task == "forward" else usual
        node = node | {"_target_": f"{usual.__module__}.{usual.__name__}"}
    loss = _loss(settings["loss"]) if settings["loss"] else None
    node = {"loss": loss, **offered} | node | {"_args_": [model]}
    return instance_of(TaskModule, node, "model.module")


def descent(settings: Settings, model: Model, rate: float, epochs: int) -> dict[str, Any]:
    """A module's arguments for its optimiser and scheduler, both tried once."""
    if isinstance(model.net, Method):
        return {}
    options: dict[str, Any] = {"optimizer": partial(_optimizer, settings["optimizer"], rate)}
    trial = options["optimizer"](model.parameters())
    node = dict(settings["lr_scheduler"])
    if node["_target_"]:
        options["interval"] = node.pop("interval", "epoch")
        length = dict.fromkeys(["T_max", "total_steps"], epochs)
        offered = length if options["interval"] == "epoch" else {}
        options["lr_scheduler"] = partial(_scheduler, node, offered)
        options["lr_scheduler"](trial)
    return options


def callbacks(settings: Settings) -> list[Callback]:
    """Those that the settings list."""
    listed = settings["callbacks"].items()
    return [instance_of(Callback, node, f"callbacks.{name}") for name, node in listed if node]


def schedule(settings: Settings, callbacks: list[Callback]) -> StagedSchedule:
    """The run's schedule. With its callback removed, it still gives the length and the start."""
    listed = [callback for callback in callbacks if isinstance(callback, StagedSchedule)]
    return listed[0] if listed else StagedSchedule(settings["schedule"].get("stages"))


def trainer(options: Settings, folder: Path, callbacks: list[Callback]) -> Trainer:
    """The Trainer, with no logger yet."""
    ours = {
        "callbacks": "+callbacks.NAME._target_=",
        "logger": "logger=",
        "default_root_dir": "hydra.run.dir=",
    }
    for key in options.keys() & ours.keys():
        raise InputError(f"The run looks after trainer.{key} itself; use {ours[key]} instead.")
    return make_trainer(folder, instantiate(options, "trainer", dirpath=folder), callbacks)


def _describes_samples(changes: object) -> bool:
    return isinstance(changes, dict) and all(
        key == "noise" or (key in _OF_A_TEST_SET and isinstance(value, dict))
        for key, value in changes.items()
    )


def _data_module(settings: Settings, **options: Any) -> DataModule:
    chosen = settings["data"]
    check_choice("data.kind", chosen["kind"], ["hdf5", "online"])
    source: Any
    if chosen.get("path"):  # the file stands for the phantom and the simulator
        maker = find_class(settings["simulator"].get("_target_"), "simulator._target_")
        source = DataFile(str(chosen["path"]), maker)
    else:
        source = samples.population(settings)
    options |= {f"n_{split}": size for split, size in samples.sizes(settings).items()}
    options |= {key: chosen[key] for key in ("workers", "reuse", "overfit") if key in chosen}
    options |= {"seed": settings["seed"], "data_seed": chosen["seed"]}
    options["showing"] = samples.showing(settings, source.simulator)
    if chosen["kind"] == "online" and not chosen.get("path"):
        return OnlineDataModule(source, **options)
    return HDF5DataModule(source, samples.folder(settings), **options)


def _loss(node: Settings) -> Any:
    loss = instance_of(object, node, "loss")
    try:
        inspect.signature(getattr(loss, "forward", loss)).bind("prediction", "truth")
    except TypeError:
        raise InputError(
            f"{node['_target_']} cannot be called as loss(prediction, truth); name another loss."
        ) from None
    return loss


def _optimizer(node: Settings, rate: float, weights: Iterable[Tensor]) -> Optimizer:
    weights = list(weights)
    first = parameters(find(node["_target_"], "optimizer._target_"))[:1]
    wraps_another = bool(first) and first[0] in node
    node = node if wraps_another else node | {"_args_": [weights]}
    return instance_of(Optimizer, node, "optimizer", params=weights, lr=rate)


def _scheduler(node: Settings, offered: Settings, optimizer: Optimizer) -> LRScheduler:
    node = node | {"_args_": [optimizer]}
    return instance_of(LRScheduler, node, "lr_scheduler", optimizer=optimizer, **offered)
