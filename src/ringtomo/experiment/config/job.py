"""The `Job`: one composed config with its run folder, from a command line or from Python."""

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
    """One run of a command: its composed config, and the folder that it writes to.

    Attributes:
        command: the command's short name, such as ``train``.
        config: the composed config, without Hydra's own settings.
        hydra: Hydra's own settings for the run.
        folder: the run folder.
    """

    command: str
    config: DictConfig
    hydra: Any
    folder: Path

    @classmethod
    def current(cls, command: str, config: DictConfig) -> Self:
        """Return the `Job` that Hydra is running.

        ``command`` is the command's short name, such as ``train``, and ``config`` its composed
        config.
        """
        hydra = HydraConfig.get()
        return cls(command, config, hydra, Path(hydra.runtime.output_dir))

    @classmethod
    def compose(cls, command: str, arguments: Sequence[str]) -> Self:
        """Compose the config for a list of command-line ``arguments``, and return it as a `Job`.

        ``command`` is the command's short name, such as ``train``. Unlike Hydra's ``compose``, this
        works inside another Hydra app too.
        """
        flags, overrides = config_flags(arguments)
        with _initialised_hydra(flags.config_dir):
            config = compose(flags.config_name or command, overrides, return_hydra_config=True)
        hydra = config.hydra
        folder = Path(hydra.run.dir).absolute()
        with open_dict(config):
            del config["hydra"]
        return cls(command, config, hydra, folder)

    @property
    def overrides(self) -> list[str]:
        """The job's ``KEY=VALUE`` overrides as text, without those of Hydra's own settings."""
        return list(self.hydra.overrides.task)

    @property
    def typed(self) -> Settings:
        """The values that the user typed in the job's overrides, as a dict by dotted name."""
        parsed = OverridesParser.create().parse_overrides(self.overrides)
        return dict(leaves({o.key_or_group: o.value() for o in parsed if not o.is_delete()}))

    @property
    def sweep(self) -> str | None:
        """The name of the sweep (Hydra's multirun) that the job is part of, or None."""
        return Path(self.hydra.sweep.dir).name if self.hydra.mode == RunMode.MULTIRUN else None

    @property
    def config_dir(self) -> str | None:
        """The absolute path of the user's ``--config-dir``, or None."""
        for source in self.hydra.runtime.config_sources:
            if source.provider == "command-line":
                return str(Path(source.path).resolve())
        return None


class _ConfigDirPlugin(SearchPathPlugin):
    """A Hydra plugin that gives ``compose`` a folder of configs, as ``--config-dir`` would."""

    folder: ClassVar[str | None] = None

    def manipulate_search_path(self, search_path: ConfigSearchPath) -> None:
        """Append the user's folder of configs, if there is one, to Hydra's ``search_path``."""
        if self.folder:
            search_path.append("command-line", f"file://{Path(self.folder).absolute()}")


@contextmanager
def _initialised_hydra(config_dir: str | None) -> Iterator[None]:
    """Initialise Hydra during the block with our configs and those in ``config_dir``.

    If an outer app had initialised Hydra, its set-up comes back afterwards.
    """
    outer = GlobalHydra.instance().hydra
    _ConfigDirPlugin.folder = config_dir
    Plugins.instance().register(_ConfigDirPlugin)
    GlobalHydra.instance().clear()
    try:
        with initialize_config_module(CONFIGS.removeprefix("pkg://"), version_base="1.3"):
            yield
    finally:
        GlobalHydra.instance().hydra = outer
        _ConfigDirPlugin.folder = None


def help_text(command: str, arguments: Sequence[str]) -> str:
    """Return a command's ``--help`` text, for the configs that its ``arguments`` choose.

    ``command`` is its short name, such as ``train``, and ``arguments`` is a list of strings.
    Hydra's own help is not used, since it spends a second on listing the config groups.
    """
    flags, rest = config_flags(arguments)
    overrides = [word for word in rest if not word.startswith("-")]
    with _initialised_hydra(flags.config_dir):
        config = compose(flags.config_name or command, overrides, return_hydra_config=True)
    groups: dict[str, set[str]] = {}
    for folder in filter(None, [shipped.FOLDER, flags.config_dir]):
        for path in Path(folder).glob("*/*.yaml"):
            groups.setdefault(path.parent.name, set()).add(path.stem)
    listing = "".join(f"{name}: {', '.join(sorted(groups[name]))}\n" for name in sorted(groups))
    return config.hydra.help.template.replace("$APP_CONFIG_GROUPS", listing)


def config_flags(arguments: Sequence[str]) -> tuple[argparse.Namespace, list[str]]:
    """Parse the config flags in a list of command-line ``arguments``, and return (flags, rest).

    The flags are a namespace with the values of ``--config-dir`` and ``--config-name``. The rest is
    a list of the other arguments.

    Raises:
        InputError: if ``--config-dir`` names no folder.
    """
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    parser.add_argument("--config-dir", "-cd", nargs="?")
    parser.add_argument("--config-name", "-cn", nargs="?")
    flags, rest = parser.parse_known_args(arguments)
    if flags.config_dir and not Path(flags.config_dir).is_dir():
        raise InputError(f"There is no folder {flags.config_dir}; correct --config-dir.")
    return flags, rest


def add_cwd_to_import_path() -> None:
    """Add the working folder to ``sys.path``, so that a ``_target_`` can name a module there."""
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
