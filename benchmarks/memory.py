"""Peak memory and time of generating and training, at the paper's size and as a set grows.

    python benchmarks/memory.py [FOLDER]

It writes 3.3 GB to a temporary folder, inside FOLDER if one is given. Linux only.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from ringtomo import hardware

SMALL = "generate experiment=smoke data.n_val=0 data.n_test=0"
JOBS = {
    "generate 200 on a small ring (start-up)": f"{SMALL} data.n_train=200",
    "generate 2,000": f"{SMALL} data.n_train=2000",
    "generate 20,000": f"{SMALL} data.n_train=20000",
    "generate the paper's 21,504": "generate experiment=paper",
    "train on them: an epoch at batch 512, and the test": "train experiment=paper "
    "schedule.stages=[{epochs:1,batch_size:512,learning_rate:1e-3}]",
}


def measure(job: str, folder: str) -> tuple[float, float]:
    """A command's seconds, and its peak resident memory in MB."""
    name, *overrides = job.split()
    command = [Path(sys.executable).with_name(f"ringtomo-{name}"), *overrides]
    start = time.perf_counter()
    process = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{job} failed.")
    return time.perf_counter() - start, usage.ru_maxrss / 1024


if __name__ == "__main__":
    print(hardware.describe())
    with tempfile.TemporaryDirectory(dir=next(iter(sys.argv[1:]), None)) as scratch:
        for title, job in JOBS.items():
            seconds, peak = measure(job, scratch)
            print(f"{title:<54}{seconds:>7.1f} s{peak:>7.0f} MB", flush=True)
