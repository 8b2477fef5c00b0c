"""The estimator that follows the paper's equations."""

import math

import pytest

from isekf_localization.localizer import Fix, Heading, Localizer, Motion, Parameters, Pose
from isekf_localization.settings.parameter_file import read_parameter_values
from isekf_localization.simulation.faults import Fault
from support.drives import Run, samples
from support.files import table
from tools.processes import ROOT

PAPER = read_parameter_values(ROOT / "config/paper.yaml")


def test_paper_yaml_gives_the_reference_run(shared):
    localizer = Localizer(
        Parameters().with_values(PAPER | {"datum.latitude": 47, "datum.longitude": 8})
    )
    localizer.add(Pose(math.nan, 0, 0, 0), 100.0)
    for k, speed, yaw_rate, x, y, yaw, *expected in table(shared / "paper/reference.csv").tolist():
        t, place = 100 + k / 10, localizer.map.to_geodetic(complex(x, y))
        # The tolerance is that of the trip through latitude and longitude.
        for measurement in (Fix(t, *place), Heading(t, yaw), Motion(t, speed, yaw_rate)):
            localizer.add(measurement, t)
        e = localizer.update(t)
        assert (e.x, e.y, e.yaw, e.var_x, e.var_y, e.var_yaw) == pytest.approx(
            expected[:6], abs=1e-5
        )


def test_it_takes_sensors_at_their_own_rates_and_saturates_a_fault():
    quiet = {
        "heading_noise": 0.008,
        "heading_bias": 0,
        "speed_scale_error": 0,
        "yaw_rate_bias": 0,
        "gps_drift": 0,
    }
    run = Run(samples(40, Fault("offset", "gps", 30, 3, east=100), gps_noise=0.1, **quiet), PAPER)
    assert run.errors().max() < 2
    assert run.at(32).status == "rejecting"
