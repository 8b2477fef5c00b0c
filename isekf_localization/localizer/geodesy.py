"""The map: the plane that touches WGS 84 at the datum, with x east and y north there."""

from __future__ import annotations

import cmath
import math

import pyproj

MAX_RANGE = 1e6  # m from the datum; the plane shortens distances by 1 % there
DESCENTS = 8  # each leaves under a twentieth of the height

_INVERSE = pyproj.enums.TransformDirection.INVERSE
_ELLIPSOID = pyproj.Geod(ellps="WGS84")


class LocalMap:
    def __init__(self, latitude: float, longitude: float, altitude: float = 0.0) -> None:
        self.latitude, self.longitude, self.altitude = latitude, longitude, altitude
        self._transform = pyproj.Transformer.from_pipeline(
            f"+proj=ortho +ellps=WGS84 +lat_0={latitude:.12f} +lon_0={longitude:.12f}"
        ).transform

    def to_map(self, latitude: float, longitude: float) -> complex:
        """Return east + i·north in metres; infinite for the far side of the Earth."""
        return complex(*self._transform(longitude, latitude))

    def to_geodetic(self, position: complex) -> tuple[float, float]:
        """Return latitude and longitude in degrees."""
        if abs(position) > 2 * MAX_RANGE:  # the plane is endless, the Earth is not
            position *= 2 * MAX_RANGE / abs(position)
        longitude, latitude = self._transform(position.real, position.imag, direction=_INVERSE)
        return (latitude, longitude) if math.isfinite(latitude) else self._near_pole(position)

    def _near_pole(self, position: complex) -> tuple[float, float]:
        """PROJ's own inverse fails there, so go down from the plane until the height is zero."""
        transform = pyproj.Transformer.from_pipeline(
            f"+proj=pipeline +step +inv +proj=topocentric +ellps=WGS84 +lat_0={self.latitude:.12f} "
            f"+lon_0={self.longitude:.12f} +step +inv +proj=cart +ellps=WGS84"
        ).transform
        up = 0.0
        for _ in range(DESCENTS):
            longitude, latitude, height = transform(position.real, position.imag, up)
            up -= height
        return latitude, longitude

    def in_utm(self) -> tuple[complex, float]:
        """Return the map's origin and the angle of its x axis on the grid of its own UTM zone."""
        zone = int((self.longitude + 180) // 6) % 60 + 1
        grid = pyproj.Proj(proj="utm", zone=zone, south=self.latitude < 0, ellps="WGS84")
        origin, east = (complex(*grid(*self.to_geodetic(place)[::-1])) for place in (0j, 1 + 0j))
        return origin, cmath.phase(east - origin)

    def convergence(self, position: complex) -> float:
        """Return the angle in the map of true east at `position`."""
        here = self.to_geodetic(position)
        return cmath.phase(self.to_map(*displaced(*here, 1.0)) - self.to_map(*here))


def displaced(latitude: float, longitude: float, offset: complex) -> tuple[float, float]:
    """Return the place `offset` metres (east + i·north) away."""
    azimuth = 90 - math.degrees(cmath.phase(offset))
    longitude, latitude, _ = _ELLIPSOID.fwd(longitude, latitude, azimuth, abs(offset))
    return latitude, longitude


def distance(a: tuple[float, float], b: tuple[float, float]) -> float:
    """Return the metres between two places, each a latitude and a longitude."""
    return float(_ELLIPSOID.inv(a[1], a[0], b[1], b[0])[2])
