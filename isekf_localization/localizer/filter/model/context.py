"""The status of the sensors at one moment, which is the same for all hypotheses."""

from __future__ import annotations

from enum import Enum
from typing import NamedTuple

from isekf_localization.core.arrays import Array
from isekf_localization.localizer.parameters import Parameters

from ..priors import Priors


class Noise(NamedTuple):
    """A healthy sensor's error per axis: white noise plus a first-order Gauss-Markov drift."""

    white_variance: float
    drift_variance: float
    drift_time: float  # s, the drift's time constant

    @property
    def total_variance(self) -> float:
        return self.white_variance + self.drift_variance

    def change_variance(self, duration: float) -> float:
        """Return the variance of the error's change over a time that is short for the drift."""
        return 2 * (self.white_variance + self.drift_variance * duration / self.drift_time)


class Course(NamedTuple):
    """The heading and the wheel scale by the latest fixes, which no hypothesis has influenced."""

    yaw: float  # rad
    variance: float  # rad²
    wheel_scale: float
    scale_variance: float  # of that scale, as a share of its square
    radius: float  # m, the RMS distance of the fitted path from its centre


class Condition(Enum):
    """What a transition can require. Each value describes its condition in the manual."""

    __hash__ = object.__hash__  # Enum's own is written in Python, and slow.

    FIXES = "fixes arrive"
    POSITION_CHECKED = "fixes, velocities or poses arrive"
    SMOOTHING_RECEIVER = "the receiver smooths its fixes"
    KNOWN_POSE_FRAME = "the poses are in a known map"
    COMPASS = "headings arrive"
    WHEELS = "wheel samples arrive"
    DRIVING = "the wheels report motion"
    TURN_FROM_WHEELS = "no gyro gives the turn"


class Context(NamedTuple):
    parameters: Parameters
    priors: Priors

    calibration_variances: Array  # that each state starts with; 0 for the other states
    antenna: complex  # m from the base, in the robot's axes
    course: Course | None
    gnss_noise: Noise
    time_since_fix: float  # s
    gnss_timeout: float  # s without a fix that make an outage
    gnss_spike_share: float  # of the latest fixes, which jump as no vehicle could

    compass_noise: Noise
    has_compass: bool

    wheels_timed_out: bool
    stationary: bool  # The latest wheel sample reported no motion.
    wheel_velocity: complex  # m/s, ahead + i·left
    turn_is_from_gyro: bool
    steering_noise: float  # (rad/m)²/s, as measured
    gyro_bias_noise: float  # (rad/s)²/s, as measured

    velocity_follows_heading: bool  # The constant-velocity model turns with the heading.
    top_speed: float  # m/s, by the best hypothesis
    has_velocity_or_pose: bool
    has_map_pose: bool  # The poses are from a localizer in a fixed map.
    pose_frame_is_known: bool  # That map is declared or remembered, and so never moves.

    # These cover the time since the last review. They are 0 outside a review.
    review_interval: float = 0.0  # s
    moving_time: float = 0.0  # s
    wheel_velocity_change: float = 0.0  # m/s

    @property
    def gnss_outage(self) -> bool:
        return self.time_since_fix >= self.gnss_timeout

    @property
    def fixes_are_alone(self) -> bool:
        """Whether there are no wheels, velocity or pose to check the fixes against."""
        return self.wheels_timed_out and not self.has_velocity_or_pose

    @property
    def gnss_fault_variance(self) -> float:
        """The variance in m² with which the size of this receiver's faults scales."""
        return self.gnss_noise.total_variance + self.priors.gnss.min_fault_std**2

    @property
    def is_rtk(self) -> bool:
        """Whether the fixes are measured to be as accurate as RTK, whatever their status says."""
        return self.gnss_fault_variance <= self.priors.gnss.max_rtk_variance

    @property
    def receiver_smooths(self) -> bool:
        """Whether the receiver filters its fixes, which shows as much more drift than noise."""
        noise, priors = self.gnss_noise, self.priors.gnss
        return noise.drift_variance > max(
            priors.smoothing_drift_ratio * noise.white_variance, priors.min_smoothing_drift_variance
        )

    @property
    def max_patience(self) -> float:
        """The longest time in seconds for which a hypothesis may reject a consistent sensor."""
        patience = self.parameters.recovery.patience
        if self.has_map_pose:
            return patience * self.priors.faults.map_pose_patience_factor
        return patience

    def conditions(self) -> frozenset[Condition]:
        """Return the conditions that hold now."""
        holds = {
            Condition.FIXES: not self.gnss_outage,
            Condition.POSITION_CHECKED: self.has_velocity_or_pose or not self.gnss_outage,
            Condition.SMOOTHING_RECEIVER: self.receiver_smooths,
            Condition.KNOWN_POSE_FRAME: self.pose_frame_is_known,
            Condition.COMPASS: self.has_compass,
            Condition.WHEELS: not self.wheels_timed_out,
            Condition.DRIVING: not (self.wheels_timed_out or self.stationary),
            Condition.TURN_FROM_WHEELS: not self.turn_is_from_gyro,
        }
        return frozenset(condition for condition, is_met in holds.items() if is_met)
