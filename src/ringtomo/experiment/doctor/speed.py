"""Whether the loader or the device sets a job's pace."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from time import perf_counter

import torch

from ringtomo.data.batches import Batches
from ringtomo.data.modules import OnlineDataModule
from ringtomo.experiment import build
from ringtomo.experiment.doctor.parts import Finding, assemble, shown_on
from ringtomo.settings import Settings, merged
from ringtomo.training import tuning
from ringtomo.training.scans import ScanModule

_SECONDS = 1.5  # for each of the two timings
_SAMPLES = 64  # that are simulated for them
_HALVES = {"bf16-mixed": torch.bfloat16, "16-mixed": torch.float16}


def limit(settings: Settings, devices: list[torch.device], folder: Path) -> Finding:
    """Time one rank's loader and one rank's steps apart, at the job's first batch size."""
    device, ranks = devices[0], 1 if devices[0].type == "cpu" else len(devices)
    size = max(build.schedule(settings, []).stages[0].batch_size // ranks, 1)
    few = {"n_train": size * max(_SAMPLES // size, 1), "n_val": 0, "n_test": 0, "dir": str(folder)}
    module, data = assemble(merged(settings, {"data": few}), batch_size=size)
    if not module.learns:
        return Finding(None, "this model takes no steps")
    data.with_cases = isinstance(module, ScanModule)
    batches = replace(data.train_dataloader(), workers=0, pin=device.type == "cuda")
    tuning.keep_freed_memory()
    workers = data.workers_beside(device.type, ranks)
    loaded = _loading_rate(batches, workers)

    precision = settings["trainer"]["precision"]
    half = _HALVES.get(tuning.fastest_precision(device.type) if precision == "auto" else precision)
    batch, optimizer = next(iter(batches)), module.make_optimizer(module.to(device).parameters())

    def steps() -> int:
        count = 1 if device.type == "cpu" else 20  # in a row, as between two lines of a log
        for _ in range(count):
            with torch.autocast(device.type, half, enabled=half is not None):
                loss = module.training_losses(shown_on(device, batch, module)).mean()
            optimizer.zero_grad()
            loss.backward()
            optimizer.step()
        next(module.parameters()).sum().item()  # waits for the device
        return count * batch.size

    taken = _rate(steps)
    rates = f"a device takes {taken:,.0f} samples/s, and its loader gives {loaded:,.0f}"
    rates += f" with {workers} workers" if workers > 1 else ""
    if loaded >= taken:
        return Finding(None, f"the device is the limit: {rates}")
    online = isinstance(data, OnlineDataModule) and not settings["data"]["path"]
    cure = "use data=hdf5, or raise data.reuse" if online else "raise data.workers, and the cores"
    return Finding(None, f"the loader is the limit: {rates}; {cure}")


def _loading_rate(batches: Batches, workers: int) -> float:
    """Samples a second with so many workers, who share their own part of the work and no other."""
    whole = 1 / _rate(lambda: sum(batch.size for batch in batches))
    if not workers:
        return 1 / whole

    def workers_part() -> int:
        for number in range(len(batches) // batches.reuse):
            batches.in_a_worker(number)
        return len(batches.split) * batches.reuse

    shared = min(1 / _rate(workers_part), whole)
    return 1 / max(shared / workers, whole - shared)


def _rate(work: Callable[[], int]) -> float:
    """Samples a second, after one call that compiles and fills the caches."""
    work()
    start, samples = perf_counter(), 0
    while not samples or perf_counter() - start < _SECONDS:
        samples += work()
    return samples / (perf_counter() - start)
