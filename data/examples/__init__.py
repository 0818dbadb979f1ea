"""Simulated example scans, shipped as ``ringtomo.examples``. ``make.py`` describes each."""

from pathlib import Path
from typing import Any

from ringtomo.errors import check_choice

__all__ = ["path"]


def path(name: str) -> Path:
    """Return the file of the example scan with a name such as "ring", for `ringtomo.read_scan`."""
    files = {
        file.stem: file
        for file in sorted(Path(__file__).parent.iterdir())
        if file.suffix in (".npz", ".csv", ".pit")
    }
    check_choice("The example", name, files)
    return files[name]


def locate(setting: Any) -> Any:
    """Return the example's path for a setting of the form ``example:NAME``, or else the setting."""
    is_example = isinstance(setting, str) and setting.startswith("example:")
    return path(setting.removeprefix("example:")) if is_example else setting
