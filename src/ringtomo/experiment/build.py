"""Building Lightning's modules, callbacks and Trainer from a run's settings.

A mistake in the settings is raised here, before any long work.
"""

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
from ringtomo.nets.model import Model, build_untrained_model
from ringtomo.settings import Settings, merged
from ringtomo.training.callbacks import KeepAnswers, StagedSchedule
from ringtomo.training.task import TaskModule
from ringtomo.training.trainer import make_trainer

_TEST_SET_SECTIONS = ("phantom", "simulator", "showing", "data")  # what a test set may change
_EVALUATION_BATCH_SIZE = 32


def training(
    record: Record, batch_size: int, rate: float, epochs: int
) -> tuple[TaskModule, LightningDataModule]:
    """Build the untrained LightningModule and the LightningDataModule of a training run.

    Args:
        record: the run's record. Its ``settings`` name both classes.
        batch_size: the batch size of the schedule's first stage.
        rate: the learning rate of that stage.
        epochs: the length of the run, for a learning-rate scheduler that needs it.
    """
    settings = record["settings"]
    source = samples.sample_source(settings)
    model_settings = model_settings_for(settings["model"], source.simulator)
    module_class = _module_class(model_settings)

    data_settings = settings if module_class.is_fitted else _test_only(settings, module_class)
    data = data_module(
        data_settings, source, module_class, _training_map_digests(source), batch_size=batch_size
    )
    check_integer("seed", settings["seed"], 0, 2**32 - 1)
    torch.manual_seed(settings["seed"])
    model = _untrained_model(model_settings, source, module_class, record)
    options = _optimizer_options(settings, model, rate, epochs) if module_class.learns else {}
    options["scale"] = settings["additions"]["scale"]
    return _lightning_module(model_settings, settings, model, data, **options), data


def testing(settings: Settings, model: Model) -> tuple[TaskModule, LightningDataModule]:
    """Build and return the LightningModule and LightningDataModule that test a trained ``model``.

    ``settings`` are those of the evaluation. The data module holds no training samples.
    """
    learned = _map_digests_learned_by(model)
    source = samples.sample_source(settings, learned)
    model.require(source.simulator, "The checkpoint")
    model_settings = model_settings_for(settings["model"], source.simulator)
    module_class = _module_class(model_settings)
    data_settings = _test_only(settings, module_class)
    data = data_module(
        data_settings, source, module_class, learned, batch_size=_EVALUATION_BATCH_SIZE
    )
    return _lightning_module(model_settings, settings, model, data), data


def model_settings_for(model: Settings, simulator: object) -> Settings:
    """Return the model settings to use with the samples that a ``simulator`` object makes.

    ``model`` is the run's dict of model settings. If its LightningModule cannot take those samples,
    the fallback in ``model.stand_in`` replaces the module and the net. A net of the user's own is
    kept, since it is bound to no kind of input.
    """
    encoder = encoders.find(_module_class(model).usual_encoder)
    if not encoder.mismatch_reason(simulator, simulator):
        return model
    stand_in = model.get("stand_in") or {}
    if not shipped.is_trusted(model["net"]["_target_"]):
        return model | {"module": stand_in.get("module", model["module"])}
    return model | stand_in if "net" in stand_in else model


def data_module(
    settings: Settings,
    source: Population | DataFile,
    module_class: type[TaskModule],
    learned: Collection[int] | None,
    **options: Any,
) -> LightningDataModule:
    """Build a run's LightningDataModule, with the extra test sets that ``test_sets`` lists.

    Args:
        settings: the run's settings.
        source: where the main samples come from.
        module_class: the class of the LightningModule that will take the batches.
        learned: digests of the user's speed maps that the net is trained on. The extra test sets
            leave those maps out.
        options: further arguments for the data module, such as ``batch_size``.
    """
    data = _one_data_module(settings, source, **options)
    for name, changes in (settings.get("test_sets") or {}).items():
        if not isinstance(data, DataModule):
            raise InputError("test_sets needs one of our data modules; drop it, or data._target_.")
        test_settings = _test_only(_test_set_settings(settings, name, changes), module_class)
        test_source = samples.sample_source(test_settings, learned)
        data.further_tests[name] = _one_data_module(test_settings, test_source)
    return data


def callbacks(settings: Settings) -> list[Callback]:
    """Build and return a list of the Lightning callbacks that a run's ``settings`` name."""
    listed = settings["callbacks"].items()
    built = [instance_of(Callback, node, f"callbacks.{name}") for name, node in listed if node]
    return [*built, KeepAnswers()] if settings["keep_answers"] else built


def schedule(settings: Settings, callbacks: list[Callback]) -> StagedSchedule:
    """Return the `StagedSchedule` in the list ``callbacks``, or else one built from ``settings``.

    ``settings`` are the run's. A run without that callback still takes its length, first batch size
    and first rate from the schedule.
    """
    listed = [callback for callback in callbacks if isinstance(callback, StagedSchedule)]
    return listed[0] if listed else StagedSchedule(settings["schedule"].get("stages"))


