"""The light simulator with injected faults."""

from isekf_localization.launch_arguments import SIMULATION
from isekf_localization.nodes.launch_actions import description, filter_comparison, simulator


def generate_launch_description():
    return description(SIMULATION, lambda values: [*filter_comparison(values), simulator(values)])
