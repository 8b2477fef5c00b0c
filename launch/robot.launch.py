"""The filter on a robot."""

from isekf_localization.launch_arguments import ROBOT
from isekf_localization.nodes.launch_actions import description, robot


def generate_launch_description():
    return description(ROBOT, robot)
