"""The filter on a recording, on sim time. Also takes the arguments of robot.launch.py."""

import shutil
from pathlib import Path, PurePosixPath

import yaml
from launch import LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    IncludeLaunchDescription,
    OpaqueFunction,
    Shutdown,
)
from launch.substitutions import LaunchConfiguration, ThisLaunchFileDir
from launch_ros.actions import Node
from launch_ros.substitutions import ExecutableInPackage

from isekf_localization.recordings.settings.files import read_parameter_values


def has_clock(bag):
    """A bag from a simulator has a /clock of its own, which is the one that its stamps follow."""
    folder = bag if bag.is_dir() else bag.parent
    try:
        metadata = yaml.safe_load((folder / "metadata.yaml").read_text())
        topics = metadata["rosbag2_bagfile_information"]["topics_with_message_count"]
        return any(t["topic_metadata"]["name"] == "/clock" and t["message_count"] for t in topics)
    except (OSError, yaml.YAMLError, LookupError, TypeError):
        return False


def player(context):
    bag, rate, params, namespace, output, tf, loop = (
        LaunchConfiguration(name).perform(context)
        for name in ("bag", "rate", "params", "namespace", "output_topic", "tf_topic", "loop")
    )
    if LaunchConfiguration("player").perform(context) == "isekf":
        isekf = shutil.which("isekf") or ExecutableInPackage("isekf", "isekf_localization")
        command = [isekf, "play", bag, "--rate", rate, "--params", params]
        return [ExecuteProcess(cmd=command, output="screen", on_exit=Shutdown())]
    # What the filter publishes anew. The bag's own go under /recorded, to compare with.
    names = tf, f"{tf}_static", output, "gps/filtered"
    old = [str(PurePosixPath("/", namespace, name)) for name in names]
    tree = list(zip(("/tf", "/tf_static"), old, strict=False))
    command = ["ros2", "bag", "play", bag, "--rate", rate, "--delay", "2"]
    command += [] if has_clock(Path(bag)) else ["--clock", "100"]
    command += ["--loop"] * (loop == "true")
    command += ["--remap", *(f"{topic}:=/recorded{topic}" for topic in old)]
    return [
        Node(
            package="isekf_localization",
            executable="tf_filter",
            namespace=namespace,
            parameters=[read_parameter_values(Path(params))],
            remappings=[*tree, *((f"/recorded{ours}", f"/recorded{its}") for ours, its in tree)],
        ),
        ExecuteProcess(cmd=command, output="screen", on_exit=Shutdown()),
    ]


def generate_launch_description():
    return LaunchDescription(
        [
            DeclareLaunchArgument("bag", description="The recording"),
            DeclareLaunchArgument(
                "rate", default_value="1.0", description="Speed against real time"
            ),
            DeclareLaunchArgument(
                "loop",
                default_value="false",
                choices=["true", "false"],
                description="Start again at the end; only with the ros2 player",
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
