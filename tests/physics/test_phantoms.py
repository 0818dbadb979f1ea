import numpy as np
import pytest

from ringtomo import InputError
from ringtomo.physics.grid import Grid
from ringtomo.physics.phantoms import Ellipses, FaintEllipses, MarbledTissue, Mix, Tissue
from ringtomo.physics.simulator import Simulator

FAMILIES = ["negative", "positive", "mixture"]


def draws(phantom, count):
    return [phantom.draw(np.random.default_rng(seed)) for seed in range(count)]


@pytest.mark.parametrize("family", FAMILIES)
def test_ellipses_neither_overlap_nor_leave_the_disk(family):
    phantom, outside = Ellipses(family, 6), np.hypot(*Grid.square(300).coordinates) > 1
    for ellipses in draws(phantom, 25):
        cover = sum(phantom.paint(row[None], 300) != 0 for row in ellipses)
        assert cover.max() == 1
        assert not cover[outside].any()
        area = np.pi * (ellipses[:, 2] * ellipses[:, 3]).sum()
        assert cover.sum() * (2 / 299) ** 2 == pytest.approx(area, rel=0.02)


def test_crowding_does_not_favour_small_or_fast_ellipses():
    rows = np.concatenate(draws(Ellipses("mixture", 7), 300))
    slow = rows[rows[:, 5] > 0]
    assert len(slow) / len(rows) == pytest.approx(0.5, abs=0.03)
    assert slow[:, 2:4].mean(axis=0) == pytest.approx([0.3, 0.15], rel=0.02)


def test_an_ellipse_lies_along_its_angle():
    field = Ellipses().paint(np.array([[0.2, -0.1, 0.4, 0.05, np.pi / 4, 2]]), 101)
    assert field[70, 55] == 2  # (0.4, 0.1)
    assert field[70, 35] == 0  # (0.4, -0.3)


def test_a_range_of_counts_is_drawn_from():
    counts = {np.count_nonzero(rows[:, 5]) for rows in draws(Ellipses("mixture", [2, 5]), 40)}
    assert counts == {2, 3, 4, 5}


@pytest.mark.parametrize("count", [0, 40, 2.5, [5, 2], "four"])
def test_impossible_counts_are_refused(count):
    with pytest.raises(InputError, match="n_ellipses"):
        Ellipses("positive", count)


@pytest.mark.parametrize("family", FAMILIES)
def test_the_signal_is_as_weak_as_the_paper_says(family):
    simulator, phantom = Simulator(n_sensors=32), Ellipses(family)
    delays = [simulator.delay(phantom.paint(rows, 160)) for rows in draws(phantom, 200)]
    ratios = np.linalg.norm(simulator.background_times) / np.linalg.norm(delays, axis=(1, 2))
    assert 15 <= ratios.mean() <= 30


@pytest.mark.parametrize("family", [Tissue, MarbledTissue])
def test_tissue_is_weak_and_leaves_water_at_the_sensors(family):
    phantom, rim = family(contrast=0.05), np.hypot(*Grid.square(100).coordinates) > 0.99
    for parameters in draws(phantom, 10):
        field = phantom.paint(parameters, 100)
        assert 0.005 < abs(field).max() <= 0.05
        assert abs(field[rim]).max() < 1e-3


def test_marbling_is_the_same_on_any_grid():
    phantom = MarbledTissue()
    parameters = phantom.draw(np.random.default_rng(0))
    fine, coarse = phantom.paint(parameters, 129), phantom.paint(parameters, 65)
    np.testing.assert_allclose(fine[::2, ::2], coarse, atol=1e-12)


def test_faint_ellipses_span_their_contrasts_with_both_signs():
    values = np.array(draws(FaintEllipses(n_ellipses=3, contrast=[0.01, 1]), 200))[..., 5]
    strongest = np.abs(np.log1p(values)).max(axis=1)
    assert 0.003 < strongest.min() < 0.012 and 0.5 < strongest.max() <= np.log(2)
    assert np.mean(values > 0) == pytest.approx(0.5, abs=0.07)


def test_a_mix_follows_its_weights_in_whatever_order_they_are_given():
    families = {name: Ellipses(name, 1) for name in FAMILIES}
    mix = Mix(families, {"negative": 3, "mixture": 0})
    media = [mix.paint(parameters, 48) for parameters in draws(mix, 400)]
    assert np.mean([medium.min() < 0 for medium in media]) == pytest.approx(0.75, abs=0.06)
    other = Mix(dict(reversed(families.items())), mix.weights)
    np.testing.assert_array_equal([other.paint(one, 48) for one in draws(other, 9)], media[:9])


@pytest.mark.parametrize(
    ("families", "weights", "cause"),
    [
        ({"a": Tissue()}, {"b": 1}, "use one of a"),
        ({"a": Tissue()}, {"a": -1}, "phantom.weights.a"),
        ({"a": Tissue()}, {"a": 0}, "above zero"),
        ({"a": "tissue"}, {}, "no phantom"),
        ([Tissue()], {}, "by name"),
        ({}, {}, "above zero"),
    ],
)
def test_a_bad_mix_is_refused(families, weights, cause):
    with pytest.raises(InputError, match=cause):
        Mix(families, weights)
