import csv
import json
import pickle

import numpy as np
import pytest

from ringtomo import InputError, pick, read_scan
from ringtomo.traces import parallel, recording


def test_clean_traces_are_picked_within_a_sample(panel, save):
    found = pick(save(panel.arrays()))
    assert abs(found.times - panel.times).max() < panel.dt


def test_neighbours_keep_noisy_traces_on_the_first_swing(make_panel, save):
    panel = make_panel()
    panel.traces[::3] += 0.25 * np.random.default_rng(2).normal(size=(48, 300))
    misses = (pick(save(panel.arrays())).times - panel.times)[::3] / panel.dt
    assert np.isfinite(misses).mean() > 0.9 and np.nanmax(abs(misses)) < 2.5


def test_polarity_gain_offset_and_crosstalk_change_nothing(panel, save):
    plain, rng = pick(save(panel.arrays())).times, np.random.default_rng(3)
    traces = -panel.traces * rng.uniform(1, 1000, (144, 1)) + 50
    traces[:, :6] += 3 * np.ptp(traces, axis=1, keepdims=True) * [1, -1, 1, -1, 0.5, -0.2]
    assert pick(save(panel.arrays(traces=traces))).times == pytest.approx(plain, abs=0.2 * panel.dt)


def test_a_trace_with_no_pick_has_its_reason(panel, save):
    panel.traces[10], panel.traces[30, 7] = 0, np.nan
    panel.traces[70] += 10 * np.random.default_rng(4).normal(size=300)
    found = pick(save(panel.arrays()))
    reasons = {k: why for k, why in enumerate(found.reasons) if why}
    assert reasons.pop(70) in ("too weak", "dead")
    assert reasons == {10: "dead", 30: "dead"}
    assert np.array_equal(np.isnan(found.times), found.reasons != "")


def test_small_blocks_give_the_same_picks(panel, save, monkeypatch):
    whole = pick(path := save(panel.arrays())).times
    monkeypatch.setattr(recording, "_SAMPLES_PER_BLOCK", 1)
    assert pick(path).times == pytest.approx(whole, abs=0.3 * panel.dt)


def test_chunks_on_threads_give_the_same_picks(bath, monkeypatch):
    whole = pick(bath.object, reference=bath.water).times
    monkeypatch.setattr(parallel, "_ROWS_PER_CHUNK", 37)
    chunked = pick(bath.object, reference=bath.water).times
    assert chunked == pytest.approx(whole, abs=1e-3 * bath.dt, nan_ok=True)


def test_picks_can_be_sent_between_processes(panel, save, tmp_path):
    pickle.loads(pickle.dumps(pick(save(panel.arrays())))).save(tmp_path)
    assert (tmp_path / "gathers" / "001.png").exists()


def test_noise_alone_is_refused(panel, save):
    with pytest.raises(InputError, match="any trace has a wave"):
        pick(save(panel.arrays(traces=np.random.default_rng(5).normal(size=(144, 300)))))


def test_water_takes_out_the_delays_and_the_errors_are_honest(bath):
    found = pick(bath.object, reference=bath.water, background_speed=1500)
    misses = found.times - bath.times.ravel()
    assert np.isfinite(misses).sum() == 23 * 22 and np.sqrt(np.nanmean(misses**2)) < 0.1 * bath.dt
    assert 0.5 < np.sqrt(np.nanmean((misses / found.errors) ** 2)) < 2
    assert "Dead sources: '5'. Dead receivers: '5'." in found.describe()


def test_the_reference_gives_its_own_speed(bath):
    assert pick(bath.object, reference=bath.water).background_speed == pytest.approx(1500, abs=2)


def test_a_reference_from_another_rig_is_refused(bath, panel, save):
    with pytest.raises(InputError, match="same rig"):
        pick(bath.object, reference=save(panel.arrays()))


def test_one_command_images_waveforms(bath, command):
    outcome = command(
        "reconstruct", bath.object, f"reference={bath.water}", "background_speed=1500"
    )
    assert json.loads((outcome.path / "summary.json").read_text())["dead_sensors"] == [5]
    assert (outcome.path / "picks.csv").exists()
    with np.load(outcome.path / "tomogram.npz") as maps:
        apart = np.hypot(maps["x"][:, None] - bath.centre[0], maps["y"] - bath.centre[1])
        assert maps["speed"][apart < 0.008].mean() == pytest.approx(1560, abs=8)
        assert np.nanmean(maps["speed"][apart > 0.025]) == pytest.approx(1500, abs=2)


