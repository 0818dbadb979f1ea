"""How fast a GPU solves, and how near online training on it comes to training from a file.

    python benchmarks/gpu.py [--device cuda] [--smoke]

With --device cpu --smoke and TRITON_INTERPRET=1 it runs without a GPU, for figures of no meaning.
"""

import argparse
import tempfile
import time

import numpy as np
import torch

import ringtomo
from ringtomo import gpu, hardware
from ringtomo.physics.eikonal import Solver
from ringtomo.physics.phantoms import Ellipses
from ringtomo.physics.ring.geometry import ring


def solving(scheme: str, simulator: ringtomo.Simulator, count: int, device: str) -> str:
    solver = Solver(simulator.grid, ring(simulator.n_sensors), scheme=scheme)
    maps = [simulator.pose(Ellipses(), np.random.default_rng(k))["slowness"] for k in range(count)]
    media = torch.tensor(np.array(maps, np.float32), device=device)
    gpu.times(solver, media[:1])  # which compiles the kernel, and checks it against the CPU
    start = time.perf_counter()
    last = gpu.times(solver, media)[-1].cpu().numpy()
    rate, gap = count / (time.perf_counter() - start), abs(last - solver.times(maps[-1])).max()
    return f"{scheme}: {rate:,.0f} samples a second, within {gap:.0e} of the CPU's times"


def training(*overrides: str) -> float:
    with tempfile.TemporaryDirectory() as folder:
        run = ringtomo.train(*overrides, f"data.dir={folder}", f"hydra.run.dir={folder}/run")
    return run.metrics["train/samples_per_second"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--device", default="cuda")
    parser.add_argument("--smoke", action="store_true", help="on a tiny ring")
    options = parser.parse_args()
    if options.device == "cuda" and not torch.cuda.is_available():
        parser.exit(1, "PyTorch sees no GPU.\n")
    simulator, count = (
        (ringtomo.Simulator(8, 4, 16), 1) if options.smoke else (ringtomo.Simulator(), 512)
    )
    lines = [solving(scheme, simulator, count, options.device) for scheme in ("zhao", "factored")]
    job = [f"simulator.{key}={getattr(simulator, key)}" for key in ("n_sensors", "n_rho", "grid")]
    job += [f"trainer.accelerator={options.device}", "data.solver=gpu", "schedule=decay"]
    job += ["schedule.epochs=2", f"data.n_train={16 * count // (1 + 15 * options.smoke)}"]
    stored, online = (
        training(*job, "data.n_val=1", "data.n_test=0", f"data={kind}")
        for kind in ("hdf5", "online")
    )
    lines.append(
        f"The paper's net: {stored:,.0f} samples a second from a file, and {online:,.0f} online"
    )
    print(hardware.describe(), *lines, f"Online is {online / stored:.0%} of that.", sep="\n")


if __name__ == "__main__":
    main()
