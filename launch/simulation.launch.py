"""The light simulator with injected faults. Also takes the arguments of contest.launch.py."""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription
from launch.substitutions import LaunchConfiguration, ThisLaunchFileDir
from launch_ros.actions import Node


def generate_launch_description():
    return LaunchDescription(
        [
            DeclareLaunchArgument("seed", default_value="0", description="Chooses route and noise"),
            IncludeLaunchDescription([ThisLaunchFileDir(), "/contest.launch.py"]),
            Node(
                package="isekf_localization",
                executable="robot_simulator",
                namespace=LaunchConfiguration("namespace"),
                parameters=[{"seed": LaunchConfiguration("seed")}],
                remappings=[
                    *((topic, f"raw/{topic}") for topic in ("gps/fix", "imu/data")),
                    ("odometry/wheel", LaunchConfiguration("odom_topic")),
                    ("/tf", LaunchConfiguration("tf_topic")),
                ],
            ),
        ]
    )
