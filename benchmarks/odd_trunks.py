"""Write trunks with kinds of damage that the trunk net has never met, for trunks.py to score.

    python benchmarks/odd_trunks.py odd.npz [--each 30] [--seed 0]

The solver is another than the net learned from, on a grid four times as fine. The net's intervals
were calibrated on those of seed 0.
"""

import argparse
from pathlib import Path

import numpy as np
from scipy.special import expit

from ringtomo.physics.acquisition import Acquisition
from ringtomo.physics.grid import Grid, filled
from ringtomo.physics.instrument import Instrument
from ringtomo.physics.medium import Medium
from ringtomo.physics.phantoms import Trunk
from ringtomo.physics.solvers import Sweeping

KINDS = "sound", "angular", "wedge", "ring-rot", "one-side", "scattered", "skin", "pipe"
SOUND = Trunk(n_sensors=(8, 24), sound=1, lobes=0.06)
INSTRUMENT = Instrument(
    delay=(0, 0.3), nail_delay=0.05, noise=0.04, position_error=0.015, wild=0.02
)
GRID = Grid.square(256)


def depth(kind: str, z: np.ndarray, rim: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """How far each point x + iy lies within the damage, in an outline whose radius there is rim."""
    match kind:
        case "angular":  # a hollow with flat sides
            normals = np.exp(
                2j * np.pi * (np.arange(n := rng.integers(3, 7)) + rng.random(n) / 2) / n
            )
            return (rng.uniform(0.2, 0.7) * rim[..., None] - (z[..., None] * normals).real).min(
                axis=-1
            )
        case "wedge":
            return abs(z + 0.2) * (rng.uniform(0.3, 1.6) - abs(np.angle(z + 0.2)))
        case "ring-rot":
            return rng.uniform(0.08, 0.2) - abs(abs(z) - rng.uniform(0.3, 0.6) * rim)
        case "one-side":
            return z.real - rng.uniform(-0.5, 0.5)
        case "scattered":
            centres = rng.uniform(-0.6, 0.6, (rng.integers(4, 8), 2)) @ [1, 1j]
            return (rng.uniform(0.08, 0.25, len(centres)) - abs(z[..., None] - centres)).max(
                axis=-1
            )
        case "skin":  # of one thickness all round, so that it looks just like a delay
            return abs(z) - rim + rng.uniform(0.1, 0.3)
        case "pipe":  # round, central and empty, half the time in wood with no grain
            return rng.uniform(0.25, 0.85) * rim - abs(z)
    return -np.ones(z.shape)


def trunk(kind: str, rng: np.random.Generator) -> dict[str, np.ndarray]:
    turned = Trunk(
        (8, 24), jitter=0.1, oval=1.05, lobes=0, pith=0.05, sound=1, variation=0.02, grainless=0.5
    )
    section, n = (turned if kind == "pipe" else SOUND).draw(rng), GRID.shape[0]
    z = GRID.nodes @ [1, 1j]
    rim = 0.94 * np.interp(
        np.angle(z), np.linspace(-np.pi, np.pi, len(section.radii)), section.radii
    )
    edge = rng.uniform(0.002, 0.03) ** (2 if kind in ("pipe", "angular") else 1)
    within = expit(depth(kind, z * np.exp(2j * np.pi * rng.random()), rim, rng) / edge)
    slowest = rng.uniform(0.12 if kind in ("angular", "scattered") else 0.35, 0.62)
    slowest = 0.1 if kind == "pipe" else slowest
    speed = SOUND.speed(section._replace(patches=[]), n) * (1 - (1 - slowest) * within)
    bark = 0.94 * (section.radii * np.exp(1j * np.linspace(-np.pi, np.pi, len(section.radii))))[1:]
    pairs = np.argwhere(~np.eye(len(section.sensors), dtype=bool))
    exact = Acquisition(section.sensors, pairs, np.column_stack([bark.real, bark.imag]))
    times = Sweeping().times(
        [Medium(GRID, 1 / filled(speed), section.grain._replace(shape=0))], exact
    )[0]
    picks = INSTRUMENT.read(exact, times, rng).measurement
    size, axis = rng.uniform(0.15, 0.6), GRID.axes[0]
    found = {
        "sensors": size * picks.sensors,
        "times": picks.table * size / rng.uniform(1100, 1900),
    }
    return found | {
        "x": size * axis,
        "y": size * axis,
        "speed": np.where(section.within(n), speed, np.nan),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("file", type=Path)
    parser.add_argument("--each", type=int, default=30)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    arrays = {
        f"{kind}-{n}/{name}": array
        for k, kind in enumerate(KINDS)
        for n in range(options.each)
        for name, array in trunk(kind, np.random.default_rng([3, options.seed, k, n])).items()
    }
    with options.file.open("xb") as file:
        np.savez(file, **arrays)


if __name__ == "__main__":
    main()
