"""Predicts the bank with the odometry, and keeps its calibration states fit for that odometry."""

from __future__ import annotations

from isekf_localization.core.arrays import Array

from ...bank import prediction
from ...bank.bank import Bank
from ...cloning import Cloneable
from ...model import state
from ...model.belief import Belief
from ...model.context import Context
from ...odometry.gyro import TurnAtRest
from ...odometry.increment import Increment
from ...odometry.integrator import OdometryIntegrator
from ...significance import is_significant
from .. import fault_model
from .priors import WheelPriors
from .record import WheelMode


class WheelSource(Cloneable):
    def __init__(self, calibration_noise: Array) -> None:
        """`calibration_noise` has the variance that each state gains per second of driving."""
        self._calibration_noise = calibration_noise
        self.were_timed_out = False  # at the latest prediction
        self._turn_was_from_gyro = False
        self._is_long_vehicle = False

    def start(self, odometry: OdometryIntegrator) -> None:
        """The bank has just been made, in the mode that fits this odometry."""
        self.were_timed_out = odometry.wheels_timed_out

    def predict(
        self, bank: Bank, odometry: OdometryIntegrator, increment: Increment, context: Context
    ) -> None:
        """Take the forced transitions, and move all hypotheses by the odometry's increment."""
        best_ignores_wheels = bank.best.modes.wheels is WheelMode.CONSTANT_VELOCITY
        odometry.wheels_contradicted = best_ignores_wheels and not context.wheels_timed_out
        bank.replace_each(
            lambda hypothesis: fault_model.after_forced_transitions(
                hypothesis, context, wheels_were_timed_out=self.were_timed_out
            )
        )
        self.were_timed_out = context.wheels_timed_out
        if context.parameters.learn.calibration:
            self._adapt_calibration(bank, increment, context.priors.wheels)

        if increment.duration:
            prediction.predict(bank.hypotheses, increment, context, self._calibration_noise)
        if turn_at_rest := odometry.take_turn_at_rest():
            for hypothesis in bank.editable():
                _zero_rate_update(hypothesis.belief, turn_at_rest)

    def _adapt_calibration(self, bank: Bank, increment: Increment, priors: WheelPriors) -> None:
        """Change the calibration's uncertainty when the odometry proves to be of another kind."""
        if increment.turn_is_from_gyro != self._turn_was_from_gyro:
            self._turn_was_from_gyro = increment.turn_is_from_gyro
            for hypothesis in bank.editable():
                _change_turn_sensor(hypothesis.belief, priors, is_gyro=increment.turn_is_from_gyro)
        if not self._is_long_vehicle and abs(increment.final_velocity) > priors.long_vehicle_speed:
            self._is_long_vehicle = True
            variance = priors.long_vehicle_offset_variance
            for hypothesis in bank.editable():
                hypothesis.belief.add_variance(state.REFERENCE_AHEAD, variance)


def _change_turn_sensor(belief: Belief, priors: WheelPriors, *, is_gyro: bool) -> None:
    """A gyro does not skid, so its turn scale is close to 1. That of wheels is uncertain."""
    if not is_gyro:
        belief.add_variance(state.TURN_SCALE, priors.turn_scale_std**2)
    elif abs(belief.scalar(state.TURN_SCALE) - 1) < priors.max_gyro_scale_error:
        belief.reset(state.TURN_SCALE, mean=1.0, variance=priors.gyro_turn_scale_std**2)


def _zero_rate_update(belief: Belief, at_rest: TurnAtRest) -> None:
    """Take the mean yaw rate at rest as a measurement of the bias, unless it is too large."""
    bias = at_rest.turn / at_rest.duration * belief.scalar(state.TURN_SCALE)
    variance = at_rest.variance / at_rest.duration**2
    innovation = bias - belief.scalar(state.YAW_RATE_BIAS)
    if not is_significant(innovation, belief.variance(state.YAW_RATE_BIAS) + variance):
        belief.measure_state(state.YAW_RATE_BIAS, bias, variance)
