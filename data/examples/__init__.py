"""Simulated example scans, shipped as ``ringtomo.examples``. ``make.py`` describes each."""

from pathlib import Path
from typing import Any

from ringtomo.errors import check_choice

__all__ = ["path"]


def path(name: str) -> Path:
    """The file of an example, such as "ring", to hand to `ringtomo.read_scan`."""
    files = {
        file.stem: file
        for file in sorted(Path(__file__).parent.iterdir())
        if file.suffix in (".npz", ".csv", ".pit")
    }
    check_choice("The example", name, files)
    return files[name]


def locate(setting: Any) -> Any:
    """A command's setting, with the file in place of ``example:NAME``."""
    named = isinstance(setting, str) and setting.startswith("example:")
    return path(setting.removeprefix("example:")) if named else setting
