"""A new method is one class."""

import json

import numpy as np
import pytest

from ringtomo import reconstruct
from ringtomo.errors import Declined
from ringtomo.inversion.estimate import Estimate
from ringtomo.inversion.frame import Frame
from ringtomo.inversion.methods.base import Method
from ringtomo.inversion.screening import screen
from ringtomo.physics.grid import Grid
from ringtomo.physics.medium import Medium


def test_a_methods_own_maps_and_times_reach_the_files(trunk, tmp_path):
    frame, grid = Frame.of(trunk.scan), Grid.square(41)

    class Spot(Method):
        def __call__(self, measurement):
            damage = np.exp(
                -np.sum((grid.nodes - frame.to_normalised(trunk.slow)) ** 2, axis=-1) / 0.05
            )
            return Estimate(
                "own",
                Medium(grid, np.exp(0.1 * damage)),
                measurement.table,
                screen(measurement),
                bounds=np.array([0 * damage, 0.2 * damage]),
                sensor_delays=1e-6 * frame.order / frame.time_unit,
                maps={"spread": np.full(grid.shape, 25.0), "damage": damage},
                damaged_share=(0.2, 0.1, 0.3),
                warnings=("Mind.",),
            )

    tomogram = reconstruct(trunk.scan, Spot())
    tomogram.save(tmp_path)
    summary, maps = json.loads((tmp_path / "summary.json").read_text()), tomogram.maps
    with np.load(tmp_path / "tomogram.npz") as arrays:
        np.testing.assert_equal(dict(arrays), maps | {"x": tomogram.x, "y": tomogram.y})
    i, j = np.unravel_index(np.nanargmax(maps["damage"]), maps["damage"].shape)
    assert [tomogram.x[i], tomogram.y[j]] == pytest.approx(trunk.slow, abs=0.004)
    assert np.nanmean(maps["spread"]) == pytest.approx(25)
    np.testing.assert_allclose(tomogram.predicted, trunk.scan.times)
    assert summary["sensor_delays"] == pytest.approx(1e-6 * np.arange(12))
    assert (summary["damaged_share"], summary["damaged_share_interval"]) == (0.2, [0.1, 0.3])
    assert (summary["method"], summary["warnings"]) == ("own", ["Mind."])


class Objecting(Method):
    def objections(self, measurement):
        yield "This is not wood."

    def __call__(self, measurement):
        raise AssertionError


class Declining(Method):
    def __call__(self, measurement):
        raise Declined("This is not wood.")


@pytest.mark.parametrize("method", [Objecting(), Declining()])
def test_the_iterative_method_answers_for_one_that_will_not(method, trunk):
    tomogram = reconstruct(trunk.scan, method)
    np.testing.assert_array_equal(tomogram.speed, reconstruct(trunk.scan, "iterative").speed)
    assert tomogram.method == "iterative" and tomogram.declined == tomogram.warnings[0]
    assert tomogram.warnings[0].startswith("This is not wood.")
    assert tomogram.maps.keys() == {"speed", "speed_low", "speed_high", "at_most", "coverage"}
    assert "damaged_share" not in tomogram.summary()
