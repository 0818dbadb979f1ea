"""What a reader of a tomogram should know about the picks behind it."""

from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from ringtomo.inversion.constants import REJECTION
from ringtomo.inversion.robust import standard_deviation
from ringtomo.inversion.tomogram import POSSIBLE_SKIN, TomogramData
from ringtomo.scans import Scan


def summarise(tomogram: TomogramData) -> dict[str, Any]:
    """Plain values in SI units. Sensors are numbered from 1, in the scan's order."""
    scan = tomogram.scan
    picked, dead = np.isfinite(scan.times), np.flatnonzero(tomogram.dead)
    return {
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
        "hidden_flaw": tomogram.hidden_flaw and tomogram.hidden_flaw[1],
        "hidden_flaw_typical": tomogram.hidden_flaw and tomogram.hidden_flaw[0],
        "delay": tomogram.delay,
        "possible_skin": tomogram.possible_skin,
        "anisotropy": tomogram.anisotropy,
        "beds": tomogram.beds,
        "rotation": None if scan.rotation is None else scan.rotation.tolist(),
        "dead_sensors": (dead + 1).tolist(),
        "dead_sensor_names": [scan.names[i] for i in dead],
        "rejected_picks": _rows(
            scan, tomogram.rejected, observed=scan.times, predicted=tomogram.predicted
        ),
        "disagreeing_pairs": _rows(scan, _disagreeing(scan), there=scan.times, back=scan.times.T),
        "sensor_names": list(scan.names),
        **tomogram.findings,
        **({"flaws": tomogram.log.flaws()} if tomogram.log else {}),
    } | {
        name: np.asarray(found).tolist()
        for name in (
            "directions",
            "sensor_delays",
            "shot_delays",
            "damaged_share",
            "damaged_share_interval",
            "changed_shares",
        )
        if (found := getattr(tomogram, name)) is not None
    }


def _uniform_misfit(tomogram: TomogramData) -> float:
    """That of a straight line through time against distance: what a picture has to beat."""
    scan = tomogram.scan
    used = np.isfinite(scan.times) & ~tomogram.rejected
    line = np.column_stack([np.ones(used.sum()), cdist(scan.sensors, scan.sensors)[used]])
    errors = scan.times[used] - line @ np.linalg.lstsq(line, scan.times[used])[0]
    return float(np.sqrt(np.mean(errors**2)))


def _disagreeing(scan: Scan) -> np.ndarray:
    """(k, k) pairs i < j whose two directions differ far more than is usual in this scan."""
    gap = np.abs(scan.times - scan.times.T)
    if np.isnan(gap).all():
        return np.zeros(gap.shape, bool)
    # Where most pairs agree exactly, a difference of rounding is no disagreement.
    usual = max(standard_deviation(gap), 1e-4 * np.nanmedian(scan.total_times()))
    return np.triu(gap > REJECTION * usual)


def _rows(scan: Scan, flags: np.ndarray, **columns: np.ndarray) -> list[dict[str, Any]]:
    return [
        {"source": i + 1, "receiver": j + 1}
        | {k: float(v[i, j]) for k, v in columns.items()}
        | {"source_name": scan.names[i], "receiver_name": scan.names[j]}
        for i, j in np.argwhere(flags).tolist()
    ]
