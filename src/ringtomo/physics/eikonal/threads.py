"""Running serial kernels side by side."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from numba import config

from ringtomo.errors import check_integer

T = TypeVar("T")


def thread_count(threads: int | None) -> int:
    """Return ``threads`` once checked to be 1 or more, or for None ``NUMBA_NUM_THREADS``."""
    count = config.NUMBA_NUM_THREADS if threads is None else threads  # type: ignore[attr-defined]
    check_integer("threads", count, 1)
    return count


def map_in_threads(job: Callable[[int], T], count: int, threads: int | None) -> Iterator[T]:
    """Run ``job(0)`` to ``job(count - 1)`` on a pool of threads, and yield the results in order.

    Only a few results are held at a time. Each call has a pool of its own: unlike numba's, that
    survives forks and concurrent callers.
    """
    threads = thread_count(threads)
    if min(threads, count) == 1:
        yield from map(job, range(count))
        return
    with ThreadPoolExecutor(threads) as pool:
        running: deque[Future[T]] = deque()
        for k in range(count):
            running.append(pool.submit(job, k))
            if len(running) > 2 * threads:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
