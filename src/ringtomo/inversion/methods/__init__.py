"""The methods. Each is a module here with ``invert(survey, settings) -> Tomogram``.

To add one, write that module and put its name in `METHODS`. It should refuse the settings that it
cannot honour before any long work, and may raise `Declined`.
"""

from collections.abc import Callable
from importlib import import_module

from ringtomo.errors import check_choice
from ringtomo.inversion.fit import Settings
from ringtomo.inversion.result.tomogram import Tomogram
from ringtomo.inversion.survey import Survey

METHODS = ("iterative", "fbp", "network", "trunk")
DEFAULT = "usual"
_BY_ANOTHER = {"trunk": "network"}  # only its default checkpoint differs


def find(name: str) -> Callable[[Survey, Settings], Tomogram]:
    """A method, imported only now, so that only those who use a network pay for PyTorch."""
    if name != DEFAULT:
        check_choice("method", name, METHODS)
    return import_module(f"{__name__}.{_BY_ANOTHER.get(name, name)}").invert
