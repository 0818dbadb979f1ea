"""``resume=`` and ``repeat=``: making a job the one that an earlier run was."""

import hashlib
import os
import sys
from contextlib import suppress
from copy import deepcopy
from functools import reduce
from pathlib import Path

from hydra.errors import HydraException
from omegaconf import OmegaConf

from ringtomo.errors import InputError
from ringtomo.experiment.config import shipped
from ringtomo.experiment.config.arguments import is_sweep, key_of, quote, value_of
from ringtomo.experiment.config.job import config_flags
from ringtomo.experiment.config.resolve import check_modules
from ringtomo.experiment.record import Record, read_record, versions
from ringtomo.settings import Settings, is_under, leaves

# These say where and how long a job runs, not what it learns, and so may change.
_FREE = (
    *("trainer", "logger", "name", "resume", "overwrite", "compile", "test_sets", "callbacks"),
    *("data.workers", "data.solver", "data.dir", "data.path", "data.n_test", "model.views"),
    *("model.draws", "repeat", "trust", "report", "keep_answers"),
)
_OF_THE_TEST = ("model.views", "model.draws", "data.n_test", "test_sets")
_AT_FIRST = {"model.draws": 1}  # in a run that was stored without it
_NOT_FREE = ("callbacks.schedule", "callbacks.seed")


def replay(command: str, arguments: list[str]) -> list[str]:
    """Put an earlier run's overrides first, so that ``resume=`` or ``repeat=`` alone is enough.

    A run that goes on from its last checkpoint does so in its own folder.
    """
    given = {key_of(argument): argument for argument in arguments}
    if is_sweep(arguments) and _named(given, "repeat"):
        raise InputError("repeat= does one run; drop --multirun, and repeat each folder in turn.")
    if is_sweep(arguments):
        return arguments
    if folder := _named(given, "repeat"):
        earlier = _repeatable(command, folder)
        own = [*_passed_on(earlier, given, "cluster"), "hydra.mode=RUN"]
    elif (target := _named(given, "resume")) not in (None, "auto"):
        earlier = stopped_run(path := _locate(str(target)))
        own = _passed_on(earlier, given)
        own += _where(given, own, path)
    else:
        return arguments
    first = arguments.index(next(a for a in arguments if "=" in a and not a.startswith("-")))
    return [*_config_flags(earlier, arguments), *arguments[:first], *own, *arguments[first:]]


def _repeatable(command: str, folder: str) -> Record:
    """The record of the run that is to be repeated, after a note on any version that differs."""
    earlier = read_record(folder)
    if earlier["command"] != f"ringtomo-{command}":
        raise InputError(f"{folder} is from {earlier['command']}; repeat it with that command.")
    now = versions()
    if other := [f"{k} {v}" for k, v in earlier.get("versions", {}).items() if now.get(k) != v]:
        print(f"note: The run had {', '.join(other)}, so its scores may differ.", file=sys.stderr)
    return earlier


def _named(given: dict[str, str], key: str) -> str | None:
    """The path that an override gives, with any interpolation resolved."""
    value = value_of(given[key]) if key in given else None
    return OmegaConf.create({"path": str(value)}).path if value else None


def _passed_on(earlier: Record, given: dict[str, str], *spent: str) -> list[str]:
    """The overrides of an earlier run that still hold. A file can never grant trust."""
    dropped = {*given, *spent, "overwrite", "search", "resume", "repeat", "trust", "report"}
    stored = [text for text in earlier["overrides"] if key_of(text) not in dropped]
    check_modules(trust := value_of(given.get("trust", "trust=[]")))
    if refused := [text for text in stored if not _is_harmless(text, trust)]:
        raise InputError(
            f"The run was started with {' '.join(refused)}, which a file may not pass on; if you "
            "trust it, give that again, or name its module in trust=[MODULE]."
        )
    return stored


def remember(config_dir: str | None) -> None:
    """Note that the user has named this folder of configs, so that a resume may return to it."""
    if config_dir:
        with suppress(OSError):  # then the resume asks for the folder again
            _mark(config_dir).parent.mkdir(parents=True, exist_ok=True)
            _mark(config_dir).write_text(config_dir, "utf-8")


def is_automatic(settings: Settings) -> bool:
    """Whether the job looks for a checkpoint of its own, as one that SLURM has requeued does."""
    return settings["resume"] == "auto" or int(os.environ.get("SLURM_RESTART_COUNT", 0)) > 0


def checkpoint_for(settings: Settings, folder: Path) -> Path | None:
    """The checkpoint to go on from, if any."""
    own = folder / "checkpoints" / "last.ckpt"
    if is_automatic(settings) and own.exists():
        return own
    return None if settings["resume"] in (None, "auto", "") else _locate(str(settings["resume"]))


def stopped_run(path: Path) -> Record:
    """The run that wrote a checkpoint."""
    from ringtomo.nets import checkpoint

    content = checkpoint.read(path)
    if "loops" not in content or "settings" not in (run := checkpoint.card_of(content).run):
        raise InputError(
            f"{path} holds weights only; resume from a run's last.ckpt, or start a new run from "
            "these with weights= in place of resume=."
        )
    return run


