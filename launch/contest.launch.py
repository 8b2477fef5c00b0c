"""Injector, IS-EKF, plain EKF and error monitor, for any robot that publishes under raw/."""

from isekf_localization.launch_arguments import COMPARISON
from isekf_localization.nodes.launch_actions import description, filter_comparison


def generate_launch_description():
    return description(COMPARISON, filter_comparison)
