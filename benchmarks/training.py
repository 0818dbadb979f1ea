"""Time a training step of the paper's net against the same net written plainly in PyTorch.

    python benchmarks/training.py [--threads N] [--compile]

Each row runs in a process of its own, so that none inherits another's allocator settings.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import torch
from plain_net import PlainInverseNet
from torch.nn import functional

from ringtomo import hardware
from ringtomo.nets import InverseNet
from ringtomo.training import tuning

BATCH = 32
ROUNDS = 2  # the rows take turns and keep their best, since a shared machine's speed drifts


def step_rate(plain: bool, tuned_memory: bool, bf16: bool, compiled: bool = False) -> float:
    """Samples per second of forward, backward and NAdam: the median of 10 steps."""
    if tuned_memory:
        tuning.keep_freed_memory()
    torch.manual_seed(0)
    net = InverseNet()
    if plain:
        net, tuned = PlainInverseNet(), net
        net.copy_weights(tuned)
    if compiled:
        net.compile()
    optimizer = torch.optim.NAdam(net.parameters(), 1e-3)
    delay, truth = torch.randn(BATCH, 160, 160), torch.randn(BATCH, 160, 80)
    seconds = []
    for _ in range(13):
        start = time.perf_counter()
        optimizer.zero_grad()
        with torch.autocast("cpu", enabled=bf16):
            answer = net(delay)
        functional.mse_loss(answer.float(), truth).backward()
        optimizer.step()
        seconds.append(time.perf_counter() - start)
    return BATCH / statistics.median(seconds[3:])


def epoch_rate(precision: str, folder: str) -> float:
    """What `ringtomo-train` reports for whole epochs from a file, loading and logging included."""
    command = [Path(sys.executable).with_name("ringtomo-train"), "trainer.accelerator=cpu"]
    command += ["data.n_train=1280", "data.n_val=32", "data.n_test=0", "trainer.max_epochs=2"]
    command.append(f"trainer.precision={precision}")
    out = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True).stdout
    metrics = json.loads(Path(out.splitlines()[-1], "metrics.json").read_text())
    return metrics["train/samples_per_second"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--threads", default="1")
    parser.add_argument("--compile", action="store_true", help="time torch.compile too")
    options = parser.parse_args()
    os.environ["OMP_NUM_THREADS"] = options.threads
    rows = {
        "plain PyTorch": (True, False, False),
        "plain, with our allocator settings": (True, True, False),
        "ringtomo, 32-true": (False, True, False),
    }
    if hardware.cpu_has_bf16():
        rows["ringtomo, bf16-mixed"] = (False, True, True)
    if options.compile:
        rows["ringtomo, compiled"] = (False, True, hardware.cpu_has_bf16(), True)
    print(f"{hardware.describe()}; torch {torch.__version__}, {options.threads} thread(s)")
    print(f"{'batch of 32':<36}{'samples/s':>10}{'ratio':>8}{'in whole epochs':>18}")
    pool = ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1)
    with pool, tempfile.TemporaryDirectory() as folder:
        steps, epochs = defaultdict(float), defaultdict(float)
        for _ in range(ROUNDS):
            for name, arguments in rows.items():
                steps[name] = max(steps[name], pool.submit(step_rate, *arguments).result())
                if name.endswith(("32-true", "bf16-mixed")):
                    epochs[name] = max(epochs[name], epoch_rate(name.split()[-1], folder))
    for name, rate in steps.items():
        line = f"{name:<36}{rate:>10.0f}{rate / steps['plain PyTorch']:>8.2f}"
        print(
            line + (f"{epochs[name]:>12.0f} ({epochs[name] / rate:.0%})" if name in epochs else "")
        )


if __name__ == "__main__":
    main()
