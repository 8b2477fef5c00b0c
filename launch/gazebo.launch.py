"""Gazebo Harmonic with injected faults. Also takes the arguments of contest.launch.py."""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription
from launch.conditions import IfCondition, UnlessCondition
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution, ThisLaunchFileDir
from launch_ros.actions import Node
from launch_ros.substitutions import FindPackageShare

SHARE = FindPackageShare("isekf_localization")
SIM_TIME = {"use_sim_time": True}


def gazebo(flags, condition):
    return IncludeLaunchDescription(
        PathJoinSubstitution([FindPackageShare("ros_gz_sim"), "launch", "gz_sim.launch.py"]),
        launch_arguments={
            "gz_args": [flags, SHARE, "/gazebo/outdoor.sdf"],
            "on_exit_shutdown": "true",
        }.items(),
        condition=condition,
    )


def generate_launch_description():
    headless = LaunchConfiguration("headless")
    return LaunchDescription(
        [
            DeclareLaunchArgument(
                "headless", default_value="false", description="No Gazebo window"
            ),
            DeclareLaunchArgument(
                "auto_drive",
                default_value="true",
                description="false leaves cmd_vel to you, for teleoperation",
            ),
            DeclareLaunchArgument("gps_noise", default_value="0.5", description="In metres"),
            DeclareLaunchArgument("heading_noise", default_value="0.02", description="In radians"),
            DeclareLaunchArgument(
                "params", default_value=[SHARE, "/config/gazebo.yaml"], description="Parameter file"
            ),
            IncludeLaunchDescription(
                [ThisLaunchFileDir(), "/contest.launch.py"],
                launch_arguments={"use_sim_time": "true"}.items(),
            ),
            Node(
                package="isekf_localization",
                executable="route_driver",
                namespace=LaunchConfiguration("namespace"),
                parameters=[SIM_TIME],
                condition=IfCondition(LaunchConfiguration("auto_drive")),
            ),
            Node(
                package="ros_gz_bridge",
                executable="parameter_bridge",
                namespace=LaunchConfiguration("namespace"),
                remappings=[("odometry/wheel", LaunchConfiguration("odom_topic"))],
                parameters=[
                    {"config_file": PathJoinSubstitution([SHARE, "gazebo", "bridge.yaml"])},
                    SIM_TIME,
                ],
            ),
            gazebo("-r -s ", IfCondition(headless)),
            gazebo("-r ", UnlessCondition(headless)),
        ]
    )
