"""No override is lost in silence: finding the keys that nothing reads, and what was meant."""

import difflib
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override
from hydra.errors import ConfigCompositionException, HydraException, MissingConfigException
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from ringtomo.errors import InputError
from ringtomo.experiment.config import shipped
from ringtomo.experiment.config.arguments import is_sweep, key_of
from ringtomo.experiment.config.job import Job, config_flags
from ringtomo.settings import Settings, is_under, leaves

# Sections whose keys are a class's arguments, and so are checked when it is built.
_TESTING = ("phantom", "simulator", "showing", "loss", "callbacks", "trainer", "logger")
_TRAINING = (*_TESTING, "optimizer", "lr_scheduler", "model.net", "schedule.stages", "acquisition")
_OPEN = {"evaluate": _TESTING, "train": _TRAINING, "generate": _TRAINING}
_FIRST_RATE = ["schedule.learning_rate", "schedule.stages.0.learning_rate"]
_SYNONYMS = {
    **dict.fromkeys(["lr", "rate", "base_lr", "max_lr"], "learning_rate"),
    **dict.fromkeys(["batch", "bs"], "batch_size"),
    **dict.fromkeys(["n_epochs", "num_epochs"], "epochs"),
    **{"num_workers": "workers", "gpus": "devices", "wd": "weight_decay", "warmup": "warmup_steps"},
    **{"optim": "optimizer", "scheduler": "lr_scheduler", "criterion": "loss"},
}


def problems(job: Job, settings: Settings) -> Iterator[tuple[str | None, str]]:
    """A sentence on each setting that has no effect, after its key if it is surely a mistake."""
    names, known, unread = _names(job), _known(job), []
    if job.command in _OPEN and not shipped.is_trusted(settings["data"]["_target_"]):
        known.add("data")  # whose other keys are the arguments of the user's own class
    for key, _ in leaves(settings):
        inner = re.sub(r"^test_sets\.\w+\.", "", key)
        if not (is_under(inner, known) or _is_open(inner, job.command)):
            if meant := _nearest(inner, names):
                yield key, f"Nothing reads {key}; did you mean {meant}?"
            else:
                unread.append(key)
    if unread:
        yield None, f"Nothing reads {', '.join(unread)}; it is only recorded with the run."
    typed = job.typed
    for key in typed:
        section, _, word = key.rpartition(".")
        if section == "trainer" and _SYNONYMS.get(word, word) in ("learning_rate", "batch_size"):
            yield key, f"Nothing reads {key}; did you mean {_nearest(key, names)}?"
    if job.command == "train":
        scheduled = "schedule" in settings["callbacks"] and not settings["lr_scheduler"]["_target_"]
        for key in ("optimizer.lr", "optimizer.learning_rate"):
            if scheduled and key.partition(".")[2] in settings["optimizer"]:
                yield key, f"The schedule would replace {key}; use {_nearest('lr', names)}."
        if settings["data"]["path"] and settings["data"]["_target_"] == "ringtomo.OnlineDataModule":
            yield None, "data=online has no effect, since data.path brings its own samples."
    for cause, ignored in _overruled(job.command, settings, typed):
        if lost := [key for key in typed if is_under(key, ignored)]:
            yield None, f"{', '.join(lost)} has no effect, since {cause}."


def explain(error: Exception, command: str, arguments: list[str]) -> str:
    """An error of Hydra's in one line, with the fix if the arguments show it."""
    first = str(error).strip().splitlines()[0].rstrip(".")
    see_help = f"`ringtomo-{command} --help` lists the settings."
    if isinstance(error, MissingConfigException) and error.options:
        return f"There is no {error.missing_cfg_file}; use one of {', '.join(error.options)}."
    if isinstance(error, ConfigCompositionException):
        job = _without_values(command, arguments)
        for override in _parsed(arguments):
            if override.is_sweep_override() and not is_sweep(arguments):
                return (
                    f"{override.input_line} gives several values; add --multirun to sweep over "
                    "them, or write a list as [a,b]."
                )
            if mistake := _misspelt(override, job):
                return f"{mistake} {see_help}"
    return f"{first}. Overrides are KEY=VALUE; {see_help}"


def _parsed(arguments: list[str]) -> Iterator[Override]:
    for argument in arguments:
        with suppress(HydraException):  # such as a flag
            yield OverridesParser.create().parse_override(argument)


def _misspelt(override: Override, job: Job) -> str | None:
    """Say why an override cannot be applied to a job's config, if that is for its key."""
    name, absent = override.key_or_group, object()
    if name.startswith("hydra") or override.is_delete() or override.is_force_add():
        return None
    if name in job.hydra.runtime.choices and not isinstance(override.value(), dict):
        return f"{name} is a setting already; drop the + before it." if override.is_add() else None
    for key, _ in leaves({name: override.value()}):
        is_there = (
            OmegaConf.select(job.config, key, default=absent, throw_on_resolution_failure=False)
            is not absent
        )
        if is_there and override.is_add() and key == name:
            return f"{key} is a setting already; drop the + before it."
        if is_there or override.is_add():
            continue
        is_open = _is_open(key, job.command) or key.startswith("test_sets.")
        section = key.rpartition(".")[0] if is_open else ""
        if meant := _nearest(key, [other for other in _names(job) if other.startswith(section)]):
            return f"There is no setting {key}; did you mean {meant}?"
        advice = f"; if its class takes it, write +{key}=VALUE" if is_open else ""
        return f"There is no setting {key}{advice}."
    return None


