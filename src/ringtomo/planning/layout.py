"""Reading the layout of a rig that has not measured anything yet."""

from typing import Any

import numpy as np

from ringtomo.errors import InputError
from ringtomo.scans import Scan
from ringtomo.scans.assembly import UnitOptions, assemble_scan
from ringtomo.scans.interpret.matching import match_picks_to_sensors
from ringtomo.scans.raw import RawEnds, RawPicks, RawPoints, ReadRequest
from ringtomo.scans.reading import read_points, read_sensor_positions
from ringtomo.scans.units import SPEED


def read_layout(n_sensors: int | None = None, **options: Any) -> Scan:
    """Return a `Scan` of a uniform medium, for a layout of sensors that has no picks yet.

    ``n_sensors`` is the count of sensors on a ring. The ``options`` give the positions and any
    outline, as for `read_scan`.
    """
    layout = read_sensor_positions(n_sensors, **options)
    if layout is None:
        raise InputError(
            "There is no layout; pass ring_radius= and n_sensors=, or sensors=FILE, or "
            "sources=FILE and receivers=FILE, or a scan."
        )
    ends = layout if isinstance(layout, RawEnds) else (layout, layout)
    speeds = np.full([len(end.positions) for end in ends], 1500.0)
    if isinstance(layout, RawPoints) and layout.is_source:
        speeds = speeds[: sum(layout.is_source), sum(layout.is_source) :]
    elif isinstance(layout, RawPoints):
        np.fill_diagonal(speeds, np.nan)
    girth, decimal = options.get("girth"), options.get("decimal")
    request = ReadRequest("outline", girth=girth, decimal=decimal, layout="object")
    border = read_points(options["outline"], request) if options.get("outline") else None
    layout, picks = match_picks_to_sensors(
        RawPicks(speeds, "m/s", quantity=SPEED), layout, request, None
    )
    units = UnitOptions.checked(None, options.get("length_unit"), None)
    return assemble_scan(layout, picks, border, units, request, None, None)
