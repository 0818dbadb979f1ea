"""Worker processes, which image or typeset while a command imports what draws, and then draws."""

import logging
import multiprocessing
import os
import signal
import sys
import threading
import traceback
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from functools import partial
from importlib import import_module
from itertools import islice
from multiprocessing.connection import Connection
from typing import Any, TypeVar

from ringtomo import hardware
from ringtomo.errors import RunError

T = TypeVar("T")
Task = Callable[[], Any]


class Worker:
    """Does tasks in order, each when its result is asked for. A `WorkerProcess` works ahead."""

    def __init__(self) -> None:
        self._waiting: deque[Task] = deque()

    def give(self, tasks: Sequence[Task]) -> None:
        """Queue ``tasks``, a sequence of functions without arguments."""
        self._waiting.extend(tasks)

    def next_result(self) -> Any:
        """Return the result of the next task, or raise its error."""
        return self._waiting.popleft()()

    def close(self) -> None:
        """Stop the worker, and drop any tasks that are left undone."""
        self._waiting.clear()


class WorkerProcess(Worker):
    """Does tasks in another process, a task or two ahead. They and their results are pickled.

    Args:
        prepare: what the process does while it waits for its first tasks, such as slow imports.
    """

    def __init__(self, prepare: Task | None) -> None:
        # A fork starts with all that has been imported, but only Linux makes it safe.
        context: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
        self._pipe, other_end = context.Pipe()
        self._process = context.Process(target=_work, args=(prepare, other_end), daemon=True)
        self._process.start()
        other_end.close()

    def give(self, tasks: Sequence[Task]) -> None:
        """Send the process ``tasks``, a sequence of functions without arguments."""
        with suppress(ConnectionError):  # `next_result` says that the process has gone
            self._pipe.send(tasks)

    def next_result(self) -> Any:
        """Wait for the next task's result and return it, or raise the task's error."""
        try:
            result, error = self._pipe.recv()
        except (EOFError, OSError):
            raise RunError("A worker process was killed; check that memory suffices.") from None
        if error:
            raise error
        return result

    def close(self) -> None:
        """Kill the process, with any tasks that it has left undone."""
        self._process.kill()  # which loses nothing, since a worker writes no results
        self._process.join()
        self._pipe.close()


def new_worker(prepare: Task | None = None) -> Worker:
    """Return a `WorkerProcess` if there can be one, and otherwise a plain `Worker`.

    Either does tasks in order. ``prepare`` is a function, such as a slow import, that a process
    calls while it waits for its first tasks.
    """
    return WorkerProcess(prepare) if _can_use_a_process() else Worker()


_started_early: list[Worker] = []


@contextmanager
def early_worker(module: str) -> Iterator[None]:
    """Return a context that starts the process for the next `in_a_worker` ahead of time.

    The process imports the module with the dotted name ``module`` while it waits.
    """
    if _can_use_a_process():
        # The processes fill two cores, and BLAS's idle threads would spin beside them.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        _started_early.append(WorkerProcess(partial(import_module, module)))
    try:
        yield
    finally:
        while _started_early:  # the command ended before it had any tasks
            _started_early.pop().close()


@contextmanager
def in_a_worker(tasks: Sequence[Callable[[], T]]) -> Iterator[Callable[[], T]]:
    """Start ``tasks`` in a worker, and yield a function that gives their results one by one.

    ``tasks`` is a sequence of functions without arguments. The yielded function raises the error of
    a task that failed.
    """
    worker = _started_early.pop() if _started_early and _can_use_a_process() else new_worker()
    with closing(worker):
        worker.give(tasks)
        yield worker.next_result


def map_on_two_cores(function: Callable[[Any], T], items: Iterable[Any]) -> Iterator[T]:
    """Yield ``function(item)`` for each of ``items`` in order; a worker does every other one."""
    items = iter(items)
    with closing(new_worker()) as worker:
        for item in items:
            worker.give([partial(function, item)])
            own_results = list(map(function, islice(items, 1)))
            yield worker.next_result()
            yield from own_results


def _can_use_a_process() -> bool:
    """Say whether there is a second core, and a fork is safe. PyTorch's threads survive none."""
    is_a_worker = multiprocessing.current_process().daemon
    return hardware.cores() > 1 and "torch" not in sys.modules and not is_a_worker


def _work(prepare: Task | None, pipe: Connection) -> None:
    """Run a worker process: receive lists of tasks from a ``pipe``, and send back their outcomes.

    An outcome is (result, error). ``prepare`` is None, or a function without arguments that is
    called first. This never returns.
    """
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the command gets it too, and stops this
    threading.Thread(target=_exit_with_the_command, daemon=True).start()
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    if prepare:
        prepare()
    # A thread sends each result, so that the next task need not wait for the command to read it.
    sender = ThreadPoolExecutor(1)
    while True:
        sending = sender.submit(lambda: None)
        for task in pipe.recv():
            outcome = _outcome(task)
            sending.result()
            sending = sender.submit(pipe.send, outcome)
        sending.result()


def _outcome(task: Callable[[], T]) -> tuple[T | None, Exception | None]:
    """Call ``task``, a function without arguments, and return (result, None) or (None, error)."""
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
