"""Every method on the same test samples: PSNR, wall time per sample, and one picture.

    python benchmarks/methods.py [--samples 64] [--plot FILE]

The samples are the first of the shipped nets' test set, and the picture shows the first three.
"""

import argparse
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import torch
from scipy.interpolate import RegularGridInterpolator
from tqdm import tqdm

import ringtomo
from ringtomo import hardware, load_model, plots
from ringtomo.data.population import Population
from ringtomo.nets import FilteredBackProjection
from ringtomo.physics.phantoms import Ellipses
from ringtomo.physics.ring import geometry
from ringtomo.physics.simulator import Simulator
from ringtomo.plots.disks import comparison
from ringtomo.training.metrics import psnr

RING = Simulator(grid=240, scheme="factored")  # that of experiment=compare
RADIUS, SPEED = 0.1, 1500.0  # any would do: the samples have no units

Method = Callable[[np.ndarray], np.ndarray]


def through_net(net: torch.nn.Module) -> Method:
    return torch.no_grad()(lambda delay: net(torch.from_numpy(delay[None]))[0].numpy())


def through_fbp(epsilon: float) -> Method:
    fbp = FilteredBackProjection(RING.n_sensors, RING.n_rho)
    fbp.load_state_dict({"epsilon": torch.tensor(epsilon)})
    return through_net(fbp)


def through_scan(method: str = "iterative", **options: object) -> Method:
    """As a practitioner would: the delays as a differential scan, the answer as a tomogram."""

    def answer(delay: np.ndarray) -> np.ndarray:
        times = geometry.unshear(delay).astype(float) * RADIUS / SPEED
        np.fill_diagonal(times, np.nan)
        sensors = RADIUS * geometry.ring(len(delay))
        scan = ringtomo.Scan(
            sensors, times, differential=True, background_speed=SPEED, medium="confined"
        )
        tomogram = ringtomo.reconstruct(scan, method, **options)
        perturbation = np.nan_to_num(SPEED / tomogram.speed - 1)
        at = RegularGridInterpolator((tomogram.x, tomogram.y), perturbation)
        return at(RADIUS * geometry.polar_points(len(delay), RING.n_rho))

    return answer


def methods() -> dict[str, Method]:
    names = "bcr-paper", "bcr-mixture", "unet-mixture"
    paper, bcr, unet = (load_model(f"pretrained:{name}") for name in names)
    return {
        "all-zero": lambda _: np.zeros((RING.n_sensors, RING.n_rho)),
        "FBP": through_fbp(unet.card.fbp_epsilon),
        "iterative": through_scan(),
        "paper's net, paper's schedule": through_net(paper),
        "paper's net, strong recipe": through_net(bcr),
        "U-Net, strong recipe": through_net(unet),
        "U-Net, refined": through_scan("network", checkpoint=unet, refine=True),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=64)
    parser.add_argument("--plot", type=Path)
    options = parser.parse_args()
    delays, truth, _ = (
        Population(RING, Ellipses()).simulate("test", range(options.samples)).values()
    )
    print(f"{hardware.describe()}; {options.samples} samples")
    columns, captions = {"truth": truth[:3]}, {}
    for name, method in methods().items():
        method(delays[0])  # compiles and caches
        start = time.perf_counter()
        answers = np.stack([method(delay) for delay in tqdm(delays, name, leave=False)])
        each = (time.perf_counter() - start) / len(delays)
        scores = psnr(torch.from_numpy(answers), torch.from_numpy(truth))
        print(f"{name:<30}{scores.mean():>7.2f} dB{1e3 * each:>10.1f} ms", flush=True)
        title = name.replace(", ", ",\n")
        columns[title], captions[title] = answers[:3], [f"{s:.1f} dB" for s in scores[:3]]
    if options.plot:
        plots.save(comparison({}, columns, captions), options.plot, dpi=100)


if __name__ == "__main__":
    main()
