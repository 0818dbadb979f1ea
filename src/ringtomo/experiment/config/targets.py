"""Building the objects that ``_target_`` names, with every mistake in one line."""

import inspect
from functools import partial
from importlib import import_module
from typing import Any

from ringtomo.errors import InputError, check_arguments

_RESERVED = ("_target_", "_args_", "_partial_", "_convert_", "_recursive_")


def instantiate(node: Any, where: str, **offered: Any) -> Any:
    """Build the settings ``node``, inner ``_target_``s first, as Hydra's ``instantiate`` does.

    Each target also gets those of the ``offered`` arguments that it names and the settings do not
    give. So the schedulers inside a ``SequentialLR`` get their optimiser too.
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
    leading = instantiate(node.get("_args_", []), f"{where}._args_", **offered)
    if node.get("_partial_"):
        return partial(target, *leading, **arguments)
    open_to_offers = parameters(target)[len(leading) :]
    arguments = {key: value for key, value in offered.items() if key in open_to_offers} | arguments
    check_arguments(where, target, arguments, leading)
    try:
        return target(*leading, **arguments)
    except InputError:
        raise
    except Exception as error:  # each library refuses with errors of its own
        raise InputError(
            f"{node['_target_']} could not be built ({type(error).__name__}: {error}); correct "
            f"the {where} settings."
        ) from error


def instance_of(kind: type, node: Any, where: str, **offered: Any) -> Any:
    """`instantiate`, for settings that must give one of that kind."""
    if not (isinstance(node, dict) and node.get("_target_")):
        raise InputError(f"{where} names no class; add +{where}._target_=module.Class.")
    built = instantiate(node, where, **offered)
    if not isinstance(built, kind):
        raise InputError(f"{where}._target_={node['_target_']} is no {kind.__name__}; name one.")
    return built


def find(name: Any, where: str) -> Any:
    """Import the class or function that a user named."""
    module, _, attribute = str(name).rpartition(".")
    try:
        found = getattr(import_module(module), attribute)
    except (ImportError, AttributeError, ValueError, TypeError, SyntaxError) as error:
        raise InputError(
            f"{where}={name} cannot be imported ({error}); write it as module.Class, with the "
            "module in this folder or on PYTHONPATH."
        ) from None
    if not callable(found):
        raise InputError(f"{where}={name} is not a class; name one.")
    return found


def find_class(name: Any, where: str, kind: type = object) -> Any:
    """`find`, for a class of that kind."""
    found = find(name, where)
    if not (isinstance(found, type) and issubclass(found, kind)):
        wanted = "class" if kind is object else f"subclass of {kind.__name__}"
        raise InputError(f"{where}={name} is not a {wanted}; name one.")
    return found


def parameters(target: Any) -> list[str]:
    """The names of a target's arguments, if it tells."""
    try:
        return list(inspect.signature(target).parameters)
    except ValueError:
        return []


def takes_any(target: Any) -> bool:
    """Whether it has ``**kwargs``."""
    kinds = (
        (p.kind for p in inspect.signature(target).parameters.values())
        if parameters(target)
        else ()
    )
    return inspect.Parameter.VAR_KEYWORD in kinds
