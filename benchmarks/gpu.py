"""How fast a GPU solves for traveltimes, and how fast it trains the paper's net.

    python benchmarks/gpu.py [--device cuda] [--smoke]

With --device cpu --smoke and TRITON_INTERPRET=1 it runs without a GPU, for figures of no meaning.
"""

import argparse
import csv
import io
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import redirect_stdout

import numpy as np
import torch

import ringtomo
from ringtomo import gpu, hardware
from ringtomo.physics.eikonal import Solver
from ringtomo.physics.phantoms import Ellipses
from ringtomo.physics.ring.geometry import ring

TRAININGS = {
    "from a file": ["data=hdf5"],
    "from a file, with CUDA graphs": ["data=hdf5", "compile=cuda_graphs"],
    "online": ["data=online"],
}


def compare_solvers(scheme: str, simulator: ringtomo.Simulator, count: int, device: str) -> str:
    """Return a line with the speeds of the GPU and of all CPU cores on ``count`` random media."""
    solver = Solver(simulator.grid, ring(simulator.n_sensors), scheme=scheme)
    maps = [simulator.pose(Ellipses(), np.random.default_rng(k))["slowness"] for k in range(count)]
    media = torch.tensor(np.array(maps, np.float32), device=device)
    gpu.times(solver, media[:32])  # compiles both solvers, and gets the first check over with

    start = time.perf_counter()
    gpu_times = gpu.times(solver, media).cpu().numpy()
    gpu_rate = count / (time.perf_counter() - start)

    start = time.perf_counter()
    with ThreadPoolExecutor(hardware.cores()) as pool:
        cpu_times = list(pool.map(lambda slowness: solver.times(slowness, threads=1), maps))
    cpu_rate = count / (time.perf_counter() - start)

    mismatch = abs(gpu_times - cpu_times).max() / np.max(cpu_times)
    return (
        f"{scheme}: {gpu_rate:,.0f} media a second on the GPU, and {cpu_rate:,.0f} on the CPU. "
        f"They differ by at most {mismatch:.0e} of the longest time."
    )


def training_speed(*overrides: str) -> float:
    """Train with those overrides, and return the samples a second of the second epoch."""
    with redirect_stdout(io.StringIO()):
        run = ringtomo.train(*overrides)
    with next(run.folder.rglob("metrics.csv")).open() as file:
        speeds = [row["train/samples_per_second"] for row in csv.DictReader(file)]
    return [float(speed) for speed in speeds if speed][1]


def main() -> None:
    """Print the hardware, the solvers' speeds and the speeds of training."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--device", default="cuda")
    parser.add_argument("--smoke", action="store_true", help="on a tiny ring")
    options = parser.parse_args()
    if options.device == "cuda" and not torch.cuda.is_available():
        parser.exit(1, "PyTorch sees no GPU.\n")
    if options.smoke:
        simulator, n_media, n_train = ringtomo.Simulator(8, 4, 16), 1, 1
    else:
        simulator, n_media, n_train = ringtomo.Simulator(), 512, 4096

    print(hardware.describe())
    if options.device == "cuda":
        print(torch.cuda.get_device_name())
    for scheme in "zhao", "factored":
        print(compare_solvers(scheme, simulator, n_media, options.device))

    job = [f"simulator.{key}={getattr(simulator, key)}" for key in ("n_sensors", "n_rho", "grid")]
    job += [f"trainer.accelerator={options.device}", "data.solver=gpu"]
    job += ["schedule=decay", "schedule.epochs=2", "schedule.learning_rate=1e-3"]
    job += [f"data.n_train={n_train}", "data.n_val=1", "data.n_test=0", "~callbacks.pictures"]
    with tempfile.TemporaryDirectory() as folder:
        for number, (name, overrides) in enumerate(TRAININGS.items()):
            places = f"data.dir={folder}", f"hydra.run.dir={folder}/{number}"
            speed = training_speed(*job, *overrides, *places)
            print(f"The paper's net, {name}: {speed:,.0f} samples a second")


if __name__ == "__main__":
    main()
