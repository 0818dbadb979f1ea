"""Turning a job's config into plain, complete settings, in which no key would be ignored."""

import sys
from collections.abc import Collection
from typing import Any

from omegaconf import DictConfig, OmegaConf

from ringtomo.errors import InputError
from ringtomo.experiment.config import recipe, shipped, targets, unread
from ringtomo.experiment.config.job import Job
from ringtomo.settings import Settings

_SECTIONS = (  # keys that must hold further settings, and not a single value
    "model",
    "model.net",
    "model.module",
    "data",
    "phantom",
    "simulator",
    "showing",
    "schedule",
    "optimizer",
    "lr_scheduler",
    "loss",
    "callbacks",
    "additions",
    "trainer",
    "logger",
    "test_sets",
    "acquisition",
)
_SWITCHES = ("overwrite", "compile", "keep_answers", "report", "logger.offline", "model.net.skip")


def plain(config: DictConfig) -> Settings:
    """Return a Hydra ``config`` as plain dicts, lists and numbers, with interpolations resolved.

    Raises:
        InputError: if a section was given a single value, or a switch a word such as ``no``.
    """
    for name in _SECTIONS:
        node = OmegaConf.select(config, name, default=DictConfig({}))
        if not isinstance(node, DictConfig):
            raise InputError(f"{name} is {node!r}, but it holds settings; write {name}.KEY=VALUE.")
    for name in _SWITCHES:  # to Hydra these words are text, and so they would count as true
        value = OmegaConf.select(config, name)
        if str(value).lower() in ("no", "n", "off"):
            raise InputError(f"{name} is {value!r}; write true or false.")
    return OmegaConf.to_container(config, resolve=True, throw_on_missing=True)  # type: ignore[return-value]


def resolve(job: Job, tolerated_keys: Collection[str] = ()) -> Settings:
    """Return a ``job``'s complete settings as a plain dict, and warn of any that have no effect.

    Raises:
        InputError: for a key that is surely a mistake, unless it is among ``tolerated_keys``. Those
            are the keys of the run that the job resumes or repeats.
    """
    is_run = job.command in ("train", "generate", "evaluate")
    settings = plain(_with_defaults(job) if is_run else job.config)
    if job.command in ("train", "generate"):
        for name in ("phantom", "simulator", "showing"):
            drop_inherited(settings.setdefault(name, {}), name, job.typed)
    if job.command == "train":
        drop_inherited(settings["model"]["net"], "model.net", job.typed)
        recipe.apply_recipe(settings, job.typed)
    if is_run:
        check_trust_setting(settings["trust"])
    for mistaken_key, sentence in unread.ineffective_settings(job, settings):
        if mistaken_key and mistaken_key not in tolerated_keys:
            raise InputError(sentence)
        print("warning:", sentence, file=sys.stderr)
    return settings


def check_trust_setting(trust: object) -> None:
    """Raise InputError unless the ``trust`` setting is a list of module names."""
    if not (isinstance(trust, list) and all(isinstance(name, str) for name in trust)):
        raise InputError(f"trust is {trust!r}; list modules, as in trust=[my_nets].")


def drop_inherited(node: Settings, where: str, typed: Settings) -> None:
    """Remove from a section, in place, the shipped config's arguments that its class does not take.

    They are left over when the user swaps the class, as with ``model.net._target_=``. A class with
    ``**kwargs`` loses only those that still have a shipped value.

    Args:
        node: the section.
        where: its dotted name, such as ``model.net``.
        typed: the values that the command line gave, by dotted name. These are never removed.
    """
    variants = shipped.section_variants(where)
    is_shipped_class = any(variant.get("_target_") == node.get("_target_") for variant in variants)
    class_was_typed = f"{where}._target_" in typed
    if node.get("_target_") is None or (is_shipped_class and not class_was_typed):
        return
    target = targets.find(node["_target_"], f"{where}._target_")
    shipped_keys = {key for variant in variants for key in variant}
    for key in shipped_keys - {"_target_", *targets.parameters(target)}:
        if f"{where}.{key}" in typed:
            continue
        has_shipped_value = any(variant.get(key) == node.get(key) for variant in variants)
        if (class_was_typed and has_shipped_value) or not targets.takes_kwargs(target):
            node.pop(key, None)


def _with_defaults(job: Job) -> Any:
    """Return a copy of a ``job``'s config, with the package's default for each key that it lacks.

    A user's own config may leave keys out, and an override may remove them with ``~``.
    """
    if "logger" not in job.config:
        raise InputError("A run needs logger; drop ~logger.")
    data = {k: v for k, v in shipped.config("data/hdf5").items() if not k.startswith("n_")}
    defaults = {"callbacks": {}, "data": data} | shipped.config("command")
    defaults |= shipped.config("evaluate" if job.command == "evaluate" else "train")
    config_with_defaults = OmegaConf.merge(defaults, OmegaConf.to_container(job.config))
    OmegaConf.copy_cache(job.config, config_with_defaults)  # so that ${now:...} stays the folder's
    return config_with_defaults
