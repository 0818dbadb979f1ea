"""Elliptic anisotropy against closed forms, which this file derives for itself."""

import pickle

import numpy as np
import pytest

from ringtomo import InputError, traveltimes
from ringtomo.physics.acquisition import Acquisition
from ringtomo.physics.eikonal import Grain, Solver, rays
from ringtomo.physics.grid import Grid
from ringtomo.physics.medium import Medium
from ringtomo.physics.ring.geometry import ring
from ringtomo.physics.solvers import ShortestPaths, Sweeping

GRAINS = [Grain(0.2, -0.1, 0.7), Grain(ratio=0.8, tilt=0.5)]
APART = ~np.eye(24, dtype=bool)


def test_tilted_beds_in_which_speed_grows_across_them():
    # Stretched across the beds, this is the isotropic gradient, whose rays are arcs.
    ratio, tilt, gradient = 0.75, np.radians(30), 0.2
    axes = np.array([[np.cos(tilt), np.sin(tilt)], [-np.sin(tilt), np.cos(tilt)]])

    def stretched(points):
        return points @ axes.T / [1, ratio]

    sensors = 0.7 * ring(24)
    points, speed = stretched(sensors), 1 + gradient * stretched(Grid.square(96).nodes)[..., 1]
    squares, speeds = np.sum((points[:, None] - points) ** 2, -1), 1 + gradient * points[:, 1]
    exact = np.arccosh(1 + gradient**2 * squares / (2 * np.outer(speeds, speeds))) / gradient
    found = traveltimes(1 / speed, sensors, "factored", grain=Grain(ratio=ratio, tilt=tilt))
    np.testing.assert_allclose(found[APART], exact[APART], rtol=1e-4)


@pytest.mark.parametrize(("pith", "ratio"), [(0j, 0.8), (0.25 - 0.1j, 0.6)])
def test_a_trunk_is_a_cone(pith, ratio):
    z = ring(24) @ [1, 1j] - pith
    angle = np.minimum(abs(np.angle(z[:, None] / z)) / ratio, np.pi)
    a, b = abs(z)[:, None], abs(z)
    exact = np.sqrt((a**2 + b**2 - 2 * a * b * np.cos(angle)).clip(0))
    grain = Grain(pith.real, pith.imag, ratio)
    found = traveltimes(np.ones((160, 160)), ring(24), "factored", grain=grain)
    np.testing.assert_allclose(found[APART], exact[APART], rtol=1e-3)
    np.testing.assert_allclose(grain.distances(ring(24))[APART], exact[APART])


@pytest.mark.parametrize("grain", GRAINS)
def test_rays_bend_round_decay_as_shortest_paths_do(grain):
    grid = Grid.square(128)
    slowness = 1 + np.exp(-((np.sum((grid.nodes - [0.1, 0.2]) ** 2, -1) / 0.15) ** 2))
    medium, pairs = Medium(grid, slowness, grain), Acquisition(0.9 * ring(24), np.argwhere(APART))
    ours, theirs = (solver.times([medium], pairs) for solver in (Sweeping(), ShortestPaths()))
    np.testing.assert_allclose(ours, theirs, rtol=0.01)


@pytest.mark.parametrize("grain", GRAINS)
def test_the_derivative(grain, scheme, sensors, phantom, rng):
    solver, slowness = Solver(64, sensors, scheme=scheme, grain=grain), phantom(0, 64)
    linear = solver.linearise(slowness)
    change, weights = rng.normal(size=(64, 64)), rng.normal(size=linear.times.shape)
    tangent = linear.jvp(change)
    gap = np.vdot(tangent, weights) - np.vdot(change, linear.vjp(weights))
    assert abs(gap) < 1e-5 * np.linalg.norm(tangent) * np.linalg.norm(weights)
    difference = solver.times(slowness + 1e-3 * change) - solver.times(slowness - 1e-3 * change)
    assert np.mean(abs(difference / 2e-3 - tangent) < 0.02 * abs(tangent).mean()) > 0.9


@pytest.mark.parametrize("grain", GRAINS)
def test_rays_fields_and_copies_agree_with_the_times(grain):
    grid, sensors = Grid.square(64), 0.9 * ring(24)
    solver = Solver(64, sensors, scheme="factored", grain=grain)
    slowness = 1.5 + 0.3 * grid.nodes[..., 0]  # mild, so that no ray runs along the wall
    times = solver.times(slowness)
    traced = rays.trace(solver, slowness, np.argwhere(APART))
    np.testing.assert_allclose(traced.sum(axis=1), times[APART], rtol=0.02)
    sources, fields = next(solver.fields(slowness))
    np.testing.assert_allclose(grid.sample(fields[0], sensors), times[sources[0]], atol=0.03)
    np.testing.assert_array_equal(np.isfinite(fields[0]), solver.inside)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(solver)).times(slowness), times)


@pytest.mark.parametrize("grain", [Grain(ratio=1.2), Grain(ratio=0.8, shape=1), (0, 0, 0.8)])
def test_other_grains_are_refused(grain):
    with pytest.raises(InputError, match="grain"):
        Solver(16, ring(4), grain=grain)
