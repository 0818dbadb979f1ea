"""Working on a block of traces in small chunks, on all the cores."""

from collections.abc import Callable, Sequence

import numpy as np

from ringtomo.threads import map_in_threads

_ROWS_PER_CHUNK = 256  # so few that a chunk's temporary arrays stay in the processor's cache


def map_rows(
    function: Callable[..., Sequence[np.ndarray]], *arrays: np.ndarray
) -> tuple[np.ndarray, ...]:
    """Return ``function(*arrays)``, computed on threads for a chunk of rows at a time.

    Each of the ``arrays``, and each array in the tuple that is returned, has a row for each trace,
    and the function must treat each row by itself. The chunks are the same on any number of cores,
    and so the results are too.
    """

    def compute(chunk: int) -> Sequence[np.ndarray]:
        rows = slice(chunk * _ROWS_PER_CHUNK, (chunk + 1) * _ROWS_PER_CHUNK)
        return function(*(array[rows] for array in arrays))

    n_chunks = max(-(-len(arrays[0]) // _ROWS_PER_CHUNK), 1)
    results = map_in_threads(compute, n_chunks, None)
    return tuple(np.concatenate(parts) for parts in zip(*results, strict=True))
