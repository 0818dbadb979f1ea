"""Every method on the same test samples: PSNR, CPU time per sample, and one picture.

    python benchmarks/methods.py RUN [--samples 64] [--plot FILE]

RUN is the paper's net trained with its own recipe; the other two nets are the shipped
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
from ringtomo import hardware, load_model, plots
from ringtomo.data.population import Population
from ringtomo.nets import FilteredBackProjection
from ringtomo.physics import geometry
from ringtomo.physics.phantoms import Ellipses
from ringtomo.physics.simulator import Simulator
from ringtomo.plots.disks import comparison
from ringtomo.training.metrics import psnr

RING = Simulator(scheme="factored")
RADIUS, SPEED = 0.1, 1500.0  # any would do: the samples have no units

Method = Callable[[np.ndarray], np.ndarray]


def through_net(net: torch.nn.Module) -> Method:
    return torch.no_grad()(lambda delay: net(torch.from_numpy(delay[None]))[0].numpy())


def through_fbp(epsilon: float) -> Method:
    fbp = FilteredBackProjection(RING.n_sensors, RING.n_rho)
    fbp.load_state_dict({"epsilon": torch.tensor(epsilon)})
    return through_net(fbp)


def through_scan(**options: object) -> Method:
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
        return at(RADIUS * geometry.polar_points(len(delay), RING.n_rho))

    return method


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run")
    parser.add_argument("--samples", type=int, default=64)
    parser.add_argument("--only", nargs="+", help="the names of the methods to run")
    parser.add_argument("--plot", type=Path)
    options = parser.parse_args()
    torch.set_num_threads(1)
    unet = "pretrained:unet-mixture"
    methods: dict[str, Callable[[], Method]] = {  # each is built only if it is to run
        "all-zero": lambda: lambda delay: np.zeros((RING.n_sensors, RING.n_rho)),
        "FBP": lambda: through_fbp(load_model(unet).card.fbp_epsilon),
        "iterative": through_scan,
        "paper's net": lambda: through_net(load_model(options.run)),
        "paper's net, new recipe": lambda: through_net(load_model("pretrained:bcr-mixture")),
        "U-Net": lambda: through_net(load_model(unet)),
        "U-Net, refined": lambda: through_scan(
            method="network", checkpoint=load_model(unet), refine=True
        ),
    }
    delays, truth, _ = Population(RING, Ellipses()).simulate("test", range(options.samples))
    print(f"{hardware.describe()}; {options.samples} samples")
    columns, captions = {"truth": truth[:3]}, {}
    for name in options.only or methods:
        method = methods[name]()
        start = time.process_time()
        answers = np.stack([method(delay) for delay in tqdm(delays, name, leave=False)])
        each = (time.process_time() - start) / len(delays)
        scores = psnr(torch.from_numpy(answers), torch.from_numpy(truth))
        print(f"{name:<26}{scores.mean():>7.2f} dB{1e3 * each:>10.1f} ms", flush=True)
        if name != "all-zero":
            title = name.replace(", ", ",\n")
            columns[title], captions[title] = answers[:3], [f"{s:.1f} dB" for s in scores[:3]]
    if options.plot:
        plots.save(comparison({"data": delays[:3]}, columns, captions), options.plot, dpi=100)


if __name__ == "__main__":
    main()
