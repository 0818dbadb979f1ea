"""Shots of a refraction line, made here in another way than those that the net learned from."""

import re

import numpy as np
import pytest
import torch

from ringtomo import InputError, pick
from ringtomo.traces import lines
from ringtomo.traces.learned import net, training
from ringtomo.traces.reading import read_traces


class Line:
    """24 geophones 2 m apart, on soil of 250 m/s over rock of 2,000, with 50 ms before the trigger.

    The head wave is faint beside the direct wave and the ground roll, and near the shot the air
    wave comes before them all. The loudest swings clip.
    """

    dt, lead = 5e-4, 100

    def __init__(self, shots, late=0.0, hum=0.0):
        rng, x = np.random.default_rng(0), np.tile(2.0 * np.arange(24), len(shots))
        self.sources = np.column_stack([np.repeat(shots, 24), 0 * x])
        self.receivers = np.column_stack([x, 0 * x])
        offsets = abs(x - self.sources[:, 0])[:, None]
        clock = (
            self.dt * (np.arange(700) - self.lead)
            - np.repeat(late, len(x) // np.size(late))[:, None]
        )

        def wave(arrival, period):
            since = ((clock - arrival) / period).clip(0)
            return np.sin(2 * np.pi * since) * np.sqrt(since) * np.exp(1 - 1.5 * since)

        direct, head = offsets / 250, 0.025 + offsets / 2000
        self.times = np.where(offsets > 0, np.minimum(direct, head), np.nan)[:, 0]
        traces = wave(direct, 0.015) + 0.25 * wave(head, 0.015) + 4 * wave(offsets / 140, 0.04)
        traces = (traces + 0.04 * wave(offsets / 340, 0.003)) / (offsets + 1)
        traces += hum * np.sin(2 * np.pi * 50.1 * clock + rng.uniform(0, 7, offsets.shape))
        self.traces = (traces + 3e-4 * rng.normal(size=traces.shape)).clip(-0.4, 0.4)

    def arrays(self, rows=np.s_[:], **changes):
        ends = {"sources_m": self.sources[rows], "receivers_m": self.receivers[rows]}
        clock = {"dt_s": self.dt, "t0_s": -self.lead * self.dt}
        return {"traces": self.traces[rows], **ends, **clock, **changes}

    def check(self, found, rows=np.s_[:]):
        misses = (found.times - self.times[rows])[np.isfinite(self.times[rows])]
        assert np.isfinite(misses).mean() > 0.95
        assert np.nanquantile(abs(misses), 0.95) < 1e-3


@pytest.mark.parametrize(("shot", "hum"), [(-3, 0), (20, 0), (23, 0.02)])
def test_a_lone_shot_is_picked_past_the_air_wave_and_before_the_ground_roll(save, shot, hum):
    line = Line([shot], hum=hum)
    found = pick(save(line.arrays()))
    line.check(found)
    assert np.nanmax(abs(found.times - line.times) / found.errors) < 3 and not found.notes


def test_traces_may_come_in_any_order_and_a_dead_one_gets_no_pick(save):
    line, order = Line([-1, 47]), np.random.default_rng(1).permutation(48)
    line.traces[7] = np.random.default_rng(2).normal(size=700)
    found = pick(save(line.arrays(order)))
    line.check(found, order)
    assert order[np.isnan(found.times)].tolist() == [7]


def test_a_shot_that_triggered_early_is_moved_by_its_reciprocal_times(save):
    line = Line([1, 15, 29, 45], late=[0, 0.006, 0, 0])
    found = pick(save(line.arrays()))
    line.check(found)
    assert float(re.search(r"'S2: (\S+)ms'", found.notes[0])[1]) == pytest.approx(-6, abs=0.5)


@pytest.mark.parametrize("stated", [0.0, 0.05])
def test_time_before_the_trigger_that_the_file_does_not_own_to_is_named(save, stated):
    line = Line([21])
    path = save(line.arrays(t0_s=stated))
    with pytest.raises(InputError) as refusal:
        pick(path)
    line.check(pick(path, t0=re.search(r"t0=(\S+ms)", str(refusal.value))[1]))


def test_a_line_is_told_from_two_holes_and_from_a_ring(save, panel, bath):
    line = Line([-1, 20, 47])
    for end in line.sources, line.receivers:
        end[:, 1] = 0.25 * abs(end[:, 0] - 20)  # a valley
    assert lines.has_inline_gathers(read_traces(save(line.arrays(), "line.npz")))
    assert not any(
        lines.has_inline_gathers(read_traces(path)) for path in (save(panel.arrays()), bath.water)
    )


def test_one_command_takes_shots_on_a_map_to_a_section(save, command, monkeypatch):
    monkeypatch.setattr("ringtomo.traces.picks.draw_gathers", lambda *_: None)
    line = Line([-3, 12, 23, 34, 49])
    for shot in range(5):
        arrays = line.arrays(np.s_[24 * shot : 24 * shot + 24])
        for end in "sources_m", "receivers_m":
            arrays[end] = [500_000, 4_000_000, 120] + arrays[end][:, :1] * [0.6, 0.8, 0]
        save(arrays, f"shot{shot}.npz")
    settings = "contour=1000", "export=[csv]", "crs=EPSG:32632", "method=iterative"
    folder = command("reconstruct", "shot*.npz", *settings).path
    assert (folder / "depth.csv").exists()
    assert "depth.csv" in (folder / ".hydra" / "job.json").read_text()
    times = np.genfromtxt(folder / "picks.csv", delimiter=",", skip_header=1)[:, -3]
    assert np.nanquantile(abs(times - line.times), 0.95) < 1e-3
    east, north, height = np.loadtxt(folder / "tomogram.csv", delimiter=",", skiprows=1).T[:3]
    assert 0.8 * (east - 500_000) == pytest.approx(0.6 * (north - 4_000_000), abs=0.05)
    assert height.max() == pytest.approx(120, abs=0.5)


def test_training_goes_on_from_the_shipped_weights(tmp_path):
    training.train(tmp_path / "more.npz", 2, 1e-4, 0, net.SHIPPED_WEIGHTS)
    inputs, labels = training.simulate_batch(1, 0)
    with torch.inference_mode():
        misses = net.load_net(tmp_path / "more.npz")(inputs).argmax(-1) - labels.argmax(-1)
    assert misses.abs().median() <= 1
