"""Score and time every method on the paper's ring, on the same test samples.

The samples are the first of the shipped nets' test set, and the picture shows the first three.
"""

import argparse
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import torch
from scipy.interpolate import RegularGridInterpolator

from benchmarks.common.command import with_progress
from benchmarks.common.tables import print_header, print_row
from ringtomo import Population, Scan, Simulator, hardware, load_model, plots, reconstruct
from ringtomo.nets import FilteredBackProjection
from ringtomo.physics.phantoms import Ellipses
from ringtomo.physics.ring import geometry
from ringtomo.plots.disks import ring_comparison
from ringtomo.training.metrics import psnr

RING = Simulator(grid=240, scheme="factored")  # that of experiment=compare
RADIUS, SPEED = 0.1, 1500.0  # any would do: the samples have no units
N_DRAWN = 3

RingMethod = Callable[[np.ndarray], np.ndarray]
"""From a sample's sheared delays (k, k) to its change of slowness (k, n_rho), on the polar grid."""


def net_method(net: torch.nn.Module) -> RingMethod:
    """Return a function that applies a net to the delays of one sample."""

    @torch.no_grad()
    def invert(delay: np.ndarray) -> np.ndarray:
        return net(torch.from_numpy(delay[None]))[0].numpy()

    return invert


def back_projection_method(epsilon: float) -> RingMethod:
    """Return a function that applies filtered back-projection, damped by epsilon, to one sample."""
    back_projection = FilteredBackProjection(RING.n_sensors, RING.n_rho)
    back_projection.load_state_dict({"epsilon": torch.tensor(epsilon)})
    return net_method(back_projection)


def reconstruct_method(method: str, **settings: object) -> RingMethod:
    """Return a function that gives one sample to `reconstruct` as a scan, as a user would."""

    def invert(delay: np.ndarray) -> np.ndarray:
        times = geometry.unshear(delay).astype(float) * RADIUS / SPEED
        np.fill_diagonal(times, np.nan)
        sensors = RADIUS * geometry.ring(len(delay))
        scan = Scan(sensors, times, differential=True, background_speed=SPEED, medium="confined")
        tomogram = reconstruct(scan, method, **settings)
        perturbation = np.nan_to_num(SPEED / tomogram.speed - 1)
        interpolate = RegularGridInterpolator((tomogram.x, tomogram.y), perturbation)
        return interpolate(RADIUS * geometry.polar_points(len(delay), RING.n_rho))

    return invert


def all_methods() -> dict[str, RingMethod]:
    """Load the shipped nets, and return every method by the name of its row."""
    unet = load_model("pretrained:unet-mixture")
    return {
        "all-zero": lambda delay: np.zeros((RING.n_sensors, RING.n_rho)),
        "FBP": back_projection_method(unet.card.fbp_epsilon),
        "iterative": reconstruct_method("iterative"),
        "paper's net, paper's schedule": net_method(load_model("pretrained:bcr-paper")),
        "paper's net, strong recipe": net_method(load_model("pretrained:bcr-mixture")),
        "U-Net, strong recipe": net_method(unet),
        "U-Net, refined": reconstruct_method("network", checkpoint=unet, refine=True),
    }


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options for the number of samples and for the picture."""
    parser.add_argument("--samples", type=int, default=64)
    parser.add_argument("--plot", type=Path, help="such as docs/images/methods.png")


def run(options: argparse.Namespace) -> None:
    """Print each method's mean PSNR and wall time for a sample, and perhaps save the picture."""
    samples = Population(RING, Ellipses()).simulate("test", range(options.samples))
    delays, truths = samples["delay"], samples["perturbation"]
    print(f"{hardware.describe()}; {options.samples} samples")
    print_header("Method", "PSNR (dB)", "Time for a sample (ms)")
    columns, captions = {"truth": truths[:N_DRAWN]}, {}
    for name, invert in all_methods().items():
        invert(delays[0])  # compiles and caches
        start = time.perf_counter()
        images = np.stack([invert(delay) for delay in with_progress(delays, name)])
        seconds = (time.perf_counter() - start) / len(delays)
        scores = psnr(torch.from_numpy(images), torch.from_numpy(truths))
        print_row(name, f"{scores.mean():.2f}", f"{1e3 * seconds:.1f}")
        title = name.replace(", ", ",\n")
        columns[title] = images[:N_DRAWN]
        captions[title] = [f"{score:.1f} dB" for score in scores[:N_DRAWN]]
    if options.plot:
        plots.save(ring_comparison({}, columns, captions), options.plot, dpi=100)
