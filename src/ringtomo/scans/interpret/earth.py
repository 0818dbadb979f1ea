"""Projecting positions from a file's coordinate reference system to a map with true distances."""

from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from ringtomo.errors import InputError
from ringtomo.scans.array_types import Floats
from ringtomo.scans.raw import RawEnds, RawPoints
from ringtomo.scans.units import LENGTH

Places = TypeVar("Places", bound=RawPoints | RawEnds | None)
_WGS84 = "EPSG:4326"  # WGS 84, which degrees are in unless the user says otherwise
_TRUE_TO_SCALE = 0.003  # a map that stretches distances by less than this share is preferred
_MAX_SCALE_ERROR = 0.02  # and one that stretches them by more is not used


class Projection:
    """Projects all the positions of one scan onto one map, chosen for the first ones it is given.

    The map is the file's own if that is true to scale. For degrees, or for a map such as Web
    Mercator, it is the UTM zone of the survey, or else a projection that is centred on the survey.

    Args:
        crs: the file's system, as pyproj takes it: an EPSG code, WKT or a PROJ string.
        length_unit: the user's unit of length. Beside degrees, it is that of the heights.
    """

    def __init__(self, crs: object = None, length_unit: str | None = None) -> None:
        self._user_crs = None if crs is None else _parse_crs(crs)
        self._length_unit = length_unit
        self._map: Any = None

    @property
    def crs(self) -> str | None:
        """The chosen map as "EPSG:code" or as WKT; None if no positions have been projected."""
        if self._map is None:
            return None
        code = self._map.to_epsg()
        return f"EPSG:{code}" if code else self._map.to_wkt()

    def __call__(self, places: Places) -> Places:
        """Return ``places``, a `RawPoints` or a `RawEnds`, as coordinates on the map.

        None, and positions that have no CRS, are returned unchanged.
        """
        if isinstance(places, RawEnds):
            return RawEnds(*map(self, places))  # type: ignore[return-value]
        if isinstance(places, RawPoints) and (self._user_crs or places.form == "degrees"):
            return self._projected(places)  # type: ignore[return-value]
        return places

    def _projected(self, points: RawPoints) -> RawPoints:
        """Return a `RawPoints` of the given ``points`` as coordinates on the scan's flat map.

        The map projection is chosen now if this is the first call.
        """
        if points.form not in ("coordinates", "degrees"):
            raise InputError("crs is for coordinates, and these positions are none; leave it out.")
        system = self._system_of(points)
        unit = self._unit_of(points, system)
        plan = points.positions[:, :2]
        if system.is_projected:
            plan = plan * (LENGTH.sizes[unit] / unit_size(system))
        degrees = _transform(plan, system, system.geodetic_crs)
        if not np.all(abs(degrees) <= [360, 90]):
            raise InputError(
                f"Some positions lie off the Earth in {system.name}; check crs=, and that x is the "
                "longitude or the easting and y the latitude or the northing."
            )
        is_first = self._map is None
        if is_first:
            self._map = self._choose_map(system, degrees)
        if self._map == system:
            return replace(points, unit=points.unit or unit)
        plan = _transform(plan, system, self._map) * unit_size(self._map) / LENGTH.sizes[unit]
        positions = np.column_stack([plan, points.positions[:, 2:]])
        code = self._map.to_epsg()
        name = f"{self._map.name} (EPSG:{code})" if code else "a map centred on the survey"
        projected = replace(points, positions=positions, unit=unit, form="coordinates")
        if is_first:
            return projected.with_notes(
                f"The positions were projected from {system.name} to {name}."
            )
        return projected

    def _system_of(self, points: RawPoints) -> Any:
        """Return the `pyproj.CRS` that ``points``, a `RawPoints`, are in.

        It is the user's, except that degrees are in WGS 84 unless the user named a system of
        degrees.
        """
        if points.form == "degrees" and not (self._user_crs and self._user_crs.is_geographic):
            return _parse_crs(_WGS84)
        return self._user_crs

    def _unit_of(self, points: RawPoints, system: Any) -> str:
        """Return the symbol of the length unit that ``points`` will have on the map.

        It is the user's, or else their own, or else that of their `pyproj.CRS` ``system``, or else
        m.
        """
        if unit := self._length_unit or points.unit:
            return unit
        if system.is_projected:
            return _crs_unit(system)
        if points.positions[:, 2:].any():
            raise InputError(
                "The heights beside the degrees have no unit; give it in their heading, or as "
                "length_unit=."
            )
        return "m"

    def _choose_map(self, system: Any, degrees: Floats) -> Any:
        """Return a projected `pyproj.CRS` that is true to scale at the places in ``degrees``.

        ``degrees`` (k, 2) has longitudes and latitudes. The map is the user's, or else the UTM
        zone, or else one centred on the places, with the datum of ``system``, the `pyproj.CRS` that
        they came in.
        """
        crs = _import_pyproj().crs
        # The mean longitude is a circular mean, so that it holds across the date line.
        east = np.angle(np.exp(1j * np.radians(degrees[:, 0])).mean(), deg=True)
        north = degrees[:, 1].mean()
        first_zone = 32601 if north >= 0 else 32701  # the EPSG codes of UTM zones 1N and 1S
        zone = first_zone + int((east + 180) // 6) % 60
        for candidate in self._user_crs, _parse_crs(zone):
            is_map = candidate is not None and candidate.is_projected
            if is_map and _scale_error(candidate, degrees) < _TRUE_TO_SCALE:
                return candidate
        conversion = crs.coordinate_operation.AzimuthalEquidistantConversion(north, east)
        centred = crs.ProjectedCRS(conversion, geodetic_crs=system.geodetic_crs)
        if not _scale_error(centred, degrees) < _MAX_SCALE_ERROR:
            raise InputError(
                "The sensors are spread over too much of the Earth for a flat map; give those "
                "within about 2,000 km of one place, or check that they are in degrees."
            )
        return centred


def unit_size(system: Any) -> float:
    """Return the length in m of one unit of ``system``, a projected `pyproj.CRS`: 0.3048 for feet.

    A unit that is not a known length raises InputError.
    """
    return LENGTH.sizes[_crs_unit(system)]


def _crs_unit(system: Any) -> str:
    """Return the symbol, such as "m", of the length unit of ``system``, a projected `pyproj.CRS`.

    An unknown unit raises InputError. A surveyor's foot counts as a foot, from which it differs by
    a few parts in a million.
    """
    axis = system.axis_info[0]
    for unit, size in LENGTH.sizes.items():
        if np.isclose(axis.unit_conversion_factor, size, rtol=1e-4):
            return unit
    raise InputError(f"The unit of crs is the {axis.unit_name}; use a system in metres or feet.")


def _scale_error(system: Any, degrees: Floats) -> float:
    """Return the largest relative error in scale of ``system``, a projected `pyproj.CRS`.

    It is measured at ``degrees`` (k, 2), which are longitudes and latitudes.
    """
    sample = degrees[:: len(degrees) // 256 + 1]
    with np.errstate(invalid="ignore"):
        stretches = []
        for bearing in 0, 45, 90, 135:
            # Go 1 m along the bearing, and measure that step on the map.
            bearings, metres = np.full(len(sample), bearing), np.ones(len(sample))
            longitudes, latitudes, _ = system.get_geod().fwd(*sample.T, bearings, metres)
            both_ends = np.vstack([sample, np.column_stack([longitudes, latitudes])])
            first, second = np.split(_transform(both_ends, system.geodetic_crs, system), 2)
            stretches.append(np.linalg.norm(first - second, axis=1) * unit_size(system) - 1)
        return float(np.abs(stretches).max())


def _transform(plan: Floats, source: Any, target: Any) -> Floats:
    """Return positions ``plan`` (k, 2), east first, taken from one `pyproj.CRS` to another.

    They are given in ``source`` and returned in ``target``.
    """
    transformer = _import_pyproj().Transformer.from_crs(source, target, always_xy=True)
    return np.column_stack(transformer.transform(*plan.T.tolist()))


def _parse_crs(crs: object) -> Any:
    """Parse ``crs``, an EPSG code, WKT or a PROJ string, into a 2-D `pyproj.CRS`.

    Raises InputError unless it names a map's system or one of degrees.
    """
    pyproj = _import_pyproj()
    try:
        system = pyproj.CRS.from_user_input(crs).to_2d()
    except pyproj.exceptions.CRSError:
        system = None
    if system is None or not (system.is_projected or system.is_geographic):
        raise InputError(f"crs is {crs!r}; name a map's system or one of degrees, as EPSG:32632.")
    return system


def _import_pyproj() -> Any:
    """Import and return the pyproj module, or raise an InputError that says how to install it."""
    try:
        import pyproj
    except ImportError:
        raise InputError(
            "Latitude, longitude and crs= need pyproj; install the extra, by pip install '.[geo]' "
            "in ringtomo's folder."
        ) from None
    return pyproj
