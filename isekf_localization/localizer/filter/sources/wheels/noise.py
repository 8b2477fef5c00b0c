"""The noise of the motion, and how each hypothesis learns the quality of the wheels."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...model import state
from ...model.context import Context
from ...model.hypothesis import Hypothesis
from ...odometry.increment import Increment
from ..gnss.record import GnssMode
from .priors import WheelPriors
from .record import WheelMode


def odometry_variances(increment: Increment, priors: WheelPriors) -> tuple[Any, Any]:
    """Return the variance that healthy wheels add to each axis of the position, and to the yaw."""
    position_variance = increment.position_variance + priors.position_noise * increment.distance
    correlated_variance = (
        priors.yaw_noise_by_distance * increment.distance
        + priors.yaw_noise_by_turn * abs(increment.turn)
        + priors.correlated_yaw_noise_factor * increment.yaw_variance
    )
    if isinstance(increment.turn_is_from_gyro, np.ndarray):
        correlated_variance[increment.turn_is_from_gyro] *= priors.gyro_yaw_noise_share
    elif increment.turn_is_from_gyro:
        correlated_variance *= priors.gyro_yaw_noise_share
    return position_variance, correlated_variance + increment.yaw_variance


def acceleration_noise(speed: Any, top_speed: float, priors: WheelPriors) -> Any:
    """Return the variance that the velocity gains per second in the constant-velocity model."""
    return (
        priors.acceleration_noise
        + priors.acceleration_noise_by_speed * speed * speed
        + priors.acceleration_noise_by_top_speed * top_speed**2
    )


def learn_from_driving(hypothesis: Hypothesis, context: Context) -> None:
    """Update a hypothesis's record of the wheels with the time since the last review."""
    _learn_fault_share(hypothesis, context)
    _note_overspeed(hypothesis, context)
    _track_stops(hypothesis, context)
    if context.parameters.learn.noise:
        _learn_slip_variance(hypothesis, context)
    follows_fixes = (
        hypothesis.modes.gnss is GnssMode.HEALTHY
        and not context.gnss_outage
        and not hypothesis.disagrees_with_gnss(context)
    )
    if follows_fixes:
        _learn_from_fixes(hypothesis, context)


def _learn_fault_share(hypothesis: Hypothesis, context: Context) -> None:
    """A fault counts at any time, and health only while driving. A short record changes fast."""
    if context.wheels_timed_out:
        return
    record, priors = hypothesis.wheels, context.priors.wheels
    time_constant = min(
        priors.min_fault_share_time + record.agreement_time, priors.max_fault_share_time
    )
    if hypothesis.modes.uses_wheel_speed:
        record.fault_share -= record.fault_share * context.moving_time / time_constant
    else:
        record.fault_share += (1 - record.fault_share) * context.review_interval / time_constant


def _note_overspeed(hypothesis: Hypothesis, context: Context) -> None:
    """Well-known wheels that race far beyond the top speed, against the fixes, may be spinning."""
    record, priors = hypothesis.wheels, context.priors.wheels
    speed_limit = priors.overspeed_factor * max(record.top_speed, priors.min_top_speed)
    is_overspeed = (
        hypothesis.gnss.rejected_last_sample
        and record.has_long_agreement_time
        and abs(context.wheel_velocity) > speed_limit
    )
    if is_overspeed:
        record.time_since_overspeed = 0.0
    else:
        record.time_since_overspeed += context.moving_time


def _track_stops(hypothesis: Hypothesis, context: Context) -> None:
    record, priors = hypothesis.wheels, context.priors.wheels
    if context.stationary:
        rise = context.review_interval / priors.long_stop_time
        record.recent_stop_weight = min(record.recent_stop_weight + rise, 1.0)
    else:
        fall = context.review_interval / priors.long_stop_fade_time
        record.recent_stop_weight = max(record.recent_stop_weight - fall, 0.0)


def _learn_slip_variance(hypothesis: Hypothesis, context: Context) -> None:
    """This is online expectation-maximisation: each variance follows its state's second moment."""
    if hypothesis.modes.wheels is not WheelMode.HEALTHY or not context.moving_time:
        return
    record, belief, priors = hypothesis.wheels, hypothesis.belief, context.priors.wheels
    weight = min(context.moving_time / priors.slip_learning_time, 1.0)

    def learned(variance: float, index: int) -> float:
        second_moment = belief.scalar(index) ** 2 + belief.variance(index)
        variance += weight * (second_moment - variance)
        return min(max(variance, priors.min_slip_variance), priors.max_slip_variance)

    record.slip_variance_along = learned(record.slip_variance_along, state.SLIP_ALONG)
    record.slip_variance_across = learned(record.slip_variance_across, state.SLIP_ACROSS)


def _learn_from_fixes(hypothesis: Hypothesis, context: Context) -> None:
    """The fixes confirm the motion, so count the wheels' agreement and follow the top speed."""
    record, priors = hypothesis.wheels, context.priors.wheels
    wheels_are_healthy = hypothesis.modes.wheels is WheelMode.HEALTHY
    if wheels_are_healthy:
        record.agreement_time += context.moving_time
    if wheels_are_healthy or context.wheels_timed_out:
        speed = abs(hypothesis.belief.vector(state.VELOCITY))
        if speed > record.top_speed:
            weight = context.review_interval / priors.top_speed_time
        else:
            weight = context.moving_time / priors.top_speed_fade_time
        record.top_speed += (speed - record.top_speed) * min(weight, 1.0)
