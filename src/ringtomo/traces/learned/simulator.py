"""Random shot gathers whose first arrivals are known, with the faults of measured ones.

A gather is a sum of events, each a wavelet along a curve of time against offset. Nothing is
propagated, so one takes a few milliseconds to make.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import fft, ndimage

from ringtomo.scans.array_types import Floats
from ringtomo.traces.learned.inputs import SOUND_IN_AIR, Gather

# The eye sees a swing leave the line once it is out of the noise, and is not lost beside the swings
# that follow it.
_VISIBLE_OVER_NOISE = 1.5  # deviations of the noise
_VISIBLE_BESIDE_PEAK = 0.02  # of the swings that follow
_MIN_VISIBLE_HEIGHT, _MAX_VISIBLE_HEIGHT = 0.02, 0.35  # of the swing's own height
_PHASES = np.arange(-2, 12, 1 / 64)  # a wavelet's table, in periods after its onset
_CROSSHOLE_SHARE = 0.15  # the share of gathers that are crosshole ones, and not of a line


class _Spread(NamedTuple):
    """The n receivers of a shot, and the w waves that may be the first to reach them.

    Attributes:
        offsets: (n,) in m.
        arrivals: (w, n) in s, infinite where a wave does not arrive.
        amplitudes: (w, n) of their first swings.
        slowest: the speed of the ground at the source, in m/s.
    """

    offsets: Floats
    arrivals: Floats
    amplitudes: Floats
    slowest: float


def simulate(rng: Generator, count: int, length: int, finer: float = 1.0) -> tuple[Gather, Floats]:
    """Return a random shot's `Gather` (its traces, times and offsets), and its picks (count,) in s.

    The picks are where a person would see each first swing begin.

    Args:
        rng: the NumPy random generator.
        count: the number of traces.
        length: the number of samples in each.
        finer: how many times more samples a period has than the net is shown, as in a recording.
    """
    is_line = rng.random() > _CROSSHOLE_SHARE
    spread = _line_spread(rng, count) if is_line else _crosshole_spread(rng, count)
    latest = spread.arrivals.min(axis=0).max()
    period = latest / _log_uniform(rng, 0.7, 9)
    # The trigger is often a little off, and now and then it is early by far.
    lateness = period * rng.choice(
        [0, rng.normal(0, 0.08), _log_uniform(rng, 0.3, 12)], p=[0.5, 0.4, 0.1]
    )
    statics = period * rng.uniform(0, 0.25) ** 2 * rng.standard_t(4, count)
    arrivals = (spread.arrivals + statics).clip(0.3 * spread.arrivals) + lateness
    onsets = arrivals.min(axis=0)

    lead = round(finer * rng.uniform(16, 40))
    step = max(period / _log_uniform(rng, 10, 56) / finer, onsets.max() / (0.88 * length - lead))
    period = max(period, 7 * finer * step)
    times = step * (np.arange(length) - lead + rng.random())
    # The ground takes out the high frequencies, so a pulse broadens on its way.
    travelled = (spread.offsets / spread.offsets.max() + 0.02) ** rng.uniform(0, 0.25)
    periods = period * travelled * np.exp(rng.uniform(0, 0.1) * rng.normal(size=count))

    wavelet = _random_wavelet(rng)
    samples = np.zeros((count, length))
    own_periods = periods.copy()  # those of whichever wave comes first
    for arrival, amplitude in zip(arrivals, spread.amplitudes, strict=True):
        broader = _log_uniform(rng, 0.85, 1.2)
        samples += _event(wavelet, times, arrival, broader * periods, amplitude)
        own_periods[arrival == onsets] *= broader
    first_sizes = spread.amplitudes[arrivals.argmin(axis=0), range(count)]
    samples += _later_waves(
        rng, spread, times - lateness, onsets - lateness, periods, abs(first_sizes)
    )
    if is_line and rng.random() < 0.6:
        samples += _air_wave(rng, spread.offsets, times - lateness, period, abs(first_sizes))
    level = np.quantile(abs(first_sizes), 0.1) / _log_uniform(rng, 1.2, 100)
    if rng.random() < 0.04:  # next to no noise
        level /= 100
    noise = level * _ground_noise(rng, count, length, period / step)
    is_in_view = abs((times - onsets[:, None]) / periods[:, None] - 1) < 1
    peaks = abs(samples * is_in_view).max(axis=1)
    hidden_under = np.hypot(_VISIBLE_OVER_NOISE * noise.std(axis=1), _VISIBLE_BESIDE_PEAK * peaks)
    visible_heights = ndimage.median_filter(hidden_under / abs(first_sizes), 5, mode="nearest")
    picks = onsets + own_periods * _visible_phases(wavelet, visible_heights)
    samples = _add_recording_faults(rng, samples + noise, times, period, level, abs(first_sizes))

    first = int(np.searchsorted(times, 0)) if rng.random() < 0.45 else 0
    is_seismic = is_line and rng.random() < 0.9
    return Gather(samples, times, spread.offsets, first, is_seismic), picks


def _log_uniform(rng: Generator, low: float, high: float) -> float:
    """Return a log-uniform random number from ``low`` to ``high``, using the generator ``rng``."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _random_curve(rng: Generator, places: Floats, length: float) -> Floats:
    """Return a random smooth curve's values (n,) at the coordinates ``places`` (n,).

    The curve is of unit size, and changes over about the distance ``length``. ``rng`` is the random
    generator.
    """
    waves = np.outer(places, rng.normal(size=4) / length) + rng.uniform(0, 2 * np.pi, 4)
    return np.sin(waves).sum(axis=1) / np.sqrt(2)


