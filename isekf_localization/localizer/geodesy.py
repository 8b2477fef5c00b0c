"""The map: the plane that touches WGS 84 at the datum, with x east and y north there."""

from __future__ import annotations

import cmath
import math

import pyproj

MAX_RANGE = 1e6  # m from the datum; the plane shortens distances by 1 % there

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
        return latitude, longitude

    def convergence(self, position: complex) -> float:
        """Return the angle in the map of true east at `position`."""
        here = self.to_geodetic(position)
        return cmath.phase(self.to_map(*displaced(*here, 1.0)) - self.to_map(*here))


def displaced(latitude: float, longitude: float, offset: complex) -> tuple[float, float]:
    """Return the place `offset` metres (east + i·north) away."""
    azimuth = 90 - math.degrees(cmath.phase(offset))
    longitude, latitude, _ = _ELLIPSOID.fwd(longitude, latitude, azimuth, abs(offset))
    return latitude, longitude
