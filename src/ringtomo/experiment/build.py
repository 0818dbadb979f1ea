"""From settings to Lightning's pieces. Every mistake shows here, before any long work."""

import inspect
import re
import sys
from collections.abc import Collection, Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import torch
from lightning.pytorch import Callback, LightningDataModule, Trainer
from torch import Tensor, nn
from torch.optim import Optimizer
from torch.optim.lr_scheduler import LRScheduler

from ringtomo.data.hdf5 import DataFile
from ringtomo.data.modules import DataModule
from ringtomo.data.population import Population, split_sizes
from ringtomo.errors import InputError, check_integer
from ringtomo.experiment import samples
from ringtomo.experiment.config import shipped
from ringtomo.experiment.config.targets import (
    find,
    find_class,
    instance_of,
    instantiate,
    parameters,
)
from ringtomo.experiment.record import Record
from ringtomo.nets import encoders
from ringtomo.nets.model import Model, untrained
from ringtomo.settings import Settings, merged
from ringtomo.training.callbacks import KeepAnswers, StagedSchedule
from ringtomo.training.task import TaskModule
from ringtomo.training.trainer import make_trainer

_OF_A_TEST_SET = ("phantom", "simulator", "showing", "data")


def training(
    record: Record, batch_size: int, rate: float, epochs: int
) -> tuple[TaskModule, LightningDataModule]:
    """The untrained LightningModule and the LightningDataModule that a run's settings name."""
    settings = record["settings"]
    source = samples.source(settings)
    chosen = suited(settings["model"], source.simulator)
    kind = find_class(chosen["module"]["_target_"], "model.module._target_", TaskModule)

    wanted = settings if kind.is_fitted else _for_a_test(settings, kind)
    data = data_module(wanted, source, kind, _learned_maps(source), batch_size=batch_size)
    check_integer("seed", settings["seed"], 0, 2**32 - 1)
    torch.manual_seed(settings["seed"])
    model = _model(chosen, source, kind, record)
    options = _descent(settings, model, rate, epochs) if kind.learns else {}
    options["scale"] = settings["additions"]["scale"]
    return _module(chosen, settings, model, data, **options), data


def testing(settings: Settings, model: Model) -> tuple[TaskModule, LightningDataModule]:
    """The same for a trained model, with no samples but those that its test needs."""
    learned = _learned_by(model)
    source = samples.source(settings, learned)
    model.require(source.simulator, "The checkpoint")
    chosen = suited(settings["model"], source.simulator)
    kind = find_class(chosen["module"]["_target_"], "model.module._target_", TaskModule)
    data = data_module(_for_a_test(settings, kind), source, kind, learned, batch_size=32)
    return _module(chosen, settings, model, data), data


def suited(model: Settings, simulator: object) -> Settings:
    """A model's settings, with its ``stand_in`` if its module is not for the simulator's samples.

    A net of the user's own stays, since it is bound to no kind of input.
    """
    kind = find_class(model["module"]["_target_"], "model.module._target_", TaskModule)
    if not encoders.find(kind.usual_encoder).refusal(simulator, simulator):
        return model
    stand_in = model.get("stand_in") or {}
    if not shipped.is_trusted(model["net"]["_target_"]):
        return model | {"module": stand_in.get("module", model["module"])}
    return model | stand_in if "net" in stand_in else model


def data_module(
    settings: Settings,
    source: Population | DataFile,
    kind: type[TaskModule],
    learned: Collection[int] | None,
    **options: Any,
) -> LightningDataModule:
    """The data for a module of that kind, with the further test sets that the settings list.

    Those leave out the user's maps whose digests are ``learned``.
    """
    data = _one_data_module(settings, source, **options)
    for name, changes in (settings.get("test_sets") or {}).items():
        if not isinstance(data, DataModule):
            raise InputError("test_sets needs one of our data modules; drop it, or data._target_.")
        own = _for_a_test(_of_a_test_set(settings, name, changes), kind)
        data.further_tests[name] = _one_data_module(own, samples.source(own, learned))
    return data


def callbacks(settings: Settings) -> list[Callback]:
    """Those that the settings list."""
    listed = settings["callbacks"].items()
    built = [instance_of(Callback, node, f"callbacks.{name}") for name, node in listed if node]
    return [*built, KeepAnswers()] if settings["keep_answers"] else built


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


