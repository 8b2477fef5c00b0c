"""The validation of parameter values."""

import math

import pytest

from isekf_localization import ParameterError
from isekf_localization.localizer import Parameters


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"saturation.position.gama1": 1}, "did you mean 'saturation.position.gamma1'"),
        ({"saturation.heading.lambda1": 1.0}, "range 1e-06 to 0.999"),
        ({"frequency": math.nan}, "range"),
        ({"frequency": 10**400}, "range"),
        ({"frequency": True}, "must be a number"),
        ({"publish_tf": 1}, "true or false"),
        ({"heading.type": "compass"}, "one of imu, magnetic_field"),
        ({"datum.latitude": 47}, "set together"),
        ({"odom_frame": "/map"}, "three different names"),
        ({"motion.type": "ackermann"}, "motion.wheelbase"),
    ],
)
def test_a_bad_value_is_refused_with_the_reason(values, message):
    with pytest.raises(ParameterError, match=message):
        Parameters().with_values(values)


def test_an_integer_is_accepted_as_a_float():
    assert repr(Parameters().with_values({"frequency": 20}).frequency) == "20.0"
