"""Public eikonal solvers behind one call: slowness ``(n, n)`` and nodes ``(k, 2)`` to times.

Some take sources only on nodes, so all get their sensors there, which spares them interpolation.
Each solves on the whole square, which has a fifth more nodes than the disk and its band.
"""

from collections.abc import Callable
from importlib import import_module

import numpy as np

Peer = Callable[[np.ndarray, np.ndarray], np.ndarray]
FIRST_ORDER, FACTORED = "eikonalfm, first order", "eikonalfm, factored"


def _eikonalfm(slowness: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    import eikonalfm

    speed, h, at = 1 / slowness, (_spacing(slowness),) * 2, tuple(nodes.T)
    return np.array([eikonalfm.fast_marching(speed, tuple(node), h, 1)[at] for node in nodes])


def _eikonalfm_factored(slowness: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    import eikonalfm

    speed, h, at = 1 / slowness, (_spacing(slowness),) * 2, tuple(nodes.T)
    tau = [eikonalfm.factored_fast_marching(speed, tuple(node), h, 2)[at] for node in nodes]
    return np.array(tau) * np.linalg.norm(nodes[:, None] - nodes, axis=2) * h[0]


def _scikit_fmm(slowness: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    import skfmm

    times, speed = [], 1 / slowness
    for node in nodes:
        front = np.ones_like(slowness)
        front[tuple(node)] = 0
        times.append(skfmm.travel_time(front, speed, dx=_spacing(slowness))[tuple(nodes.T)])
    return np.array(times)


def _pykonal(slowness: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    import pykonal

    times, speed = [], 1 / slowness[..., None]
    for i, j in nodes:
        solver = pykonal.EikonalSolver(coord_sys="cartesian")
        solver.velocity.min_coords = 0, 0, 0
        solver.velocity.node_intervals = (_spacing(slowness),) * 3
        solver.velocity.npts = speed.shape
        solver.velocity.values = speed
        solver.traveltime.values[i, j, 0] = 0
        solver.unknown[i, j, 0] = False
        solver.trial.push(i, j, 0)
        solver.solve()
        times.append(solver.traveltime.values[(*nodes.T, 0)])
    return np.array(times)


def _fteikpy(slowness: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    import fteikpy

    # In units of cells, or rounding would put the sources a hair off their nodes.
    cells = (slowness[1:, 1:] + slowness[1:, :-1] + slowness[:-1, 1:] + slowness[:-1, :-1]) / 4
    solver = fteikpy.Eikonal2D(1 / cells, gridsize=(1.0, 1.0))
    times = [solver.solve(node.astype(float)).grid[tuple(nodes.T)] for node in nodes]
    return np.array(times) * _spacing(slowness)


def _ttcrpy(slowness: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    from ttcrpy import rgrid

    axis, points = np.arange(len(slowness), dtype=float), nodes.astype(float)
    grid = rgrid.Grid2d(axis, axis, cell_slowness=False, method="FSM", weno=False)
    grid.set_slowness(slowness)
    return np.array([grid.raytrace(point[None], points) for point in points]) * _spacing(slowness)


def _spacing(slowness: np.ndarray) -> float:
    return 2 / (len(slowness) - 1)


_PEERS: dict[str, tuple[str, Peer]] = {
    FIRST_ORDER: ("eikonalfm", _eikonalfm),
    FACTORED: ("eikonalfm", _eikonalfm_factored),
    "scikit-fmm": ("skfmm", _scikit_fmm),
    "pykonal": ("pykonal", _pykonal),
    "fteikpy": ("fteikpy", _fteikpy),
    "ttcrpy, first order": ("ttcrpy.rgrid", _ttcrpy),
}


def available() -> dict[str, Peer]:
    """The peers that load here. Prints a note on each of the others."""
    found = {}
    for name, (module, peer) in _PEERS.items():
        try:
            import_module(module)
        except ImportError as error:
            print(f"Skipping {name}: {error}")
        else:
            found[name] = peer
    return found
