"""Places on Earth: from a file's coordinate reference system to a map whose metres are true."""

from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from ringtomo.errors import InputError
from ringtomo.scans.array_types import Floats
from ringtomo.scans.raw import RawEnds, RawPoints
from ringtomo.scans.units import LENGTH

Places = TypeVar("Places", bound=RawPoints | RawEnds | None)
_GPS = "EPSG:4326"  # WGS 84, which degrees are in unless the user says otherwise
# The shares by which a map may stretch a distance: to be preferred, and to be used at all.
_TRUE_TO_SCALE, _MOST_STRETCH = 0.003, 0.02


class Projection:
    """Puts all the positions of one scan on one map, which the first of them choose.

    That is the file's own if it is true to scale. For degrees, or for a map such as Web Mercator,
    it is the UTM zone of the survey, or else a projection that is centred on the survey.

    Args:
        crs: the file's system, as pyproj takes it: an EPSG code, WKT or a PROJ string.
        length_unit: the user's. Beside degrees, it is that of the heights.
    """

    def __init__(self, crs: object = None, length_unit: str | None = None) -> None:
        self._given = None if crs is None else _parsed(crs)
        self._length_unit = length_unit
        self._map: Any = None

    @property
    def crs(self) -> str | None:
        """The map's EPSG code or its WKT; None if no positions were on Earth."""
        if self._map is None:
            return None
        code = self._map.to_epsg()
        return f"EPSG:{code}" if code else self._map.to_wkt()

    def __call__(self, places: Places) -> Places:
        """The places as coordinates on the map. Those with no system stay as they are."""
        if isinstance(places, RawEnds):
            return RawEnds(*map(self, places))  # type: ignore[return-value]
        if isinstance(places, RawPoints) and (self._given or places.form == "degrees"):
            return self._projected(places)  # type: ignore[return-value]
        return places

    def _projected(self, points: RawPoints) -> RawPoints:
        if points.form not in ("coordinates", "degrees"):
            raise InputError("crs is for coordinates, and these positions are none; leave it out.")
        own = self._system_of(points)
        unit = self._unit_of(points, own)
        plan = points.positions[:, :2]
        if own.is_projected:
            plan = plan * (LENGTH.sizes[unit] / unit_size(own))
        degrees = _transformed(plan, own, own.geodetic_crs)
        if not np.all(abs(degrees) <= [360, 90]):
            raise InputError(
                f"Some positions lie off the Earth in {own.name}; check crs=, and that x is the "
                "longitude or the easting and y the latitude or the northing."
            )
        is_first = self._map is None
        if is_first:
            self._map = self._choose(own, degrees)
        if self._map == own:
            return replace(points, unit=points.unit or unit)
        plan = _transformed(plan, own, self._map) * unit_size(self._map) / LENGTH.sizes[unit]
        positions = np.column_stack([plan, points.positions[:, 2:]])
        code = self._map.to_epsg()
        name = f"{self._map.name} (EPSG:{code})" if code else "a map centred on the survey"
        notes = [f"The positions were projected from {own.name} to {name}."] * is_first
        return replace(points, positions=positions, unit=unit, form="coordinates").noting(*notes)

    def _system_of(self, points: RawPoints) -> Any:
        if points.form == "degrees" and not (self._given and self._given.is_geographic):
            return _parsed(_GPS)
        return self._given

    def _unit_of(self, points: RawPoints, own: Any) -> str:
        """The unit that all of the points' coordinates are to be in."""
        if unit := self._length_unit or points.unit:
            return unit
        if own.is_projected:
            return _unit(own)
        if points.positions[:, 2:].any():
            raise InputError(
                "The heights beside the degrees have no unit; give it in their heading, or as "
                "length_unit=."
            )
        return "m"

    def _choose(self, own: Any, degrees: Floats) -> Any:
        """The first map that is true to scale at places (k, 2), in longitude and latitude."""
        crs = _pyproj().crs
        east = np.angle(np.exp(1j * np.radians(degrees[:, 0])).mean(), deg=True)
        north = degrees[:, 1].mean()
        zone = (32601 if north >= 0 else 32701) + int((east + 180) // 6) % 60
        for candidate in self._given, _parsed(zone):
            is_map = candidate is not None and candidate.is_projected
            if is_map and _stretch(candidate, degrees) < _TRUE_TO_SCALE:
                return candidate
        about = crs.coordinate_operation.AzimuthalEquidistantConversion(north, east)
        centred = crs.ProjectedCRS(about, geodetic_crs=own.geodetic_crs)
        if not _stretch(centred, degrees) < _MOST_STRETCH:
            raise InputError(
                "The sensors are spread over too much of the Earth for a flat map; give those "
                "within about 2,000 km of one place, or check that they are in degrees."
            )
        return centred


def unit_size(system: Any) -> float:
    """The length in m that a scan gives to one unit of a projected `pyproj.CRS`."""
    return LENGTH.sizes[_unit(system)]


def _unit(system: Any) -> str:
    """A surveyor's foot counts as a foot, from which it differs by a few parts in a million."""
    axis = system.axis_info[0]
    for unit, size in LENGTH.sizes.items():
        if np.isclose(axis.unit_conversion_factor, size, rtol=1e-4):
            return unit
    raise InputError(f"The unit of crs is the {axis.unit_name}; use a system in metres or feet.")


def _stretch(system: Any, degrees: Floats) -> float:
    """The largest share by which a map changes a short distance at some places (k, 2)."""
    some = degrees[:: len(degrees) // 256 + 1]
    with np.errstate(invalid="ignore"):
        stretches = []
        for bearing in 0, 45, 90, 135:
            ends = system.get_geod().fwd(*some.T, np.full(len(some), bearing), np.ones(len(some)))
            there = np.vstack([some, np.column_stack(ends[:2])])
            first, second = np.split(_transformed(there, system.geodetic_crs, system), 2)
            stretches.append(np.linalg.norm(first - second, axis=1) * unit_size(system) - 1)
        return float(np.abs(stretches).max())


def _transformed(plan: Floats, source: Any, target: Any) -> Floats:
    transformer = _pyproj().Transformer.from_crs(source, target, always_xy=True)
    return np.column_stack(transformer.transform(*plan.T.tolist()))


def _parsed(crs: object) -> Any:
    """The horizontal part of a system."""
    pyproj = _pyproj()
    try:
        system = pyproj.CRS.from_user_input(crs).to_2d()
    except pyproj.exceptions.CRSError:
        system = None
    if system is None or not (system.is_projected or system.is_geographic):
        raise InputError(f"crs is {crs!r}; name a map's system or one of degrees, as EPSG:32632.")
    return system


def _pyproj() -> Any:
    try:
        import pyproj
    except ImportError:
        raise InputError(
            "Latitude, longitude and crs= need pyproj; install the extra, by pip install '.[geo]' "
            "in ringtomo's folder."
        ) from None
    return pyproj
