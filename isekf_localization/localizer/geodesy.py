"""Conversions between geodetic coordinates and the map."""

from __future__ import annotations

import cmath
import math

import pyproj

# m from the datum. The map ends here, where the projection shortens distances by 1 %.
MAX_RANGE = 1e6
# m from the datum. Positions are clamped to this, because the plane extends beyond the Earth.
MAX_INVERTIBLE_RANGE = 2 * MAX_RANGE
# Iterations of the inverse projection near a pole. Each divides the error by more than 20.
POLAR_ITERATIONS = 8
# Degrees of longitude that one UTM zone covers.
UTM_ZONE_WIDTH = 6
# Number of UTM zones. Zone 1 starts at 180° west.
UTM_ZONE_COUNT = 60
# m. A step of this length to the east is projected to find the direction of east.
EAST_STEP = 1.0

# South-west Norway and Svalbard: the latitudes and longitudes in degrees, and the zone.
_IRREGULAR_UTM_ZONES = (
    ((56, 64), (3, 12), 32),
    ((72, 84), (0, 9), 31),
    ((72, 84), (9, 21), 33),
    ((72, 84), (21, 33), 35),
    ((72, 84), (33, 42), 37),
)
_INVERSE = pyproj.enums.TransformDirection.INVERSE
_ELLIPSOID = pyproj.Geod(ellps="WGS84")


class LocalMap:
    """The plane tangent to the WGS 84 ellipsoid at the datum, with x east and y north there."""

    def __init__(self, latitude: float, longitude: float, altitude: float = 0.0) -> None:
        self.latitude = latitude
        self.longitude = longitude
        self.altitude = altitude
        self._transform = pyproj.Transformer.from_pipeline(
            f"+proj=ortho +ellps=WGS84 +lat_0={latitude:.12f} +lon_0={longitude:.12f}"
        ).transform

    def to_map(self, latitude: float, longitude: float) -> complex:
        """Return east + i·north in metres; infinite for the far side of the Earth."""
        return complex(*self._transform(longitude, latitude))

    def to_geodetic(self, position: complex) -> tuple[float, float]:
        """Return latitude and longitude in degrees."""
        if abs(position) > MAX_INVERTIBLE_RANGE:
            position *= MAX_INVERTIBLE_RANGE / abs(position)
        longitude, latitude = self._transform(position.real, position.imag, direction=_INVERSE)
        if not math.isfinite(latitude):  # PROJ's inverse projection fails near a pole
            return self._to_geodetic_near_pole(position)
        return latitude, longitude

    def _to_geodetic_near_pole(self, position: complex) -> tuple[float, float]:
        """Move down from the plane until the height above the ellipsoid is zero."""
        transform = pyproj.Transformer.from_pipeline(
            f"+proj=pipeline +step +inv +proj=topocentric +ellps=WGS84 +lat_0={self.latitude:.12f} "
            f"+lon_0={self.longitude:.12f} +step +inv +proj=cart +ellps=WGS84"
        ).transform
        up = 0.0
        for _ in range(POLAR_ITERATIONS):
            longitude, latitude, height = transform(position.real, position.imag, up)
            up -= height
        return latitude, longitude

    def in_utm(self) -> tuple[complex, float]:
        """Return the map's origin and the angle of its x axis on the grid of its own UTM zone."""
        zone = utm_zone(self.latitude, self.longitude)
        utm = pyproj.Proj(proj="utm", zone=zone, south=self.latitude < 0, ellps="WGS84")

        def to_utm(position: complex) -> complex:
            latitude, longitude = self.to_geodetic(position)
            return complex(*utm(longitude, latitude))

        origin = to_utm(0j)
        east = to_utm(complex(EAST_STEP))
        return origin, cmath.phase(east - origin)

    def convergence(self, position: complex) -> float:
        """Return the meridian convergence: the angle in the map of true east at `position`."""
        latitude, longitude = self.to_geodetic(position)
        here = self.to_map(latitude, longitude)
        east = self.to_map(*displaced(latitude, longitude, EAST_STEP))
        return cmath.phase(east - here)


def utm_zone(latitude: float, longitude: float) -> int:
    for (south, north), (west, east), zone in _IRREGULAR_UTM_ZONES:
        if south <= latitude < north and west <= longitude < east:
            return zone
    return int((longitude + 180) // UTM_ZONE_WIDTH) % UTM_ZONE_COUNT + 1


def displaced(latitude: float, longitude: float, offset: complex) -> tuple[float, float]:
    """Return the latitude and longitude that lie `offset` metres (east + i·north) away."""
    azimuth = 90 - math.degrees(cmath.phase(offset))
    longitude, latitude, _ = _ELLIPSOID.fwd(longitude, latitude, azimuth, abs(offset))
    return latitude, longitude


def distance(a: tuple[float, float], b: tuple[float, float]) -> float:
    """Return the metres between two places, each a latitude and a longitude."""
    latitude_a, longitude_a = a
    latitude_b, longitude_b = b
    _, _, metres = _ELLIPSOID.inv(longitude_a, latitude_a, longitude_b, latitude_b)
    return float(metres)
