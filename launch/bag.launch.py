"""The filter on a recording, on sim time."""

import shutil
from pathlib import Path

from launch.actions import ExecuteProcess, Shutdown
from launch_ros.substitutions import ExecutableInPackage

from isekf_localization import launching
from isekf_localization.nodes.launch_actions import PACKAGE, description, node, robot
from isekf_localization.settings.parameter_file import read_parameter_values

ARGUMENTS = launching.with_defaults(launching.ROBOT, use_sim_time="true") | {
    "bag": ("", "The recording"),
    "rate": ("1.0", "Speed against real time"),
    "loop": ("false", "Start again at the end; only with the ros2 player"),
    "player": ("ros2", "`isekf play` finds topics by type, and plays ROS 1 bags and CSV too"),
}
CHOICES = {"loop": ["true", "false"], "player": ["ros2", "isekf"]}


def actions(values):
    if values["player"] == "isekf":
        isekf = shutil.which("isekf") or ExecutableInPackage("isekf", PACKAGE)
        command, helpers = [isekf, *launching.isekf_play_arguments(values)], []
    else:
        tree = zip(("/tf", "/tf_static"), launching.replaced_topics(values), strict=False)
        recorded = [(f"/recorded{ours}", f"/recorded{its}") for ours, its in tree]
        parameters = read_parameter_values(Path(values["params"]))
        helpers = [node(values, "tf_filter", parameters, remappings=recorded)]
        command = launching.bag_play_command(values)
    player = ExecuteProcess(cmd=command, output="screen", on_exit=Shutdown())
    return [*robot(values), *helpers, player]


def generate_launch_description():
    def packages(values):
        return ["ros2bag"] if values["player"] == "ros2" else []

    return description(ARGUMENTS, actions, packages, CHOICES)
