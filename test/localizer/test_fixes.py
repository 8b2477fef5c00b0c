"""Invalid fixes, wrong covariances, RTK, antenna offsets and unusual places on Earth."""

import cmath
import math

import numpy as np
import pytest

from isekf_localization.localizer import Fix, Heading, Motion
from isekf_localization.localizer.geodesy import displaced
from isekf_localization.simulation.robot import Truth
from support.drives import Run, changed, samples

NAN = math.nan
CLEAN = samples(90)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"status": -1, "latitude": 10.0}, "no fix"),
        ({"latitude": NAN}, "invalid"),
        ({"longitude": math.inf}, "invalid"),
        ({"latitude": 91.0}, "invalid"),
        ({"longitude": -181.0}, "invalid"),
        ({"latitude": 0.0, "longitude": 0.0}, "placeholder"),
    ],
)
def test_a_bad_fix_is_dropped_and_never_becomes_the_datum(change, reason):
    run = Run(changed(CLEAN, Fix, lambda fix: fix._replace(**change), end=2))
    assert run.tallies["gps"].dropped == {reason: 10}
    assert run.localizer.map.latitude == pytest.approx(47, abs=1e-4)
    assert run.times[0] == 2


def test_a_datum_from_a_first_fix_on_another_continent_is_replaced():
    run = Run(changed(CLEAN, Fix, lambda fix: fix._replace(latitude=-33.0, longitude=151.0), end=2))
    assert run.rmse(20) < 0.6


def test_nan_altitude_and_unknown_status_are_used():
    run = Run(changed(CLEAN, Fix, lambda fix: fix._replace(altitude=NAN, status=-2)))
    assert not run.tallies["gps"].dropped
    assert run.localizer.altitude == 0


@pytest.mark.parametrize("variance", [0.0, NAN, -1.0, -math.inf, 1e-30])
def test_an_invalid_covariance_is_replaced_by_the_default(variance):
    def run_with_variance(value):
        items = changed(CLEAN[:1500], Fix | Heading, lambda item: item._replace(variance=value))
        return Run(
            changed(
                items, Motion, lambda m: m._replace(speed_variance=value, yaw_rate_variance=value)
            )
        )

    run = run_with_variance(variance)
    assert run.estimates == run_with_variance(NAN).estimates
    assert run.estimates[-1].var_x > 0.1
    assert run.tallies["gps"].repaired["no covariance"] == run.tallies["gps"].received


@pytest.mark.parametrize("seed", range(3))
def test_a_receiver_that_reports_far_too_small_a_variance_is_not_rejected(seed):
    items = samples(200, seed=seed, gps_noise=1.5, gps_drift=1.0)
    run = Run(changed(items, Fix, lambda fix: fix._replace(variance=0.01**2)))
    assert run.rmse(30) < 2.0
    assert np.mean([estimate.status == "rejecting" for estimate in run.estimates[300:]]) < 0.05


@pytest.mark.parametrize("starts_fixed", [False, True])
def test_rtk_gives_centimetres_whenever_it_is_fixed(starts_fixed):
    rtk, standard = (samples(180, gps_noise=size, gps_drift=size) for size in (0.01, 1.5))
    run = Run(
        [a if (a.time // 30 + starts_fixed) % 2 else b for a, b in zip(rtk, standard, strict=True)]
    )
    for start in range(30 * (1 + starts_fixed), 180, 60):
        assert run.rmse(start + 3, start + 29) < 0.05
        assert run.at(start + 20).var_x < 0.1**2
    assert run.rmse() < 1.5


def test_the_antenna_may_be_away_from_the_base():
    items = samples(90, gps_noise=0.02, gps_drift=0)
    yaws = {item.time: item.yaw for item in items if isinstance(item, Truth)}

    def on_a_mast(fix):
        latitude, longitude = displaced(
            fix.latitude, fix.longitude, cmath.rect(1, yaws[fix.time]) * (1.5 - 0.5j)
        )
        return fix._replace(latitude=latitude, longitude=longitude)

    items = changed(items, Fix, on_a_mast)
    assert Run(items, {"gps.antenna_x": 1.5, "gps.antenna_y": -0.5}).rmse() < 0.05
    assert Run(changed(items, Fix, lambda fix: fix._replace(antenna=1.5 - 0.5j))).rmse() < 0.05


@pytest.mark.parametrize("place", [(0.0001, 0.0), (-45, 179.9999), (78, -180), (-89.9, 30)])
def test_it_works_at_any_place_on_earth(place):
    run = Run(samples(90, latitude=place[0], longitude=place[1]))
    assert run.rmse() < 0.6
    assert abs(np.diff(run.track[100:])).max() < 0.5


def test_north_stays_right_50_km_from_the_datum():
    latitude, longitude = displaced(70, 20, -50e3)
    items = samples(
        60, latitude=70, longitude=20, heading_bias=0, heading_noise=0.002, standstill=60
    )
    run = Run(items, {"datum.latitude": latitude, "datum.longitude": longitude})
    assert abs(run.track[0]) == pytest.approx(50e3, abs=3)
    assert run.localizer.map.convergence(run.track[0]) == pytest.approx(0.0215, abs=0.001)
    assert run.yaw_error(3) < 0.01
    assert run.rmse() < 0.6
