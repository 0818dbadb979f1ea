"""Finding settings that have no effect, and suggesting what the user meant."""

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
_CLASS_SECTIONS = {"evaluate": _TESTING, "train": _TRAINING, "generate": _TRAINING}  # by command
_FIRST_RATE_KEYS = ["schedule.learning_rate", "schedule.stages.0.learning_rate"]
_SYNONYMS = {  # our word for what other projects call a setting
    "lr": "learning_rate",
    "rate": "learning_rate",
    "base_lr": "learning_rate",
    "max_lr": "learning_rate",
    "batch": "batch_size",
    "bs": "batch_size",
    "n_epochs": "epochs",
    "num_epochs": "epochs",
    "num_workers": "workers",
    "gpus": "devices",
    "wd": "weight_decay",
    "warmup": "warmup_steps",
    "optim": "optimizer",
    "scheduler": "lr_scheduler",
    "criterion": "loss",
}

# The configs that come with an optional plugin of Hydra's, and the extra that installs each.
_EXTRAS = {
    "hydra/launcher/submitit_slurm": "submitit",
    "hydra/launcher/submitit_local": "submitit",
    "hydra/launcher/joblib": "joblib",
    "hydra/sweeper/optuna": "optuna",
}


def ineffective_settings(job: Job, settings: Settings) -> Iterator[tuple[str | None, str]]:
    """Yield ``(key, message)`` for each of a ``job``'s resolved ``settings`` that has no effect.

    The dotted key is given only if the setting is surely a mistake. It is None for a mere warning.
    """
    names = _settable_keys(job)
    known = _keys_in_use(job)
    unread = []
    if job.command in _CLASS_SECTIONS and not shipped.is_trusted(settings["data"]["_target_"]):
        known.add("data")  # its other keys are the arguments of the user's own class
    for key, _ in leaves(settings):
        inner = re.sub(r"^test_sets\.\w+\.", "", key)
        if not (is_under(inner, known) or _is_class_argument(inner, job.command)):
            if meant := _closest_key(inner, names):
                yield key, f"Nothing reads {key}; did you mean {meant}?"
            else:
                unread.append(key)
    if unread:
        yield None, f"Nothing reads {', '.join(unread)}; it is only recorded with the run."
    typed = job.typed
    for key in typed:
        section, _, word = key.rpartition(".")
        if section == "trainer" and _SYNONYMS.get(word, word) in ("learning_rate", "batch_size"):
            yield key, f"Nothing reads {key}; did you mean {_closest_key(key, names)}?"
    if job.command == "train":
        scheduled = "schedule" in settings["callbacks"] and not settings["lr_scheduler"]["_target_"]
        for argument in ("lr", "learning_rate"):
            if scheduled and argument in settings["optimizer"]:
                key = f"optimizer.{argument}"
                yield key, f"The schedule would replace {key}; use {_closest_key('lr', names)}."
        if settings["data"]["path"] and settings["data"]["_target_"] == "ringtomo.OnlineDataModule":
            yield None, "data=online has no effect, since data.path brings its own samples."
    for cause, ignored in _overruled_keys(job.command, settings, typed):
        if lost := [key for key in typed if is_under(key, ignored)]:
            yield None, f"{', '.join(lost)} has no effect, since {cause}."


def explain_hydra_error(error: Exception, command: str, arguments: list[str]) -> str:
    """Return a one-line message for Hydra's exception ``error``, with the fix if one is evident.

    ``command`` is the command's short name, and ``arguments`` its command line, in which the
    mistake is sought.
    """
    first = str(error).strip().splitlines()[0].rstrip(".")
    see_help = f"`ringtomo-{command} --help` lists the settings."
    if isinstance(error, MissingConfigException):
        if extra := _EXTRAS.get(str(error.missing_cfg_file)):
            return f"This needs the {extra} extra; run pip install 'ringtomo[{extra}]'."
        if error.options:
            return f"There is no {error.missing_cfg_file}; use one of {', '.join(error.options)}."
    elif isinstance(error, ConfigCompositionException):
        try:
            job = _job_of_group_choices(command, arguments)
        except MissingConfigException as cause:  # which Hydra hides while it looks for a sweep
            return explain_hydra_error(cause, command, arguments)
        for override in _parse_overrides(arguments):
            if override.is_sweep_override() and not is_sweep(arguments):
                return (
                    f"{override.input_line} gives several values; add --multirun to sweep over "
                    "them, or write a list as [a,b]."
                )
            if mistake := _key_mistake(override, job):
                return f"{mistake} {see_help}"
    return f"{first}. Overrides are KEY=VALUE; {see_help}"


