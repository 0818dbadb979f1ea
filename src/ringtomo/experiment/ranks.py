"""Starting one process (a rank) for each device of a job.

Lightning would start them from ``sys.argv``, so that under ``--multirun`` each would run the whole
sweep. Here they get the job's resolved settings, and end with the job.
"""

import os
import pickle
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from types import FrameType
from typing import Any, NoReturn

from ringtomo import hardware
from ringtomo.errors import InputError, RunError, check_integer
from ringtomo.settings import Settings

_GRACE_SECONDS = 20  # seconds for the other ranks to end by themselves once one has failed
_SIGNALS = (signal.SIGINT, signal.SIGTERM)


def is_main() -> bool:
    """Return whether this process is, or will start, the rank that writes the run's files."""
    for name in ("RANK", "NODE_RANK"):
        if name in os.environ:
            return int(os.environ[name]) == 0
    return True


def exit_on_signals(*numbers: int) -> None:
    """Make the signals ``*numbers`` raise SystemExit, so that half-written files are cleaned up.

    The exit code is the shell's usual one: 128 plus the signal's number.
    """

    def raise_exit(number: int, _frame: FrameType | None) -> NoReturn:
        """Raise SystemExit with the exit code of a signal."""
        raise SystemExit(128 + number)

    def resend_signal(unraisable: Any) -> None:
        """Send a signal again if Python dropped its exception, as it does within a finaliser."""
        code: Any = None
        if unraisable.exc_type is KeyboardInterrupt:
            code = 128 + signal.SIGINT
        elif unraisable.exc_type is SystemExit:
            code = unraisable.exc_value.code
        if code in [128 + number for number in _SIGNALS]:
            threading.Timer(0.05, os.kill, (os.getpid(), code - 128)).start()
        else:
            sys.__unraisablehook__(unraisable)

    sys.unraisablehook = resend_signal
    for number in numbers:
        signal.signal(number, raise_exit)


def run(work: Callable[[], Any], trainer: Settings) -> Any:
    """Call ``work`` in one process for each device of this node, and return the first's result.

    ``work`` is a picklable function without arguments. ``trainer`` is the run's dict of Trainer
    settings. An error in any rank is raised again here.
    """
    devices = _device_count(trainer)
    nodes = trainer["num_nodes"]
    check_integer("trainer.num_nodes", nodes, 1)
    is_a_rank_already = "LOCAL_RANK" in os.environ  # started by torchrun or srun
    if is_a_rank_already or devices * nodes == 1:
        return work()
    with tempfile.TemporaryDirectory() as scratch, reserved_port("127.0.0.1") as port:
        work_files = [Path(scratch, str(rank)) for rank in range(devices)]
        processes = []
        for work_file, environment in zip(
            work_files, _rank_environments(devices, nodes, port), strict=True
        ):
            work_file.write_bytes(pickle.dumps(work))
            command = [sys.executable, "-m", __name__, str(work_file)]
            processes.append(subprocess.Popen(command, stdin=subprocess.PIPE, env=environment))
        codes = _wait_for_ranks(processes)
        outcomes = [pickle.loads(f.read_bytes()) for f in sorted(Path(scratch).glob("*.reply"))]
    for outcome in outcomes:
        if isinstance(outcome, BaseException):
            raise outcome
    if any(codes):
        raise RunError(f"The ranks ended with exit codes {codes}; any reason is printed above.")
    return outcomes[0]


@contextmanager
def reserved_port(host: str) -> Iterator[int]:
    """Yield the number of a free TCP port of ``host``, which no other job is given meanwhile.

    A rank takes seconds to start listening. If the port were let go until then, another job could
    be given it too, and its ranks would join this job's. So a socket stays bound to it. That socket
    does not listen, and lets a server that asks for this very port bind beside it.
    """
    with socket.socket() as holder:
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        holder.bind((host, 0))
        yield holder.getsockname()[1]


def _device_count(trainer: Settings) -> int:
    """Return how many devices on this node the ``trainer`` settings ask for."""
    devices = trainer["devices"]
    if isinstance(devices, list):
        return len(devices)
    if devices in ("auto", -1):
        import torch

        return 1 if trainer["accelerator"] == "cpu" else max(torch.cuda.device_count(), 1)
    check_integer("trainer.devices", devices, 1, 64)
    return devices


def _rank_environments(devices: int, nodes: int, port: int) -> list[dict[str, str]]:
    """Return a dict of environment variables for each training process (rank) on this node.

    Each includes torch.distributed's. ``devices`` is the count of ranks on each node, and ``nodes``
    the count of nodes. If there is only one node, its ranks meet at the TCP ``port``.
    """
    threads = str(max(hardware.cores() // devices, 1))
    shared = {"OMP_NUM_THREADS": threads, **os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}
    if nodes == 1:
        shared |= {"MASTER_ADDR": "127.0.0.1", "MASTER_PORT": str(port), "NODE_RANK": "0"}
    missing = [name for name in ("MASTER_ADDR", "MASTER_PORT", "NODE_RANK") if name not in shared]
    if missing:
        raise InputError(
            f"trainer.num_nodes={nodes} needs srun, or {', '.join(missing)} set on each node."
        )
    shared["WORLD_SIZE"] = str(devices * nodes)
    first = int(shared["NODE_RANK"]) * devices
    return [shared | {"LOCAL_RANK": str(k), "RANK": str(first + k)} for k in range(devices)]


def _wait_for_ranks(processes: list[subprocess.Popen[bytes]]) -> list[int]:
    """Wait for the ranks' ``processes``, a list of `Popen`s, to end, and return their exit codes.

    SIGINT and SIGTERM are passed on to them. Once one has failed, the others are killed after a
    grace period, so that none is left waiting for it.
    """

    def pass_on(number: int, _frame: object) -> None:
        """Send the signal that this process received to every rank."""
        for process in processes:
            process.send_signal(number)

    on_main_thread = threading.current_thread() is threading.main_thread()
    previous = {n: signal.signal(n, pass_on) for n in _SIGNALS if on_main_thread}
    try:
        deadline = float("inf")
        while True:
            codes = [process.poll() for process in processes]
            if None not in codes or time.monotonic() >= deadline:
                break
            if any(codes):
                deadline = min(deadline, time.monotonic() + _GRACE_SECONDS)
            time.sleep(0.05)
    finally:
        for process in processes:
            process.kill()
            process.communicate()
        for number, handler in previous.items():
            signal.signal(number, handler)
    return [process.returncode for process in processes]


def _run_as_rank(work_file: Path) -> None:
    """Run as one rank: call the function pickled at the path ``work_file``, and save the outcome.

    The outcome, a result or an error, is pickled beside that file, with the suffix ``.reply``. The
    process then exits.
    """

    def end_with_parent() -> None:
        """Wait until the parent process has gone, and then end this process."""
        os.read(0, 1)  # returns only when the parent's end of the pipe closes
        os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()
    exit_on_signals(*_SIGNALS)
    try:
        outcome = pickle.loads(work_file.read_bytes())()
    except (InputError, RunError, OSError, SystemExit) as error:
        outcome = error
    work_file.with_suffix(".reply").write_bytes(pickle.dumps(outcome))
    sys.exit(int(isinstance(outcome, BaseException)))  # wandb's exit hook takes no bool


if __name__ == "__main__":
    _run_as_rank(Path(sys.argv[1]))
