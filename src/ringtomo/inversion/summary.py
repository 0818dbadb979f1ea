"""The summary of a tomogram: its speeds, its fit, and the picks that were doubtful."""

from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from ringtomo.inversion.constants import REJECTION_SIGMAS
from ringtomo.inversion.robust import robust_deviation
from ringtomo.inversion.tomogram import POSSIBLE_SKIN, TomogramData
from ringtomo.scans import Scan

_OPTIONAL_FIELDS = (
    "directions",
    "sensor_delays",
    "shot_delays",
    "damaged_share",
    "damaged_share_interval",
    "changed_shares",
)
"""The tomogram's attributes that the summary holds only where they are not None."""


def summarise(tomogram: TomogramData) -> dict[str, Any]:
    """Return a ``tomogram``'s summary as a dict of plain values in SI units, ready for JSON.

    It holds the speeds, the misfit, the warnings and the doubtful picks. Sensors are numbered from
    1, in the scan's order.
    """
    scan = tomogram.scan
    picked = np.isfinite(scan.times)
    dead = np.flatnonzero(tomogram.dead)
    typical_hidden_flaw, largest_hidden_flaw = tomogram.hidden_flaw or (None, None)
    summary = {
        "method": tomogram.method,
        "warnings": list(tomogram.warnings),
        "notes": [*scan.notes, POSSIBLE_SKIN] if tomogram.possible_skin else list(scan.notes),
        "dimensions": scan.dimensions,
        "layout": scan.layout,
        "sensors": len(scan.sensors),
        "picks": int(picked.sum()),
        "differential": scan.differential,
        "medium": scan.medium,
        "misfit": tomogram.misfit,
        "misfit_uniform": _uniform_misfit(tomogram),
        "uniform": tomogram.uniform,
        "speed_min": float(np.nanmin(tomogram.speed)),
        "speed_median": float(np.nanmedian(tomogram.speed)),
        "speed_max": float(np.nanmax(tomogram.speed)),
        "slow_regions": [region._asdict() for region in tomogram.slow_regions],
        "hidden_flaw": largest_hidden_flaw,
        "hidden_flaw_typical": typical_hidden_flaw,
        "delay": tomogram.delay,
        "possible_skin": tomogram.possible_skin,
        "anisotropy": tomogram.anisotropy,
        "beds": tomogram.beds,
        "rotation": None if scan.rotation is None else scan.rotation.tolist(),
        "dead_sensors": (dead + 1).tolist(),
        "dead_sensor_names": [scan.names[i] for i in dead],
        "rejected_picks": _pick_rows(
            scan, tomogram.rejected, observed=scan.times, predicted=tomogram.predicted
        ),
        "disagreeing_pairs": _pick_rows(
            scan, _disagreeing_pairs(scan), there=scan.times, back=scan.times.T
        ),
        "sensor_names": list(scan.names),
        **tomogram.findings,
    }
    if tomogram.log:
        summary["flaws"] = tomogram.log.flaws()
    for name in _OPTIONAL_FIELDS:
        value = getattr(tomogram, name)
        if value is not None:
            summary[name] = np.asarray(value).tolist()
    return summary


def _uniform_misfit(tomogram: TomogramData) -> float:
    """Return the RMS misfit in s of one speed and a delay, to the picks a ``tomogram`` used."""
    scan = tomogram.scan
    used = np.isfinite(scan.times) & ~tomogram.rejected
    design = np.column_stack([np.ones(used.sum()), cdist(scan.sensors, scan.sensors)[used]])
    residuals = scan.times[used] - design @ np.linalg.lstsq(design, scan.times[used])[0]
    return float(np.sqrt(np.mean(residuals**2)))


def _disagreeing_pairs(scan: Scan) -> np.ndarray:
    """Return a mask (k, k) of the pairs i < j in a ``scan`` whose two times differ unusually."""
    gap = np.abs(scan.times - scan.times.T)
    if np.isnan(gap).all():
        return np.zeros(gap.shape, bool)
    # Where most pairs agree exactly, a difference of rounding is no disagreement.
    usual = max(robust_deviation(gap), 1e-4 * np.nanmedian(scan.total_times()))
    return np.triu(gap > REJECTION_SIGMAS * usual)


def _pick_rows(scan: Scan, mask: np.ndarray, **columns: np.ndarray) -> list[dict[str, Any]]:
    """Return a list with a dict for each of a ``scan``'s picks that is in ``mask`` (k, k).

    Each holds the source's and the receiver's number and name. ``columns`` are tables (k, k) passed
    by keyword, and the dict has the pick's value in each, under that keyword.
    """
    return [
        {"source": i + 1, "receiver": j + 1}
        | {name: float(table[i, j]) for name, table in columns.items()}
        | {"source_name": scan.names[i], "receiver_name": scan.names[j]}
        for i, j in np.argwhere(mask).tolist()
    ]
