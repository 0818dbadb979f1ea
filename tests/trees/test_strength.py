"""The section's mechanics, against closed forms."""

import numpy as np
import pytest

from ringtomo.trees.strength import bending, strength, thinnest_wall

R = 0.4
AXIS = np.linspace(-R, R, 257) * 258 / 256  # about as fine as a tomogram's
Z = AXIS[:, None] + 1j * AXIS
X, Y = AXIS + 3, AXIS - 7


def section(damaged, inside=None):
    return X, Y, np.where(abs(Z) < R if inside is None else inside, 1.0 * damaged, np.nan)


def towards(degrees):
    return np.exp(1j * np.radians(degrees))


def apart(a, b):
    return abs((a - b + 180) % 360 - 180)


@pytest.mark.parametrize("ratio", [0.3, 0.5, 0.7, 0.8, 0.9, 0.95])
def test_a_hollow_circle_loses_the_fourth_power_of_its_ratio(ratio):
    hollow = section(abs(Z) < ratio * R)
    assert bending(*hollow) == (pytest.approx(ratio**4, rel=0.01), None)
    wall = thinnest_wall(*hollow)
    assert wall.share == pytest.approx(1 - ratio, abs=0.005)
    assert wall.thickness == pytest.approx((1 - ratio) * R, abs=0.005 * R)


@pytest.mark.parametrize("degrees", [0, 37, 90, 160, 225, 301])
def test_an_off_centre_cavity_is_weakest_on_its_own_side(degrees):
    r, e = 0.45, 0.4
    shift = e * r**2 / (1 - r**2)  # of the centroid, away from the cavity
    inertia = 1 + 4 * shift**2 - r**4 - 4 * r**2 * (e + shift) ** 2  # over πR⁴/4
    found = strength(*section(abs(Z - e * R * towards(degrees)) < r * R))
    assert found["modulus_loss"] == pytest.approx(1 - inertia / (1 + shift), rel=0.01)
    assert found["wall_share"] == pytest.approx(1 - r - e, abs=0.008)
    assert apart(found["weakest_direction"], degrees) <= 4
    assert apart(found["wall_direction"], degrees) <= 4


def test_unsymmetric_bending_matches_the_textbook_formula():
    """A square with one quarter gone is an angle section, whose product of inertia is not 0."""
    a = (AXIS[1] - AXIS[0]) * 100
    z = Z - (1 + 1j) * a / 200  # so that the edges lie between pixels
    found = bending(*section((z.real > 0) & (z.imag > 0), np.maximum(abs(z.real), abs(z.imag)) < a))
    corners = np.array([-1 - 1j, 1 - 1j, 1, 1j, -1 + 1j]) + (1 + 1j) / 6
    i, product = 11 / 12, -1 / 3
    d = towards(np.arange(360))[:, None]
    stress = (d.real * i - d.imag * product) * corners.real
    stress += (d.imag * i - d.real * product) * corners.imag
    whole = (abs(d.real) + abs(d.imag))[:, 0] / (4 / 3)
    losses = 1 - whole / abs(stress / (i**2 - product**2)).max(axis=1)
    assert found.loss == pytest.approx(losses.max(), rel=0.01)
    assert losses[int(found.direction)] == pytest.approx(losses.max(), rel=0.01)


def test_a_sound_oval_loses_nothing_and_has_no_wall():
    found = strength(*section(0.3 + 0 * Z.real, np.hypot(Z.real, 1.5 * Z.imag) < R))
    assert found.pop("modulus_loss_interval") == [0, 1]  # at a chance of 0.3, all is in doubt
    assert found.pop("modulus_loss") == 0 and set(found.values()) == {None}


def test_an_open_cavity_has_no_wall_at_its_mouth_and_loses_more_than_a_closed_one():
    hollow = abs(Z) < 0.6 * R
    found = strength(*section(hollow | (abs(np.angle(Z / towards(120))) < 0.3)))
    assert found["wall_thickness"] == 0 and apart(found["wall_direction"], 120) < 3
    assert found["modulus_loss"] > 2 * 0.6**4 and apart(found["weakest_direction"], 120) < 30


@pytest.mark.parametrize("left", [0, 1])
def test_a_wholly_damaged_section_loses_everything(left):
    found = strength(*section(abs(Z) >= left * 1e-3))
    assert found["modulus_loss"] == pytest.approx(1, abs=1e-4)
    assert found["wall_thickness"] == 0 and found["weakest_direction"] is None


@pytest.mark.parametrize("seed", range(5))
def test_mirroring_a_section_mirrors_the_findings(seed):
    rng = np.random.default_rng(seed)
    inside = abs(Z) < R * (0.85 + 0.1 * np.cos(3 * np.angle(Z) + rng.uniform(0, 6)))
    damage = section(abs(Z - 0.3 * R * towards(rng.uniform(0, 360))) < 0.35 * R, inside)[2]
    found, mirrored = strength(X, Y, damage), strength(2 * Y, 2 * X, damage.T)
    assert mirrored["modulus_loss"] == pytest.approx(found["modulus_loss"])
    assert mirrored["wall_thickness"] == pytest.approx(2 * found["wall_thickness"])
    assert apart(mirrored["weakest_direction"], 90 - found["weakest_direction"]) <= 1
