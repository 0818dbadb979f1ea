"""Turning the tasks that ``srun`` starts into the ranks of one run.

They connect to task 0 before any long work, and keep those sockets open to hear of a failure. SLURM
leaves the other tasks running when one fails, and torch would have them wait for half an hour.
"""

import os
import re
import selectors
import socket
import sys
import threading
import time
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress

from ringtomo import hardware
from ringtomo.errors import InputError, RunError
from ringtomo.experiment.ranks import reserved_port
from ringtomo.settings import Settings

_START_TIMEOUT = 120  # seconds for all tasks to start; a shared file system can be slow
# Seconds that a task gets to end by itself once another has failed. Task 0 has records to write.
_MAIN_GRACE_SECONDS = 20
_FOLLOWER_GRACE_SECONDS = 5
_SUCCESS = b"."  # a task's last message, unless it failed


def count() -> int:
    """Return how many tasks ``srun`` has started with this command; 1 outside ``srun``.

    ``SLURM_NTASKS`` does not tell: a batch script and a shell have it too, and run alone.
    """
    alone = "SLURM_PTY_PORT" in os.environ or "LOCAL_RANK" in os.environ  # as under torchrun
    return 1 if alone else int(os.environ.get("SLURM_STEP_NUM_TASKS", 1))


def is_follower() -> bool:
    """Return whether this process is one of several ``srun`` tasks, and is not task 0."""
    return count() > 1 and os.environ["SLURM_PROCID"] != "0"


@contextmanager
def joined_tasks(trainer: Settings, overrides: Sequence[str]) -> Iterator[None]:
    """Connect to the other ``srun`` tasks, and run the block as one rank of a distributed run.

    Within the block the environment holds torch.distributed's variables, and this process ends if
    another task fails. Outside ``srun`` the block simply runs.

    Args:
        trainer: the ``trainer`` settings. Their devices and nodes are set in place to the job's.
        overrides: the job's overrides, which must be the same in all tasks.
    """
    if count() == 1:
        _warn_of_idle_tasks(trainer)
        yield
        return
    rank_variables = _assign_rank(trainer)
    host = "127.0.0.1" if trainer["num_nodes"] == 1 else _first_node()
    step = "{SLURM_JOB_ID}.{SLURM_STEP_ID}".format_map(os.environ)
    address = host, 20000 + zlib.crc32(step.encode()) % 12000  # below Linux's ephemeral ports
    greeting = f"{step} {zlib.crc32(' '.join(overrides).encode()):08x}".encode()
    with ExitStack() as stack:
        if is_follower():
            connections, port = _connect_to_main(stack, address, greeting)
            watcher = _watch_for_failure(connections, _FOLLOWER_GRACE_SECONDS, prints=False)
        else:
            connections, port = _accept_followers(stack, address, greeting)
            watcher = _watch_for_failure(connections, _MAIN_GRACE_SECONDS, prints=True)
        stack.enter_context(watcher)
        defaults = {"MASTER_ADDR": host, "MASTER_PORT": port}
        tasks_per_node = count() // trainer["num_nodes"]
        if tasks_per_node > 1:
            defaults["OMP_NUM_THREADS"] = str(hardware.cores_per_rank(tasks_per_node))
        stack.enter_context(replaced_environment(defaults | dict(os.environ) | rank_variables))
        yield


@contextmanager
def replaced_environment(variables: Mapping[str, str]) -> Iterator[None]:
    """Make ``os.environ`` hold exactly the mapping ``variables`` during the block."""

    def set_environment(wanted: Mapping[str, str]) -> None:
        """Replace the content of ``os.environ``."""
        for name in os.environ.keys() - wanted.keys():
            del os.environ[name]
        os.environ.update(wanted)

    before = dict(os.environ)
    set_environment(variables)
    try:
        yield
    finally:
        set_environment(before)


def _warn_of_idle_tasks(trainer: Settings) -> None:
    """Warn if SLURM has allocated several tasks, but the ``trainer`` settings use one device."""
    allocated = int(os.environ.get("SLURM_NTASKS", 1))
    if allocated > 1 and "LOCAL_RANK" not in os.environ and trainer["devices"] == 1:
        print(
            f"warning: SLURM allows {allocated} tasks, and this run is one process on one device; "
            "to use more, start it with srun, or set trainer.devices.",
            file=sys.stderr,
        )