def trainer(options: Settings, folder: Path, callbacks: list[Callback]) -> Trainer:
    """Build a run's Lightning Trainer, as yet without a logger.

    Args:
        options: the ``trainer`` settings.
        folder: the run folder, in which it writes.
        callbacks: its Lightning callbacks.
    """
    override_instead = {
        "callbacks": "+callbacks.NAME._target_=",
        "logger": "logger=",
        "default_root_dir": "hydra.run.dir=",
    }
    for key in options.keys() & override_instead.keys():
        raise InputError(
            f"The run looks after trainer.{key} itself; use {override_instead[key]} instead."
        )
    return make_trainer(folder, instantiate(options, "trainer", dirpath=folder), callbacks)


def _module_class(model: Settings) -> type[TaskModule]:
    """Import the LightningModule class that the ``model`` settings name."""
    return find_class(model["module"]["_target_"], "model.module._target_", TaskModule)


def _is_valid_test_set(changes: object) -> bool:
    """Return whether ``changes``, one entry of the setting ``test_sets``, is valid.

    It must be a dict that changes only the noise and the samples' settings.
    """
    return isinstance(changes, dict) and all(
        key == "noise" or (key in _TEST_SET_SECTIONS and isinstance(value, dict))
        for key, value in changes.items()
    )


def _build_loss(node: Settings) -> Any:
    """Build and return the loss that the ``loss`` settings, ``node``, describe.

    It must be callable as ``loss(prediction, truth)``, or InputError is raised.
    """
    loss = instance_of(object, node, "loss")
    try:
        inspect.signature(getattr(loss, "forward", loss)).bind("prediction", "truth")
    except TypeError:
        raise InputError(
            f"{node['_target_']} cannot be called as loss(prediction, truth); name another loss."
        ) from None
    return loss


def _build_optimizer(node: Settings, rate: float, weights: Iterable[Tensor]) -> Optimizer:
    """Build and return a torch optimiser.

    Args:
        node: the ``optimizer`` settings.
        rate: the learning rate, which it gets if it takes ``lr`` and the settings give none.
        weights: the tensors to optimise.
    """
    weights = list(weights)
    names = parameters(find(node["_target_"], "optimizer._target_"))
    # If the settings give the first argument, it is an inner optimiser, which gets the weights.
    wraps_another = bool(names) and names[0] in node
    if not wraps_another:
        node = node | {"_args_": [weights]}
    return instance_of(Optimizer, node, "optimizer", params=weights, lr=rate)


def _build_scheduler(node: Settings, offered: Settings, optimizer: Optimizer) -> LRScheduler:
    """Build a torch learning-rate scheduler.

    Args:
        node: the ``lr_scheduler`` settings.
        offered: arguments that it gets if it takes them and the settings do not give them.
        optimizer: the optimiser whose rate it sets.
    """
    node = node | {"_args_": [optimizer]}
    return instance_of(LRScheduler, node, "lr_scheduler", optimizer=optimizer, **offered)


def _one_data_module(settings: Settings, source: Population | DataFile, **offered: Any) -> Any:
    """Build the data module that ``data._target_`` names, without any extra test sets.

    A class of the user's own gets those of our usual arguments that it takes, and also any keys
    under ``data`` that our configs do not have.

    Args:
        settings: the run's settings.
        source: the simulated population or the data file that the samples come from.
        offered: further arguments for the data module, such as ``batch_size``.
    """
    data_settings = settings["data"]
    target = data_settings["_target_"]
    offered |= {f"n_{split}": size for split, size in samples.requested_sizes(settings).items()}
    for key in ("workers", "reuse", "overfit"):
        if key in data_settings:
            offered[key] = data_settings[key]
    offered |= {"seed": settings["seed"], "data_seed": data_settings["seed"], "source": source}
    offered["showing"] = samples.build_showing(settings, source.simulator)
    generates_a_file = target == "ringtomo.HDF5DataModule" and not data_settings.get("path")
    if data_settings.get("dir") or generates_a_file:
        offered["folder"] = samples.data_folder(settings)

    node = {"_target_": target}
    if not shipped.is_trusted(target):
        our_keys = shipped.config("data/hdf5").keys()
        node |= {key: value for key, value in data_settings.items() if key not in our_keys}
    if not issubclass(find_class(target, "data._target_"), DataModule):
        path = data_settings.get("path")
        return instance_of(LightningDataModule, node, "data", **offered, path=path)
    data = instance_of(DataModule, offered | node, "data")
    data.preparation = samples.build_preparation(settings, source.simulator)
    return data


def _test_only(settings: Settings, module_class: type[TaskModule]) -> Settings:
    """Return a copy of a run's ``settings`` that asks for no training samples.

    It keeps only as many validation samples as the LightningModule class ``module_class`` needs for
    tuning before a test.
    """
    n_val = min(split_sizes(samples.requested_sizes(settings))["val"], module_class.tuning_samples)
    return merged(settings, {"data": {"n_train": 0, "n_val": n_val}})