def _line_spread(rng: Generator, count: int) -> _Spread:
    """Return a random `_Spread` of ``count`` geophones on a line over one to four layers.

    ``rng`` is the random generator. The spread holds the geophones' offsets in m, and each wave's
    arrival times in s and amplitudes. The waves are the direct one, and a fainter head wave from
    each layer under the first.
    """
    spacing = _log_uniform(rng, 0.4, 8)
    gaps = np.where(rng.random(count) < 0.02, rng.integers(2, 4, count), 1)
    places = spacing * (np.cumsum(gaps) + rng.choice([0, 0.03]) * rng.normal(size=count))
    off_the_end = 1 - _log_uniform(rng, 0.3, 50)
    at_a_geophone, between_two = float(rng.integers(1, count + 1)), rng.integers(count) + 0.5
    source = rng.choice([at_a_geophone, between_two, off_the_end])
    direction = rng.choice([1, -1])
    places = (places - spacing * source)[::direction]
    offsets = np.hypot(places, spacing * _log_uniform(rng, 0.02, 0.4))

    speed = slowest = _log_uniform(rng, 110, 700) if rng.random() < 0.8 else rng.uniform(700, 3000)
    gradient = rng.choice([0, _log_uniform(rng, 0.02, 0.6)]) / spacing + 1e-9
    direct = np.arcsinh(gradient * offsets) / gradient / speed
    arrivals = [direct * (1 + rng.uniform(0, 0.1) * _random_curve(rng, places, 6 * spacing))]
    amplitudes = [(offsets / spacing + 0.3) ** -rng.uniform(0.7, 2)]
    crossover, intercept = 0.0, 0.0
    for _ in range(rng.choice(4, p=[0.08, 0.4, 0.37, 0.15])):
        faster = max(min(speed * _log_uniform(rng, 1.3, 12), rng.uniform(2500, 6000)), 1.1 * speed)
        crossover += spacing * _log_uniform(rng, 1, 16)
        intercept += crossover * (1 / speed - 1 / faster)
        relief = rng.uniform(0, 0.15) * _random_curve(
            rng, places, spacing * _log_uniform(rng, 2, 20)
        )
        has_fault = rng.random() < 0.1
        throw = rng.normal(0, 0.15)
        is_beyond_fault = places > rng.choice(places)
        fault = np.where(has_fault & is_beyond_fault, throw, 0)
        head = intercept * np.exp(relief + fault) + offsets / faster
        # A head wave starts at the critical distance, where it is not yet the first.
        arrivals.append(np.where(offsets > 0.5 * crossover, head, np.inf))
        fading = (offsets / crossover + 0.1) ** -rng.uniform(0, 0.7)
        amplitudes.append(amplitudes[-1] * fading * _log_uniform(rng, 0.12, 1.2))
        speed = faster
    coupling = np.exp(rng.uniform(0, 0.5) * _random_curve(rng, places, 3 * spacing))
    if rng.random() < 0.05:  # horizontal geophones, whose first swing turns at the source
        coupling *= np.where(places < 0, -1, 1)
    return _Spread(offsets, np.array(arrivals), np.array(amplitudes) * coupling, slowest)


