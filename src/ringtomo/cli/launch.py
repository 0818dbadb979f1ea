"""What every command shares: Hydra's start-up, one-line errors, and the run folder."""

import difflib
import functools
import logging
import os
import re
import signal
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from types import FrameType
from typing import Any, NoReturn

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException, MissingConfigException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from ringtomo.cli.arguments import for_hydra
from ringtomo.errors import InputError, RunError
from ringtomo.files import write_text
from ringtomo.settings import leaves

Settings = dict[str, Any]

_SECTIONS = ("model", "model.net", "simulator", "additions", "trainer", "test_sets")


def launch(
    config_name: str,
    job: Callable[[DictConfig], Any],
    positional: str | None = None,
    amend: Callable[[list[str]], list[str]] = list,
) -> None:
    """Run ``job`` under Hydra with ``conf/<config_name>.yaml``, once or as a sweep.

    A bare argument becomes the override ``positional``; ``amend`` may rewrite the arguments.
    """
    # Hydra then raises its errors instead of printing them, and they can be put in one line.
    os.environ["HYDRA_FULL_ERROR"] = "1"
    sys.path.append(str(Path.cwd()))  # so that `_target_` finds a user's own file
    signal.signal(signal.SIGTERM, exit_on_signal)
    logging.getLogger("matplotlib").setLevel(logging.WARNING)  # Hydra would show its chatter

    @functools.wraps(job)
    def task(config: DictConfig) -> Any:
        if HydraConfig.get().mode == RunMode.MULTIRUN:
            return job(config)  # the other jobs go on, and Hydra says which one failed
        with _one_line_errors(config_name):  # before Hydra can add a line of its own
            return job(config)

    with _one_line_errors(config_name):
        sys.argv[1:] = amend(for_hydra(sys.argv[1:], positional))
        hydra.main("pkg://ringtomo.conf", config_name, version_base="1.3")(task)()


@contextmanager
def _one_line_errors(config_name: str) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        fail("Interrupted.", 128 + signal.SIGINT)
    except (HydraException, OmegaConfBaseException) as error:
        fail(_explain(error, config_name))
    except (InputError, RunError, OSError) as error:
        fail(str(error), 2 if isinstance(error, InputError) else 1)


def fail(message: str, code: int = 2) -> NoReturn:
    """Exit with a one-line error."""
    print("error:", " ".join(message.split()), file=sys.stderr)
    raise SystemExit(code)


def exit_on_signal(number: int, _frame: FrameType | None) -> NoReturn:
    """Unwind, so that half-written files are removed, and exit as the signal would."""
    raise SystemExit(128 + number)


def plain(config: DictConfig) -> Settings:
    """The config as dicts, lists and numbers, with its interpolations resolved."""
    for name in _SECTIONS:
        node = OmegaConf.select(config, name, default=DictConfig({}))
        if not isinstance(node, DictConfig):
            raise InputError(f"{name} is {node!r}, but it holds settings; write {name}.KEY=VALUE.")
    return OmegaConf.to_container(config, resolve=True, throw_on_missing=True)  # type: ignore[return-value]


def run_folder() -> Path:
    """Hydra's folder for this job."""
    return Path(HydraConfig.get().runtime.output_dir)


def claim_run_folder(config: DictConfig, products: Iterable[str]) -> Path:
    """The run folder, with the config saved in it, unless it holds ``products`` of another run.

    Hydra's own saving of the config is off, since it would overwrite before any check.
    """
    folder = run_folder()
    for name in products:
        if (folder / name).exists() and not config.overwrite:
            raise InputError(
                f"{folder / name} exists; choose another hydra.run.dir, or pass overwrite=true."
            )
    write_text(folder / ".hydra" / "config.yaml", OmegaConf.to_yaml(config))
    overrides = HydraConfig.get().overrides.task
    write_text(folder / ".hydra" / "overrides.yaml", OmegaConf.to_yaml(overrides))
    return folder


def _explain(error: Exception, config_name: str) -> str:
    """Hydra's several lines as one that gives the fix."""
    first = str(error).strip().splitlines()[0]
    see_help = f"`ringtomo-{config_name} --help` lists the settings."
    if isinstance(error, MissingConfigException) and error.options:
        return f"{first.split(': ')[-1]}; use one of {', '.join(error.options)}."
    if unknown := re.match(r"Could not override '(.+?)'", first):
        close = difflib.get_close_matches(unknown[1], _setting_names(config_name), n=1)
        guess = f"did you mean {close[0]}?" if close else f"to add one, write +{unknown[1]}=VALUE."
        return f"There is no setting {unknown[1]}; {guess} {see_help}"
    if "Ambiguous value" in first:
        return f"{first}; add --multirun to sweep over it, or write a list as [a,b]."
    return f"{first.rstrip('.')}. Overrides are KEY=VALUE; {see_help}"


def _setting_names(config_name: str) -> list[str]:
    with hydra.initialize_config_module("ringtomo.conf", version_base="1.3"):
        config = hydra.compose(config_name, return_hydra_config=True)
    settings: Any = OmegaConf.to_container(config)
    return [*settings.pop("hydra")["runtime"]["choices"], *dict(leaves(settings))]
