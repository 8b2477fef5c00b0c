"""How far the alternatives lie from the best hypothesis."""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

from isekf_localization.localizer.measurements import wrap

from ..model import state
from ..model.hypothesis import Hypothesis
from ..priors import Priors
from ..sources.wheels.record import WheelMode
from ..sources.wheels.transitions import slip_shows_direction


class Spread(NamedTuple):
    # The second moments about the best hypothesis, weighted by probability, in m² and rad².
    var_x: float
    cov_xy: float
    var_y: float
    var_yaw: float
    # The largest differences of any plausible alternative, in m and rad.
    max_distance: float
    max_turn: float

    @classmethod
    def of(cls, ranked: list[Hypothesis], priors: Priors) -> Spread:
        best, *alternatives = ranked
        best_position = best.belief.vector(state.POSITION)
        best_heading = best.belief.scalar(state.YAW) + yaw_in_slip(best, priors)
        total_weight = 1.0
        var_x = cov_xy = var_y = var_yaw = max_distance = max_turn = 0.0
        for hypothesis in alternatives:
            shift = hypothesis.belief.vector(state.POSITION) - best_position
            heading = hypothesis.belief.scalar(state.YAW) + yaw_in_slip(hypothesis, priors)
            turn = wrap(heading - best_heading)
            weight = math.exp(priors.bank.score_tempering * hypothesis.score)
            total_weight += weight
            var_x += weight * shift.real * shift.real
            cov_xy += weight * shift.real * shift.imag
            var_y += weight * shift.imag * shift.imag
            var_yaw += weight * turn * turn
            if hypothesis.score > -priors.bank.plausible_margin:
                max_distance = max(max_distance, abs(shift))
                max_turn = max(max_turn, abs(turn))
        return cls(
            var_x=var_x / total_weight,
            cov_xy=cov_xy / total_weight,
            var_y=var_y / total_weight,
            var_yaw=var_yaw / total_weight,
            max_distance=max_distance,
            max_turn=max_turn,
        )


def yaw_in_slip(hypothesis: Hypothesis, priors: Priors) -> float:
    """Return the part of the heading that the slip states hold, and not the yaw state."""
    mode, belief = hypothesis.modes.wheels, hypothesis.belief
    if mode is WheelMode.HEADING_UNKNOWN or (
        mode is WheelMode.SKEWED and slip_shows_direction(belief, priors.wheels)
    ):
        return cmath.phase(belief.effective_wheel_scale)
    return 0.0
