"""What the package's own configs say, read without Hydra."""

import re
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

from omegaconf import OmegaConf

from ringtomo.settings import Settings, is_under

FOLDER = Path(str(files("ringtomo.conf")))
_LIBRARY_CLASS = re.compile(
    r"(torch\.optim(\.lr_scheduler)?|lightning\.pytorch\.callbacks)\.[A-Z]\w*|torch\.nn\.\w+Loss"
)


@cache
def config(name: str) -> Settings:
    """One file's own settings, such as ``data/hdf5``'s, with interpolations left as text."""
    content: Any = OmegaConf.to_container(OmegaConf.load(FOLDER / f"{name}.yaml"))
    return {key: value for key, value in content.items() if key not in ("defaults", "hydra")}


def group(name: str) -> dict[str, Settings]:
    """A group's choices, by name."""
    paths = sorted((FOLDER / name).glob("*.yaml"))
    return {path.stem: config(f"{name}/{path.stem}") for path in paths}


def groups() -> list[str]:
    """The groups' names."""
    return sorted({path.parent.name for path in FOLDER.glob("*/*.yaml")})


def described(command: str, choices: Mapping[str, str | None]) -> str:
    """For ``--help``: a command's settings and those of its chosen configs, with their comments."""
    names, parts = [command, "command"], []
    if command == "generate":  # of all that it shares with training, these make a data set
        choices = {group: choices.get(group) for group in ("data", "phantom", "simulator")}
    for name in [*names, *sorted(f"{group}/{choice}" for group, choice in choices.items())]:
        if not name.startswith("hydra/") and (path := FOLDER / f"{name}.yaml").is_file():
            text = re.sub(
                r"(?m)^(#.*\n|(defaults|hydra):.*\n( .*\n)*)", "", path.read_text("utf-8")
            )
            parts.append(f"With {name.replace('/', '=')}:\n" * ("/" in name) + text.strip())
    return "\n\n".join(parts)


def is_trusted(target: object, modules: Iterable[str] = ()) -> bool:
    """Whether a stored file may name this ``_target_``.

    It may name a class of our configs, a stock one, or one in the modules that the user trusts.
    """
    name = str(target)
    is_known = bool(_LIBRARY_CLASS.fullmatch(name)) or name in _targets()
    return is_known or is_under(name.rpartition(".")[0], modules)


def targets_in(node: Any, where: str = "") -> Iterator[tuple[str, Any]]:
    """Every ``_target_`` in some settings, with its dotted name."""
    if isinstance(node, dict | list):
        for key, value in node.items() if isinstance(node, dict) else enumerate(node):
            if str(key).endswith("_target_") and value is not None:
                yield f"{where}{key}", value
            yield from targets_in(value, f"{where}{key}.")


@cache
def _targets() -> set[str]:
    texts = (path.read_text("utf-8") for path in FOLDER.glob("*/*.yaml"))
    return {target for text in texts for target in re.findall(r"_target_: (\w+\.[\w.]+)", text)}
