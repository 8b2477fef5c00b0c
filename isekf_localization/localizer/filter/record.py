"""What each hypothesis measures: how good the wheels are, and how fast the robot can be."""

from __future__ import annotations

from isekf_localization.localizer.filter import state as s
from isekf_localization.localizer.filter.hypothesis import Hypothesis
from isekf_localization.localizer.filter.scene import Scene

SLIP_RANGE = 1.5e-5, 0.016  # variance of the skew, from a car on tarmac to tracks in mud
SLIP_LEARNING = 14.0  # s of driving
WHEEL_MEMORY = 22.0, 400.0  # s; a short record is soon overturned, a long one is not


def note_motion(h: Hypothesis, duration: float, moving_time: float, scene: Scene) -> None:
    belief, modes = h.belief, h.modes
    if not scene.blind:
        lying, memory = not modes.rolling, min(WHEEL_MEMORY[0] + h.agreed, WHEEL_MEMORY[1])
        h.wheels_lied += (lying - h.wheels_lied) * (duration if lying else moving_time) / memory
    rest = duration / 20 if scene.still else -duration / 5
    h.rested = min(max(h.rested + rest, 0.0), 1.0)
    if modes.wheels == "sound" and moving_time and scene.parameters.learn.noise:
        # Online expectation-maximisation: each variance follows its state's second moment.
        share, (least, most) = min(moving_time / SLIP_LEARNING, 1.0), SLIP_RANGE
        along, across = (
            min(max(old + share * (belief.x.item(i) ** 2 + belief.P.item(i, i) - old), least), most)
            for i, old in enumerate(h.slip, s.SKEW.start)
        )
        h.slip = along, across
    if modes.gps == "sound" and not (scene.outage or h.is_away(scene)):
        h.agreed += moving_time * (modes.wheels == "sound")
        if modes.wheels == "sound" or scene.blind:
            faster = max(abs(belief.vector(s.VELOCITY)) - h.top_speed, 0.0)
            h.top_speed += faster * min(duration / 5, 1.0)
