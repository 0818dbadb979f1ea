"""Starting a loader's workers so that they leave signals to the process that they serve.

A scheduler signals every process of a job. A worker that died of it would end the run before it
had saved, and one that had inherited submitit's handler would requeue the job on its own.
"""

import gc
import os
import signal
import threading
from collections.abc import Iterator
from typing import Any

from torch.utils.data import DataLoader


def start(loader: DataLoader[Any]) -> Iterator[Any]:
    """Start the workers of the DataLoader ``loader``, and return its iterator.

    The workers start with the job's signals blocked.
    """
    if not (loader.num_workers and hasattr(signal, "sigwaitinfo")):
        return iter(loader)
    loader.worker_init_fn = _exit_on_parent_sigterm
    blocked = [signal.SIGINT, signal.SIGTERM, signal.SIGUSR1, signal.SIGUSR2]
    # In a joblib sweep the default is loky's, which cannot start PyTorch's workers.
    loader.multiprocessing_context = "fork"
    gc.freeze()  # or a worker's collector could free the parent's pinned memory, with no CUDA
    # A worker inherits this mask of signals as it is forked.
    previous_mask = signal.pthread_sigmask(signal.SIG_BLOCK, blocked)
    try:
        return iter(loader)
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, previous_mask)
        gc.unfreeze()


def _exit_on_parent_sigterm(_worker: int) -> None:
    """Start a thread that ends this worker at a SIGTERM, but only one from its parent.

    The parent ends its workers by SIGTERM, and then waits for them. ``_worker``, the worker's
    number, is ignored.
    """

    def listen() -> None:
        """Wait for a SIGTERM from the parent process, and then exit."""
        while signal.sigwaitinfo([signal.SIGTERM]).si_pid != os.getppid():
            pass
        os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
