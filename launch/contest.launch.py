"""Injector, IS-EKF, plain EKF and error monitor, for any robot that publishes under raw/."""

from isekf_localization.launching import CONTEST
from isekf_localization.nodes.launch_actions import contest, description


def generate_launch_description():
    return description(CONTEST, contest)
