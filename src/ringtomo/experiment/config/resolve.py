"""A job's config as plain settings: complete, and with nothing in it that would be ignored."""

import sys
from collections.abc import Collection
from typing import Any

from omegaconf import DictConfig, OmegaConf

from ringtomo.errors import InputError
from ringtomo.experiment.config import recipe, shipped, targets, unread
from ringtomo.experiment.config.job import Job
from ringtomo.settings import Settings

_SECTIONS = (
    *("model", "model.net", "model.module", "data", "phantom", "simulator", "showing", "schedule"),
    *("optimizer", "lr_scheduler", "loss", "callbacks", "additions", "trainer", "logger"),
    *("test_sets", "acquisition"),
)
_SWITCHES = ("overwrite", "compile", "keep_answers", "report", "logger.offline", "model.net.skip")


def plain(config: DictConfig) -> Settings:
    """The config as dicts, lists and numbers, with its interpolations resolved."""
    for name in _SECTIONS:
        node = OmegaConf.select(config, name, default=DictConfig({}))
        if not isinstance(node, DictConfig):
            raise InputError(f"{name} is {node!r}, but it holds settings; write {name}.KEY=VALUE.")
    for name in _SWITCHES:  # to Hydra these words are text, and so they would count as true
        if str(value := OmegaConf.select(config, name)).lower() in ("no", "n", "off"):
            raise InputError(f"{name} is {value!r}; write true or false.")
    return OmegaConf.to_container(config, resolve=True, throw_on_missing=True)  # type: ignore[return-value]


def resolve(job: Job, forgiven: Collection[str] = ()) -> Settings:
    """The job's settings. A mistake stops it, unless the run that it resumes had that key too."""
    is_run = job.command in ("train", "generate", "evaluate")
    settings = plain(_with_defaults(job) if is_run else job.config)
    if job.command in ("train", "generate"):
        for name in ("phantom", "simulator", "showing"):
            drop_inherited(settings.setdefault(name, {}), name, job.typed)
    if job.command == "train":
        drop_inherited(settings["model"]["net"], "model.net", job.typed)
        recipe.settle(settings, job.typed)
    if is_run:
        check_modules(settings["trust"])
    for mistaken_key, sentence in unread.problems(job, settings):
        if mistaken_key and mistaken_key not in forgiven:
            raise InputError(sentence)
        print("warning:", sentence, file=sys.stderr)
    return settings


def check_modules(trust: object) -> None:
    """Refuse a ``trust`` that is no list of modules' names."""
    if not (isinstance(trust, list) and all(isinstance(name, str) for name in trust)):
        raise InputError(f"trust is {trust!r}; list modules, as in trust=[my_nets].")


def drop_inherited(node: Settings, where: str, typed: Settings) -> None:
    """Drop what another class does not take, and only got from the config of one of ours."""
    group, _, inner = where.partition(".")
    ours = [choice.get(inner, {}) if inner else choice for choice in shipped.group(group).values()]
    is_ours = any(choice.get("_target_") == node.get("_target_") for choice in ours)
    if node.get("_target_") is None or (is_ours and f"{where}._target_" not in typed):
        return
    target = targets.find(node["_target_"], f"{where}._target_")
    for key in {key for choice in ours for key in choice} - {
        "_target_",
        *targets.parameters(target),
    }:
        is_left = f"{where}._target_" in typed and any(c.get(key) == node.get(key) for c in ours)
        if f"{where}.{key}" not in typed and (is_left or not targets.takes_any(target)):
            node.pop(key, None)


def _with_defaults(job: Job) -> Any:
    """The config, with the package's values for what a user's own leaves out or ``~`` removes."""
    if "logger" not in job.config:
        raise InputError("A run needs logger; drop ~logger.")
    data = {k: v for k, v in shipped.config("data/hdf5").items() if not k.startswith("n_")}
    usual = {"callbacks": {}, "data": data} | shipped.config("command")
    usual |= shipped.config("evaluate" if job.command == "evaluate" else "train")
    whole = OmegaConf.merge(usual, OmegaConf.to_container(job.config))
    OmegaConf.copy_cache(job.config, whole)  # so that ${now:...} stays the folder's
    return whole
