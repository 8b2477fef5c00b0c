"""Gazebo Harmonic with injected faults."""

from ament_index_python.packages import get_package_share_directory
from launch.actions import IncludeLaunchDescription

from isekf_localization import launching
from isekf_localization.nodes.launch_actions import description, filter_comparison, node, shared

ARGUMENTS = launching.with_defaults(
    launching.COMPARISON,
    params="config/gazebo.yaml",
    use_sim_time="true",
    gps_noise="0.5",
    heading_noise="0.02",
) | {
    "headless": ("false", "No Gazebo window"),
    "auto_drive": ("true", "false leaves cmd_vel to you, for teleoperation"),
}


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
    return description(ARGUMENTS, actions, lambda _: ("ros_gz_sim", "ros_gz_bridge"))
