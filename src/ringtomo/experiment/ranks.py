"""One process per device, for one job.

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
from collections.abc import Callable
from pathlib import Path
from types import FrameType
from typing import Any, NoReturn

from ringtomo import hardware
from ringtomo.errors import InputError, RunError, check_integer
from ringtomo.settings import Settings

_GRACE = 20  # seconds for the other ranks to end by themselves once one has failed
_SIGNALS = (signal.SIGINT, signal.SIGTERM)


def is_main() -> bool:
    """Whether this process is, or will start, the rank that writes the files."""
    for name in ("RANK", "NODE_RANK"):
        if name in os.environ:
            return int(os.environ[name]) == 0
    return True


def exit_on(*numbers: int) -> None:
    """At these signals unwind, so that half-written files are removed, and exit as they would."""

    def leave(number: int, _frame: FrameType | None) -> NoReturn:
        raise SystemExit(128 + number)

    def insist(lost: Any) -> None:
        """Python drops what is raised within a finaliser, so such a signal is sent again."""
        code: Any = 128 + signal.SIGINT if lost.exc_type is KeyboardInterrupt else None
        if lost.exc_type is SystemExit:
            code = lost.exc_value.code
        if code in [128 + number for number in _SIGNALS]:
            threading.Timer(0.05, os.kill, (os.getpid(), code - 128)).start()
        else:
            sys.__unraisablehook__(lost)

    sys.unraisablehook = insist
    for number in numbers:
        signal.signal(number, leave)


def run(work: Callable[[], Any], trainer: Settings) -> Any:
    """Do the picklable ``work`` on every device of this node; return the first rank's result."""
    devices, nodes = _device_count(trainer), trainer["num_nodes"]
    check_integer("trainer.num_nodes", nodes, 1)
    if "LOCAL_RANK" in os.environ or devices * nodes == 1:  # as torchrun and srun start them
        return work()
    with tempfile.TemporaryDirectory() as scratch:
        letters = [Path(scratch, str(rank)) for rank in range(devices)]
        processes = []
        for letter, environment in zip(letters, _environments(devices, nodes), strict=True):
            letter.write_bytes(pickle.dumps(work))
            command = [sys.executable, "-m", __name__, str(letter)]
            processes.append(subprocess.Popen(command, stdin=subprocess.PIPE, env=environment))
        codes = _wait(processes)
        outcomes = [pickle.loads(f.read_bytes()) for f in sorted(Path(scratch).glob("*.reply"))]
    for outcome in outcomes:
        if isinstance(outcome, BaseException):
            raise outcome
    if any(codes):
        raise RunError(f"The ranks ended with exit codes {codes}; any reason is printed above.")
    return outcomes[0]


def _device_count(trainer: Settings) -> int:
    devices = trainer["devices"]
    if isinstance(devices, list):
        return len(devices)
    if devices in ("auto", -1):
        import torch

        return 1 if trainer["accelerator"] == "cpu" else max(torch.cuda.device_count(), 1)
    check_integer("trainer.devices", devices, 1, 64)
    return devices


def _environments(devices: int, nodes: int) -> list[dict[str, str]]:
    """What tells each rank who it is and where the others are."""
    threads = str(max(hardware.cores() // devices, 1))
    shared = {"OMP_NUM_THREADS": threads, **os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}
    if nodes == 1:
        with socket.create_server(("127.0.0.1", 0)) as probe:
            port = str(probe.getsockname()[1])
        shared |= {"MASTER_ADDR": "127.0.0.1", "MASTER_PORT": port, "NODE_RANK": "0"}
    elif missing := [k for k in ("MASTER_ADDR", "MASTER_PORT", "NODE_RANK") if k not in shared]:
        raise InputError(
            f"trainer.num_nodes={nodes} needs srun, or {', '.join(missing)} set on each node."
        )
    shared["WORLD_SIZE"] = str(devices * nodes)
    first = int(shared["NODE_RANK"]) * devices
    return [shared | {"LOCAL_RANK": str(k), "RANK": str(first + k)} for k in range(devices)]


def _wait(processes: list[subprocess.Popen[bytes]]) -> list[int]:
    """The ranks' exit codes. Signals are passed on, and no rank is left waiting on a dead one."""

    def pass_on(number: int, _frame: object) -> None:
        for process in processes:
            process.send_signal(number)

    on_main_thread = threading.current_thread() is threading.main_thread()
    previous = {n: signal.signal(n, pass_on) for n in _SIGNALS if on_main_thread}
    try:
        deadline = float("inf")
        while None in (codes := [p.poll() for p in processes]) and time.monotonic() < deadline:
            if any(codes):
                deadline = min(deadline, time.monotonic() + _GRACE)
            time.sleep(0.05)
    finally:
        for process in processes:
            process.kill()
            process.communicate()
        for number, handler in previous.items():
            signal.signal(number, handler)
    return [process.returncode for process in processes]


def _serve(letter: Path) -> None:
    """Be one rank: do the work in the letter, and reply with its result or its error."""

    def end_with_parent() -> None:
        os.read(0, 1)  # returns only when the parent's end of the pipe closes
        os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()
    exit_on(*_SIGNALS)
    try:
        outcome = pickle.loads(letter.read_bytes())()
    except (InputError, RunError, OSError, SystemExit) as error:
        outcome = error
    letter.with_suffix(".reply").write_bytes(pickle.dumps(outcome))
    sys.exit(int(isinstance(outcome, BaseException)))  # wandb's exit hook takes no bool


if __name__ == "__main__":
    _serve(Path(sys.argv[1]))
