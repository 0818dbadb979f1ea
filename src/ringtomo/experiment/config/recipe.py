"""Deciding a training run's optimiser, loss and learning-rate scheduler.

Each of these overrules the one before it: the defaults in ``train.yaml``, the model's config, the
experiment, ``recipe=``, and ``optimizer=`` or ``loss=``. The first four only choose a name, in
``model.optimizer`` and ``model.loss``. After `apply_recipe`, the sections ``optimizer`` and
``loss`` hold the class and its arguments, and the two names say what was chosen.
"""

from ringtomo.errors import InputError, check_choice
from ringtomo.experiment.config import shipped
from ringtomo.settings import Settings


def apply_recipe(settings: Settings, typed: Settings) -> None:
    """Fill in the optimiser, loss and learning-rate scheduler in a run's ``settings``, in place.

    Their sections are ``optimizer``, ``loss`` and ``lr_scheduler``. The dict ``typed`` holds the
    values that the command line gave, by dotted name.
    """
    for name in ("optimizer", "loss"):
        section = _section_without_leftovers(settings, name, typed)
        settings[name] = _section_with_class(settings["model"], name, section, typed)
    scheduler = {"_target_": None} | _section_without_leftovers(settings, "lr_scheduler", typed)
    arguments = scheduler.keys() - {"_target_"}
    if arguments and not scheduler["_target_"]:
        raise InputError(
            f"lr_scheduler.{min(arguments)} needs a class; add lr_scheduler._target_=module.Class."
        )
    settings["lr_scheduler"] = scheduler


def _section_without_leftovers(settings: Settings, name: str, typed: Settings) -> Settings:
    """Return a copy of one section of the settings, without arguments meant for another class.

    If the user typed a ``_target_``, those are the values left over from the chosen shipped config.

    Args:
        settings: the run's settings.
        name: the section's name, such as ``optimizer``.
        typed: the values that the command line gave, by dotted name.
    """
    section = dict(settings.get(name) or {})
    if f"{name}._target_" in typed:
        for key, value in shipped.group(name).get(typed.get(name, ""), {}).items():
            if f"{name}.{key}" not in typed and section.get(key) == value:
                del section[key]
    return section


def _section_with_class(model: Settings, name: str, section: Settings, typed: Settings) -> Settings:
    """Return the ``optimizer`` or ``loss`` settings with their ``_target_`` filled in.

    A section with no class gets the shipped config that ``model[name]`` names. If it has a class,
    ``model[name]`` is set to that class's short name instead.

    Args:
        model: the ``model`` settings.
        name: ``optimizer`` or ``loss``.
        section: the settings of that name.
        typed: the values that the command line gave, by dotted name.
    """
    choices = shipped.group(name)
    target = section.pop("_target_", None)
    if target is None:
        check_choice(f"model.{name}", model[name], choices)
        return choices[model[name]] | section
    known = [choice for choice in choices if choices[choice]["_target_"] == target]
    model[name] = known[0] if known else str(target).rpartition(".")[2]
    if typed.get(f"model.{name}", model[name]) != model[name]:
        raise InputError(f"model.{name} and {name} name different ones; give only {name}=.")
    return {"_target_": target} | section
