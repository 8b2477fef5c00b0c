"""Predicts the bank with the odometry, and keeps its calibration states fit for that odometry."""

from __future__ import annotations

from isekf_localization.core.arrays import Array

from ...bank import prediction
from ...bank.bank import Bank
from ...cloning import Cloneable
from ...model import state
from ...model.belief import Belief
from ...model.context import Context
from ...odometry.gyro import GyroBiasEstimator, TurnAtRest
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
        self._gyro_bias = 0.0  # rad/s that the odometry subtracted at the latest prediction
        self._is_long_vehicle = False

    def start(self, odometry: OdometryIntegrator) -> None:
        """The bank has just been made, in the mode that fits this odometry."""
        self.were_timed_out = odometry.wheels_timed_out
        self._gyro_bias = 0.0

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
            self._allow_for_long_vehicle(bank, increment, context.priors.wheels)

        if increment.duration:
            prediction.predict(bank.hypotheses, increment, context, self._calibration_noise)
        if context.parameters.learn.calibration and odometry.gyro.bias != self._gyro_bias:
            self._follow_gyro_bias(bank, odometry.gyro)
        if turn_at_rest := odometry.take_turn_at_rest():
            for hypothesis in bank.editable():
                _zero_rate_update(hypothesis.belief, turn_at_rest)

    def _follow_gyro_bias(self, bank: Bank, gyro: GyroBiasEstimator) -> None:
        """The odometry has measured the bias at rest. Keep the more certain of the two values."""
        change = gyro.bias - self._gyro_bias
        self._gyro_bias = gyro.bias
        for hypothesis in bank.editable():
            belief = hypothesis.belief
            if gyro.bias_variance < belief.variance(state.GYRO_BIAS):
                belief.reset(state.GYRO_BIAS, variance=gyro.bias_variance)
            else:
                belief.set_mean(state.GYRO_BIAS, belief.scalar(state.GYRO_BIAS) - change)

    def _allow_for_long_vehicle(
        self, bank: Bank, increment: Increment, priors: WheelPriors
    ) -> None:
        if not self._is_long_vehicle and abs(increment.final_velocity) > priors.long_vehicle_speed:
            self._is_long_vehicle = True
            variance = priors.long_vehicle_offset_variance
            for hypothesis in bank.editable():
                hypothesis.belief.add_variance(state.REFERENCE_AHEAD, variance)


def _zero_rate_update(belief: Belief, at_rest: TurnAtRest) -> None:
    """Take the mean yaw rate at rest as a measurement of the bias, unless it is too large."""
    bias = at_rest.turn / at_rest.duration * belief.scalar(state.GYRO_SCALE)
    variance = at_rest.variance / at_rest.duration**2
    innovation = bias - belief.scalar(state.GYRO_BIAS)
    if not is_significant(innovation, belief.variance(state.GYRO_BIAS) + variance):
        belief.measure_state(state.GYRO_BIAS, bias, variance)
