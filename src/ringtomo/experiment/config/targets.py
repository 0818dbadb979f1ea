"""Importing and building the objects that a ``_target_`` names, with one-line errors."""

import inspect
from functools import partial
from importlib import import_module
from typing import Any

from ringtomo.errors import InputError, check_arguments

_RESERVED = ("_target_", "_args_", "_partial_", "_convert_", "_recursive_")


def instantiate(node: Any, where: str, **offered: Any) -> Any:
    """Build and return the object that settings describe, as Hydra's ``instantiate`` does.

    Args:
        node: the settings. Inner ``_target_`` entries are built first, and other values are kept.
        where: their dotted name, for error messages.
        offered: arguments that each target gets if it takes them and the settings do not give them.
            So the schedulers inside a ``SequentialLR`` get their optimiser too.
    """
    if isinstance(node, list):
        return [instantiate(item, f"{where}.{k}", **offered) for k, item in enumerate(node)]
    if not isinstance(node, dict):
        return node
    arguments = {
        key: instantiate(value, f"{where}.{key}", **offered)
        for key, value in node.items()
        if key not in _RESERVED
    }
    if "_target_" not in node:
        return arguments
    target = find(node["_target_"], f"{where}._target_")
    positional = instantiate(node.get("_args_", []), f"{where}._args_", **offered)
    if node.get("_partial_"):
        return partial(target, *positional, **arguments)
    keyword_names = parameters(target)[len(positional) :]
    arguments = {key: value for key, value in offered.items() if key in keyword_names} | arguments
    check_arguments(where, target, arguments, positional)
    try:
        return target(*positional, **arguments)
    except InputError:
        raise
    except Exception as error:  # each library refuses with errors of its own
        raise InputError(
            f"{node['_target_']} could not be built ({type(error).__name__}: {error}); correct "
            f"the {where} settings."
        ) from error


def instance_of(kind: type, node: Any, where: str, **offered: Any) -> Any:
    """Build and return the object that settings describe, or raise InputError if it is no ``kind``.

    Args:
        kind: the class that the object must be an instance of.
        node: the settings, with a ``_target_``.
        where: their dotted name, for error messages.
        offered: arguments that each target gets if it takes them and the settings do not give them.
    """
    if not (isinstance(node, dict) and node.get("_target_")):
        raise InputError(f"{where} names no class; add +{where}._target_=module.Class.")
    built = instantiate(node, where, **offered)
    if not isinstance(built, kind):
        raise InputError(f"{where}._target_={node['_target_']} is no {kind.__name__}; name one.")
    return built


def find(name: Any, where: str) -> Any:
    """Import and return the class or function with the dotted ``name``, or raise InputError.

    ``where`` is the setting that gave the name, for the message.
    """
    module, _, attribute = str(name).rpartition(".")
    try:
        target = getattr(import_module(module), attribute)
    except (ImportError, AttributeError, ValueError, TypeError, SyntaxError) as error:
        raise InputError(
            f"{where}={name} cannot be imported ({error}); write it as module.Class, with the "
            "module in this folder or on PYTHONPATH."
        ) from None
    if not callable(target):
        raise InputError(f"{where}={name} is not a class; name one.")
    return target


def find_class(name: Any, where: str, kind: type = object) -> Any:
    """Import and return the class with the dotted ``name``, which must be a subclass of ``kind``.

    ``where`` is the setting that gave the name, for the InputError.
    """
    target = find(name, where)
    if not (isinstance(target, type) and issubclass(target, kind)):
        wanted = "class" if kind is object else f"subclass of {kind.__name__}"
        raise InputError(f"{where}={name} is not a {wanted}; name one.")
    return target


def parameters(target: Any) -> list[str]:
    """Return a list of the argument names of ``target``, a class or function.

    The list is empty if ``target`` has no signature.
    """
    try:
        return list(inspect.signature(target).parameters)
    except ValueError:
        return []


def takes_kwargs(target: Any) -> bool:
    """Return whether ``target``, a class or function, takes ``**kwargs``."""
    if not parameters(target):  # it may have no signature
        return False
    kinds = [parameter.kind for parameter in inspect.signature(target).parameters.values()]
    return inspect.Parameter.VAR_KEYWORD in kinds
