"""Every method on the same test samples: PSNR, time per sample, and one picture.

    python benchmarks/methods.py STRONG_BCR_RUN [--samples 64] [--plot FILE]

STRONG_BCR_RUN is the paper's net trained with recipe=strong; the other two nets are the shipped
ones. The samples are the first of their test set.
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
from ringtomo import hardware, plots
from ringtomo.data.population import Population
from ringtomo.nets import FilteredBackProjection
from ringtomo.physics import geometry
from ringtomo.physics.phantoms import Ellipses
from ringtomo.plots.disks import comparison
from ringtomo.training.metrics import psnr

RADIUS, SPEED = 0.1, 1500.0  # any would do: the samples have no units

Method = Callable[[np.ndarray], np.ndarray]


def through_net(net: torch.nn.Module) -> Method:
    return torch.no_grad()(lambda delay: net(torch.from_numpy(delay[None]))[0].numpy())


def through_scan(n_rho: int, **options: object) -> Method:
    """As a practitioner would: the delays as a differential scan, the answer as a tomogram."""

    def method(delay: np.ndarray) -> np.ndarray:
        times = geometry.unshear(delay).astype(float) * RADIUS / SPEED
        np.fill_diagonal(times, np.nan)
        sensors = RADIUS * geometry.ring(len(delay))
        scan = ringtomo.Scan(
            sensors, times, differential=True, background_speed=SPEED, medium="confined"
        )
        tomogram = ringtomo.reconstruct(scan, **options)
        perturbation = np.nan_to_num(SPEED / tomogram.speed - 1)
        at = RegularGridInterpolator((tomogram.x, tomogram.y), perturbation)
        return at(RADIUS * geometry.polar_points(len(delay), n_rho))

    return method


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("strong_bcr")
    parser.add_argument("--samples", type=int, default=64)
    parser.add_argument("--only", nargs="+", help="the names of the methods to run")
    parser.add_argument("--plot", type=Path)
    options = parser.parse_args()
    unet = ringtomo.load_model("pretrained:unet-mixture")
    ring = unet.card.simulator
    fbp = FilteredBackProjection(ring.n_sensors, ring.n_rho)
    fbp.load_state_dict({"epsilon": torch.tensor(unet.card.fbp_epsilon)})
    methods = {
        "all-zero": lambda delay: np.zeros((ring.n_sensors, ring.n_rho)),
        "FBP": through_net(fbp),
        "iterative": through_scan(ring.n_rho),
        "paper's net": through_net(ringtomo.load_model("pretrained:bcr-mixture")),
        "paper's net, new recipe": through_net(ringtomo.load_model(options.strong_bcr)),
        "U-Net": through_net(unet),
        "U-Net, refined": through_scan(ring.n_rho, method="network", checkpoint=unet, refine=True),
    }
    delays, truth, _ = Population(ring, Ellipses()).simulate("test", range(options.samples))
    print(f"{hardware.describe()}; {options.samples} samples")
    columns, captions = {"truth": truth[:3]}, {}
    for name in options.only or methods:
        method = methods[name]
        start = time.perf_counter()
        answers = np.stack([method(delay) for delay in tqdm(delays, name, leave=False)])
        each = (time.perf_counter() - start) / len(delays)
        scores = psnr(torch.from_numpy(answers), torch.from_numpy(truth))
        print(f"{name:<26}{scores.mean():>7.2f} dB{1e3 * each:>10.1f} ms", flush=True)
        if name != "all-zero":
            title = name.replace(", ", ",\n")
            columns[title], captions[title] = answers[:3], [f"{s:.1f} dB" for s in scores[:3]]
    if options.plot:
        plots.save(comparison({"data": delays[:3]}, columns, captions), options.plot, dpi=100)


if __name__ == "__main__":
    main()
