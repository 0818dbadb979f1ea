"""Layouts of tasks that a SLURM of one node cannot make, from the variables that srun would set."""

import os
import subprocess
import sys

import pytest

# Enters the run as a task, and says who it is. With no torch, it starts in a moment.
TASK = """
import os, sys, time
from ringtomo.experiment.cluster import tasks

tasks._MAIN_GRACE_SECONDS = tasks._FOLLOWER_GRACE_SECONDS = 0.1
trainer = {"devices": int(sys.argv[1]), "num_nodes": 1, "accelerator": "auto"}
with tasks.joined_tasks(trainer, []):
    names = "RANK", "LOCAL_RANK", "NODE_RANK", "WORLD_SIZE", "MASTER_ADDR"
    print(*map(os.environ.get, names), trainer["devices"], trainer["num_nodes"], flush=True)
    if os.environ.get("FAILS") == os.environ["SLURM_PROCID"]:
        raise OSError("The disk is full.")
    time.sleep(600 if "FAILS" in os.environ else 0)
"""


def srun(places, spread, devices=1, **more):
    """Each task's output and errors. ``places`` holds each one's node and its number there."""
    step = {
        "SLURM_JOB_ID": os.getpid(),
        "SLURM_STEP_ID": 0,
        "SLURM_STEP_NUM_TASKS": len(places),
        "SLURM_STEP_NUM_NODES": len({node for node, _ in places}),
        "SLURM_STEP_TASKS_PER_NODE": spread,
        "SLURM_STEP_NODELIST": "127.0.0.[1-2,5],127.0.0.9",
    }
    started = []
    for rank, (node, local) in enumerate(places):
        own = step | more | {"SLURM_PROCID": rank, "SLURM_NODEID": node, "SLURM_LOCALID": local}
        environment = os.environ | {name: str(value) for name, value in own.items()}
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        command = [sys.executable, "-c", TASK, str(devices)]
        started.append(subprocess.Popen(command, env=environment, **pipes))
    return zip(*(task.communicate(timeout=120) for task in started), strict=True)


def test_tasks_dealt_round_two_nodes_are_ranked_by_node():
    said, _ = srun([(0, 0), (1, 0), (0, 1), (1, 1)], "2(x2)")
    assert said == tuple(
        f"{ranks} 4 127.0.0.1 2 2\n" for ranks in ("0 0 0", "2 0 1", "1 1 0", "3 1 1")
    )


def test_a_nodes_only_task_is_left_to_start_its_ranks():
    said, _ = srun([(0, 0), (1, 0)], "1(x2)", devices=4)
    assert said == tuple(f"None None {node} None 127.0.0.1 4 2\n" for node in (0, 1))


def test_task_0_ends_with_the_reason_why_another_failed():
    _, errors = srun([(0, 0), (0, 1)], "2", FAILS=1)
    assert errors[0] == "error: Another task failed. The disk is full.\n"


@pytest.mark.parametrize(
    ("places", "spread", "more", "fix"),
    [
        ([(0, 0), (0, 1), (1, 0)], "2,1", {}, "--ntasks-per-node"),
        ([(0, 0), (0, 1)], "2", {"SLURM_GPUS_PER_TASK": 1}, "--gpus-per-node"),
    ],
)
def test_a_layout_that_cannot_train_is_refused(places, spread, more, fix):
    said, errors = srun(places, spread, **more)
    assert not any(said) and fix in errors[0]


def test_a_shell_from_srun_is_alone():
    said, _ = srun([(0, 0), (0, 1)], "2", SLURM_PTY_PORT=1)
    assert said == ("None None None None None 1 1\n",) * 2
