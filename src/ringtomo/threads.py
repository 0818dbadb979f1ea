"""Running jobs side by side on threads, such as kernels that release the GIL."""

import os
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from ringtomo.errors import check_integer
from ringtomo.hardware import cores

T = TypeVar("T")


def thread_count(threads: int | None) -> int:
    """Return how many threads to use: ``threads``, ``NUMBA_NUM_THREADS``, or one for each core."""
    if threads is None:
        threads = int(os.environ.get("NUMBA_NUM_THREADS", cores()))
    check_integer("threads", threads, 1)
    return threads


def map_in_threads(job: Callable[[int], T], count: int, threads: int | None) -> Iterator[T]:
    """Run ``job(0)`` to ``job(count - 1)`` on a pool of threads, and yield the results in order.

    Only a few results are held at a time. Each call has a pool of its own: unlike numba's, that
    survives forks and concurrent callers.

    Args:
        job: a function of one index.
        count: the number of jobs.
        threads: the pool's size. None means ``NUMBA_NUM_THREADS``, or else one for each core.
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
