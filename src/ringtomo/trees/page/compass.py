"""Where north is, and directions in an arborist's words."""

import re

import numpy as np

from ringtomo.errors import InputError
from ringtomo.physics.polygon import centroid
from ringtomo.scans import Scan

_POINTS = "north north-east east south-east south south-west west north-west"
_ANGLE = re.compile(r"([-+]?\d{1,3}(?:\.\d*)?) ?(?:deg|°)")


def find_north(scan: Scan, north: str | int | None) -> float | None:
    """In degrees anticlockwise from +x: where the user says that it is, or else the file.

    The user gives the sensor on the north side, by name or else by number, or an angle as "90deg".
    """
    if north is None:
        return scan.about.north
    said, count = str(north).strip(), len(scan.names)
    numbers = {str(k + 1): k for k in range(count)}
    if said in (sensors := numbers | {name: k for k, name in enumerate(scan.names)}):
        return float(_directions(scan)[sensors[said]])
    if angle := _ANGLE.fullmatch(said):
        return float(angle[1]) % 360
    raise InputError(
        f"north is {said!r}, which is none of the {count} sensors; give the one on the north side, "
        f"as north={scan.names[0]}, or an angle anticlockwise from +x, as north=90deg."
    )


def in_words(direction: float, scan: Scan, north: float | None) -> str:
    """Such as "the south-west (sensor 4)", or "sensor 4" where north is not known."""
    gaps = abs((_directions(scan) - direction + 180) % 360 - 180)
    first, second = np.argsort(gaps)[:2]
    sensors = f"sensor {scan.names[first]}"
    if gaps[first] > 0.6 * gaps[second]:
        sensors = "sensors {} and {}".format(*(scan.names[k] for k in sorted([first, second])))
    if north is None:
        return sensors
    return f"the {_POINTS.split()[round((north - direction) % 360 / 45) % 8]} ({sensors})"


def _directions(scan: Scan) -> np.ndarray:
    """(k,) of each sensor from the outline's centroid."""
    return np.angle((scan.sensors - centroid(scan.outline)) @ [1, 1j], deg=True) % 360
