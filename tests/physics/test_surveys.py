import eikonalfm
import numpy as np
import pytest

from ringtomo.physics import layouts, polygon
from ringtomo.physics.instrument import Instrument
from ringtomo.physics.phantoms import Shapes
from ringtomo.physics.surveys import SurveySimulator


@pytest.mark.parametrize("habitat", ["ground", "solid", "bath", "any"])
def test_a_layout_is_possible(habitat):
    for seed in range(25):
        laid = layouts.random_layout(np.random.default_rng(seed), habitat)
        assert 30 <= len(laid.pairs) <= 5000 and laid.lengths.min() > 0
        assert polygon.distance_outside(laid.outline, laid.sensors).max() < 1e-6
        assert abs(polygon.widen_at_gaps(laid.outline, laid.sensors)).max() == pytest.approx(1)


@pytest.mark.parametrize("seed", range(6))
def test_a_stored_surveys_times_are_those_of_its_stored_medium(seed):
    simulator = SurveySimulator()
    sample = simulator.sample(Shapes(contrast=0.05), np.random.default_rng(seed))
    (acquisition, times), (grid, slowness, _) = (
        simulator.measured(sample),
        simulator.extended_truth(sample),
    )
    source, mine = acquisition.pairs[0, 0], acquisition.pairs[:, 0] == acquisition.pairs[0, 0]
    node = tuple(np.rint((acquisition.sensors[source] + 1) / grid.spacing).astype(int))
    paces = eikonalfm.factored_fast_marching(1 / slowness, node, (grid.spacing,) * 2, 2)
    expected = grid.sample(paces, acquisition.sensors[acquisition.pairs[mine, 1]])
    np.testing.assert_allclose((times / acquisition.lengths)[mine], expected, rtol=0.01)


def test_faint_noise_is_a_share_of_the_anomalies():
    simulator, sizes = SurveySimulator(), []
    for contrast in 0.002, 0.02:
        acquisition, times = simulator.measured(
            simulator.sample(Shapes(contrast), np.random.default_rng(1))
        )
        reading = Instrument(faint=0.1).read(acquisition, times, np.random.default_rng(0))
        sizes.append(np.std(reading.measurement.times / times))
    assert sizes[1] / sizes[0] == pytest.approx(10, rel=0.2)
