"""A second process that images or picks, while the command imports what draws, and then draws."""

import logging
import multiprocessing
import os
import signal
import sys
import threading
import traceback
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from importlib import import_module
from multiprocessing.connection import Connection
from typing import Any, TypeVar

from ringtomo import hardware
from ringtomo.errors import RunError

T = TypeVar("T")

_started_early: list["_Worker"] = []


def start_worker(*modules: str) -> None:
    """Start the process for the next `in_a_worker`, and have it import those modules meanwhile."""
    if _can_use_a_worker():
        # The two processes fill two cores, and BLAS's idle threads would spin beside them.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        _started_early.append(_Worker(modules))


@contextmanager
def in_a_worker(tasks: Sequence[Callable[[], T]]) -> Iterator[Callable[[], T]]:
    """Start some tasks, and give a function that returns or raises as the next of them did.

    The tasks and their results are pickled. The worker keeps a task or two ahead, and whatever is
    left undone at the end is stopped. Where there can be no worker, each task runs when its result
    is asked for.
    """
    if not _can_use_a_worker():
        waiting = iter(tasks)
        yield lambda: next(waiting)()
        return
    worker = _started_early.pop() if _started_early else _Worker(())
    try:
        worker.give(tasks)
        yield worker.next_result
    finally:
        worker.stop()


def _can_use_a_worker() -> bool:
    """Say whether there is a second core, and a fork is safe. PyTorch's threads survive none."""
    is_a_worker = multiprocessing.current_process().daemon
    return hardware.cores() > 1 and "torch" not in sys.modules and not is_a_worker


class _Worker:
    """A process that imports some modules, and then does one list of tasks."""

    def __init__(self, modules: Sequence[str]) -> None:
        # A fork starts with all that has been imported, but only Linux makes it safe.
        context: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
        self._pipe, other_end = context.Pipe()
        self._process = context.Process(target=_work, args=(modules, other_end), daemon=True)
        self._process.start()
        other_end.close()

    def give(self, tasks: Sequence[Callable[[], Any]]) -> None:
        """Send the process its tasks."""
        self._pipe.send(tasks)

    def next_result(self) -> Any:
        """Wait for the next task, and return its result or raise its error."""
        try:
            result, error = self._pipe.recv()
        except (EOFError, OSError):
            raise RunError("The imaging process was killed; check that memory suffices.") from None
        if error:
            raise error
        return result

    def stop(self) -> None:
        """Kill the process, which loses nothing, since it writes no results."""
        self._process.kill()
        self._process.join()


def _work(modules: Sequence[str], pipe: Connection) -> None:
    """Import the modules, receive a list of tasks, and send back each one's result and error."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the command gets it too, and stops this
    threading.Thread(target=_exit_with_the_command, daemon=True).start()
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    for module in modules:
        import_module(module)
    # A thread sends each result, so that the next task need not wait for the command to read it.
    with ThreadPoolExecutor(1) as sender:
        sending: Future[None] | None = None
        for task in pipe.recv():
            outcome = _outcome(task)
            if sending:
                sending.result()
            sending = sender.submit(pipe.send, outcome)
    if sending:
        sending.result()


def _outcome(task: Callable[[], T]) -> tuple[T | None, Exception | None]:
    """Run a task, and return its result and None, or None and its error."""
    try:
        return task(), None
    except Exception as error:
        error.add_note(traceback.format_exc())  # a traceback does not travel with its error
        return None, error


def _exit_with_the_command() -> None:
    """Wait for the command's own process to end, and then end this one."""
    if command := multiprocessing.parent_process():
        command.join()
        os._exit(1)