def _one_data_module(settings: Settings, source: Population | DataFile, **offered: Any) -> Any:
    """A class of the user's own gets those of our arguments that it names, and its own keys."""
    chosen = settings["data"]
    offered |= {f"n_{split}": size for split, size in samples.sizes(settings).items()}
    offered |= {key: chosen[key] for key in ("workers", "reuse", "overfit") if key in chosen}
    offered |= {"seed": settings["seed"], "data_seed": chosen["seed"], "source": source}
    offered["showing"] = samples.showing(settings, source.simulator)
    if chosen.get("dir") or (
        chosen["_target_"] == "ringtomo.HDF5DataModule" and not chosen.get("path")
    ):
        offered["folder"] = samples.folder(settings)
    ours = shipped.config("data/hdf5").keys() - {"_target_"}
    is_foreign = not shipped.is_trusted(chosen["_target_"])
    node = {k: v for k, v in chosen.items() if k == "_target_" or (is_foreign and k not in ours)}
    if not issubclass(find_class(node["_target_"], "data._target_"), DataModule):
        return instance_of(LightningDataModule, node, "data", **offered, path=chosen.get("path"))
    data = instance_of(DataModule, offered | node, "data")
    data.preparation = samples.preparation(settings, source.simulator)
    return data


def _for_a_test(settings: Settings, kind: type[TaskModule]) -> Settings:
    """The settings with no samples to train on, and only the validation that a test needs."""
    n_val = min(split_sizes(samples.sizes(settings))["val"], kind.tuning_samples)
    return merged(settings, {"data": {"n_train": 0, "n_val": n_val}})


def _of_a_test_set(settings: Settings, name: str, changes: Any) -> Settings:
    """The run's settings with a further test set's changes."""
    if not (re.fullmatch(r"\w+", str(name)) and _describes_samples(changes)):
        raise InputError(
            f"test_sets.{name} is wrong; name it with letters and digits, and give it noise, "
            f"or settings of {', '.join(_OF_A_TEST_SET)}, as +test_sets.NAME.phantom.KEY=VALUE."
        )
    own = merged(settings, changes)
    if changes.keys() & {"phantom", "simulator"}:
        if changes.get("data", {}).get("path"):
            raise InputError(f"test_sets.{name} has a file; drop its phantom and simulator.")
        own["data"] = own["data"] | {"path": None, "_target_": "ringtomo.OnlineDataModule"}
    return own


def _learned_by(model: Model) -> list[int] | None:
    """The digests of the maps that a model and its peers have learned from; None if unknown."""
    learned: list[int] = []
    for card in (member.card for member in [model, *model.peers]):
        phantoms = [
            target for _, target in shipped.targets_in(card.run.get("settings", {}).get("phantom"))
        ]
        if card.maps is None and "ringtomo.physics.phantoms.Images" in phantoms:
            return None  # its release kept no list, so only the maps' own test split is safe
        learned += card.maps or []
    return learned


def _learned_maps(source: Population | DataFile) -> list[int]:
    return source.learned_maps if isinstance(source, Population) else []


def _model(
    chosen: Settings, source: Population | DataFile, kind: type[TaskModule], record: Record
) -> Model:
    """The untrained model, whose card holds the run's record."""
    arguments, asked = dict(chosen["net"]), record["settings"]["model"]["net"]["_target_"]
    net_class = find_class(arguments.pop("_target_"), "model.net._target_", nn.Module)
    if chosen["net"]["_target_"] != asked:
        note = f"{asked} is not for these samples, so model.stand_in takes its place."
        print("note:", note, file=sys.stderr)
    if chosen["task"] == "forward" and getattr(kind, "task", "forward") != "forward":
        raise InputError("model.task=forward needs model.module._target_=ringtomo.ForwardModule.")
    model = untrained(net_class, source.simulator, arguments, kind.usual_encoder)
    facts = {key: chosen[key] for key in ("task", "views", "draws")}
    model.card = replace(model.card, **facts, maps=_learned_maps(source), run=record)
    return model


def _module(
    chosen: Settings, settings: Settings, model: Model, data: object, **offered: Any
) -> TaskModule:
    for name, further in getattr(data, "further_tests", {}).items():
        model.require(further.simulator, f"Beside {name}, the net")
    loss = _loss(settings["loss"]) if settings["loss"] else None
    node = {"loss": loss, **offered} | chosen["module"] | {"_args_": [model]}
    return instance_of(TaskModule, node, "model.module")


def _descent(settings: Settings, model: Model, rate: float, epochs: int) -> dict[str, Any]:
    """A module's arguments for its optimiser and scheduler, both tried once."""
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
