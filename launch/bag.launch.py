"""The filter on a recording, on sim time."""

import shutil
from pathlib import Path

from launch.actions import ExecuteProcess, Shutdown
from launch_ros.substitutions import ExecutableInPackage

from isekf_localization import launching
from isekf_localization.launch_arguments import BAG
from isekf_localization.nodes.launch_actions import PACKAGE, description, node, robot
from isekf_localization.settings.parameter_file import read_parameter_values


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

    return description(BAG, actions, packages)
