"""Timing whether the data loader or the device limits a job's training speed."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from time import perf_counter

import torch

from ringtomo.data.batches import Batches
from ringtomo.data.modules import OnlineDataModule
from ringtomo.experiment import build
from ringtomo.experiment.doctor.parts import CheckOutcome, batch_on_device, build_module_and_data
from ringtomo.settings import Settings, merged
from ringtomo.training import tuning
from ringtomo.training.scans import ScanModule

_SECONDS = 1.5  # for each of the two timings
_SAMPLES = 64  # about how many are simulated for the timings
_HALF_DTYPES = {"bf16-mixed": torch.bfloat16, "16-mixed": torch.float16}


def find_bottleneck(settings: Settings, devices: list[torch.device], folder: Path) -> CheckOutcome:
    """Time one rank's data loader and its training steps apart, and report which is the slower.

    Args:
        settings: those of the job, whose first batch size is used.
        devices: the device of each rank.
        folder: where the few samples that are needed may be stored.

    Returns:
        A `CheckOutcome` with no verdict, whose text gives both rates in samples a second.
    """
    device = devices[0]
    ranks = 1 if device.type == "cpu" else len(devices)
    size = max(build.schedule(settings, []).stages[0].batch_size // ranks, 1)
    few = {"n_train": size * max(_SAMPLES // size, 1), "n_val": 0, "n_test": 0, "dir": str(folder)}
    module, data = build_module_and_data(merged(settings, {"data": few}), batch_size=size)
    if not module.learns:
        return CheckOutcome(None, "this model takes no steps")
    data.with_cases = isinstance(module, ScanModule)
    batches = replace(data.train_dataloader(), workers=0, pin=device.type == "cuda")
    tuning.keep_freed_memory()
    workers = data.worker_count(device.type, ranks)
    loader_rate = _loading_rate(batches, workers)

    precision = settings["trainer"]["precision"]
    if precision == "auto":
        precision = tuning.fastest_precision(device.type)
    half = _HALF_DTYPES.get(precision)
    batch = next(iter(batches))
    optimizer = module.make_optimizer(module.to(device).parameters())

    def take_steps() -> int:
        """Take some training steps on the one batch, and return how many samples that was."""
        count = 1 if device.type == "cpu" else 20  # in a row, as between two lines of a log
        for _ in range(count):
            with torch.autocast(device.type, half, enabled=half is not None):
                loss = module.training_losses(batch_on_device(device, batch, module)).mean()
            optimizer.zero_grad()
            loss.backward()
            optimizer.step()
        next(module.parameters()).sum().item()  # waits for the device
        return count * batch.size

    device_rate = _samples_per_second(take_steps)
    rates = f"a device takes {device_rate:,.0f} samples/s, and its loader gives {loader_rate:,.0f}"
    if workers > 1:
        rates += f" with {workers} workers"
    if loader_rate >= device_rate:
        return CheckOutcome(None, f"the device is the limit: {rates}")
    online = isinstance(data, OnlineDataModule) and not settings["data"]["path"]
    cure = "use data=hdf5, or raise data.reuse" if online else "raise data.workers, and the cores"
    return CheckOutcome(None, f"the loader is the limit: {rates}; {cure}")


def _loading_rate(batches: Batches, workers: int) -> float:
    """Estimate the samples a second that the loader ``batches`` gives with ``workers`` processes.

    The timing is done in this process. The workers would share only their own part of the work.
    """
    # Both times below are seconds for each sample.
    total_seconds = 1 / _samples_per_second(lambda: sum(batch.size for batch in batches))
    if not workers:
        return 1 / total_seconds

    def do_workers_part() -> int:
        """Do the workers' part of an epoch, and return how many samples that serves."""
        for number in range(len(batches) // batches.reuse):
            batches.load_in_worker(number)
        return len(batches.split) * batches.reuse

    worker_seconds = min(1 / _samples_per_second(do_workers_part), total_seconds)
    return 1 / max(worker_seconds / workers, total_seconds - worker_seconds)


def _samples_per_second(work: Callable[[], int]) -> float:
    """Call ``work`` again and again for a while, and return the samples that it handles a second.

    ``work`` returns its count of samples. A first call, which compiles and fills the caches, is not
    timed.
    """
    work()
    start, samples = perf_counter(), 0
    while not samples or perf_counter() - start < _SECONDS:
        samples += work()
    return samples / (perf_counter() - start)
