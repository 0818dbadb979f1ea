"""Showing the progress of long work: as a bar on a terminal, and as an occasional line in a log."""

import sys
from collections.abc import Iterable
from typing import Any, TextIO

from tqdm import tqdm

LOGGED_EVERY = 60  # seconds between two lines of progress in a log


def is_interactive(stream: TextIO) -> bool:
    """Return whether an output ``stream`` goes to a terminal or a notebook, not to a log file."""
    return stream.isatty() or type(stream).__module__.startswith("ipykernel")


def progress_bar(
    steps: Iterable[Any] | None, title: str, shown: bool = True, **options: Any
) -> tqdm:
    """Return a tqdm progress bar on standard error, which goes away when it is closed.

    If standard error goes to a log, the bar prints a whole line once a minute instead.

    Args:
        steps: what to iterate over, or None for a bar that the caller updates.
        title: the text before the bar.
        shown: False hides the bar.
        options: further options of tqdm.
    """
    if is_interactive(sys.stderr):
        options = {"leave": False} | options
        return tqdm(steps, title, disable=not shown, **options)
    options |= {"delay": LOGGED_EVERY, "mininterval": LOGGED_EVERY, "maxinterval": LOGGED_EVERY}
    return _LogProgressBar(steps, title, disable=not shown, ncols=0, **options)


class _LogProgressBar(tqdm):
    """A tqdm bar for log files, which prints whole lines and never overwrites one."""

    monitor_interval = 0

    def display(self, msg: str | None = None, pos: int | None = None) -> None:
        """Print the bar's state as a new line on standard error, ignoring ``msg`` and ``pos``."""
        print(self, file=sys.stderr, flush=True)

    def close(self) -> None:
        """Stop the bar, without printing a last line."""
        self.disable = True
