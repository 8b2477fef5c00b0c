"""Gazebo Harmonic with injected faults."""

from ament_index_python.packages import get_package_share_directory
from launch.actions import IncludeLaunchDescription

from isekf_localization.launch_arguments import GAZEBO
from isekf_localization.nodes.launch_actions import description, filter_comparison, node, shared


def actions(values):
    headless, drives = (
        values[name].lower() in ("true", "1") for name in ("headless", "auto_drive")
    )
    world = shared("gazebo/outdoor.sdf")
    flags = f"-r -s {world}" if headless else f"-r {world}"
    drivers = [node(values, "route_driver")] if drives else []
    return [
        *filter_comparison(values),
        *drivers,
        node(
            values,
            "parameter_bridge",
            {"config_file": shared("gazebo/bridge.yaml")},
            package="ros_gz_bridge",
            remappings=[("odometry/wheel", "raw/odometry/wheel")],
        ),
        IncludeLaunchDescription(
            f"{get_package_share_directory('ros_gz_sim')}/launch/gz_sim.launch.py",
            launch_arguments={"gz_args": flags, "on_exit_shutdown": "true"}.items(),
        ),
    ]


def generate_launch_description():
    return description(GAZEBO, actions, lambda _: ("ros_gz_sim", "ros_gz_bridge"))
