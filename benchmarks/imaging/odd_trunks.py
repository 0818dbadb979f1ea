"""Write trunks with kinds of damage that the trunk net has never met.

The subcommand trunks scores the file. The solver is another than the net learned from, on a grid
four times as fine. The net's intervals were calibrated on the trunks of seed 0.
"""

import argparse
from pathlib import Path

import numpy as np
from scipy.special import expit

from ringtomo.physics.acquisition import Acquisition
from ringtomo.physics.grid import Grid, fill_nan_with_nearest
from ringtomo.physics.instrument import Instrument
from ringtomo.physics.medium import Medium
from ringtomo.physics.phantoms import Trunk
from ringtomo.physics.solvers import Sweeping

KINDS = "sound", "angular", "wedge", "ring-rot", "one-side", "scattered", "skin", "pipe"
SOUND_TRUNKS = Trunk(n_sensors=(8, 24), sound=1, lobes=0.06)
ROUND_TRUNKS = Trunk(
    n_sensors=(8, 24),
    jitter=0.1,
    oval=1.05,
    lobes=0,
    pith=0.05,
    sound=1,
    variation=0.02,
    grainless=0.5,
)
INSTRUMENT = Instrument(
    delay=(0, 0.3), nail_delay=0.05, noise=0.04, position_error=0.015, wild=0.02
)
N_NODES = 256
GRID = Grid.square(N_NODES)
TRUNK_SCALE = 0.94  # a section's radii are multiplied by this, to give those on the grid


def draw_damage(kind: str, z: np.ndarray, rim: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Draw damage of one kind, and return how far each point lies inside it: negative outside.

    Args:
        kind: One of `KINDS`.
        z: Points (n, n), as x + iy.
        rim: The trunk's radius (n, n) in the direction of each point.
        rng: The source of the damage's size and place.
    """
    match kind:
        case "angular":  # a hollow with flat sides
            n_sides = rng.integers(3, 7)
            normals = np.exp(2j * np.pi * (np.arange(n_sides) + rng.random(n_sides) / 2) / n_sides)
            inradius = rng.uniform(0.2, 0.7) * rim[..., None]
            return (inradius - (z[..., None] * normals).real).min(axis=-1)
        case "wedge":
            from_tip = z + 0.2
            half_angle = rng.uniform(0.3, 1.6)
            return abs(from_tip) * (half_angle - abs(np.angle(from_tip)))
        case "ring-rot":
            half_width = rng.uniform(0.08, 0.2)
            return half_width - abs(abs(z) - rng.uniform(0.3, 0.6) * rim)
        case "one-side":
            return z.real - rng.uniform(-0.5, 0.5)
        case "scattered":
            n_holes = rng.integers(4, 8)
            centres = rng.uniform(-0.6, 0.6, (n_holes, 2)) @ [1, 1j]
            radii = rng.uniform(0.08, 0.25, n_holes)
            return (radii - abs(z[..., None] - centres)).max(axis=-1)
        case "skin":  # of one thickness all round, so that it looks just like a delay
            return abs(z) - rim + rng.uniform(0.1, 0.3)
        case "pipe":  # round, central and empty, half the time in wood with no grain
            return rng.uniform(0.25, 0.85) * rim - abs(z)
    return -np.ones(z.shape)


def draw_speed_factor(kind: str, radii: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Draw damage of one kind, as the factor (n, n) by which it lowers a sound trunk's speed.

    ``radii`` are the section's, at even angles from -π to π.
    """
    z = GRID.nodes @ [1, 1j]
    rim = TRUNK_SCALE * np.interp(np.angle(z), np.linspace(-np.pi, np.pi, len(radii)), radii)
    edge_width = rng.uniform(0.002, 0.03)
    if kind in ("pipe", "angular"):  # a hollow's edge is sharp
        edge_width **= 2
    rotation = np.exp(2j * np.pi * rng.random())
    in_damage = expit(draw_damage(kind, z * rotation, rim, rng) / edge_width)
    lowest = 0.12 if kind in ("angular", "scattered") else 0.35
    damaged_speed = rng.uniform(lowest, 0.62)
    if kind == "pipe":
        damaged_speed = 0.1
    return 1 - (1 - damaged_speed) * in_damage


def simulate_trunk(kind: str, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """Draw and scan a trunk with one kind of damage. Return its sensors, times, x, y and speed."""
    section = (ROUND_TRUNKS if kind == "pipe" else SOUND_TRUNKS).draw(rng)
    sound_speed = SOUND_TRUNKS.speed(section._replace(patches=[]), N_NODES)
    speed = sound_speed * draw_speed_factor(kind, section.radii, rng)

    angles = np.linspace(-np.pi, np.pi, len(section.radii))
    bark = TRUNK_SCALE * (section.radii * np.exp(1j * angles))[1:]  # -π is the same as π
    pairs = np.argwhere(~np.eye(len(section.sensors), dtype=bool))
    acquisition = Acquisition(section.sensors, pairs, np.column_stack([bark.real, bark.imag]))
    medium = Medium(GRID, 1 / fill_nan_with_nearest(speed), section.grain._replace(shape=0))
    true_times = Sweeping().times([medium], acquisition)[0]
    picks = INSTRUMENT.read(acquisition, true_times, rng).measurement

    radius = rng.uniform(0.15, 0.6)  # in m
    wood_speed = rng.uniform(1100, 1900)  # in m/s
    return {
        "sensors": radius * picks.sensors,
        "times": picks.table * radius / wood_speed,
        "x": radius * GRID.axes[0],
        "y": radius * GRID.axes[1],
        "speed": np.where(section.inside_mask(N_NODES), speed, np.nan),
    }


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments for the file, the number of trunks and their seed."""
    parser.add_argument("file", type=Path, help="the .npz to write, which must not exist")
    parser.add_argument("--each", type=int, default=30, help="how many trunks of each kind")
    parser.add_argument("--seed", type=int, default=0)


def run(options: argparse.Namespace) -> None:
    """Simulate the trunks of every kind, and write the file."""
    arrays = {}
    for kind_number, kind in enumerate(KINDS):
        for number in range(options.each):
            rng = np.random.default_rng([3, options.seed, kind_number, number])
            for name, array in simulate_trunk(kind, rng).items():
                arrays[f"{kind}-{number}/{name}"] = array
    with options.file.open("xb") as file:
        np.savez(file, **arrays)
