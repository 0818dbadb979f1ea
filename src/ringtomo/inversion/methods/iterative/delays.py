"""The delays of sensors, of shots and of logs, as far as they show without a picture."""

from dataclasses import replace

import numpy as np
from scipy import sparse, special

from ringtomo.inversion.forward import Estimate
from ringtomo.inversion.priors import FIRM, HALF_TRUST, LEAST_NOISE
from ringtomo.inversion.robust import robust_fit, sound_time, standard_deviation
from ringtomo.inversion.survey import Floats, Indices, Survey


def of_shots(survey: Survey) -> Floats:
    """(k,) what each source adds: zeros, unless the pairs that were picked both ways show more.

    No medium makes the way back differ from the way there, so these need no picture. They have a
    mean of zero. A receiver's delay shows as a sensor's, less a shot's.
    """
    there, back = survey.times[survey.pairs], survey.times.T[survey.pairs]
    both = np.isfinite(there + back)
    first, second = _ends(survey)
    design, gaps = (first - second)[both], (there - back)[both]
    unknowns = np.sum(used := abs(design).sum(axis=0) > 0) - 1
    if len(gaps) < 1.5 * unknowns + 2:
        return np.zeros(len(survey.sensors))
    start = np.zeros(design.shape[1])
    delays, errors = robust_fit(design, gaps, start, HALF_TRUST / 2, LEAST_NOISE, passes=3)
    delays[used] -= delays[used].mean()
    weights = 1 / (1 + (errors / (standard_deviation(errors) + LEAST_NOISE) / HALF_TRUST) ** 2) ** 2
    free = max(weights.sum() - unknowns, 1)
    explained, left = weights @ (gaps - errors) ** 2 / unknowns, weights @ errors**2 / free
    real = explained > left * special.fdtri(unknowns, free, 1 - np.exp(-2 * FIRM))
    return delays * (real and delays.std() > 1e-3 * survey.typical)  # or they are not worth a word


def of_log(survey: Survey) -> float | None:
    """What the instrument adds to a log, if its pairs of tubes differ enough in length to tell.

    Where a pair is sound, its time is the delay and its length at one speed.
    A picture could as well draw slow sleeves round the tubes, from head to toe.
    """
    if not survey.is_log or (tubes := survey.scan.tubes) is None:
        return None
    sources, receivers = np.nonzero(survey.live)
    ends = np.sort(tubes[survey.order][[sources, receivers]], axis=0)
    kinds = np.unique(ends, axis=1, return_inverse=True)[1].ravel()
    pairs = [(sources[kinds == k], receivers[kinds == k]) for k in range(kinds.max() + 1)]
    lengths = np.array([np.median(survey.distances[pair]) for pair in pairs])
    times = np.array([sound_time(survey.times[pair])[0] for pair in pairs])
    if len(lengths) < 4 or np.ptp(lengths) < 0.2 * lengths.max():
        return None
    line = np.column_stack([lengths, np.ones_like(lengths)])
    start = np.linalg.lstsq(line, times)[0]
    (_, delay), errors = robust_fit(line, times, start, least=1e-3 * survey.typical, passes=3)
    doubt = standard_deviation(errors) * np.sqrt(np.linalg.inv(line.T @ line)[1, 1])
    return float(delay) * bool(delay > max(2 * doubt, 0.01 * survey.typical))


def design(survey: Survey) -> sparse.csr_array:
    """(m, 2k) what the delay of each sensor, and then of each shot, adds to each pair's time."""
    first, second = _ends(survey)
    there, back = (
        np.isfinite(times[survey.pairs])[:, None] * 1.0 for times in (survey.times, survey.times.T)
    )
    shots = first * (there / (there + back)) + second * (back / (there + back))
    return sparse.csr_array(sparse.hstack([first + second, shots]))


def groups(survey: Survey) -> tuple[Indices, ...]:
    """The sets of `design`'s columns that are worth trying, each on its own."""
    if survey.is_log:  # the same probes visit every place, so a late one is a flaw
        return ()
    live = survey.live
    # With fewer picks, a delay could explain whatever a flaw does to them.
    sensors = np.flatnonzero((live | live.T).sum(axis=1) > 2)
    shots = len(live) + np.flatnonzero(live.sum(axis=1) > 2)
    if np.sum(live & live.T) > 0.7 * live.sum():  # `of_shots` has seen to those
        shots = shots[:0]
    apart = not np.any(live.any(axis=0) & live.any(axis=1))
    both = [] if apart or not len(shots) else [np.r_[sensors, shots]]
    return tuple(group for group in (sensors, shots, *both) if len(group))


def including(estimate: Estimate, own: Floats, shots: Floats | None) -> Estimate:
    """An estimate with the weights (2k,) of `design`'s columns, and any delays `of_shots` (k,)."""
    sensors, fitted = np.split(own, 2)
    shots = fitted if shots is None else fitted + shots
    return replace(
        estimate,
        sensor_delays=sensors if sensors.any() else None,
        shot_delays=shots if shots.any() else None,
    )


def _ends(survey: Survey) -> list[sparse.csr_array]:
    """Two (m, k), which pick out the first and the second sensor of each pair."""
    each = sparse.eye_array(len(survey.sensors), format="csr")
    return [each[end] for end in survey.pairs]
