"""Missing, offset and mirrored compasses, and the conventions for a heading."""

import cmath
import math

import numpy as np
import pytest

from isekf_localization.localizer import Heading
from isekf_localization.localizer.input.declination import declination
from isekf_localization.simulation.faults import Fault
from support.drives import Run, changed, samples

NAN = math.nan
CLEAN = samples(90)


@pytest.mark.parametrize("compass", [lambda _: None, lambda heading: heading._replace(yaw=NAN)])
def test_without_a_compass_the_heading_is_unknown_until_the_robot_moves(compass):
    run = Run(changed(samples(90, standstill=20), Heading, compass))
    assert (run.at(19).heading_known, run.at(19).status) == (False, "starting")
    assert (run.at(30).heading_known, run.at(30).status) == (True, "tracking")
    assert run.yaw_error(45) < 0.1
    assert run.rmse() < 0.6


@pytest.mark.parametrize(
    ("reads", "values"),
    [
        (lambda yaw: math.pi / 2 - yaw, {"heading.convention": "ned"}),
        (lambda yaw: yaw + 0.3, {"heading.declination": 0.3}),
        (
            lambda yaw: math.pi / 2 - yaw - 0.3,
            {"heading.convention": "ned", "heading.declination": 0.3},
        ),
        (lambda yaw: yaw - 1, {"heading.offset": 1}),
    ],
)
def test_heading_conventions(reads, values):
    run = Run(changed(CLEAN[:800], Heading, lambda h: h._replace(yaw=reads(h.yaw))), values)
    np.testing.assert_allclose(run.track, Run(CLEAN[:800]).track, atol=1e-6)


def test_the_magnetic_model_gives_the_declination_east_positive():
    seattle, in_2025 = {"latitude": 47.6, "longitude": -122.3}, 1.75e9
    assert math.degrees(declination(*seattle.values(), in_2025)) == pytest.approx(15.1, abs=0.4)
    assert math.degrees(declination(42.29, -83.71, 1.36e9)) == pytest.approx(-6.9, abs=0.4)
    items = samples(20, heading_bias=0, heading_noise=0.002, standstill=99, **seattle)
    items = changed(items, Heading, lambda h: h._replace(yaw=h.yaw + math.radians(15)))
    assert Run(items, {"heading.use_magnetic_model": True}).yaw_error(2) < 0.04


@pytest.mark.parametrize("degrees", [20, -45, 114, 180])
def test_a_constant_compass_offset_is_learned(degrees):
    items = samples(
        120, Fault("offset", "heading", 0, 999, angle=math.radians(degrees)), heading_bias=0
    )
    run = Run(items)
    assert (
        abs(
            cmath.phase(
                cmath.rect(1, run.localizer.calibration.compass_bias - math.radians(degrees))
            )
        )
        < 0.04
    )
    assert run.rmse(30) < 0.7


def test_a_mirrored_compass_is_reported_and_dropped():
    run = Run(changed(samples(200), Heading, lambda h: h._replace(yaw=math.pi / 2 - h.yaw)))
    assert run.tallies["heading"].dropped["mirrored"] > 1000
    assert run.rmse(90) < 0.8