def _parse_overrides(arguments: list[str]) -> Iterator[Override]:
    """Yield Hydra's parsed `Override` for each of the command-line ``arguments`` that is one.

    Flags are skipped.
    """
    for argument in arguments:
        with suppress(HydraException):  # such as a flag
            yield OverridesParser.create().parse_override(argument)


def _key_mistake(override: Override, job: Job) -> str | None:
    """Return a sentence on what is wrong with the key of an ``override`` of a ``job``, or None.

    ``override`` is Hydra's parsed `Override`, whose key is looked up in the job's config.
    """
    name = override.key_or_group
    if name.startswith("hydra") or override.is_delete() or override.is_force_add():
        return None
    if name in job.hydra.runtime.choices and not isinstance(override.value(), dict):
        return f"{name} is a setting already; drop the + before it." if override.is_add() else None
    absent = object()
    for key, _ in leaves({name: override.value()}):
        value = OmegaConf.select(job.config, key, default=absent, throw_on_resolution_failure=False)
        exists = value is not absent
        if exists and override.is_add() and key == name:
            return f"{key} is a setting already; drop the + before it."
        if exists or override.is_add():
            continue
        may_be_added = _is_class_argument(key, job.command) or key.startswith("test_sets.")
        section = key.rpartition(".")[0] if may_be_added else ""
        candidates = [other for other in _settable_keys(job) if other.startswith(section)]
        if meant := _closest_key(key, candidates):
            return f"There is no setting {key}; did you mean {meant}?"
        advice = f"; if its class takes it, write +{key}=VALUE" if may_be_added else ""
        return f"There is no setting {key}{advice}."
    return None


def _is_class_argument(key: str, command: str) -> bool:
    """Return whether the dotted ``key`` is an argument of a class in a command's config.

    ``command`` is the command's short name, such as ``train``. Such a key is checked when the class
    is built.
    """
    if command not in _CLASS_SECTIONS:
        return False
    return is_under(key, [*_CLASS_SECTIONS[command], "model.module", "model.stand_in"])


def _keys_in_use(job: Job) -> set[str]:
    """Return the set of a ``job``'s dotted keys that the code or an interpolation reads."""
    files = {"command", job.command}
    if job.command == "generate":
        files.add("train")
    known = {key for name in files for key, _ in leaves(shipped.config(name))}
    if job.command in _CLASS_SECTIONS:
        known |= {f"data.{key}" for key in shipped.config("data/hdf5")}
    if job.command in ("train", "generate"):  # a model's config may hold what an experiment reads
        known |= {f"model.{key}" for model in shipped.group("model").values() for key in model}
    if "schedule" in job.config and job.command != "evaluate":
        known.add("schedule.warmup_steps")
    config: Any = OmegaConf.to_container(job.config)
    text = f"{config}{OmegaConf.to_container(job.hydra)}"
    for leading_dots, name in re.findall(r"\$\{(?:oc\.\w+:)?(\.*)([\w.]+)[},]", text):
        if leading_dots:  # a relative reference may mean any key that has the name in its path
            known |= {key for key, _ in leaves(config) if f".{name}." in f".{key}."}
        else:
            known.add(name)
    return known


def _settable_keys(job: Job) -> list[str]:
    """Return a list of the config groups and dotted keys that are worth overriding in a ``job``.

    The likelier ones come first.
    """
    known = _keys_in_use(job)
    names = [key for key in job.hydra.runtime.choices if "/" not in key]
    for key, _ in leaves(OmegaConf.to_container(job.config)):  # type: ignore[arg-type]
        is_read = is_under(key, known) or _is_class_argument(key, job.command)
        if is_read and not key.startswith(("callbacks.schedule", "model.stand_in")):
            names.append(key)
    if "schedule.stages" in names:
        names += [f"schedule.stages.0.{name}" for name in ("learning_rate", "batch_size")]
    return names