def as_stopped(stopped: Record, now: Settings, overrides: list[str]) -> Settings:
    """The settings with the stopped run's in place of any that a release has changed since.

    That is safe only if the same overrides made both from our own configs, and name the same code.
    """
    before, differing = stopped["settings"], {*overrides} ^ {*stopped["overrides"]}
    named = {target for _, target in shipped.targets_in(now)}
    targets = [target for _, target in shipped.targets_in(before)]
    is_ours = all(shipped.is_trusted(t, now["trust"]) or t in named for t in targets)
    found = deepcopy(now)
    if is_ours and not any(is_under(key_of(text), ["model", "experiment"]) for text in differing):
        found["model"]["module"]["_target_"] = before["model"]["module"]["_target_"]
    if stopped.get("config_dir") or not is_ours or not all(map(_is_free, map(key_of, differing))):
        return found
    for key, value in leaves(before):
        *path, name = key.split(".")
        node = reduce(lambda node, part: node.get(part) or {}, path, found)
        is_views = key == "model.views" and key not in map(key_of, differing)
        if name in node and (is_views or not _is_free(key)):
            node[name] = value
    built = ("phantom", "simulator", "showing", "optimizer", "lr_scheduler", "loss")
    return found | {key: before[key] for key in built if (before.get(key) or {}).get("_target_")}


def check_same_job(stopped: Record, now: Settings, overrides: list[str]) -> None:
    """Refuse a change of what is being learned.

    A key that only one of the two has came or went with a release, unless an override is behind it.
    """
    before, after = dict(leaves(stopped["settings"])), dict(leaves(now))
    changed = [key_of(text) for text in overrides if text not in stopped["overrides"]]
    for key in before | after:
        is_free = _is_free(key) or not ((key in before and key in after) or is_under(key, changed))
        if not is_free and after.get(key) != before.get(key):
            raise InputError(
                f"The stopped run had {key}={before.get(key)}, and this one has {after.get(key)}; "
                "drop that change, or start a new run."
            )


def check_same_test(stopped: Record, now: Settings) -> None:
    """Refuse a change to how a finished run is scored."""
    before, after = dict(leaves(stopped["settings"])), dict(leaves(now))
    for key in before | after:
        if is_under(key, _OF_THE_TEST) and after.get(key) != before.get(key, _AT_FIRST.get(key)):
            raise InputError(
                f"Another {key} would replace the finished run's scores; use ringtomo-evaluate, "
                "or pass overwrite=true."
            )


def _is_free(key: str) -> bool:
    return is_under(key, _FREE) and not is_under(key, _NOT_FREE)


def _where(given: dict[str, str], stored: list[str], path: Path) -> list[str]:
    """Hydra's settings for the one job, here or on the cluster that this command names."""
    folder = given.get("hydra.run.dir", "").partition("=")[2]
    if not folder and path.parts[-2:] == ("checkpoints", "last.ckpt"):
        folder = quote(str(path.resolve().parents[1]))
    if "cluster" in given and value_of(given["cluster"]):
        elsewhere = not folder or "hydra.sweep.dir" in given
        return [] if elsewhere else [f"hydra.sweep.dir={folder}", "hydra.sweep.subdir=''"]
    for text in stored:
        if key_of(text) == "cluster" and value_of(text) and "SLURM_JOB_ID" not in os.environ:
            advice = f"The run was submitted, but goes on here; to submit it again, add {text}."
            print("warning:", advice, file=sys.stderr)
    return ["hydra.mode=RUN", *([f"hydra.run.dir={folder}"] if folder else [])]  # even a study's


def _is_harmless(override: str, trust: list[str]) -> bool:
    """What a file holds must not import a stranger's code, nor reach Hydra or its resolvers."""
    try:
        targets = shipped.targets_in({key_of(override): value_of(override)})
    except HydraException:
        return False
    reaches_out = "${" in override or override.startswith("-") or "hydra" in key_of(override)
    return not reaches_out and all(shipped.is_trusted(target, trust) for _, target in targets)


def _config_flags(stopped: Record, arguments: list[str]) -> list[str]:
    """Those that lead to the run's own configs. These can name any code, so they need trust."""
    given, folder = config_flags(arguments)[0], stopped.get("config_dir")
    if not folder:
        return []
    if not (given.config_dir or _mark(folder).exists()):
        raise InputError(
            f"The run took configs from {folder}, which a file may not pass on; if you trust it, "
            "give --config-dir again."
        )
    flags = [] if given.config_dir else [f"--config-dir={folder}"]
    name = Path(str(stopped["config_name"])).name
    return flags if given.config_name else [*flags, f"--config-name={name}"]


def _mark(config_dir: str) -> Path:
    state = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state")
    return state / "ringtomo" / "config-dirs" / hashlib.sha256(config_dir.encode()).hexdigest()


def _locate(target: str) -> Path:
    from ringtomo.nets import checkpoint

    return checkpoint.locate(target, in_folder="last.ckpt")