def _crosshole_spread(rng: Generator, count: int) -> _Spread:
    """Return a random `_Spread` of ``count`` receivers down a borehole, from a source in another.

    ``rng`` is the random generator. The spread holds the receivers' offsets in m, and the direct
    wave's arrival times in s and amplitudes. Steep rays are weak.
    """
    width = _log_uniform(rng, 2, 20)
    depths = width * _log_uniform(rng, 0.03, 0.25) * (np.arange(count) - rng.uniform(-4, count + 4))
    offsets = np.hypot(width, depths)
    speed = _log_uniform(rng, 1000, 5000)
    arrivals = offsets / speed * (1 + rng.uniform(0, 0.06) * _random_curve(rng, depths, width / 2))
    amplitudes = (width / offsets) ** rng.uniform(1, 5)
    amplitudes *= np.exp(rng.uniform(0, 0.8) * _random_curve(rng, depths, width / 3))
    return _Spread(offsets, arrivals[None], amplitudes[None], speed)


def _random_wavelet(rng: Generator) -> Floats:
    """Return a wavelet made at random with ``rng``, as an array whose first swing has height one.

    It is sampled 64 times a period, from 2 periods before its onset to 12 after (`_PHASES`).
    """
    since = _PHASES.clip(0)
    kind = rng.random()
    if kind < 0.4:  # a damped ringing, which may take some swings to build up
        envelope = since ** rng.choice([0, rng.uniform(0, 2.2)])
        envelope *= np.exp(-since / _log_uniform(rng, 0.25, 1.3))
        pulse = envelope * np.sin(2 * np.pi * since ** rng.uniform(0.8, 1.1))
    elif kind < 0.88:  # swings of any heights and lengths, as the ground makes of a blow
        ends = np.r_[0, np.cumsum(0.5 * np.exp(rng.normal(0, 0.22, 30)))]
        growth = np.r_[0, rng.normal(0.7, 0.6), rng.normal(0.1, 0.5), rng.normal(-0.25, 0.5, 28)]
        swings = np.interp(since, ends, np.arange(31))
        heights = np.exp(np.interp(swings, np.arange(31) + 0.5, np.cumsum(growth)).clip(max=2.5))
        pulse = heights * np.sin(np.pi * swings)
    else:  # Ricker's, or a Gaussian's slope
        phase = np.pi * (_PHASES - 1)
        pulse = (2 * phase**2 - 1 if kind < 0.96 else -phase) * np.exp(-(phase**2))
    if rng.random() < 0.75:  # absorption rounds the onset
        pulse = ndimage.gaussian_filter1d(pulse, 64 * rng.uniform(0.01, 0.11), mode="nearest")
    pulse *= ((12 - _PHASES) / 3).clip(0, 1)
    top = np.argmax((np.diff(pulse) < 0) & (pulse[1:] > 1e-3 * pulse.max()))
    pulse /= pulse[top]
    onset = np.interp(_MIN_VISIBLE_HEIGHT, pulse[: top + 1], _PHASES[: top + 1])
    return np.interp(_PHASES + onset, _PHASES, pulse, 0, 0)


def _visible_phases(wavelet: Floats, heights: Floats) -> Floats:
    """Return how many periods (n,) after its onset a ``wavelet`` first reaches ``heights`` (n,).

    The wavelet is an array from `_random_wavelet`, and the heights are shares of the height of its
    first swing.
    """
    rising = np.s_[: np.argmax(wavelet > _MAX_VISIBLE_HEIGHT) + 1]
    return np.interp(
        heights.clip(_MIN_VISIBLE_HEIGHT, _MAX_VISIBLE_HEIGHT), wavelet[rising], _PHASES[rising]
    )


def _event(
    wavelet: Floats, times: Floats, arrivals: Floats, periods: Floats, amplitudes: Floats
) -> Floats:
    """Return traces (n, t) that each hold one copy of a wavelet, shifted, stretched and scaled.

    Args:
        wavelet: its values at `_PHASES`, 64 to a period.
        times: (t,) those of the samples, in s.
        arrivals, periods: (n,) its onset and its period on each trace, in s.
        amplitudes: (n,) the height of its first swing on each.
    """
    phases = (times - arrivals[:, None]) / periods[:, None]
    return amplitudes[:, None] * np.interp(phases, _PHASES, wavelet, 0, 0)


