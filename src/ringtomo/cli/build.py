"""From settings to objects, for the commands that simulate. No torch."""

import inspect
from collections.abc import Callable
from importlib import import_module
from typing import Any, TypeVar

from ringtomo.cli.launch import Settings
from ringtomo.data.population import SPLITS, Population
from ringtomo.errors import InputError
from ringtomo.physics.simulator import Simulator

T = TypeVar("T")


def population(settings: Settings) -> Population:
    """The samples that the settings describe."""
    arguments = dict(settings["phantom"])
    phantom_class = find_class(arguments.pop("_target_"), "phantom._target_")
    if not (hasattr(phantom_class, "draw") and hasattr(phantom_class, "paint")):
        raise InputError("phantom._target_ must name a class with methods draw and paint.")
    phantom = construct(
        phantom_class,
        without_inherited(arguments, phantom_class, {"family", "n_ellipses"}),
        "phantom",
    )
    simulator = construct(Simulator, settings["simulator"], "simulator")
    return Population(simulator, phantom, settings["data"]["seed"])


def sizes(settings: Settings) -> dict[str, int | None]:
    """The number of samples asked for in each split."""
    return {split: settings["data"].get(f"n_{split}", 0) for split in SPLITS}


def construct(make: Callable[..., T], arguments: Any, where: str) -> T:
    """``make(**arguments)``, with a misnamed or missing argument as a user's mistake."""
    try:
        inspect.signature(make).bind(**arguments)
    except TypeError as error:
        raise InputError(f"The {where} settings are wrong ({error}); correct them.") from None
    return make(**arguments)


def find_class(name: Any, where: str) -> type:
    """Import the class that a user named."""
    module, _, attribute = str(name).rpartition(".")
    try:
        found = getattr(import_module(module), attribute)
    except (ImportError, AttributeError, ValueError, TypeError) as error:
        raise InputError(
            f"{where}={name} cannot be imported ({error}); write it as module.Class, with the "
            "module in this folder or on PYTHONPATH."
        ) from None
    if not isinstance(found, type):
        raise InputError(f"{where}={name} is not a class; name one.")
    return found


def without_inherited(arguments: Settings, target: type, inherited: set[str]) -> Settings:
    """Drop what a user's class does not take and only got from the config of one of ours."""
    if target.__module__.startswith("ringtomo."):
        return arguments
    accepted = inspect.signature(target).parameters
    return {k: v for k, v in arguments.items() if k in accepted or k not in inherited}


def merged(base: Settings, changes: Settings) -> Settings:
    """``base`` with the changes that are not None. A new ``_target_`` starts its node afresh."""
    if changes.get("_target_") not in (None, base.get("_target_")):
        base = {}
    result = dict(base)
    for key, value in changes.items():
        if isinstance(value, dict):
            result[key] = merged(base.get(key) or {}, value)
        elif value is not None:
            result[key] = value
    return result
