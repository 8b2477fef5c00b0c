"""How far the alternatives lie from the best hypothesis."""

from __future__ import annotations

import math
from typing import NamedTuple

from isekf_localization.localizer.integrity.protection import Separation
from isekf_localization.localizer.measurements import wrap

from ..model import state
from ..model.hypothesis import Hypothesis
from ..priors import Priors


class Spread(NamedTuple):
    # The second moments about the best hypothesis, weighted by probability, in m² and rad².
    var_x: float
    cov_xy: float
    var_y: float
    var_yaw: float
    separation: Separation

    @classmethod
    def of(cls, ranked: list[Hypothesis], antenna: complex, priors: Priors) -> Spread:
        best, *alternatives = ranked
        best_position = best.base_position(antenna)
        best_yaw = best.belief.scalar(state.YAW)
        total_weight = 1.0
        var_x = cov_xy = var_y = var_yaw = max_distance = max_turn = baseline_distance = 0.0
        for hypothesis in alternatives:
            shift = hypothesis.base_position(antenna) - best_position
            # The yaw of another quadrant is ignored until its score is close. Otherwise the first
            # yaw variance would be too large for a robot to start driving.
            turn = 0.0
            is_same_quadrant = hypothesis.wheels.quadrant == best.wheels.quadrant
            if is_same_quadrant or hypothesis.score > -priors.bank.quadrant_margin:
                turn = wrap(hypothesis.belief.scalar(state.YAW) - best_yaw)
            weight = math.exp(priors.bank.score_tempering * hypothesis.score)
            total_weight += weight
            var_x += weight * shift.real * shift.real
            cov_xy += weight * shift.real * shift.imag
            var_y += weight * shift.imag * shift.imag
            var_yaw += weight * turn * turn
            if hypothesis.score > -priors.protection.plausible_margin:
                max_distance = max(max_distance, abs(shift))
                max_turn = max(max_turn, abs(turn))
            if hypothesis.is_baseline and hypothesis.score > -priors.protection.baseline_margin:
                baseline_distance = abs(shift)
        return cls(
            var_x=var_x / total_weight,
            cov_xy=cov_xy / total_weight,
            var_y=var_y / total_weight,
            var_yaw=var_yaw / total_weight,
            separation=Separation(
                distance=max_distance, turn=max_turn, baseline_distance=baseline_distance
            ),
        )
