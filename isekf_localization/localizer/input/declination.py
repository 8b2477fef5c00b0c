"""Magnetic declination from the World Magnetic Model."""

from __future__ import annotations

import math

from isekf_localization.errors import ParameterError

SECONDS_PER_YEAR = 365.2425 * 86400
FIRST_YEAR = 2010  # of the models that pygeomag carries


def require_magnetic_model() -> None:
    try:
        import pygeomag  # noqa: F401
    except ImportError:
        raise ParameterError("heading.use_magnetic_model needs `pip install pygeomag`") from None


def declination(latitude: float, longitude: float, unix_time: float) -> float:
    """Return it in radians, east positive. Sim time gets the middle of the newest model."""
    from pygeomag import GeoMag

    model, year = GeoMag(), 1970 + unix_time / SECONDS_PER_YEAR
    start, end = model.life_span
    if year < FIRST_YEAR:
        year = (start + end) / 2
    elif year < start:
        model = GeoMag(base_year=int(year))
    field = model.calculate(
        latitude, longitude, 0, min(year, end), allow_date_outside_lifespan=True
    )
    return math.radians(field.d)
