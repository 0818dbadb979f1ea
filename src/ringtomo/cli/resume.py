"""``resume=``: making the job that goes on the job that stopped."""

import os
from pathlib import Path

from hydra.core.override_parser.overrides_parser import OverridesParser
from omegaconf import OmegaConf

from ringtomo.cli.arguments import is_sweep, key_of, quote
from ringtomo.cli.launch import Settings
from ringtomo.cli.runs import Run
from ringtomo.errors import InputError
from ringtomo.settings import is_under, leaves

# These say where and how long a job runs, not what it learns, and so may change.
_FREE = (
    *("trainer", "logger", "name", "resume", "overwrite", "compile", "test_sets"),
    *("data.workers", "data.dir", "data.path", "data.n_test", "model.views"),
)


def replay(arguments: list[str]) -> list[str]:
    """Put the stopped run's overrides before this command's, so that ``resume=`` alone is enough.

    A run that goes on from its last checkpoint does so in its own folder.
    """
    given = {key_of(argument): argument for argument in arguments}
    if "resume" not in given or is_sweep(arguments):
        return arguments
    target = OverridesParser.create().parse_override(given["resume"]).value()
    if target in (None, "auto", ""):
        return arguments
    path = _locate(OmegaConf.create({"path": str(target)}).path)
    spent = {*given, "overwrite"}
    stored = [text for text in stopped_run(path)["overrides"] if key_of(text) not in spent]
    for text in stored:
        # What a file holds must not import code, nor reach Hydra's flags and resolvers.
        if "_target_" in text or "${" in text or text.startswith("-") or "hydra" in key_of(text):
            raise InputError(
                f"The run was started with {text}, which a file may not pass on; if you trust "
                "it, give that override again."
            )
    stored.append("hydra.mode=RUN")  # a study's job resumes alone
    if "hydra.run.dir" not in given and path.parts[-2:] == ("checkpoints", "last.ckpt"):
        stored.append(f"hydra.run.dir={quote(str(path.resolve().parents[1]))}")
    first = arguments.index(next(a for a in arguments if "=" in a and not a.startswith("-")))
    return [*arguments[:first], *stored, *arguments[first:]]


def is_automatic(settings: Settings) -> bool:
    """Whether the job looks for a checkpoint of its own, as one that SLURM has requeued does."""
    return settings["resume"] == "auto" or int(os.environ.get("SLURM_RESTART_COUNT", 0)) > 0


def checkpoint_for(settings: Settings, folder: Path) -> Path | None:
    """The checkpoint to go on from, if any."""
    own = folder / "checkpoints" / "last.ckpt"
    if is_automatic(settings) and own.exists():
        return own
    return None if settings["resume"] in (None, "auto", "") else _locate(str(settings["resume"]))


def stopped_run(path: Path) -> Run:
    """The run that wrote a checkpoint."""
    from ringtomo.nets import checkpoint

    content = checkpoint.read(path)
    if "loops" not in content:
        raise InputError(
            f"{path} holds weights only; resume from a run's last.ckpt, or start a new run from "
            "these with weights= in place of resume=."
        )
    return checkpoint.card_of(content).run


def check_same_job(stopped: Settings, now: Settings) -> None:
    """Refuse a change of what is being learned."""
    before, after = dict(leaves(stopped)), dict(leaves(now))
    for key, value in before.items():
        if not is_under(key, _FREE) and after.get(key) != value:
            raise InputError(
                f"The stopped run had {key}={value}, and this one has {after.get(key)}; "
                "drop that change, or start a new run."
            )


def _locate(target: str) -> Path:
    from ringtomo.nets import checkpoint

    return checkpoint.locate(target, in_folder="last.ckpt")
