"""Showing the progress of long work: as a bar on a terminal, and as an occasional line in a log."""

import sys
from collections.abc import Iterable
from typing import Any, TextIO

from tqdm import tqdm

LOGGED_EVERY = 60  # seconds


def is_watched(stream: TextIO) -> bool:
    """Say whether a stream goes to a terminal or a notebook, and not to a log."""
    return stream.isatty() or type(stream).__module__.startswith("ipykernel")


def progress_bar(
    steps: Iterable[Any] | None, title: str, shown: bool = True, **options: Any
) -> tqdm:
    """Give a bar on standard error, which takes tqdm's options. It goes away when it is closed."""
    if is_watched(sys.stderr):
        return tqdm(steps, title, disable=not shown, **{"leave": False} | options)
    waiting = {"delay": LOGGED_EVERY, "mininterval": LOGGED_EVERY, "maxinterval": LOGGED_EVERY}
    return _Lines(steps, title, disable=not shown, ncols=0, **options | waiting)


class _Lines(tqdm):
    """Writes whole lines, and never goes back over one."""

    monitor_interval = 0

    def display(self, msg: str | None = None, pos: int | None = None) -> None:
        print(self, file=sys.stderr, flush=True)

    def close(self) -> None:
        self.disable = True