def _closest_key(key: str, names: Iterable[str]) -> str | None:
    """Return the name among ``names`` that the mistyped dotted ``key`` probably meant, or None.

    Only the last words of the dotted names are compared, and common synonyms count. The result is
    text for a message, and may mention an alternative.
    """
    section, _, word = key.removesuffix("._target_").rpartition(".")
    word = _SYNONYMS.get(word.lower(), word.lower())
    by_word: dict[str, list[str]] = {}
    for name in names:
        if name != key:
            by_word.setdefault(name.rpartition(".")[2], []).append(name)
    if "max_epochs" in by_word:
        by_word.setdefault("epochs", by_word["max_epochs"])
    if "optimizer" in by_word:
        by_word.setdefault("weight_decay", ["optimizer.weight_decay"])
    by_word.pop("tags", None)  # +tag= is a common way to label a run, and no misspelling
    close = difflib.get_close_matches(word, by_word, n=1, cutoff=0.8)
    if not close:
        return None
    # The first one in the key's own section, or else the first of all.
    meant = max(by_word[close[0]], key=lambda name: name.startswith(section))
    if meant.startswith("schedule.stages.0"):
        return f"{meant} (or schedule=decay schedule.{close[0]}, for one stage in all)"
    return meant


def _overruled_keys(
    command: str, settings: Settings, typed: Settings
) -> Iterator[tuple[str, list[str]]]:
    """Yield ``(reason, dotted keys)`` for valid settings that other settings switch off.

    Args:
        command: the command's short name, such as ``train``.
        settings: the job's resolved settings.
        typed: the values that the command line gave, by dotted name.
    """
    if command in ("train", "evaluate") and settings["logger"].get("kind") != "wandb":
        wandb_keys = shipped.config("logger/wandb").keys() - {"kind"}
        yield "only logger=wandb reads it", [f"logger.{key}" for key in wandb_keys]
    if command == "evaluate":
        yield "nothing is trained", ["data.n_train", "data.n_val", "data.reuse"]
    if command != "train":
        return
    net = settings["model"]["net"]
    if settings["data"]["path"]:
        also_in_the_file = [] if settings["data"]["width"] else ["simulator", "acquisition"]
        yield "data.path brings its own samples", ["phantom", *also_in_the_file]
    else:
        yield "there is no data.path", ["data.width", "data.axes", "data.centre"]
    if settings["lr_scheduler"]["_target_"]:
        rates = {key for key in typed if re.fullmatch(r"schedule\..*learning_rate", key)}
        if "lr" not in settings["optimizer"]:  # the scheduler then starts from the first rate
            rates -= set(_FIRST_RATE_KEYS)
        yield "the lr_scheduler sets the rate", ["schedule.warmup_steps", *rates]
    if str(net["_target_"]).endswith((".FilteredBackProjection", "ringtomo.nets.Method")):
        yield (
            "this method takes no steps",
            ["optimizer", "model.optimizer", "lr_scheduler", "schedule"],
        )
    if "skip" not in net:
        yield "this net has no such connection", ["additions.skip"]


def _job_of_group_choices(command: str, arguments: list[str]) -> Job:
    """Compose a `Job` from only those arguments that choose a config, like ``model=unet``.

    ``command`` is a command's short name, and ``arguments`` its command line. If even those fail,
    the job is composed from none, unless a config is missing, which raises Hydra's error.
    """
    try:
        flags, rest = config_flags(arguments)
        choices = [text for text in rest if key_of(text) in shipped.groups() and "{" not in text]
        first_choices = [text.split(",")[0] for text in choices]  # a sweep lists several
        config_dir = ["--config-dir", flags.config_dir] if flags.config_dir else []
        return Job.compose(command, [*config_dir, *first_choices])
    except MissingConfigException:
        raise
    except (HydraException, OmegaConfBaseException, InputError):
        return Job.compose(command, [])
