"""The command line: choosing a subcommand, and the arguments that several subcommands take."""

import argparse
import ast
import sys
from collections.abc import Iterable, Sequence
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import TypeVar

import yaml
from tqdm import tqdm

Item = TypeVar("Item")


def run_subcommand(package: str, subcommands: Sequence[str]) -> None:
    """Run the subcommand that the command line names, which is a module of ``package``.

    The module has ``run(options)``, and ``add_arguments(parser)`` if it takes any. No other
    subcommand is imported, since its libraries would add to the memory that is measured.
    """
    modules = {name: f"{package}.{name.replace('-', '_')}" for name in subcommands}
    summaries = [f"  {name:<15}{_summary(module)}" for name, module in modules.items()]
    chooser = argparse.ArgumentParser(
        prog=f"python -m {package}",
        description=import_module(package).__doc__,
        epilog="\n".join(["subcommands:", *summaries]),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    chooser.add_argument(
        "subcommand", choices=subcommands, metavar="SUBCOMMAND", help="each has its own --help"
    )
    name = chooser.parse_args(sys.argv[1:2]).subcommand

    module = import_module(modules[name])
    parser = argparse.ArgumentParser(
        prog=f"{chooser.prog} {name}",
        description=module.__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    if hasattr(module, "add_arguments"):
        module.add_arguments(parser)
    module.run(parser.parse_intermixed_args(sys.argv[2:]))


def _summary(module: str) -> str:
    """Return the first line of a module's docstring, without importing the module."""
    source = Path(find_spec(module).origin).read_text(encoding="utf-8")
    return ast.get_docstring(ast.parse(source)).splitlines()[0]


def add_settings(parser: argparse.ArgumentParser) -> None:
    """Let a subcommand take keywords for `reconstruct`, as words such as ``method=iterative``."""
    parser.add_argument(
        "settings",
        nargs="*",
        type=_parse_setting,
        metavar="NAME=VALUE",
        help="a keyword for ringtomo.reconstruct, such as method=iterative",
    )


def _parse_setting(word: str) -> tuple[str, object]:
    """Split a word NAME=VALUE into the name and the value, which is read as YAML."""
    if "=" not in word:
        raise argparse.ArgumentTypeError(f"{word!r} is not of the form NAME=VALUE")
    name, value = word.split("=", 1)
    return name, yaml.safe_load(value)


def add_seed_range(parser: argparse.ArgumentParser, count: int, option: str = "--draws") -> None:
    """Add the options for how many random cases to draw (``count`` by default), and from where."""
    parser.add_argument(
        option, dest="count", type=int, default=count, help=f"how many (default: {count})"
    )
    parser.add_argument("--start", type=int, default=0, help="the first seed")


def seed_range(options: argparse.Namespace) -> range:
    """Return the seeds that the options of `add_seed_range` ask for."""
    return range(options.start, options.start + options.count)


def with_progress(items: Iterable[Item], title: str | None = None) -> Iterable[Item]:
    """Iterate over items with a progress bar, which shows only on a terminal."""
    return tqdm(items, title, leave=False, disable=None)
