import numpy as np
import pytest

from ringtomo.errors import InputError
from ringtomo.physics.grid import Grid
from ringtomo.physics.phantoms import Trunk
from ringtomo.physics.phantoms.trunk import DAMAGED_SPEED_SHARE


def draws(family, count):
    return [family.draw(np.random.default_rng(seed)) for seed in range(count)]


def test_a_quarter_are_sound_and_every_sensor_stands_on_wood():
    family = Trunk()
    sections, shares = draws(family, 300), []
    for section in sections:
        speed = family.speed(section, 64)
        assert np.isfinite(Grid.square(64).sample(speed, section.sensors)).all()
        shares.append((speed[section.inside_mask(64)] < DAMAGED_SPEED_SHARE).mean())
    assert 0.18 < np.mean(np.equal(shares, 0)) < 0.32
    assert max(shares) > 0.45
    counts = [len(section.sensors) for section in sections]
    assert (min(counts), max(counts)) == (6, 32)


def test_a_square_column_without_grain_needs_only_settings():
    column = Trunk(n_sensors=16, squareness=12, oval=1, lobes=0, anisotropy=1, pith=0)
    for section in draws(column, 3):
        assert (len(section.sensors), section.grain.ratio) == (16, 1)
        assert section.radii.max() / section.radii.min() == pytest.approx(2 ** (5 / 12), rel=0.02)


def test_too_few_sensors_are_refused():
    with pytest.raises(InputError, match=r"phantom\.n_sensors is 4; use a whole number from 6"):
        Trunk(n_sensors=[4, 8])