def _later_waves(
    rng: Generator,
    spread: _Spread,
    times: Floats,
    onsets: Floats,
    periods: Floats,
    first_sizes: Floats,
) -> Floats:
    """Return random traces (n, t) of the waves that follow the first arrivals.

    They are reflections, scattered waves, and ground roll that dwarfs the first arrivals.

    Args:
        rng: the NumPy random generator.
        spread: the n receivers' offsets, and the speed of the ground at the source.
        times: (t,) those of the samples, in s.
        onsets, periods: (n,) those of the first arrivals, in s.
        first_sizes: (n,) the first arrivals' amplitudes.
    """
    offsets, wavelet = spread.offsets, _random_wavelet(rng)
    samples = np.zeros((len(offsets), len(times)))
    for _ in range(rng.integers(4)):
        lag = _log_uniform(rng, 0.4, 4) * np.exp(
            0.2 * _random_curve(rng, offsets, offsets.max() / 4)
        )
        arrivals = onsets * _log_uniform(rng, 1, 1.6) + lag * periods
        sizes = (
            first_sizes
            * rng.normal(0, 2)
            * (1 + 0.5 * _random_curve(rng, offsets, offsets.max() / 6))
        )
        samples += _event(wavelet, times, arrivals, periods * _log_uniform(rng, 0.7, 1.6), sizes)
    for _ in range(rng.choice(3, p=[0.15, 0.45, 0.4])):
        speed = spread.slowest * rng.uniform(0.4, 0.95)
        arrivals = np.maximum(offsets / speed, onsets * rng.uniform(1.2, 2.5)) + 0.3 * periods
        spreading = (offsets / offsets.min()) ** -rng.uniform(0.4, 1)
        sizes = spreading * first_sizes[offsets.argmin()]
        sizes *= rng.choice([1, -1]) * _log_uniform(rng, 0.3, 5)
        samples += _event(wavelet, times, arrivals, periods * _log_uniform(rng, 1, 3), sizes)
    return samples


def _air_wave(
    rng: Generator, offsets: Floats, times: Floats, period: float, first_sizes: Floats
) -> Floats:
    """Return random traces (n, t) of the sound of a hammer's blow that comes through the air.

    It is high in pitch, and over slow soil it is the first thing to arrive.

    Args:
        rng: the NumPy random generator.
        offsets: (n,) the receivers' distances from the source, in m.
        times: (t,) those of the samples, in s.
        period: that of the first arrivals through the ground, in s.
        first_sizes: (n,) their amplitudes.
    """
    nearest = np.argsort(offsets)[min(3, len(offsets) - 1)]
    sizes = (
        first_sizes[nearest]
        * _log_uniform(rng, 0.01, 0.7)
        * (offsets[nearest] / offsets).clip(0, 4)
    )
    sizes *= rng.choice([1, -1]) * np.exp(0.4 * rng.normal(size=len(offsets)))
    air_period = max(period / _log_uniform(rng, 2.5, 10), 2.5 * (times[1] - times[0]))
    periods = air_period * np.exp(0.15 * rng.normal(size=len(offsets)))
    arrivals = offsets / SOUND_IN_AIR * rng.uniform(0.97, 1.04)
    return _event(_random_wavelet(rng), times, arrivals, periods, sizes)


def _band_noise(rng: Generator, count: int, length: int, period: float) -> Floats:
    """Return random traces (count, length) of band-limited noise, with unit deviation.

    The noise may be each receiver's own, or cross the receivers as the noise of traffic does.

    Args:
        rng: the NumPy random generator.
        count: the number of traces.
        length: the number of samples in each.
        period: in samples. The band is chosen at random near it.
    """
    frequencies = np.log(fft.rfftfreq(length).clip(0.3 / length) * period)
    centre = np.clip(rng.normal(0.3, 1.1), frequencies[1], frequencies[-1])
    band = np.exp(-(((frequencies - centre) / _log_uniform(rng, 0.15, 2)) ** 2)) + 1e-4
    spectra = rng.normal(size=(count, 2 * len(band))).view(complex)
    if rng.random() < 0.4:
        lags = period * rng.normal(0, 0.15) * np.arange(count)
        spectra = ndimage.gaussian_filter1d(spectra, _log_uniform(rng, 0.7, 6), axis=0)
        spectra *= np.exp(-2j * np.pi * np.outer(lags, fft.rfftfreq(length)))
    noise = fft.irfft(spectra * band, length)
    return noise / noise.std()


