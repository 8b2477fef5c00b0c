"""What each hypothesis measures: how good the wheels are, and how fast the robot can be."""

from __future__ import annotations

from isekf_localization.localizer.filter.bank.hypothesis import Hypothesis
from isekf_localization.localizer.filter.model import state as s
from isekf_localization.localizer.filter.model.context import Context

LEAST_SLIP, MOST_SLIP = 1.5e-5, 0.016  # variance of the skew, from a car on tarmac to tracks in mud
SLIP_LEARNING = 14.0  # s of driving
SHORTEST_MEMORY, LONGEST_MEMORY = 22.0, 400.0  # s; a short record is soon overturned
RESTED_AFTER, RESTED_FOR = 20.0, 5.0  # s of standing, and of driving after that
TOP_SPEED_LEARNING = 5.0  # s


def note_motion(h: Hypothesis, duration: float, moving_time: float, context: Context) -> None:
    belief, modes = h.belief, h.modes
    if not context.blind:
        lying, memory = not modes.rolling, min(SHORTEST_MEMORY + h.agreed, LONGEST_MEMORY)
        h.wheels_lied += (lying - h.wheels_lied) * (duration if lying else moving_time) / memory
    rest = duration / RESTED_AFTER if context.still else -duration / RESTED_FOR
    h.rested = min(max(h.rested + rest, 0.0), 1.0)
    if modes.wheels == "sound" and moving_time and context.parameters.learn.noise:
        # Online expectation-maximisation: each variance follows its state's second moment.
        share, least, most = min(moving_time / SLIP_LEARNING, 1.0), LEAST_SLIP, MOST_SLIP
        along, across = (
            min(max(old + share * (belief.x.item(i) ** 2 + belief.P.item(i, i) - old), least), most)
            for i, old in enumerate(h.slip, s.SKEW.start)
        )
        h.slip = along, across
    if modes.gps == "sound" and not (context.outage or h.is_away(context)):
        h.agreed += moving_time * (modes.wheels == "sound")
        if modes.wheels == "sound" or context.blind:
            faster = max(abs(belief.vector(s.VELOCITY)) - h.top_speed, 0.0)
            h.top_speed += faster * min(duration / TOP_SPEED_LEARNING, 1.0)
