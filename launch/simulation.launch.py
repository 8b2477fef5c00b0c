"""The light simulator with injected faults."""

from isekf_localization.launching import COMPARISON
from isekf_localization.nodes.launch_actions import description, filter_comparison, simulator


def generate_launch_description():
    arguments = COMPARISON | {"seed": ("0", "Chooses route and noise")}
    return description(arguments, lambda values: [*filter_comparison(values), simulator(values)])