def _ground_noise(rng: Generator, count: int, length: int, period: float) -> Floats:
    """Return random traces (count, length) of ambient noise, of about unit size.

    It is white noise plus a few bands, and is louder at some receivers.

    Args:
        rng: the NumPy random generator.
        count: the number of traces.
        length: the number of samples in each.
        period: in samples. The bands are chosen at random near it.
    """
    noise = _log_uniform(rng, 0.03, 0.7) * rng.normal(size=(count, length))
    for _ in range(rng.integers(1, 4)):
        unevenness = rng.uniform(0, 0.8)
        gains = np.exp(unevenness * _random_curve(rng, np.arange(count, dtype=float), 4))
        noise += (
            _log_uniform(rng, 0.15, 0.8) * gains[:, None] * _band_noise(rng, count, length, period)
        )
    loudness = np.exp(rng.uniform(0, 0.5) * rng.normal(size=count))
    return noise * (loudness * np.where(rng.random(count) < 0.03, 6, 1))[:, None]


def _add_recording_faults(
    rng: Generator,
    samples: Floats,
    times: Floats,
    period: float,
    level: float,
    first_sizes: Floats,
) -> Floats:
    """Return traces (n, t) with a recorder's random faults added.

    They are uneven gains, reversed and dead traces, hum, drift, footsteps, crosstalk, clipping and
    too few bits.

    Args:
        rng: the NumPy random generator.
        samples: (n, t) the traces without faults.
        times: (t,) those of the samples, in s after the trigger.
        period: that of the first arrivals, in s.
        level: the size of the noise, which most faults are scaled to.
        first_sizes: (n,) the first arrivals' amplitudes.
    """
    count, step = len(samples), times[1] - times[0]

    def random_gains(spread: float) -> Floats:
        return np.exp(spread * rng.normal(size=(count, 1)))

    def random_mask(share: float) -> np.ndarray:
        return rng.random((count, 1)) < share

    samples = samples * random_gains(rng.uniform(0, 0.4)) * np.where(random_mask(0.015), -1, 1)
    samples = np.where(random_mask(0.015), level * rng.normal(size=samples.shape), samples)  # dead
    if rng.random() < 0.25:  # hum, or a drift
        phases = 2 * np.pi * times / period / _log_uniform(rng, 0.25, 30)
        phases = phases + rng.choice([0.2, 3]) * rng.normal(size=(count, 1)) + rng.uniform(0, 7)
        samples += level * _log_uniform(rng, 0.3, 3) * random_gains(0.7) * np.sin(phases)
    if rng.random() < 0.2:  # a slow sway, as of wind
        sway = ndimage.gaussian_filter1d(rng.normal(size=samples.shape), period / step / 2)
        samples += level * _log_uniform(rng, 0.5, 4) * random_gains(0.8) * sway / sway.std()
    if rng.random() < 0.15:  # footsteps
        starts, periods = rng.choice(times, count), period * random_gains(0.7)[:, 0]
        gains = random_gains(0.7)
        sizes = 3 * level * np.where(random_mask(0.2), gains, 0)[:, 0]
        samples += _event(_random_wavelet(rng), times, starts, periods, sizes)
    if rng.random() < 0.15:  # crosstalk from the trigger
        sizes = np.median(first_sizes) * _log_uniform(rng, 0.05, 3) * random_gains(0.4)[:, 0]
        periods = np.full(count, max(period / _log_uniform(rng, 5, 20), 2 * step))
        fading = np.exp(-times.clip(0) / periods[0])
        samples += fading * _event(_random_wavelet(rng), times, np.zeros(count), periods, sizes)
    if rng.random() < 0.5:
        limit = max(
            np.quantile(first_sizes, rng.uniform(0.4, 1)) * _log_uniform(rng, 0.5, 8),
            20 * level,
        )
        samples = samples.clip(-limit, limit)
    if rng.random() < 0.1:  # too few bits
        bit = min(level * rng.uniform(1, 3), first_sizes.min() / 2)
        samples = bit * np.rint(samples / bit)
    return rng.choice([1, -1]) * samples