def _test_set_settings(settings: Settings, name: str, changes: Any) -> Settings:
    """Return the settings of one extra test set: a copy of the run's, with the set's changes.

    Args:
        settings: the run's settings.
        name: the test set's name, for the InputError if the name or the changes are wrong.
        changes: the test set's entry in ``test_sets``, a nested dict.
    """
    if not (re.fullmatch(r"\w+", str(name)) and _is_valid_test_set(changes)):
        raise InputError(
            f"test_sets.{name} is wrong; name it with letters and digits, and give it noise, "
            f"or settings of {', '.join(_TEST_SET_SECTIONS)}, as "
            "+test_sets.NAME.phantom.KEY=VALUE."
        )
    changed = merged(settings, changes)
    if changes.keys() & {"phantom", "simulator"}:
        if changes.get("data", {}).get("path"):
            raise InputError(f"test_sets.{name} has a file; drop its phantom and simulator.")
        changed["data"] = changed["data"] | {"path": None, "_target_": "ringtomo.OnlineDataModule"}
    return changed


def _map_digests_learned_by(model: Model) -> list[int] | None:
    """Return the digests of the user's speed maps that a ``model`` or its ensemble was trained on.

    The result is a list of integers, or None if a checkpoint was trained on such maps but does not
    list them.
    """
    learned: list[int] = []
    for member in [model, *model.peers]:
        card = member.card
        phantom = card.run.get("settings", {}).get("phantom")
        phantom_classes = [target for _, target in shipped.targets_in(phantom)]
        if card.maps is None and "ringtomo.physics.phantoms.Images" in phantom_classes:
            return None  # its release kept no list, so only the maps' own test split is safe
        learned += card.maps or []
    return learned


def _training_map_digests(source: Population | DataFile) -> list[int]:
    """Return a list of the digests of the user's speed maps that ``source`` uses for training.

    ``source`` is a simulated `Population`, or a `DataFile`, for which the list is empty.
    """
    return source.learned_maps if isinstance(source, Population) else []


def _untrained_model(
    model_settings: Settings,
    source: Population | DataFile,
    module_class: type[TaskModule],
    record: Record,
) -> Model:
    """Build the untrained `Model`: a run's net, with a card that says what it is trained on.

    Args:
        model_settings: the ``model`` settings, which name the net.
        source: the simulated population or the data file that the samples come from.
        module_class: the class of the LightningModule that will train it.
        record: the run's record, which goes on the card.
    """
    arguments = dict(model_settings["net"])
    net_class = find_class(arguments.pop("_target_"), "model.net._target_", nn.Module)
    requested = record["settings"]["model"]["net"]["_target_"]
    if model_settings["net"]["_target_"] != requested:
        note = f"{requested} is not for these samples, so model.stand_in takes its place."
        print("note:", note, file=sys.stderr)
    module_task = getattr(module_class, "task", "forward")
    if model_settings["task"] == "forward" and module_task != "forward":
        raise InputError("model.task=forward needs model.module._target_=ringtomo.ForwardModule.")
    model = build_untrained_model(
        net_class, source.simulator, arguments, module_class.usual_encoder
    )
    facts = {key: model_settings[key] for key in ("task", "views", "draws")}
    model.card = replace(model.card, **facts, maps=_training_map_digests(source), run=record)
    return model


def _lightning_module(
    model_settings: Settings, settings: Settings, model: Model, data: object, **options: Any
) -> TaskModule:
    """Build the LightningModule that trains or tests a model.

    Args:
        model_settings: the ``model`` settings, which name its class.
        settings: the run's settings, which name the loss.
        model: the model to wrap.
        data: the run's data module.
        options: further arguments for the LightningModule.

    Raises:
        InputError: if the model cannot take the samples of one of the data's extra test sets.
    """
    for name, test_set in getattr(data, "further_tests", {}).items():
        model.require(test_set.simulator, f"Beside {name}, the net")
    loss = _build_loss(settings["loss"]) if settings["loss"] else None
    node = {"loss": loss, **options} | model_settings["module"] | {"_args_": [model]}
    return instance_of(TaskModule, node, "model.module")


def _optimizer_options(
    settings: Settings, model: Model, rate: float, epochs: int
) -> dict[str, Any]:
    """Return a LightningModule's keyword arguments for its optimiser and learning-rate scheduler.

    Both are factories. Each is called once here, so that a mistake shows before training.

    Args:
        settings: the run's settings.
        model: the model whose weights are optimised.
        rate: the first learning rate.
        epochs: the length of the run, for a scheduler that needs it.
    """
    options: dict[str, Any] = {"optimizer": partial(_build_optimizer, settings["optimizer"], rate)}
    trial_optimizer = options["optimizer"](model.parameters())
    node = dict(settings["lr_scheduler"])
    if node["_target_"]:
        options["interval"] = node.pop("interval", "epoch")
        steps_each_epoch = options["interval"] == "epoch"
        length = {"T_max": epochs, "total_steps": epochs} if steps_each_epoch else {}
        options["lr_scheduler"] = partial(_build_scheduler, node, length)
        options["lr_scheduler"](trial_optimizer)
    return options
