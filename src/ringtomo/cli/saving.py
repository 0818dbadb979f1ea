"""Writing tomograms' files on another core, since drawing takes longer than a net's answer."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from contextlib import contextmanager

from ringtomo import hardware

_FEWEST = 5  # scans; for fewer, starting a process costs more than it saves


@contextmanager
def saver(count: int) -> Iterator[Callable[[Callable[[], None]], None]]:
    """What runs that many savings. All files are written, or its error is raised, by the end."""
    if count < _FEWEST or hardware.cores() < 2 or multiprocessing.current_process().daemon:
        yield lambda save: save()
        return
    saves: list[Future[None]] = []
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _start) as pool:
        yield lambda save: saves.append(pool.submit(save))
        for save in saves:
            save.result()


def _start() -> None:
    """Ctrl-C lets the saving process finish what it has, but it never outlives the command."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_with_the_command, daemon=True).start()


def _exit_with_the_command() -> None:
    if command := multiprocessing.parent_process():
        command.join()
        os._exit(1)  # files are written atomically, so none is left in half
