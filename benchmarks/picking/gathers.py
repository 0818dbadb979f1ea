"""Score the picks of 150 simulated lone shots against their true onsets.

The gathers are fresh ones of the kind that the net learned from, but longer and sampled more
finely.
"""

import argparse
from pathlib import Path

import numpy as np

import ringtomo
from benchmarks.picking.scores import print_differences
from ringtomo.traces.learned.simulator import simulate

N_TRACES, N_SAMPLES = 24, 2000


def pick_random_gather(path: Path, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Simulate a seismic gather, write it to ``path``, and pick it.

    Returns:
        The picks' differences from the true onsets, and their stated errors. Both are (24,), in
        periods, with NaN where there is no pick.
    """
    while True:
        gather, onsets = simulate(rng, N_TRACES, N_SAMPLES, finer=3)
        if gather.is_seismic:
            break
    is_left_of_shot = np.arange(N_TRACES) < gather.offsets.argmin()
    x = np.where(is_left_of_shot, -gather.offsets, gather.offsets)
    times = gather.times[gather.first :]
    np.savez(
        path,
        traces=gather.samples[:, gather.first :],
        dt_s=times[1] - times[0],
        sources_m=np.zeros((N_TRACES, 2)),
        receivers_m=np.column_stack([x, np.zeros_like(x)]),
    )
    try:
        picks = ringtomo.pick(path, t0=f"{times[0]}s", layout="line")
    except ringtomo.InputError:  # the picker heard no wave
        return np.full(N_TRACES, np.nan), np.full(N_TRACES, np.nan)
    return (picks.times - onsets) / picks.period, picks.errors / picks.period


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments for the scratch folder and the number of gathers."""
    parser.add_argument("folder", type=Path, help="where each gather is written, as gather.npz")
    parser.add_argument("--gathers", type=int, default=150, help="how many to simulate")


def run(options: argparse.Namespace) -> None:
    """Pick the gathers, and print the differences in periods."""
    rng = np.random.default_rng(2**31)
    all_differences, all_errors = [], []
    for _ in range(options.gathers):
        differences, errors = pick_random_gather(options.folder / "gather.npz", rng)
        all_differences.extend(differences)
        all_errors.extend(errors)
    print_differences(np.array(all_differences), np.array(all_errors), "periods")
