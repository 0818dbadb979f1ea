"""``resume=`` and ``repeat=``: giving a job the overrides and settings of an earlier run."""

import hashlib
import os
import sys
from contextlib import suppress
from copy import deepcopy
from pathlib import Path

from hydra.errors import HydraException
from omegaconf import OmegaConf

from ringtomo.errors import InputError
from ringtomo.experiment.config import shipped
from ringtomo.experiment.config.arguments import is_sweep, key_of, quote, value_of
from ringtomo.experiment.config.job import config_flags
from ringtomo.experiment.config.resolve import check_trust_setting
from ringtomo.experiment.record import Record, read_record, versions
from ringtomo.settings import Settings, is_under, leaves

# These say where and how long a job runs, not what it learns, and so may change.
_CHANGEABLE = (
    "trainer",
    "logger",
    "name",
    "resume",
    "overwrite",
    "compile",
    "test_sets",
    "callbacks",
    "data.workers",
    "data.solver",
    "data.dir",
    "data.path",
    "data.n_test",
    "model.views",
    "model.draws",
    "repeat",
    "trust",
    "report",
    "keep_answers",
)
_FIXED_CALLBACKS = ("callbacks.schedule", "callbacks.seed")  # these two do change what is learned
_TEST_SETTINGS = ("model.views", "model.draws", "data.n_test", "test_sets")
_IMPLIED_VALUES = {"model.draws": 1}  # in a run that was stored without the key
_NEVER_REPLAYED = ("overwrite", "search", "resume", "repeat", "trust", "report")
# Sections that hold a class and its arguments, and so are restored whole.
_CLASS_SECTIONS = ("phantom", "simulator", "showing", "optimizer", "lr_scheduler", "loss")


def replay(command: str, arguments: list[str]) -> list[str]:
    """Return the command line ``arguments``, with those of a resumed or repeated run put first.

    ``arguments`` is a list of strings, and ``command`` the command's short name, such as ``train``.
    The earlier run's arguments are added so that ``resume=`` or ``repeat=`` alone is enough on a
    command line. A run that resumes from its last checkpoint does so in its own folder. Arguments
    with neither key come back unchanged.
    """
    typed = {key_of(argument): argument for argument in arguments}
    repeated = _typed_path(typed, "repeat")
    if is_sweep(arguments):
        if repeated:
            raise InputError(
                "repeat= does one run; drop --multirun, and repeat each folder in turn."
            )
        return arguments
    if repeated:
        earlier = _record_to_repeat(command, repeated)
        replayed = [*_overrides_to_replay(earlier, typed, "cluster"), "hydra.mode=RUN"]
    else:
        resumed = _typed_path(typed, "resume")
        if resumed in (None, "auto"):
            return arguments
        path = _locate_checkpoint(str(resumed))
        earlier = record_in_checkpoint(path)
        replayed = _overrides_to_replay(earlier, typed)
        replayed += _folder_overrides(typed, replayed, path)
    first_override = next(text for text in arguments if "=" in text and not text.startswith("-"))
    at = arguments.index(first_override)
    return [*_config_dir_flags(earlier, arguments), *arguments[:at], *replayed, *arguments[at:]]


def _record_to_repeat(command: str, folder: str) -> Record:
    """Return the record (``run.json``) of the run in a ``folder``, as a dict.

    The run must be of ``command``, a short name such as ``train``, or InputError is raised. A
    printed note names any library whose version has changed since.
    """
    earlier = read_record(folder)
    if earlier["command"] != f"ringtomo-{command}":
        raise InputError(f"{folder} is from {earlier['command']}; repeat it with that command.")
    installed = versions()
    changed = [f"{k} {v}" for k, v in earlier.get("versions", {}).items() if installed.get(k) != v]
    if changed:
        note = f"The run had {', '.join(changed)}, so its scores may differ."
        print("note:", note, file=sys.stderr)
    return earlier


def _typed_path(typed: dict[str, str], key: str) -> str | None:
    """Return the path that the override of ``key`` gives, with interpolations resolved, or None.

    ``typed`` holds the command line's overrides by key.
    """
    value = value_of(typed[key]) if key in typed else None
    return OmegaConf.create({"path": str(value)}).path if value else None


