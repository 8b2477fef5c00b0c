"""Checks and averages the headings, and corrects the bank with them."""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

from isekf_localization.localizer.measurements import Heading, wrap
from isekf_localization.localizer.parameters import Parameters
from isekf_localization.localizer.results import Drop, Gaussian

from ...bank.bank import Bank
from ...model import state
from ...model.context import Context
from ...model.measurement import Observation
from ...model.modes import SourceId
from ...odometry.increment import significant_turn
from ...priors import Priors
from ...significance import is_significant
from ..common.source import EstimatorView, Source, fusion_note
from ..common.stuck_detector import StuckDetector
from ..wheels import transitions as wheels
from . import transitions
from .model import HeadingModel
from .noise import CompassNoiseEstimator


class _Sums(NamedTuple):
    """Sums over the samples since the last reading."""

    samples: int = 0
    difference: complex = 0j  # of the heading less the odometry's yaw, as unit vectors
    time: float = 0.0
    odometry_yaw: float = 0.0


class CompassSource(Source):
    """Averages samples into a reading, by their differences from the odometry's yaw.

    Those differences stay constant in a turn, so the mean is not blurred.
    """

    parts = ("_noise_estimator", "_stuck_detector")

    def __init__(self, parameters: Parameters, priors: Priors, initial_bias: Gaussian) -> None:
        self._priors = priors.compass
        self._initial_bias = initial_bias
        self._reported_variance = parameters.heading.noise**2
        self._noise_estimator = CompassNoiseEstimator(
            parameters.learn, self._reported_variance, priors
        )
        self._stuck_detector = StuckDetector()
        self.noise = self._noise_estimator.noise(self._reported_variance)
        self.last_sample_yaw = math.nan
        self.last_reading = Heading(time=-math.inf, yaw=math.nan)  # that corrected the bank
        self._sums = _Sums()
        self._odometry_yaw_variance = math.nan  # its total at the last reading
        self._is_overruled = False

    @property
    def has_ever_reported(self) -> bool:
        return self.last_used_time > -math.inf

    def is_reporting(self, time: float) -> bool:
        return time - self.last_used_time < self._priors.timeout

    def is_present(self, time: float) -> bool:
        """Return whether it gives a heading that can be used."""
        return self.is_reporting(time) and not self._noise_estimator.is_mirrored

    def overrule(self) -> None:
        """The user has given the heading, so the next reading must fit its bias to that."""
        self._is_overruled = True

    def receive(self, sample: Heading, estimator: EstimatorView) -> bool:
        self.last_sample_yaw = sample.yaw
        self._reported_variance = sample.variance
        odometry_yaw = estimator.odometry.yaw
        if not estimator.bank:
            self._sums = _Sums()  # The filter starts from the latest sample alone.
        if self._stuck_detector.is_stuck_at(sample.yaw, odometry_yaw, self._priors.stuck_turn):
            estimator.notes.append(Drop(time=sample.time, sensor="heading", reason="stuck"))
            return False
        sums = self._sums
        self._sums = _Sums(
            samples=sums.samples + 1,
            difference=sums.difference + cmath.rect(1.0, sample.yaw - odometry_yaw),
            time=sums.time + sample.time,
            odometry_yaw=sums.odometry_yaw + odometry_yaw,
        )
        return sample.time - self.last_used_time > self._priors.max_wait

    def fuse(self, bank: Bank, estimator: EstimatorView) -> None:
        odometry, sums, time = estimator.odometry, self._sums, estimator.odometry.time
        if not sums.samples or time - self.last_used_time < self._priors.averaging_time:
            return
        is_first = not self.has_ever_reported
        turn_variance = 0.0 if is_first else odometry.yaw_variance - self._odometry_yaw_variance
        self._odometry_yaw_variance = odometry.yaw_variance
        self.last_used_time = time
        self._sums = _Sums()

        mean_length, difference = cmath.polar(sums.difference / sums.samples)
        if not odometry.wheels_timed_out:
            is_reversing = odometry.velocity.real < 0
            self._noise_estimator.add(time, difference, odometry.yaw, is_reversing=is_reversing)
        if self._noise_estimator.is_mirrored:
            estimator.notes += [Drop(time=time, sensor="heading", reason="mirrored")] * sums.samples
            return
        variance_of_mean = (1 - mean_length**2) / max(sums.samples - 1, 1)
        self.noise = self._noise_estimator.noise(self._reported_variance, variance_of_mean)

        context = estimator.context()
        heading_now = wrap(odometry.yaw + difference)
        if is_first:
            _use_first_reading(bank, heading_now, self._initial_bias, context)
        elif self._is_overruled:
            _fit_bias_to_yaw(bank, heading_now, context)
        self._is_overruled = False

        age = time - sums.time / sums.samples
        turn = odometry.yaw - sums.odometry_yaw / sums.samples
        self.last_reading = Heading(time=time - age, yaw=heading_now - turn)
        observation = Observation(
            source=SourceId.COMPASS,
            model=HeadingModel(
                heading=self.last_reading.yaw,
                age=age,
                turn=turn - estimator.unreported_turn,
                significant_turn=significant_turn(turn, turn_variance),
                turn_scale_state=state.turn_scale(is_gyro=odometry.turn_is_from_gyro),
            ),
            variance=self.noise.white_variance,
            clear_fault=transitions.CLEAR,
        )
        update = bank.correct(observation, context)
        estimator.notes.append(fusion_note(time, "heading", update, samples=sums.samples))


def _use_first_reading(bank: Bank, heading: float, bias: Gaussian, context: Context) -> None:
    """Let the first reading give the yaw. If that is already known, it gives the compass bias."""
    if not wheels.lacks_heading(bank.best, context.priors.wheels):
        for hypothesis in bank.editable():
            hypothesis.belief.reset(state.COMPASS_BIAS, mean=bias.mean, variance=bias.variance)
        _fit_bias_to_yaw(bank, heading, context)
        return
    variance = context.priors.compass.first_heading_variance
    first = wheels.with_heading(bank.best, heading - bias.mean, variance, context)
    first.belief.reset(state.COMPASS_BIAS, mean=bias.mean, variance=bias.variance)
    bank.restart(first)
    bank.add_other_quadrants(context)  # Many a compass does not count from east.


def _fit_bias_to_yaw(bank: Bank, heading: float, context: Context) -> None:
    """The yaw is known, so restart the bias of a compass that disagrees or was never checked."""
    if not context.parameters.learn.calibration:
        return
    for hypothesis in bank.editable():
        belief = hypothesis.belief
        bias = wrap(heading - belief.scalar(state.YAW))
        innovation = wrap(bias - belief.scalar(state.COMPASS_BIAS))
        variance = (
            belief.variance(state.YAW)
            + belief.variance(state.COMPASS_BIAS)
            + context.compass_noise.total_variance
        )
        if not hypothesis.wheels.has_min_agreement_time or is_significant(innovation, variance):
            unknown = context.priors.compass.unknown_bias_variance
            belief.reset(state.COMPASS_BIAS, mean=bias, variance=unknown)
