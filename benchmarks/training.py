"""Time a training step of the paper's net against the same net written plainly in PyTorch.

    python benchmarks/training.py [--threads N] [--compile]

The adaptive U-Net follows, with PyTorch's convolutions and with ours.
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
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import torch
from plain_net import PlainInverseNet
from torch.nn import functional

from ringtomo import hardware
from ringtomo.nets import AdaptiveUNet, InverseNet, fused
from ringtomo.training import tuning

BATCH = 32
ROUNDS = 2  # the rows take turns and keep their best, since a shared machine's speed drifts


def plain_net() -> torch.nn.Module:
    net = PlainInverseNet()
    net.copy_weights(InverseNet())
    return net


def plain_unet() -> torch.nn.Module:
    fused.suits = lambda *_: False  # for this row's process alone
    return AdaptiveUNet()


def step_rate(
    make: Callable[[], torch.nn.Module],
    tuned_memory: bool = True,
    bf16: bool = False,
    compiled: bool = False,
    foreach: bool = False,
) -> float:
    """Samples per second of forward, backward and NAdam: the median of 10 steps."""
    if tuned_memory:
        tuning.keep_freed_memory()
    torch.manual_seed(0)
    net = make()
    if compiled:
        net.compile()
    optimizer = torch.optim.NAdam(net.parameters(), 1e-3, foreach=foreach)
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
        "plain PyTorch": partial(step_rate, plain_net, tuned_memory=False),
        "plain, with our allocator settings": partial(step_rate, plain_net),
        "ringtomo, 32-true": partial(step_rate, InverseNet),
        "ringtomo, with NAdam's foreach": partial(step_rate, InverseNet, foreach=True),
    }
    if hardware.cpu_has_bf16():
        rows["ringtomo, bf16-mixed"] = partial(step_rate, InverseNet, bf16=True)
    if options.compile:
        rows["plain, compiled"] = partial(step_rate, plain_net, compiled=True)
        rows["ringtomo, compiled"] = partial(step_rate, InverseNet, compiled=True)
    print(f"{hardware.describe()}; torch {torch.__version__}, {options.threads} thread(s)")
    print(f"{'batch of 32':<36}{'samples/s':>10}{'ratio':>8}{'in whole epochs':>18}")
    pool = ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1)
    with pool, tempfile.TemporaryDirectory() as folder:
        steps, epochs = defaultdict(float), defaultdict(float)
        for _ in range(ROUNDS):
            for name, row in rows.items():
                steps[name] = max(steps[name], pool.submit(row).result())
                if name.endswith(("32-true", "bf16-mixed")):
                    epochs[name] = max(epochs[name], epoch_rate(name.split()[-1], folder))
        theirs, ours = pool.map(step_rate, [plain_unet, AdaptiveUNet])
    for name, rate in steps.items():
        line = f"{name:<36}{rate:>10.0f}{rate / steps['plain PyTorch']:>8.2f}"
        print(
            line + (f"{epochs[name]:>12.0f} ({epochs[name] / rate:.0%})" if name in epochs else "")
        )
    print(f"{'U-Net, plain':<36}{theirs:>10.1f}")
    print(f"{'U-Net, ringtomo':<36}{ours:>10.1f}{ours / theirs:>8.2f}")


if __name__ == "__main__":
    main()
