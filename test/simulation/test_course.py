import math

import pytest

from isekf_localization.errors import ParameterError
from isekf_localization.localizer import Motion
from isekf_localization.simulation.commanded_robot import CommandedRobot, SimulatorSettings
from isekf_localization.simulation.course import judge, parse_waypoints


def test_stray_is_measured_from_the_legs_and_waypoints_count_in_order():
    waypoints = parse_waypoints("10 0, 10 10, 0 0")
    assert judge([0j, 5 - 2j, 10 + 0.5j, 13 + 14j], waypoints, 1.0) == (1, 3, 5.0)
    assert judge([0j, 10, 10 + 10j, 0j], waypoints, 1.0) == (3, 3, 0.0)


@pytest.mark.parametrize("text", ["", "1", "1 2 3", "1 2,", "a b", "nan 0"])
def test_bad_waypoints_are_refused(text):
    with pytest.raises(ParameterError, match="must read like"):
        parse_waypoints(text)


@pytest.mark.parametrize(("command", "metres"), [(2.0, 1.0), (math.nan, 0.0), (1e9, 0.0)])
def test_one_command_moves_the_robot_for_the_timeout(command, metres):
    robot = CommandedRobot(SimulatorSettings())
    robot.command(command, 0.0)
    last = next(s for s in robot.samples() if isinstance(s, Motion) and s.time > 5)
    assert last.speed == 0
    assert abs(robot.position) == pytest.approx(metres, abs=0.01)