def _is_open(key: str, command: str) -> bool:
    return command in _OPEN and is_under(key, [*_OPEN[command], "model.module", "model.stand_in"])


def _known(job: Job) -> set[str]:
    """The keys that the code reads by name, and those that other settings refer to."""
    files = {"command", job.command} | ({"train"} if job.command == "generate" else set())
    known = {key for name in files for key, _ in leaves(shipped.config(name))}
    if job.command in _OPEN:
        known |= {f"data.{key}" for key in shipped.config("data/hdf5")}
    if job.command in ("train", "generate"):  # a model's config may hold what an experiment reads
        known |= {f"model.{key}" for own in shipped.group("model").values() for key in own}
    if "schedule" in job.config and job.command != "evaluate":
        known.add("schedule.warmup_steps")
    config: Any = OmegaConf.to_container(job.config)
    text = f"{config}{OmegaConf.to_container(job.hydra)}"
    for dots, name in re.findall(r"\$\{(?:oc\.\w+:)?(\.*)([\w.]+)[},]", text):
        known |= {key for key, _ in leaves(config) if f".{name}." in f".{key}."} if dots else {name}
    return known


def _names(job: Job) -> list[str]:
    """What an override can set to some effect, the likelier first."""
    known = _known(job)
    names = [key for key in job.hydra.runtime.choices if "/" not in key]
    for key, _ in leaves(OmegaConf.to_container(job.config)):  # type: ignore[arg-type]
        is_read = is_under(key, known) or _is_open(key, job.command)
        if is_read and not key.startswith(("callbacks.schedule", "model.stand_in")):
            names.append(key)
    if "schedule.stages" in names:
        names += [f"schedule.stages.0.{name}" for name in ("learning_rate", "batch_size")]
    return names


def _nearest(key: str, names: Iterable[str]) -> str | None:
    """The setting whose last word resembles the key's, if there is one."""
    section, _, word = key.removesuffix("._target_").rpartition(".")
    word, names = _SYNONYMS.get(word.lower(), word.lower()), [n for n in names if n != key]
    by_word: dict[str, list[str]] = {}
    for name in names:
        by_word.setdefault(name.rpartition(".")[2], []).append(name)
    if "max_epochs" in by_word:
        by_word.setdefault("epochs", by_word["max_epochs"])
    if "optimizer" in by_word:
        by_word.setdefault("weight_decay", ["optimizer.weight_decay"])
    by_word.pop("tags", None)  # `tag` is a common label
    if not (close := difflib.get_close_matches(word, by_word, n=1, cutoff=0.8)):
        return None
    meant = max(by_word[close[0]], key=lambda name: name.startswith(section))
    if meant.startswith("schedule.stages.0"):
        return f"{meant} (or schedule=decay schedule.{close[0]}, for one stage in all)"
    return meant


def _overruled(
    command: str, settings: Settings, typed: Settings
) -> Iterator[tuple[str, list[str]]]:
    """Real settings that others switch off, each time with the reason."""
    if command in ("train", "evaluate") and settings["logger"].get("kind") != "wandb":
        theirs = shipped.config("logger/wandb").keys() - {"kind"}
        yield "only logger=wandb reads it", [f"logger.{key}" for key in theirs]
    if command == "evaluate":
        yield "nothing is trained", ["data.n_train", "data.n_val", "data.reuse"]
    if command != "train":
        return
    net = settings["model"]["net"]
    if settings["data"]["path"]:
        of_its_own = [] if settings["data"]["width"] else ["simulator", "acquisition"]
        yield "data.path brings its own samples", ["phantom", *of_its_own]
    else:
        yield "there is no data.path", ["data.width", "data.axes", "data.centre"]
    if settings["lr_scheduler"]["_target_"]:
        stages = [key for key in typed if re.fullmatch(r"schedule\..*learning_rate", key)]
        first = [] if "lr" in settings["optimizer"] else _FIRST_RATE
        yield "the lr_scheduler sets the rate", ["schedule.warmup_steps", *{*stages} - {*first}]
    if str(net["_target_"]).endswith((".FilteredBackProjection", "ringtomo.nets.Method")):
        yield (
            "this method takes no steps",
            ["optimizer", "model.optimizer", "lr_scheduler", "schedule"],
        )
    if "skip" not in net:
        yield "this net has no such connection", ["additions.skip"]


def _without_values(command: str, arguments: list[str]) -> Job:
    """The job with the groups that were chosen, as far as it can be composed."""
    with suppress(HydraException, OmegaConfBaseException, InputError):
        flags, rest = config_flags(arguments)
        chosen = [a.split(",")[0] for a in rest if key_of(a) in shipped.groups() and "{" not in a]
        own = ["--config-dir", flags.config_dir] if flags.config_dir else []
        return Job.compose(command, [*own, *chosen])
    return Job.compose(command, [])
