"""Injector, IS-EKF, plain EKF and error monitor, for any robot that publishes under raw/.

Also takes the arguments of robot.launch.py.
"""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription
from launch.substitutions import LaunchConfiguration, ThisLaunchFileDir
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

PACKAGE = "isekf_localization"
OUTPUTS = ("odometry/filtered", "gps/filtered", "fromLL", "fromLLArray", "toLL", "datum", "reset")
INPUTS = [  # as in robot.launch.py
    ("gps/fix", LaunchConfiguration("gps_topic")),
    ("imu/data", LaunchConfiguration("imu_topic")),
    ("odometry/wheel", LaunchConfiguration("odom_topic")),
    ("imu/mag", LaunchConfiguration("mag_topic")),
    ("heading", LaunchConfiguration("heading_topic")),
    ("/tf", LaunchConfiguration("tf_topic")),
    ("/tf_static", [LaunchConfiguration("tf_topic"), "_static"]),
]


def generate_launch_description():
    clock = {"use_sim_time": LaunchConfiguration("use_sim_time")}
    faults = {
        "schedule": ParameterValue(LaunchConfiguration("faults"), value_type=str),
        "gps_noise": LaunchConfiguration("gps_noise"),
        "heading_noise": LaunchConfiguration("heading_noise"),
    }
    shared = {"package": PACKAGE, "namespace": LaunchConfiguration("namespace")}
    return LaunchDescription(
        [
            DeclareLaunchArgument(
                "faults", default_value="paper", description="A YAML schedule, `paper` or `none`"
            ),
            DeclareLaunchArgument(
                "gps_noise", default_value="0.0", description="Noise to add, in metres"
            ),
            DeclareLaunchArgument(
                "heading_noise", default_value="0.0", description="Noise to add, in radians"
            ),
            IncludeLaunchDescription([ThisLaunchFileDir(), "/robot.launch.py"]),
            Node(
                executable="outlier_injector",
                parameters=[faults, clock],
                remappings=INPUTS,
                output="screen",
                **shared,
            ),
            Node(
                executable="isekf_node",
                name="plain_ekf",
                parameters=[
                    LaunchConfiguration("params"),
                    {"filter": "ekf", "publish_tf": False},
                    clock,
                ],
                remappings=[
                    *INPUTS,
                    *((name, f"ekf/{name}") for name in OUTPUTS),
                    ("rosservice://set_pose", "ekf/set_pose"),
                ],
                **shared,
            ),
            Node(
                executable="error_monitor",
                parameters=[clock],
                remappings=INPUTS,
                output="screen",
                **shared,
            ),
        ]
    )
