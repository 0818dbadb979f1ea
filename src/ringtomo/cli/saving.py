"""Writing tomograms' files on another core, since drawing takes longer than a net's answer."""

import multiprocessing
import signal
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
    deaf = signal.signal, (signal.SIGINT, signal.SIG_IGN)  # Ctrl-C lets it finish what it has
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), *deaf) as pool:
        yield lambda save: saves.append(pool.submit(save))
        for save in saves:
            save.result()