def _overrides_to_replay(earlier: Record, typed: dict[str, str], *skipped: str) -> list[str]:
    """Return those of an earlier run's ``KEY=VALUE`` overrides that a new job is to take over.

    Args:
        earlier: the earlier run's record.
        typed: the command line's overrides by key. Those keys are left out.
        skipped: further keys to leave out.

    Raises:
        InputError: if one is not safe to take from a file. Only the command line can grant trust.
    """
    dropped = {*typed, *skipped, *_NEVER_REPLAYED}
    stored = [text for text in earlier["overrides"] if key_of(text) not in dropped]
    trust = value_of(typed.get("trust", "trust=[]"))
    check_trust_setting(trust)
    refused = [text for text in stored if not _is_safe_to_replay(text, trust)]
    if refused:
        raise InputError(
            f"The run was started with {' '.join(refused)}, which a file may not pass on; if you "
            "trust it, give that again, or name its module in trust=[MODULE]."
        )
    return stored


def trust_config_dir(config_dir: str | None) -> None:
    """Record that the user has named the folder ``config_dir``, so a resume may use it unasked.

    ``config_dir`` is the path given as ``--config-dir``. With None, nothing is recorded.
    """
    if config_dir:
        with suppress(OSError):  # then the resume asks for the folder again
            _trust_marker(config_dir).parent.mkdir(parents=True, exist_ok=True)
            _trust_marker(config_dir).write_text(config_dir, "utf-8")


def is_automatic(settings: Settings) -> bool:
    """Return whether a job's ``settings``, or SLURM, make the job resume from its own folder.

    That is so with ``resume=auto``, or when SLURM has requeued the job.
    """
    return settings["resume"] == "auto" or int(os.environ.get("SLURM_RESTART_COUNT", 0)) > 0


def checkpoint_to_resume(settings: Settings, folder: Path) -> Path | None:
    """Return the path of the checkpoint that a job resumes from, or None if it starts afresh.

    ``settings`` are the job's, and ``folder`` is the path of its run folder.
    """
    last = folder / "checkpoints" / "last.ckpt"
    if is_automatic(settings) and last.exists():
        return last
    if settings["resume"] in (None, "auto", ""):
        return None
    return _locate_checkpoint(str(settings["resume"]))


def record_in_checkpoint(path: Path) -> Record:
    """Return the record (id, overrides, settings) of the run whose checkpoint is at ``path``.

    Raises:
        InputError: if the file lacks the training state that a resume needs.
    """
    from ringtomo.nets import checkpoint

    content = checkpoint.read(path)
    record = checkpoint.card_of(content).run if "loops" in content else {}
    if "settings" not in record:
        raise InputError(
            f"{path} holds weights only; resume from a run's last.ckpt, or start a new run from "
            "these with weights= in place of resume=."
        )
    return record


def restore_settings(earlier: Record, settings: Settings, overrides: list[str]) -> Settings:
    """Return a copy of a job's settings, with an earlier run's values where defaults have changed.

    A new release may change a shipped config, but a resumed or repeated run should keep its own.
    That is safe only if both runs came from the same overrides of our own configs, and the earlier
    run names no untrusted class.

    Args:
        earlier: the record of the run that is resumed or repeated.
        settings: the job's settings, as today's configs give them.
        overrides: the job's overrides.
    """
    before = earlier["settings"]
    differing_keys = [key_of(text) for text in set(overrides) ^ set(earlier["overrides"])]
    current_classes = {target for _, target in shipped.targets_in(settings)}
    is_trusted = all(
        shipped.is_trusted(target, settings["trust"]) or target in current_classes
        for _, target in shipped.targets_in(before)
    )
    restored = deepcopy(settings)
    if not is_trusted:
        return restored
    if not any(is_under(key, ["model", "experiment"]) for key in differing_keys):
        restored["model"]["module"]["_target_"] = before["model"]["module"]["_target_"]
    if earlier.get("config_dir") or not all(map(_may_change, differing_keys)):
        return restored

    for key, value in leaves(before):
        *parents, name = key.split(".")
        node = restored
        for parent in parents:
            node = node.get(parent) or {}
        keeps_views = key == "model.views" and key not in differing_keys
        if name in node and (keeps_views or not _may_change(key)):
            node[name] = value
    for section in _CLASS_SECTIONS:
        if (before.get(section) or {}).get("_target_"):
            restored[section] = before[section]
    return restored


def check_same_training(stopped: Record, now: Settings, overrides: list[str]) -> None:
    """Raise InputError if a resumed run changes a setting that affects what the net learns.

    A key that only one of the two runs has came or went with a release, and is let through unless
    a new override is behind it.

    Args:
        stopped: the stopped run's record.
        now: the resumed run's settings.
        overrides: the resumed run's overrides.
    """
    before, after = dict(leaves(stopped["settings"])), dict(leaves(now))
    newly_typed = [key_of(text) for text in overrides if text not in stopped["overrides"]]
    for key in before | after:
        is_comparable = (key in before and key in after) or is_under(key, newly_typed)
        if is_comparable and not _may_change(key) and after.get(key) != before.get(key):
            raise InputError(
                f"The stopped run had {key}={before.get(key)}, and this one has {after.get(key)}; "
                "drop that change, or start a new run."
            )


