"""A real SLURM of one node, on the loopback, that lives in a folder of its own."""

import getpass
import os
import secrets
import shutil
import socket
import subprocess
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import pytest

from ringtomo.experiment.ranks import reserved_port

# The node claims more cores than it may have, and GPUs that are only device files to count.
# A job's tasks meet at a port that its id gives, so clusters that run side by side share no id.
CONF = """\
ClusterName=test
FirstJobId={ports[0]}
SlurmctldHost={host}({address})
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
SlurmUser={user}
SlurmdUser={user}
AuthInfo=socket={folder}/munge.socket,cred_expire=10
CommunicationParameters={binding}
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
MailProg=/bin/true
MpiDefault=none
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_interval=1,sched_min_interval=0
SlurmdParameters=config_overrides
MessageTimeout=60
KillWait=10
GresTypes=gpu
NodeName={host} NodeAddr={address} CPUs=32 Gres=gpu:2
PartitionName=all Nodes=ALL Default=YES
"""
GRES = """\
Name=gpu File=/dev/null Flags=no_gpu_env
Name=gpu File=/dev/zero Flags=no_gpu_env
"""


class Slurm:
    def __call__(self, *command):
        done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=120)
        assert done.returncode == 0, done.stderr
        return done.stdout.strip()

    def jobs(self, *columns):
        """Of the jobs that have not ended."""
        return self("squeue", "-h", "-r", "-o", " ".join(columns or ["%i"])).splitlines()

    def wait(self, happened, seconds=300):
        """What the event gives, once it has happened."""
        deadline = time.monotonic() + seconds
        while not (outcome := happened()):
            assert time.monotonic() < deadline, self.jobs("%i %T %r")
            time.sleep(0.2)
        return outcome


@pytest.fixture(scope="session")
def node():
    if not os.environ.get("RINGTOMO_TEST_SLURM"):
        pytest.skip("`make test-slurm` runs the tests that need SLURM")
    with ExitStack() as stack:
        # Not pytest's folder, whose path can be too long for a socket.
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="slurm-")))
        folder.chmod(0o755)
        environment = stack.enter_context(pytest.MonkeyPatch.context())
        for name in [n for n in os.environ if n.startswith(("SLURM", "SBATCH", "SRUN", "SALLOC"))]:
            environment.delenv(name)
        environment.setenv("SLURM_CONF", str(_configure(folder, stack)))

        def serve(program, *arguments):
            path = shutil.which(program, path=f"{os.environ['PATH']}:/usr/sbin")
            daemon = stack.enter_context(subprocess.Popen([path or program, *arguments]))
            stack.callback(daemon.terminate)

        files = [f"--{kind}-file={folder}/munge.{kind}" for kind in ("key", "pid", "seed")]
        serve("munged", "--foreground", f"--socket={folder}/munge.socket", *files)
        slurm = Slurm()
        slurm.wait((folder / "munge.socket").exists, 60)
        serve("slurmctld", "-D")
        serve("slurmd", "-D")
        slurm.wait(lambda: subprocess.getoutput("sinfo -h -o %t") == "idle", 60)
        yield slurm


@pytest.fixture
def slurm(node):
    """Runs SLURM's commands. No job outlives its test."""
    yield node
    for job in node.jobs():
        subprocess.run(["scancel", "--quiet", job])
    node.wait(lambda: not node.jobs())


def _configure(folder, stack):
    (folder / "munge.key").touch(0o600)
    (folder / "munge.key").write_bytes(secrets.token_bytes(128))
    for name in ("state", "spool"):
        (folder / name).mkdir()
    host = socket.gethostname().partition(".")[0]
    # The daemons bind either to the host name's address or to all; only our key opens them.
    address, binding = subprocess.getoutput(f"getent ahostsv4 {host}").partition(" ")[0], ""
    if address.startswith("127."):
        binding = "NoCtldInAddrAny,NoInAddrAny"
    else:
        address, binding = "127.0.0.1", "NoAddrCache"
    ports = [stack.enter_context(reserved_port(address)) for _ in range(2)]
    names = {"host": host, "address": address, "binding": binding, "user": getpass.getuser()}
    (folder / "slurm.conf").write_text(CONF.format(folder=folder, ports=ports, **names))
    # No cgroup is used, but the plugin for version 2 would want a scope from systemd.
    (folder / "cgroup.conf").write_text("CgroupPlugin=cgroup/v1\n")
    (folder / "gres.conf").write_text(GRES)
    return folder / "slurm.conf"
