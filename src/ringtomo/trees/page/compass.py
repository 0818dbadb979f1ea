"""Where north is, and directions in an arborist's words."""

import re

import numpy as np

from ringtomo.errors import InputError
from ringtomo.physics.polygon import centroid
from ringtomo.scans import Scan

_COMPASS_POINTS = (
    "north",
    "north-east",
    "east",
    "south-east",
    "south",
    "south-west",
    "west",
    "north-west",
)
_ANGLE = re.compile(r"([-+]?\d{1,3}(?:\.\d*)?) ?(?:deg|°)")


def find_north(scan: Scan, north: str | int | None) -> float | None:
    """Return the direction of north in a ``scan``, in degrees anticlockwise from +x, or None.

    Args:
        scan: the `Scan` of one section.
        north: the user's setting: the sensor on the north side, by name or else by number, or an
            angle such as "90deg". If it is None, north is where the scan's file says, if anywhere.
    """
    if north is None:
        return scan.about.north
    text = str(north).strip()
    count = len(scan.names)
    numbers = {str(k + 1): k for k in range(count)}
    names = {name: k for k, name in enumerate(scan.names)}
    sensors = numbers | names  # a name wins over a number that reads the same
    if text in sensors:
        return float(_sensor_directions(scan)[sensors[text]])
    if angle := _ANGLE.fullmatch(text):
        return float(angle[1]) % 360
    raise InputError(
        f"north is {text!r}, which is none of the {count} sensors; give the one on the north side, "
        f"as north={scan.names[0]}, or an angle anticlockwise from +x, as north=90deg."
    )


def describe_direction(direction: float, scan: Scan, north: float | None) -> str:
    """Return a direction in words, such as "the south-west (sensor 4)".

    Args:
        direction: in degrees anticlockwise from +x.
        scan: whose nearest sensor or two are named.
        north: in the same degrees. If it is None, the words are only "sensor 4".
    """
    gaps = abs((_sensor_directions(scan) - direction + 180) % 360 - 180)
    nearest, next_nearest = np.argsort(gaps)[:2]
    is_between_two = gaps[nearest] > 0.6 * gaps[next_nearest]
    if is_between_two:
        first, second = sorted([nearest, next_nearest])
        sensors = f"sensors {scan.names[first]} and {scan.names[second]}"
    else:
        sensors = f"sensor {scan.names[nearest]}"
    if north is None:
        return sensors
    bearing = (north - direction) % 360
    return f"the {_COMPASS_POINTS[round(bearing / 45) % 8]} ({sensors})"


def _sensor_directions(scan: Scan) -> np.ndarray:
    """Return each sensor's direction (k,) from a ``scan``'s centroid, in degrees from +x."""
    return np.angle((scan.sensors - centroid(scan.outline)) @ [1, 1j], deg=True) % 360