def _assign_rank(trainer: Settings) -> dict[str, str]:
    """Return the environment variables that tell torch which rank this ``srun`` task is.

    The ``trainer`` settings get the job's nodes and devices, in place. A task that is alone on its
    node gets only ``NODE_RANK``, and starts that node's ranks itself.
    """
    spread = os.environ["SLURM_STEP_TASKS_PER_NODE"]  # such as "2(x3),1"
    node = int(os.environ["SLURM_NODEID"])
    distinct_counts = set(re.sub(r"\(x\d+\)", "", spread).split(","))
    if len(distinct_counts) > 1:
        raise InputError(f"The nodes have {spread} tasks; give them as many, by --ntasks-per-node.")
    nodes = int(os.environ["SLURM_STEP_NUM_NODES"])
    per_node = count() // nodes
    if trainer["num_nodes"] not in (1, nodes):
        raise InputError(
            f"trainer.num_nodes is {trainer['num_nodes']}, and srun has {nodes}; drop that setting."
        )
    trainer["num_nodes"] = nodes
    if per_node == 1:
        return {"NODE_RANK": str(node)}

    devices = trainer["devices"]
    if isinstance(devices, list):
        matches_tasks = len(devices) == per_node
    else:
        matches_tasks = devices in (1, -1, "auto", per_node)
    if not matches_tasks:
        raise InputError(
            f"trainer.devices is {devices}, and srun has {per_node} tasks to a node; drop that "
            "setting, or start one task for each device."
        )
    if "SLURM_GPUS_PER_TASK" in os.environ and trainer["accelerator"] != "cpu":
        raise InputError(
            "--gpus-per-task hides the tasks' GPUs from each other; use --gpus-per-node."
        )
    if not isinstance(devices, list):
        trainer["devices"] = per_node
    local = int(os.environ["SLURM_LOCALID"])
    return {
        "NODE_RANK": str(node),
        "LOCAL_RANK": str(local),
        "RANK": str(node * per_node + local),
        "WORLD_SIZE": str(count()),
    }


def _first_node() -> str:
    """Return the first host in SLURM's list of nodes, such as ``gpu03`` in ``gpu[03-05],cpu1``."""
    return re.sub(r"\[(\d+)[^\]]*\]", r"\1", os.environ["SLURM_STEP_NODELIST"]).split(",")[0]


def _accept_followers(
    stack: ExitStack, address: tuple[str, int], greeting: bytes
) -> tuple[list[socket.socket], str]:
    """As task 0, wait for the other tasks, and return their sockets and a free port for torch.

    Each task is told that port.

    Args:
        stack: closes the sockets in the end.
        address: the host and port at which the tasks meet.
        greeting: the job step's id and a checksum of the overrides, which each task must send.
    """
    host, meeting_port = address
    interface = host if host == "127.0.0.1" else ""
    connections: list[socket.socket] = []
    greetings = {greeting}
    with socket.create_server((interface, meeting_port), backlog=count()) as server:
        server.settimeout(_START_TIMEOUT)
        while len(connections) < count() - 1:
            try:
                connection = stack.enter_context(server.accept()[0])
            except TimeoutError:
                raise RunError(
                    f"Only {len(connections) + 1} of srun's {count()} tasks reached port "
                    f"{meeting_port} of {host}; run the same command in each, or use srun -n 1."
                ) from None
            connection.settimeout(_START_TIMEOUT)
            received = connection.recv(256)
            is_of_this_step = received.split()[:1] == greeting.split()[:1]
            if is_of_this_step:
                connections.append(connection)
                greetings.add(received)
    if len(greetings) > 1:
        raise InputError("srun's tasks have different settings; give each run its own srun -n 1.")
    port = f"{stack.enter_context(reserved_port(interface)):05d}"
    for connection in connections:
        connection.sendall(port.encode())
    return connections, port


def _connect_to_main(
    stack: ExitStack, address: tuple[str, int], greeting: bytes
) -> tuple[list[socket.socket], str]:
    """Connect to ``srun``'s task 0, and return a list of that one socket, and the port for torch.

    Args:
        stack: closes the socket in the end.
        address: the host and port at which the tasks meet.
        greeting: the job step's id and a checksum of the overrides, which are sent first.
    """
    deadline = time.monotonic() + _START_TIMEOUT
    while time.monotonic() < deadline:
        try:
            connection = stack.enter_context(socket.create_connection(address, 2 * _START_TIMEOUT))
        except OSError:
            time.sleep(0.1)
            continue
        connection.sendall(greeting)
        if port := connection.recv(5):
            return [connection], port.decode()
        break
    raise RunError("Task 0 did not start the run.")


@contextmanager
def _watch_for_failure(
    connections: list[socket.socket], grace: float, prints: bool
) -> Iterator[None]:
    """During the block, end this process if another task fails and this one then hangs.

    After the block, the other tasks are told whether it succeeded.

    Args:
        connections: the sockets to the other tasks.
        grace: seconds that this process gets to end by itself after a failure elsewhere.
        prints: whether to print the other task's error.
    """
    ended = threading.Event()

    def watch() -> None:
        """Wait for the other tasks' last messages, and exit if one reports a failure."""
        with suppress(OSError, ValueError), selectors.DefaultSelector() as selector:
            for connection in connections:
                selector.register(connection, selectors.EVENT_READ, connection)
            while not ended.is_set():
                for key, _ in selector.select(0.2):
                    selector.unregister(key.data)
                    message = key.data.recv(2048)
                    if message != _SUCCESS and not ended.wait(grace):
                        reason = message.decode(errors="replace") or "It was killed."
                        if prints:
                            print(f"error: Another task failed. {reason}", file=sys.stderr)
                        os._exit(1)

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    message = b"It was stopped."
    try:
        yield
        message = _SUCCESS
    except Exception as error:
        message = " ".join((str(error) or type(error).__name__).split()).encode()
        raise
    finally:
        ended.set()
        watcher.join()
        for connection in connections:
            with suppress(OSError):
                connection.sendall(message)
