"""One composed config and its run folder, whether a command or Python asked for it."""

import argparse
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, Self

from hydra import compose, initialize_config_module
from hydra.core.config_search_path import ConfigSearchPath
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.plugins import Plugins
from hydra.plugins.search_path_plugin import SearchPathPlugin
from hydra.types import RunMode
from omegaconf import DictConfig, open_dict

from ringtomo.errors import InputError
from ringtomo.experiment.config import shipped
from ringtomo.settings import Settings, leaves

CONFIGS = "pkg://ringtomo.conf"


@dataclass(frozen=True)
class Job:
    """A command's config, Hydra's own settings for it, and the folder that it writes to."""

    command: str
    config: DictConfig
    hydra: Any
    folder: Path

    @classmethod
    def current(cls, command: str, config: DictConfig) -> Self:
        """The job that Hydra is running."""
        hydra = HydraConfig.get()
        return cls(command, config, hydra, Path(hydra.runtime.output_dir))

    @classmethod
    def compose(cls, command: str, arguments: Sequence[str]) -> Self:
        """The job of a command line. Unlike Hydra's ``compose``, this works in a Hydra app too."""
        flags, overrides = config_flags(arguments)
        with _own_hydra(flags.config_dir):
            config = compose(flags.config_name or command, overrides, return_hydra_config=True)
        hydra, folder = config.hydra, Path(config.hydra.run.dir).absolute()
        with open_dict(config):
            del config["hydra"]
        return cls(command, config, hydra, folder)

    @property
    def overrides(self) -> list[str]:
        """As typed, without those of Hydra's own settings."""
        return list(self.hydra.overrides.task)

    @property
    def typed(self) -> Settings:
        """The values that the overrides give, by dotted name."""
        parsed = OverridesParser.create().parse_overrides(self.overrides)
        return dict(leaves({o.key_or_group: o.value() for o in parsed if not o.is_delete()}))

    @property
    def sweep(self) -> str | None:
        """The name of the multirun that this job is part of."""
        return Path(self.hydra.sweep.dir).name if self.hydra.mode == RunMode.MULTIRUN else None

    @property
    def config_dir(self) -> str | None:
        """The user's own folder of configs."""
        own = [s.path for s in self.hydra.runtime.config_sources if s.provider == "command-line"]
        return str(Path(own[0]).resolve()) if own else None


class _ConfigDir(SearchPathPlugin):
    """Does for Hydra's ``compose`` what ``--config-dir`` does on its command line."""

    folder: ClassVar[str | None] = None

    def manipulate_search_path(self, search_path: ConfigSearchPath) -> None:
        if self.folder:
            search_path.append("command-line", f"file://{Path(self.folder).absolute()}")


@contextmanager
def _own_hydra(config_dir: str | None) -> Iterator[None]:
    """Set Hydra up for our configs and the user's. Any app's own set-up comes back afterwards."""
    outer, _ConfigDir.folder = GlobalHydra.instance().hydra, config_dir
    Plugins.instance().register(_ConfigDir)
    GlobalHydra.instance().clear()
    try:
        with initialize_config_module(CONFIGS.removeprefix("pkg://"), version_base="1.3"):
            yield
    finally:
        GlobalHydra.instance().hydra, _ConfigDir.folder = outer, None


def help_text(command: str, arguments: Sequence[str]) -> str:
    """Give a command's ``--help``. Hydra's own spends a second on listing the groups of configs."""
    flags, rest = config_flags(arguments)
    overrides = [word for word in rest if not word.startswith("-")]
    with _own_hydra(flags.config_dir):
        config = compose(flags.config_name or command, overrides, return_hydra_config=True)
    groups: dict[str, set[str]] = {}
    for folder in filter(None, [shipped.FOLDER, flags.config_dir]):
        for path in Path(folder).glob("*/*.yaml"):
            groups.setdefault(path.parent.name, set()).add(path.stem)
    listing = "".join(f"{name}: {', '.join(sorted(groups[name]))}\n" for name in sorted(groups))
    return config.hydra.help.template.replace("$APP_CONFIG_GROUPS", listing)


def config_flags(arguments: Sequence[str]) -> tuple[argparse.Namespace, list[str]]:
    """Hydra's ``config_dir`` and ``config_name`` flags, and all the other arguments."""
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    parser.add_argument("--config-dir", "-cd", nargs="?")
    parser.add_argument("--config-name", "-cn", nargs="?")
    flags, rest = parser.parse_known_args(arguments)
    if flags.config_dir and not Path(flags.config_dir).is_dir():
        raise InputError(f"There is no folder {flags.config_dir}; correct --config-dir.")
    return flags, rest


def find_modules_here() -> None:
    """Let ``_target_`` name a module in the working folder."""
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
