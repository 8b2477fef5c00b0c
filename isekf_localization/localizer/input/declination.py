"""Magnetic declination from the World Magnetic Model."""

from __future__ import annotations

import math

from isekf_localization.errors import ParameterError

# s in a mean Gregorian year.
SECONDS_PER_YEAR = 365.2425 * 86400
# The year in which Unix time is zero.
UNIX_EPOCH_YEAR = 1970
# The first year that pygeomag has a model for. An earlier time is taken for simulation time.
FIRST_MODEL_YEAR = 2010


def require_magnetic_model() -> None:
    """Raise `ParameterError` if the optional package with the model is not installed."""
    try:
        import pygeomag  # noqa: F401
    except ImportError:
        raise ParameterError("heading.use_magnetic_model needs `pip install pygeomag`") from None


def declination(latitude: float, longitude: float, unix_time: float) -> float:
    """Return the declination in radians, east positive.

    Simulation time has no date, so it gets the middle of the newest model's period of validity.
    """
    from pygeomag import GeoMag

    model = GeoMag()
    year = UNIX_EPOCH_YEAR + unix_time / SECONDS_PER_YEAR
    start, end = model.life_span
    if year < FIRST_MODEL_YEAR:
        year = (start + end) / 2
    elif year < start:
        model = GeoMag(base_year=int(year))
    field = model.calculate(
        latitude, longitude, 0, min(year, end), allow_date_outside_lifespan=True
    )
    return math.radians(field.d)
