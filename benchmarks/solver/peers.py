"""Public 2-D eikonal solvers, each as a function from slowness (n, n) and nodes (k, 2) to times.

Some take sources only on nodes, so all get their sensors there, which spares them interpolation.
Each solves on the whole square, which has a fifth more nodes than the disk and its band.
"""

from collections.abc import Callable
from importlib import import_module

import numpy as np

Peer = Callable[[np.ndarray, np.ndarray], np.ndarray]


def node_spacing(slowness: np.ndarray) -> float:
    """Return the distance between the nodes of a map (n, n) that covers [-1, 1]²."""
    return 2 / (len(slowness) - 1)


def eikonalfm_first_order_times(slowness: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """Return the times (k, k) between nodes by eikonalfm's first-order fast marching."""
    import eikonalfm

    speed, cell = 1 / slowness, (node_spacing(slowness),) * 2
    fields = (eikonalfm.fast_marching(speed, tuple(node), cell, 1) for node in nodes)
    return np.array([field[*nodes.T] for field in fields])


def eikonalfm_factored_times(slowness: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """Return the times (k, k) between nodes by eikonalfm's factored, second-order marching."""
    import eikonalfm

    speed, spacing = 1 / slowness, node_spacing(slowness)
    fields = (
        eikonalfm.factored_fast_marching(speed, tuple(node), (spacing, spacing), 2)
        for node in nodes
    )
    apparent_slowness = np.array([field[*nodes.T] for field in fields])
    return apparent_slowness * np.linalg.norm(nodes[:, None] - nodes, axis=2) * spacing


def scikit_fmm_times(slowness: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """Return the times (k, k) between nodes by scikit-fmm."""
    import skfmm

    times, speed = [], 1 / slowness
    for node in nodes:
        level_set = np.ones_like(slowness)
        level_set[*node] = 0
        times.append(skfmm.travel_time(level_set, speed, dx=node_spacing(slowness))[*nodes.T])
    return np.array(times)


def pykonal_field(speed: np.ndarray, source: tuple[int, int, int], spacing: float) -> np.ndarray:
    """Return pykonal's times from a source node to every node of a 3-D map of speed."""
    import pykonal

    solver = pykonal.EikonalSolver(coord_sys="cartesian")
    solver.velocity.min_coords = 0, 0, 0
    solver.velocity.node_intervals = spacing, spacing, spacing
    solver.velocity.npts = speed.shape
    solver.velocity.values = speed
    solver.traveltime.values[source] = 0
    solver.unknown[source] = False
    solver.trial.push(*source)
    solver.solve()
    return solver.traveltime.values.copy()


def pykonal_times(slowness: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """Return the times (k, k) between nodes by pykonal, as a volume that is one node thick."""
    speed, spacing = 1 / slowness[..., None], node_spacing(slowness)
    return np.array([pykonal_field(speed, (i, j, 0), spacing)[*nodes.T, 0] for i, j in nodes])


def fteikpy_times(slowness: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """Return the times (k, k) between nodes by fteikpy, which takes a speed for each cell."""
    import fteikpy

    cells = (slowness[1:, 1:] + slowness[1:, :-1] + slowness[:-1, 1:] + slowness[:-1, :-1]) / 4
    # Lengths are in cells, or rounding would put the sources a hair off their nodes.
    solver = fteikpy.Eikonal2D(1 / cells, gridsize=(1.0, 1.0))
    times = [solver.solve(node.astype(float)).grid[*nodes.T] for node in nodes]
    return np.array(times) * node_spacing(slowness)


def ttcrpy_times(slowness: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """Return the times (k, k) between nodes by ttcrpy's first-order fast sweeping."""
    from ttcrpy import rgrid

    axis, points = np.arange(len(slowness), dtype=float), nodes.astype(float)
    grid = rgrid.Grid2d(axis, axis, cell_slowness=False, method="FSM", weno=False)
    grid.set_slowness(slowness)
    times = [grid.raytrace(point[None], points) for point in points]
    return np.array(times) * node_spacing(slowness)


# Each solver's name, the module that it needs, and its function.
PEERS: dict[str, tuple[str, Peer]] = {
    "eikonalfm, first order": ("eikonalfm", eikonalfm_first_order_times),
    "eikonalfm, factored": ("eikonalfm", eikonalfm_factored_times),
    "scikit-fmm": ("skfmm", scikit_fmm_times),
    "pykonal": ("pykonal", pykonal_times),
    "fteikpy": ("fteikpy", fteikpy_times),
    "ttcrpy, first order": ("ttcrpy.rgrid", ttcrpy_times),
}
FASTEST = "eikonalfm, first order", "eikonalfm, factored"


def available() -> dict[str, Peer]:
    """Return the public solvers that can be imported, by name. Print a note on each other one."""
    usable = {}
    for name, (module, peer) in PEERS.items():
        try:
            import_module(module)
        except ImportError as error:
            print(f"Skipping {name}: {error}")
        else:
            usable[name] = peer
    return usable
