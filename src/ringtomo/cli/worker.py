"""Imaging in a second process, while the command itself imports what draws, and then draws."""

import multiprocessing
import os
import signal
import sys
import threading
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from multiprocessing.connection import Connection
from typing import Any, TypeVar

from ringtomo import hardware
from ringtomo.errors import RunError

T = TypeVar("T")


@contextmanager
def in_a_worker(tasks: Sequence[Callable[[], T]]) -> Iterator[Callable[[], T]]:
    """Start some tasks, and give a function that returns or raises as the next one did.

    The worker keeps one task ahead, and whatever is left undone at the end is stopped. On one core
    there is no worker. Nor is there once PyTorch is loaded, whose threads do not survive a fork.
    """
    if hardware.cores() < 2 or "torch" in sys.modules or multiprocessing.current_process().daemon:
        waiting = iter(tasks)
        yield lambda: next(waiting)()
        return
    # A fork starts with all that has been imported, but only Linux makes it safe.
    context: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    reader, writer = context.Pipe(duplex=False)
    worker = context.Process(target=_work, args=(tasks, writer))
    worker.start()
    writer.close()
    try:
        yield partial(_next_result, reader)
    finally:
        worker.kill()  # it writes no files
        worker.join()


def _next_result(reader: Connection) -> Any:
    try:
        result, error = reader.recv()
    except (EOFError, OSError):
        raise RunError("The imaging process was killed; check that memory suffices.") from None
    if error:
        raise error
    return result


def _work(tasks: Sequence[Callable[[], Any]], writer: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the command gets it too, and stops this
    threading.Thread(target=_exit_with_the_command, daemon=True).start()
    for task in tasks:
        try:
            writer.send((task(), None))
        except Exception as error:
            error.add_note(traceback.format_exc())  # a traceback does not travel with its error
            writer.send((None, error))


def _exit_with_the_command() -> None:
    if command := multiprocessing.parent_process():
        command.join()
        os._exit(1)
