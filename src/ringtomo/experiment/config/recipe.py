"""The one place that settles a run's optimiser, loss and scheduler.

Each of these overrules the one before it: the defaults in ``train.yaml``, the model's config, the
experiment, ``recipe=``, and ``optimizer=`` or ``loss=``. The first four only choose a name, in
``model.optimizer`` and ``model.loss``. After `settle`, the sections ``optimizer`` and ``loss`` hold
the class and its arguments, and the two names say what was chosen.
"""

from ringtomo.errors import InputError, check_choice
from ringtomo.experiment.config import shipped
from ringtomo.settings import Settings


def settle(settings: Settings, typed: Settings) -> None:
    """Complete a training run's settings in place, given what its overrides typed."""
    for name in ("optimizer", "loss"):
        settings[name] = _chosen(settings["model"], name, _own(settings, name, typed), typed)
    scheduler = {"_target_": None} | _own(settings, "lr_scheduler", typed)
    if (arguments := scheduler.keys() - {"_target_"}) and not scheduler["_target_"]:
        raise InputError(
            f"lr_scheduler.{min(arguments)} needs a class; add lr_scheduler._target_=module.Class."
        )
    settings["lr_scheduler"] = scheduler


def _own(settings: Settings, name: str, typed: Settings) -> Settings:
    """A section, less the arguments that another class only inherited from one of our choices."""
    section = dict(settings.get(name) or {})
    if f"{name}._target_" in typed:
        for key, value in shipped.group(name).get(typed.get(name, ""), {}).items():
            if f"{name}.{key}" not in typed and section.get(key) == value:
                del section[key]
    return section


def _chosen(model: Settings, name: str, section: Settings, typed: Settings) -> Settings:
    """The section with the class that the model names; or else give the model the section's."""
    choices, target = shipped.group(name), section.pop("_target_", None)
    if target is None:
        check_choice(f"model.{name}", model[name], choices)
        return choices[model[name]] | section
    known = [choice for choice in choices if choices[choice]["_target_"] == target]
    model[name] = known[0] if known else str(target).rpartition(".")[2]
    if typed.get(f"model.{name}", model[name]) != model[name]:
        raise InputError(f"model.{name} and {name} name different ones; give only {name}=.")
    return {"_target_": target} | section
