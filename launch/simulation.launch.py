"""The light simulator with injected faults."""

from isekf_localization.launching import CONTEST
from isekf_localization.nodes.launch_actions import contest, description, simulator


def generate_launch_description():
    arguments = CONTEST | {"seed": ("0", "Chooses route and noise")}
    return description(arguments, lambda values: [*contest(values), simulator(values)])