def check_same_test(stopped: Record, now: Settings) -> None:
    """Raise InputError if the settings ``now`` would change how a finished run is tested.

    ``stopped`` is the finished run's record.
    """
    before, after = dict(leaves(stopped["settings"])), dict(leaves(now))
    for key in before | after:
        earlier_value = before.get(key, _IMPLIED_VALUES.get(key))
        if is_under(key, _TEST_SETTINGS) and after.get(key) != earlier_value:
            raise InputError(
                f"Another {key} would replace the finished run's scores; use ringtomo-evaluate, "
                "or pass overwrite=true."
            )


def _may_change(key: str) -> bool:
    """Return whether the setting with the dotted name ``key`` may change when a run is resumed."""
    return is_under(key, _CHANGEABLE) and not is_under(key, _FIXED_CALLBACKS)


def _folder_overrides(typed: dict[str, str], stored: list[str], path: Path) -> list[str]:
    """Return the Hydra overrides that run a resumed job in its folder, here or on a cluster.

    Args:
        typed: the command line's overrides, by key.
        stored: the overrides that are replayed from the stopped run.
        path: the checkpoint. A run's ``last.ckpt`` is resumed in that run's folder by default.
    """
    folder = typed.get("hydra.run.dir", "").partition("=")[2]
    if not folder and path.parts[-2:] == ("checkpoints", "last.ckpt"):
        folder = quote(str(path.resolve().parents[1]))
    if "cluster" in typed and value_of(typed["cluster"]):
        if not folder or "hydra.sweep.dir" in typed:
            return []
        return [f"hydra.sweep.dir={folder}", "hydra.sweep.subdir=''"]
    for text in stored:
        if key_of(text) == "cluster" and value_of(text) and "SLURM_JOB_ID" not in os.environ:
            advice = f"The run was submitted, but goes on here; to submit it again, add {text}."
            print("warning:", advice, file=sys.stderr)
    overrides = ["hydra.mode=RUN"]  # even if the stored overrides name a study, which is a sweep
    if folder:
        overrides.append(f"hydra.run.dir={folder}")
    return overrides


def _is_safe_to_replay(override: str, trust: list[str]) -> bool:
    """Return whether ``override``, a ``KEY=VALUE`` string read from a file, is safe to apply.

    It may name no class outside ours and the modules whose names are in the list ``trust``. Nor may
    it be a flag, a setting of Hydra's or an interpolation, since those can run code too.
    """
    try:
        targets = shipped.targets_in({key_of(override): value_of(override)})
    except HydraException:
        return False
    may_run_code = "${" in override or override.startswith("-") or "hydra" in key_of(override)
    return not may_run_code and all(shipped.is_trusted(target, trust) for _, target in targets)


def _config_dir_flags(earlier: Record, arguments: list[str]) -> list[str]:
    """Return the ``--config-dir`` and ``--config-name`` flags to take over from an earlier run.

    ``earlier`` is that run's record. A flag that is among the command line's ``arguments`` is left
    out.

    Raises:
        InputError: if the user has never named that folder, since configs can name any code.
    """
    typed_flags, _ = config_flags(arguments)
    folder = earlier.get("config_dir")
    if not folder:
        return []
    if not (typed_flags.config_dir or _trust_marker(folder).exists()):
        raise InputError(
            f"The run took configs from {folder}, which a file may not pass on; if you trust it, "
            "give --config-dir again."
        )
    flags = [] if typed_flags.config_dir else [f"--config-dir={folder}"]
    name = Path(str(earlier["config_name"])).name
    return flags if typed_flags.config_name else [*flags, f"--config-name={name}"]


def _trust_marker(config_dir: str) -> Path:
    """Return the path of the file whose presence says that the user trusts a folder of configs.

    ``config_dir`` is that folder's path, as a string.
    """
    state = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state")
    return state / "ringtomo" / "config-dirs" / hashlib.sha256(config_dir.encode()).hexdigest()


def _locate_checkpoint(target: str) -> Path:
    """Return the path of the checkpoint that ``target``, the text given as ``resume=``, names.

    A folder means its ``last.ckpt``.
    """
    from ringtomo.nets import checkpoint

    return checkpoint.locate(target, in_folder="last.ckpt")
