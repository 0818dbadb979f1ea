"""Reading the package's own configs, in ``conf/``, without Hydra."""

import re
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

from omegaconf import OmegaConf

from ringtomo.settings import Settings, is_under

FOLDER = Path(str(files("ringtomo.conf")))
# Lines that are all comment, and the blocks "defaults" and "hydra".
_HIDDEN_FROM_HELP = re.compile(r"(?m)^(#.*\n|(defaults|hydra):.*\n( .*\n)*)")
_LIBRARY_CLASS = re.compile(
    r"(torch\.optim(\.lr_scheduler)?|lightning\.pytorch\.callbacks)\.[A-Z]\w*|torch\.nn\.\w+Loss"
)


@cache
def config(name: str) -> Settings:
    """Return a dict of the settings in the shipped config file ``name``, such as "data/hdf5".

    Its ``defaults`` and ``hydra`` entries are left out, and interpolations stay as text.
    """
    content: Any = OmegaConf.to_container(OmegaConf.load(FOLDER / f"{name}.yaml"))
    return {key: value for key, value in content.items() if key not in ("defaults", "hydra")}


def group(name: str) -> dict[str, Settings]:
    """Return the settings of each shipped config in the group ``name``, such as "model".

    The result is a dict by the config's name within the group.
    """
    paths = sorted((FOLDER / name).glob("*.yaml"))
    return {path.stem: config(f"{name}/{path.stem}") for path in paths}


def groups() -> list[str]:
    """Return the sorted names of the shipped config groups, such as ``data`` and ``model``."""
    return sorted({path.parent.name for path in FOLDER.glob("*/*.yaml")})


def section_variants(where: str) -> list[Settings]:
    """Return a list of the settings that each shipped config gives to one section.

    ``where`` is the section's dotted name, such as ``model.net``.
    """
    name, _, inner = where.partition(".")
    return [choice.get(inner, {}) if inner else choice for choice in group(name).values()]


def described(command: str, choices: Mapping[str, str | None]) -> str:
    """Return a command's settings with their comments, as YAML text for its ``--help``.

    ``command`` is its short name, such as ``train``. ``choices`` names the chosen config of each
    config group, whose settings follow the command's own.
    """
    if command == "generate":  # of all that it shares with training, these make a data set
        choices = {group: choices.get(group) for group in ("data", "phantom", "simulator")}
    chosen = sorted(f"{group}/{choice}" for group, choice in choices.items())
    parts = []
    for name in [command, "command", *chosen]:
        path = FOLDER / f"{name}.yaml"
        if name.startswith("hydra/") or not path.is_file():
            continue
        heading = f"With {name.replace('/', '=')}:\n" if "/" in name else ""
        parts.append(heading + _HIDDEN_FROM_HELP.sub("", path.read_text("utf-8")).strip())
    return "\n\n".join(parts)


def is_trusted(target: object, modules: Iterable[str] = ()) -> bool:
    """Return whether ``target``, the dotted name of a class in a stored file, is safe to import.

    Safe are the classes in our configs, stock optimisers, schedulers, losses and callbacks, and
    anything in ``modules``, the names of the modules that the user trusts.
    """
    name = str(target)
    is_known = bool(_LIBRARY_CLASS.fullmatch(name)) or name in _shipped_targets()
    return is_known or is_under(name.rpartition(".")[0], modules)


def targets_in(node: Any, where: str = "") -> Iterator[tuple[str, Any]]:
    """Yield the dotted name and the value of every ``_target_`` in the nested settings ``node``.

    ``where`` is put before each name.
    """
    if not isinstance(node, dict | list):
        return
    items = node.items() if isinstance(node, dict) else enumerate(node)
    for key, value in items:
        if str(key).endswith("_target_") and value is not None:
            yield f"{where}{key}", value
        yield from targets_in(value, f"{where}{key}.")


@cache
def _shipped_targets() -> set[str]:
    """Return the dotted names of all classes that the shipped configs name as a ``_target_``."""
    texts = (path.read_text("utf-8") for path in FOLDER.glob("*/*.yaml"))
    return {target for text in texts for target in re.findall(r"_target_: (\w+\.[\w.]+)", text)}
