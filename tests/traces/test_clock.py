"""Time zero: what comes before the trigger, and triggers that the picks contradict."""

import re

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

from ringtomo import InputError, pick
from ringtomo.traces import sheets


def led(panel, count):
    """Its traces, after so many samples of noise."""
    return np.hstack([0.005 * np.random.default_rng(6).normal(size=(144, count)), panel.traces])


def advised(said):
    """The first t0= in a message, in ns."""
    return float(re.search(r"t0=(-?[\d.]+)ns", str(said))[1])


def test_no_wave_arrives_before_the_trigger(panel, save):
    traces = led(panel, 300)
    traces[:, :300] += 0.3 * panel.traces
    found = pick(save(panel.arrays(traces=traces, t0_ns=-150)))
    assert abs(found.times - panel.times).max() < panel.dt and not found.notes


@pytest.mark.parametrize("size", [0.2, 5])
@pytest.mark.parametrize("is_stated", [True, False])
def test_crosstalk_is_muted_wherever_the_trigger_is(panel, save, size, is_stated):
    traces = led(panel, 60)
    traces[:, 60:68] += size * np.array([0.5, 1, 0.6, -0.4, -0.8, -0.4, 0.2, 0.1])
    found = pick(save(panel.arrays(traces=traces, t0_ns=-30 if is_stated else None)))
    assert abs(found.times - panel.times - (0 if is_stated else 30e-9)).max() < panel.dt
    assert is_stated or advised(found.notes) == pytest.approx(-30, abs=1)


def test_each_trace_may_have_a_time_zero_of_its_own(panel, save):
    leads, traces = np.repeat(np.arange(12) * 7, 12), led(panel, 100)
    traces = np.array([trace[100 - n :][:300] for trace, n in zip(traces, leads, strict=True)])
    found = pick(save(panel.arrays(traces=traces, t0=-panel.dt * leads)))
    assert abs(found.times - panel.times).max() < panel.dt


@pytest.mark.parametrize("stated", [20, -110], ids=["the wrong sign", "after the waves"])
def test_a_time_zero_that_cannot_be_right_is_refused_with_the_one_that_is(panel, save, stated):
    path = save(panel.arrays(traces=led(panel, 40), t0_ns=stated))
    with pytest.raises(InputError) as refusal:
        pick(path)
    assert advised(refusal.value) == pytest.approx(-20, abs=1)
    assert abs(pick(path, t0="-20ns").times - panel.times).max() < panel.dt


def test_a_recording_that_starts_after_its_trigger_is_believed(panel, save):
    found = pick(save(panel.arrays(traces=panel.traces[:, 40:], t0_ns=20)))
    assert abs(found.times - panel.times).max() < panel.dt and not found.notes


@pytest.mark.parametrize("t0", [-20, "soon", "-3m", "-1s"])
def test_a_t0_that_is_no_time_in_the_record_is_refused(panel, save, t0):
    with pytest.raises(InputError, match="t0=-20ms"):
        pick(save(panel.arrays()), t0=t0)


def test_a_rings_shot_that_triggered_early_is_found_from_its_reciprocals(bath, save):
    with np.load(bath.object) as file:
        arrays = dict(file)
    plain = pick(bath.object).times
    arrays["traces"][9] = np.roll(arrays["traces"][9], 40, axis=-1)
    arrays["traces"][9, :, :40] = arrays["traces"][4, :, :40]  # the dead element's noise
    found = pick(save(arrays))
    assert np.nanmax(abs(found.times - plain)) < bath.dt and "'10: -4" in found.notes[0]
    assert np.isfinite(found.times).sum() == np.isfinite(plain).sum()


def test_the_gathers_show_the_times_of_the_table(panel, save, monkeypatch, tmp_path):
    panels = []
    draw = sheets.Sheet.draw
    monkeypatch.setattr(sheets.Sheet, "draw", lambda s, some: panels.extend(some) or draw(s, some))
    pick(save(panel.arrays(traces=led(panel, 40), t0_ns=-20))).save(tmp_path)
    dots = np.concatenate([each.picks for each in panels])
    assert dots == pytest.approx(1e9 * panel.times, abs=0.5)
    # Each trace is drawn against the same times, so its wave starts at its dot.
    swings = [each.times[np.argmax(abs(each.amplitudes) > 0.15, axis=1)] for each in panels]
    assert np.concatenate(swings) == pytest.approx(dots, abs=2)


@pytest.mark.parametrize("count", [12, 60], ids=["wiggles", "shades"])
def test_each_dot_is_drawn_at_its_trace_and_its_time(tmp_path, count):
    numbers, picks = np.arange(count) + 101, np.linspace(0, 70, count)
    times, flat = np.linspace(-20, 80, 50), np.zeros((count, 50))
    drawn = sheets.Panel("Source 1", "ms", numbers, flat, times, picks, 0 * picks)
    sheets.sheet_png([drawn._replace(picks=picks[::-1], times=times / 2)])  # to be wiped
    (tmp_path / "sheet.png").write_bytes(sheets.sheet_png([drawn]))
    with Image.open(tmp_path / "sheet.png") as image:
        red, green, _ = np.array(image.convert("RGB"), int).transpose(2, 0, 1)
    top, bottom = np.flatnonzero(np.mean(red < 60, axis=1) > 0.8)
    is_dot = red - green > 80
    dots = ndimage.center_of_mass(is_dot, ndimage.label(is_dot)[0], range(1, count + 1))
    y, x = np.transpose(dots)
    assert np.interp(y, [top, bottom], [-20, 80]) == pytest.approx(picks, abs=0.25)
    assert np.diff(x) == pytest.approx(np.ptp(x) / (count - 1), abs=1.5)
