"""Time a training step of the paper's net against that net written plainly in PyTorch.

The adaptive U-Net follows, with PyTorch's convolutions and with ringtomo's. Each measurement has a
process of its own, so that none inherits another's allocator settings.
"""

import argparse
import json
import os
import statistics
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import torch
from torch.nn import functional

from benchmarks.common.tables import print_header, print_row
from benchmarks.common.timing import in_turns, run_ringtomo, timed
from ringtomo import hardware
from ringtomo.nets import AdaptiveUNet, InverseNet, fused
from ringtomo.training import tuning
from tests.references.plain_net import PlainInverseNet

BATCH = 32
WARM_UP_STEPS, TIMED_STEPS = 3, 10
TURNS = 2
BASELINE = "plain PyTorch"


def plain_net() -> torch.nn.Module:
    """Return the paper's net in plain PyTorch, with the initial weights of ringtomo's."""
    net = PlainInverseNet()
    net.copy_weights(InverseNet())
    return net


def plain_unet() -> torch.nn.Module:
    """Return the adaptive U-Net, and turn ringtomo's kernels off for the rest of the process."""
    fused.suits = lambda *_: False
    return AdaptiveUNet()


def step_rate(
    make_net: Callable[[], torch.nn.Module],
    tuned_allocator: bool = True,
    bf16: bool = False,
    compiled: bool = False,
    foreach: bool = False,
) -> float:
    """Return a net's samples per second in forward, backward and NAdam: the median of 10 steps."""
    if tuned_allocator:
        tuning.keep_freed_memory()
    torch.manual_seed(0)
    net = make_net()
    if compiled:
        net.compile()
    optimizer = torch.optim.NAdam(net.parameters(), 1e-3, foreach=foreach)
    delay, truth = torch.randn(BATCH, 160, 160), torch.randn(BATCH, 160, 80)

    def step() -> None:
        optimizer.zero_grad()
        with torch.autocast("cpu", enabled=bf16):
            prediction = net(delay)
        functional.mse_loss(prediction.float(), truth).backward()
        optimizer.step()

    for _ in range(WARM_UP_STEPS):
        step()
    return BATCH / statistics.median(timed(step)[1] for _ in range(TIMED_STEPS))


def step_timer(make_net: Callable[[], torch.nn.Module], **settings: bool) -> Callable[[], float]:
    """Return a function that measures `step_rate` with these arguments, in a new process."""

    def measure() -> float:
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            return pool.submit(step_rate, make_net, **settings).result()

    return measure


def epoch_rate(precision: str, folder: str) -> float:
    """Return the samples per second of ``ringtomo-train`` in whole epochs, run in ``folder``.

    The samples come from a file, and the time includes loading and logging.
    """
    overrides = [
        "trainer.accelerator=cpu",
        "trainer.max_epochs=2",
        f"trainer.precision={precision}",
        "data.n_train=1280",
        "data.n_val=32",
        "data.n_test=0",
    ]
    run_folder = run_ringtomo("train", *overrides, folder=folder).output.splitlines()[-1]
    metrics = json.loads(Path(run_folder, "metrics.json").read_text())
    return metrics["train/samples_per_second"]


def paper_net_timers(folder: str, with_compile: bool) -> dict[str, Callable[[], float]]:
    """Return, by row, the functions that measure the paper's net. Runs write in ``folder``."""
    timers = {
        BASELINE: step_timer(plain_net, tuned_allocator=False),
        "plain, with our allocator settings": step_timer(plain_net),
        "ringtomo, 32-true": step_timer(InverseNet),
        "ringtomo, 32-true, in whole epochs": partial(epoch_rate, "32-true", folder),
        "ringtomo, with NAdam's foreach": step_timer(InverseNet, foreach=True),
    }
    if hardware.cpu_has_bf16():
        timers["ringtomo, bf16-mixed"] = step_timer(InverseNet, bf16=True)
        timers["ringtomo, bf16-mixed, in whole epochs"] = partial(epoch_rate, "bf16-mixed", folder)
    if with_compile:
        timers["plain, compiled"] = step_timer(plain_net, compiled=True)
        timers["ringtomo, compiled"] = step_timer(InverseNet, compiled=True)
    return timers


def print_best_rates(title: str, timers: dict[str, Callable[[], float]], turns: int) -> None:
    """Print a table of each row's best samples per second in some turns, and over the baseline."""
    rates = {name: max(values) for name, values in in_turns(timers, turns).items()}
    print_header(title, "Samples per second", "Ratio")
    for name, rate in rates.items():
        print_row(name, f"{rate:.1f}", f"{rate / rates[BASELINE]:.2f}")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options for the number of threads and for torch.compile."""
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--compile", action="store_true", help="time torch.compile too")


def run(options: argparse.Namespace) -> None:
    """Print the training rates of the paper's net and of the U-Net."""
    os.environ["OMP_NUM_THREADS"] = str(options.threads)  # for the processes that measure
    print(
        f"{hardware.describe()}; torch {torch.__version__}, {options.threads} thread(s), "
        f"batches of {BATCH}"
    )
    with tempfile.TemporaryDirectory() as folder:
        print_best_rates("The paper's net", paper_net_timers(folder, options.compile), TURNS)
    unet_timers = {BASELINE: step_timer(plain_unet), "ringtomo": step_timer(AdaptiveUNet)}
    print_best_rates("The U-Net", unet_timers, turns=1)
