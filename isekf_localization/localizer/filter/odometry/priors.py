"""The priors of the odometry integrator."""

from __future__ import annotations

from dataclasses import dataclass

from isekf_localization.localizer.prior import prior


@dataclass(frozen=True)
class OdometryPriors:
    """Which wheel and gyro samples are plausible, and what they show about their sensors."""

    stationary_speed: float = prior(0.005, "m/s", "A smaller speed is the jitter of an encoder.")
    stationary_yaw_rate: float = prior(
        0.02, "rad/s", "At zero speed, a smaller yaw rate is the error of the sensor."
    )

    max_speed_step: float = prior(
        2.0, "m/s", "Two speeds may differ by this much, however close in time they are."
    )
    max_acceleration: float = prior(15.0, "m/s²", "No tyre has the grip for more.")
    max_yaw_rate_step: float = prior(
        2.0, "rad/s", "Two yaw rates may differ by this much, however close in time they are."
    )
    max_angular_acceleration: float = prior(15.0, "rad/s²", "No vehicle starts a turn faster.")
    lost_signal_speed: float = prior(
        4.0, "m/s", "A drop from above this speed to exactly zero is a lost signal, and no stop."
    )

    min_wheel_timeout: float = prior(0.5, "s", "The wheels never time out sooner.")
    max_wheel_timeout: float = prior(2.5, "s", "The wheels never time out later.")
    wheel_timeout_periods: float = prior(
        2.5, "1", "Between those limits, the wheels time out after this many sample periods."
    )
    wheel_timeout_decay: float = prior(
        0.9, "1", "Share of the timeout that each sample keeps, as some drivers send bursts."
    )
    unmeasured_turn_noise: float = prior(
        0.02, "rad²/s", "Growth of the yaw variance while no sensor gives a yaw rate."
    )

    min_dead_band: float = prior(
        0.15, "m/s", "A driver that rounds only smaller speeds to zero hides no real motion."
    )
    braking_speed_ratio: float = prior(
        0.75, "1", "The robot is braking if its speed is under this share of its recent speed."
    )
    braking_min_samples: float = prior(
        3.0, "1", "Braking is gentle if the stop is more than this many samples away."
    )
    recent_speed_time: float = prior(1.0, "s", "Time constant of that recent speed.")

    measured_speed_roughness: float = prior(
        0.002, "1", "Measured speeds have larger second differences, as a share of the speed."
    )
    command_smooth_share: float = prior(
        0.65, "1", "If this share of the speeds is smoother than that, they may be commands."
    )
    command_smooth_band: float = prior(
        0.15, "1", "With a share that is lower by this much, they are surely measurements."
    )
    smooth_share_time: float = prior(25.0, "s", "Time constant of that share, once established.")
    initial_smooth_share_time: float = prior(0.1, "s", "Its time constant at the first motion.")

    gyro_timeout: float = prior(0.5, "s", "After this time without the gyro, the wheels turn.")
    frozen_gyro_time: float = prior(2.5, "s", "A gyro that repeats a value for longer is frozen.")
    frozen_gyro_tolerance: float = prior(
        0.04, "rad/s", "A frozen gyro is reported if it differs from the wheels by more."
    )
    gyro_settling_time: float = prior(0.35, "s", "Time over which a gyro's vibration averages out.")
    min_gyro_noise: float = prior(1e-7, "rad²/s", "Angle random walk of the best gyro.")
    unknown_gyro_bias_std: float = prior(
        0.1, "rad/s", "Largest bias that is expected of a raw gyro."
    )
    gyro_bias_noise: float = prior(
        1e-07, "(rad/s)²/s", "Random walk of a gyro's bias between two rests, as it warms up."
    )
    gyro_noise_time: float = prior(
        25.0, "s", "Longest time at rest over which a gyro's noise is averaged."
    )
    confirmed_rest_time: float = prior(
        25.0, "s", "A rest that has lasted this long is no fault of the wheels."
    )
    min_hand_turn_rate: float = prior(
        0.02, "rad/s", "At rest, a larger gyro rate beyond the noise is a turn by hand."
    )
    max_hand_turn_time: float = prior(
        25.0, "s", "A turn by hand that lasts longer is a change of the gyro's bias."
    )

    twist_gyro_detection_time: float = prior(
        0.5, "s", "A yaw rate in the twist that is not zero at rest for this long is a gyro's."
    )
    max_twist_gyro_evidence: float = prior(
        1.0, "s", "Limit of that time, so that exact zeros at rest soon revise the verdict."
    )
    max_encoder_evidence: float = prior(
        10.0, "s", "Exact zeros at rest count against a gyro for up to this time."
    )
    creep_time: float = prior(2.5, "s", "A vehicle may creep this long after its wheels report 0.")
    zero_rate_period: float = prior(
        1.05, "s", "Time at rest over which such a yaw rate is averaged for a zero-rate update."
    )
