"""The filter on a recording, on sim time. Also takes the arguments of robot.launch.py."""

import shutil

from launch import LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    IncludeLaunchDescription,
    OpaqueFunction,
    Shutdown,
)
from launch.substitutions import LaunchConfiguration, ThisLaunchFileDir
from launch_ros.substitutions import ExecutableInPackage


def player(context):
    bag, rate, params = (LaunchConfiguration(name) for name in ("bag", "rate", "params"))
    if LaunchConfiguration("player").perform(context) == "ros2":
        command = ["ros2", "bag", "play", bag, "--rate", rate, "--delay", "2", "--clock", "100"]
    else:
        isekf = shutil.which("isekf") or ExecutableInPackage("isekf", "isekf_localization")
        command = [isekf, "play", bag, "--rate", rate, "--params", params]
    return [ExecuteProcess(cmd=command, output="screen", on_exit=Shutdown())]


def generate_launch_description():
    return LaunchDescription(
        [
            DeclareLaunchArgument("bag", description="The recording"),
            DeclareLaunchArgument(
                "rate", default_value="1.0", description="Speed against real time"
            ),
            DeclareLaunchArgument(
                "player",
                default_value="ros2",
                choices=["ros2", "isekf"],
                description="`isekf play` finds topics by type, and plays ROS 1 bags and CSV too",
            ),
            IncludeLaunchDescription(
                [ThisLaunchFileDir(), "/robot.launch.py"],
                launch_arguments={"use_sim_time": "true"}.items(),
            ),
            OpaqueFunction(function=player),
        ]
    )
