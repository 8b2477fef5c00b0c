"""What the files for other ROS packages must hold. These tests need none of those packages."""

import re

import yaml

from isekf_localization import launching
from isekf_localization.localizer import Parameters, schema
from isekf_localization.settings.robot_localization import counterpart
from tools.processes import ROOT


def settings(file, node):
    return yaml.safe_load((ROOT / "config" / file).read_text())[node]["ros__parameters"]


def test_twist_mux_is_told_the_type_of_command_that_nav2_sends():
    """twist_mux 4.4 aborts without this parameter, and 4.5 would wait for the other type."""
    is_stamped = settings("nav2.yaml", "/**/controller_server")["enable_stamped_cmd_vel"]
    assert settings("twist_mux.yaml", "twist_mux")["use_stamped"] is is_stamped


def test_nav2_waits_through_a_lock_and_skips_no_waypoint():
    allowance = settings("nav2.yaml", "/**/controller_server")["progress"][
        "movement_time_allowance"
    ]
    assert (
        allowance > Parameters().recovery.patience + 120
    )  # how long a recovery keeps the level up
    assert settings("nav2.yaml", "/**/waypoint_follower")["stop_on_failure"]


def test_the_nav2_launch_checks_for_the_package_of_every_plugin():
    plugins = set(re.findall(r"plugin: (\w+)::", (ROOT / "config/nav2.yaml").read_text()))
    assert "nav2_navfn_planner" in plugins
    assert plugins <= set(launching.NAV2_PACKAGES)


def test_the_advice_for_robot_localization_names_parameters_that_exist():
    names = [name for name, _, _ in schema.walk(Parameters())]
    theirs = (
        "world_frame odom0 twist0 pose0 pose0_config imu0_config odom0_pose_rejection_threshold "
        "yaw_offset magnetic_declination_radians datum zero_altitude broadcast_utm_transform "
        "base_link_frame_output"
    )
    for its_name in theirs.split():
        advised = re.findall(r"\w+[._][\w.]*", counterpart(its_name))
        assert advised, its_name
        for name in advised:
            assert any(known.startswith(name) for known in names), name