def test_the_table_has_every_trace_and_is_imaged_after_an_edit(panel, save, command):
    panel.traces[10] = 0
    folder = command("pick", save(panel.arrays())).path
    with (folder / "picks.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [row["trace"] for row in rows if not row["time (s)"]] == ["11"] and len(rows) == 144
    assert rows[10]["no pick because"] == "dead" and any(folder.glob("gathers/*.png"))
    rows[10]["time (s)"], rows[20]["time (s)"] = "6e-8", ""
    with (folder / "picks.csv").open("w", newline="") as file:
        csv.writer(file).writerows([rows[0], *(row.values() for row in rows)])
    scan = read_scan(folder / "picks.csv")
    assert np.isfinite(scan.times).sum() == 143 and np.any(scan.times == 6e-8)
    assert scan.typical_speed == pytest.approx(1.2e8, rel=0.01) and np.nanmax(scan.errors) > 0


def bursts(panel, gains, seed):
    """Tone bursts, which take three swings to build up."""
    since = ((np.arange(300) - panel.times[:, None] / panel.dt) / 16).clip(0)
    traces = np.sin(2 * np.pi * since) * (since / 3) ** 2 * np.exp(2 - 2 * since / 3)
    return gains[:, None] * traces + 0.01 * np.random.default_rng(seed).normal(size=since.shape)


def test_weakened_tone_bursts_are_not_picked_late(panel, save):
    gains = np.where(abs(panel.sources[:, 1] + panel.receivers[:, 1] + 7.5) < 1.2, 0.1, 1)
    misses = pick(save(panel.arrays(traces=bursts(panel, gains, 0)))).times - panel.times
    assert np.nanquantile(abs(misses - np.median(misses[gains == 1])), 0.98) < 2 * panel.dt


@pytest.mark.parametrize("sign", [1, -1])
def test_a_reference_may_be_far_stronger_and_wired_either_way(panel, save, sign):
    scan = save(panel.arrays(traces=bursts(panel, np.full(144, 0.15), 0)))
    water = save(panel.arrays(traces=bursts(panel, np.full(144, 3 * sign), 1)), "water.npz")
    delays = pick(scan, reference=water, background_speed=1500).times - panel.times * 8e4
    assert np.nanquantile(abs(delays), 0.95) < panel.dt


@pytest.mark.parametrize("clock", ["t0_ns", "time_ns"])
def test_samples_before_the_trigger_are_allowed_for(panel, save, clock):
    lead = 0.005 * np.random.default_rng(6).normal(size=(144, 40))
    stated = {"t0_ns": -20} if clock == "t0_ns" else {clock: np.arange(-40, 300) / 2, "dt": None}
    found = pick(save(panel.arrays(traces=np.hstack([lead, panel.traces]), **stated)))
    assert abs(found.times - panel.times).max() < panel.dt


def test_five_samples_to_a_period_are_picked(panel, save):
    found = pick(save(panel.arrays(traces=panel.traces[:, ::3], dt=3 * panel.dt)))
    assert np.nanquantile(abs(found.times - panel.times), 0.95) < 3 * panel.dt


def test_coarse_samples_are_picked_between_them_and_within_the_errors(panel, save):
    found = pick(save(panel.arrays(traces=panel.traces[:, ::4], dt=4 * panel.dt)))
    misses = found.times - panel.times
    assert np.all(abs(misses) < 2 * found.errors) and misses.std() < 0.05 * 4 * panel.dt
    assert np.sqrt(np.mean((misses / found.errors) ** 2)) > 0.5


@pytest.mark.parametrize("some", [np.s_[:], np.s_[::3]])
def test_a_clean_onset_is_picked_though_its_swing_clips(panel, save, some):
    panel.traces[some] = (40 * panel.traces[some]).clip(-3, 3)
    assert abs(pick(save(panel.arrays())).times - panel.times).max() < panel.dt


@pytest.mark.parametrize(("size", "periods"), [(0.1, 25), (1, 12), (0.3, 3), (5, 200)])
def test_hum_and_drift_set_neither_the_period_nor_the_picks(panel, save, size, periods):
    phases = np.random.default_rng(7).uniform(0, 7, (144, 1))
    hum = size * np.sin(2 * np.pi * np.arange(300) / (16 * periods) + phases)
    found = pick(save(panel.arrays(traces=panel.traces + hum)))
    assert found.period == pytest.approx(16 * panel.dt, rel=0.2)
    assert np.quantile(abs(found.times - panel.times), 0.98) < panel.dt


def test_a_sharp_start_is_not_picked_early(panel, save):
    since = ((np.arange(300) - panel.times[:, None] / panel.dt) / 34).clip(0)
    traces = np.sin(2 * np.pi * since) * np.exp(-since)
    traces += 0.005 * np.random.default_rng(8).normal(size=traces.shape)
    assert abs(pick(save(panel.arrays(traces=traces))).times - panel.times).max() < 0.5 * panel.dt
