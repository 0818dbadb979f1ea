"""Facts about this machine's CPU: a description to print beside timings, and its cores."""

import os
import platform
import re
from functools import cache
from pathlib import Path


def describe() -> str:
    """Return one line that names the CPU, its usable cores, its vector instructions and the OS."""
    info = _cpuinfo()
    model = re.search(r"model name\s*: (.+)", info)
    name = model[1] if model else platform.processor() or platform.machine()
    widest_first = {"avx512f": "AVX-512", "avx2": "AVX2", "asimd": "NEON"}
    vectors = [label for flag, label in widest_first.items() if flag in info.split()]
    return ", ".join([name, f"{cores()} cores", *vectors[:1], platform.system()])


def cores() -> int:
    """Return the number of CPU cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def cores_per_rank(ranks: int) -> int:
    """Return how many cores each process gets when this node runs ``ranks`` of them.

    In a SLURM job of several tasks, that is SLURM's own count for each task.
    """
    has_several_tasks = int(os.environ.get("SLURM_NTASKS", 1)) > 1
    slurm_cores = os.environ.get("SLURM_CPUS_PER_TASK")
    if has_several_tasks and slurm_cores:
        return int(slurm_cores)
    return max(cores() // ranks, 1)


@cache
def cpu_has_bf16() -> bool:
    """Return whether the CPU multiplies bfloat16 natively. Emulated, it is slower than float32."""
    return not {"avx512_bf16", "amx_bf16"}.isdisjoint(_cpuinfo().split())


def _cpuinfo() -> str:
    """Return the text of ``/proc/cpuinfo``, or an empty string on a system without it."""
    path = Path("/proc/cpuinfo")
    return path.read_text() if path.exists() else ""
