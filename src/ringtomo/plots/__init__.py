"""Matplotlib figures, from arrays. None uses pyplot, so none needs a display or closing."""

from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from ringtomo.files import atomic


def save(figure: Figure, path: Path, dpi: int = 130, **options: Any) -> None:
    """Write a matplotlib ``figure`` to ``path`` atomically, in the format that the suffix names.

    ``dpi`` is the number of pixels to an inch, and any ``options`` go to ``savefig``.
    """
    with atomic(path) as partial:
        figure.savefig(partial, format=path.suffix[1:], dpi=dpi, **options)
