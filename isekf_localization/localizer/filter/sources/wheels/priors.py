"""The priors of the wheels, and of the robot's motion without them."""

from __future__ import annotations

from dataclasses import dataclass

from isekf_localization.localizer.prior import prior


@dataclass(frozen=True)
class WheelPriors:
    """The wheels' calibration, noise and faults, and how a vehicle can move."""

    # Calibration.
    turn_scale_std: float = prior(0.1, "1", "Initial error of the wheels' turn scale.")
    gyro_turn_scale_std: float = prior(0.01, "1", "Initial error of a gyro's turn scale.")
    max_gyro_scale_error: float = prior(
        0.5, "1", "A gyro whose turn scale is further from 1 has another unit, and keeps its scale."
    )
    wrong_unit_turn_scale: float = prior(
        0.5, "1", "Below this turn scale the yaw rate has too small a unit, and so has its noise."
    )
    yaw_rate_bias_std: float = prior(4e-3, "rad/s", "Initial error of the yaw-rate bias.")
    reference_offset_std: float = prior(
        0.2, "m", "Initial distance per axis from the base to the point whose speed is reported."
    )
    long_vehicle_speed: float = prior(4.0, "m/s", "A faster vehicle is taken to be a long one.")
    long_vehicle_offset_variance: float = prior(
        0.25, "m²", "Variance that is then added to the forward reference offset."
    )

    min_evident_lag: float = prior(
        0.15, "s", "The output makes up for the turn only if the wheels are later than this."
    )

    # Healthy wheels.
    position_noise: float = prior(1.5e-3, "m²/m", "Position variance per distance driven.")
    yaw_noise_by_distance: float = prior(5e-6, "rad²/m", "Yaw variance per distance driven.")
    yaw_noise_by_turn: float = prior(1e-3, "rad²/rad", "Yaw variance per angle turned.")
    correlated_yaw_noise_factor: float = prior(
        15.0, "1", "Yaw variance from correlated errors, over that from the white noise."
    )
    gyro_yaw_noise_share: float = prior(
        0.03, "1", "Share of those three yaw variances that is left if a gyro gives the turn."
    )
    initial_slip_variance: float = prior(1e-4, "1", "Variance of the slip until it is measured.")
    min_slip_variance: float = prior(1e-5, "1", "Variance of the slip of a car on tarmac.")
    max_slip_variance: float = prior(0.016, "1", "Variance of the slip of tracks in mud.")
    slip_time: float = prior(50.0, "s", "Time constant of the slip, in driving time.")
    slip_learning_time: float = prior(
        12.5, "s", "Time constant with which the slip's variance is learned, in driving time."
    )

    # The constant-velocity model.
    acceleration_noise: float = prior(0.2, "(m/s)²/s", "Growth of the velocity variance at rest.")
    acceleration_noise_by_speed: float = prior(0.04, "1/s", "Added, times the squared speed.")
    acceleration_noise_by_top_speed: float = prior(
        2.5e-3, "1/s", "Added, times the squared top speed."
    )
    manoeuvre_noise: float = prior(
        9.0, "(m/s)²/s", "Growth of the velocity variance while a vehicle brakes or swerves."
    )
    assumed_top_speed: float = prior(
        15.0, "m/s", "A vehicle that has never had wheel odometry may be a car that is this fast."
    )
    unknown_velocity_std: float = prior(15.0, "m/s", "Error of a velocity that nothing has shown.")
    min_coasting_time: float = prior(10.0, "s", "Time in which the velocity fades in an outage.")
    coasting_time_by_top_speed: float = prior(
        0.3, "s/(m/s)²", "Added to that, times the squared top speed."
    )
    yaw_rate_error_noise: float = prior(
        0.1, "(rad/s)²/s", "Growth of the variance of a yaw rate that the wheels do not show."
    )
    compass_checked_noise_share: float = prior(
        0.03, "1", "Share of that growth while driving with a compass and only the speed in doubt."
    )
    yaw_rate_error_time: float = prior(5.0, "s", "Time constant of that yaw rate.")
    course_velocity_variance: float = prior(
        0.2, "(m/s)²", "Sideways velocity to allow for when the course is taken as the heading."
    )
    max_yaw_variance: float = prior(
        1.0,
        "rad²",
        "With a larger yaw variance the filter cannot linearise: the heading is unknown.",
    )

    # Each hypothesis's record of the wheels.
    min_agreement_time: float = prior(
        5.0, "s", "Driving in agreement with the fixes after which the wheels are *working*."
    )
    long_agreement_time: float = prior(
        25.0,
        "s",
        "Driving in agreement after which they are *established*, and may overrule fixes.",
    )
    initial_fault_share: float = prior(0.01, "1", "Share of the time with a fault, at the start.")
    max_fault_share: float = prior(
        0.2, "1", "Wheels that were faulty for a smaller share of the time are *reliable*."
    )
    min_fault_share_time: float = prior(
        25.0, "s", "Time constant of the fault share. The agreement time is added to it."
    )
    max_fault_share_time: float = prior(400.0, "s", "Upper limit of that time constant.")
    top_speed_time: float = prior(5.0, "s", "Time constant with which the top speed rises.")
    min_top_speed: float = prior(1.0, "m/s", "Any robot may be this fast.")
    overspeed_factor: float = prior(
        1.5, "1", "Wheels that report this multiple of the top speed against the fixes may spin."
    )
    overspeed_time: float = prior(
        120.0, "s", "Driving time for which such wheels give the baseline no protection."
    )
    long_stop_time: float = prior(25.0, "s", "A stop this long may hide a turn by hand.")
    long_stop_fade_time: float = prior(5.0, "s", "Driving after which that stop is forgotten.")

    # The onset of faults.
    ignore_cost: float = prior(8.0, "nat", "Cost of the wheels becoming useless.")
    ignored_velocity_variance: float = prior(1.0, "(m/s)²", "Least velocity error at that moment.")
    yaw_rate_error_variance: float = prior(
        0.1, "(rad/s)²", "Variance of the yaw rate's error when the wheels fail or skid."
    )
    stall_cost: float = prior(8.0, "nat", "Cost of the robot standing while its wheels turn.")
    stall_smoothing_cost: float = prior(
        4.0, "nat", "Added to that if the receiver smooths, as it may be the receiver that stands."
    )
    max_stall_speed: float = prior(3.0, "m/s", "A faster robot rarely stops dead.")
    stalled_position_noise: float = prior(0.01, "m²/s", "Creeping of a stalled robot.")
    slip_cost: float = prior(6.0, "nat", "Cost of the wheels starting to slip.")
    slip_onset_variance: float = prior(0.5, "1", "Variance of the slip at that moment.")
    sliding_noise: float = prior(
        0.5, "1/rad", "Growth of the slip's variance in a turn while sliding, as on a slope."
    )
    skid_cost: float = prior(12.0, "nat", "Cost of the reported turn becoming wrong.")
    skid_slip_noise: float = prior(0.5, "1/s", "Growth of the slip's variance during a skid.")
    skew_cost: float = prior(14.0, "nat", "Cost of the path's direction or length becoming wrong.")
    skew_after_stop_credit: float = prior(8.0, "nat", "Taken off that just after a long stop.")
    initial_skew_cost: float = prior(4.0, "nat", "Cost of the first heading being wrong.")
    skew_variance: float = prior(1.0, "1", "Variance of the slip then, so it can point anywhere.")
    spike_cost: float = prior(
        8.0, "nat", "Added to a fault of working, reliable wheels, times the share of spikes."
    )
    max_direction_slip_variance: float = prior(
        1.0, "1", "A slip with a larger variance does not show the direction of the path."
    )
    speed_step_variance_factor: float = prior(
        5.0, "1", "A speed step with this multiple of the usual variance halves an abrupt cost."
    )
    manoeuvre_cost: float = prior(1.0, "nat", "Cost of a manoeuvre in the constant-velocity model.")
    denied_manoeuvre_cost: float = prior(
        4.0, "nat", "Added to that while working wheels report no such manoeuvre."
    )

    # The course and the end of faults.
    ignored_mean_time: float = prior(5.0, "s", "Mean time for which wheels are useless or stalled.")
    slip_mean_time: float = prior(5.0, "s", "Mean driving time of a slip or a skid.")
    skew_mean_time: float = prior(2.5, "s", "Mean driving time of a skew whose size is known.")
    known_skew_share: float = prior(
        0.2, "1", "A skew's size is known once its error is this share of the wheel scale."
    )
    max_speed_factor: float = prior(
        2.0, "1", "A speed above this multiple of the top speed is implausible."
    )
    excess_speed_cost: float = prior(8.0, "nat/s", "Running cost of twice that implausible speed.")
    spike_cost_per_review: float = prior(
        8.0, "nat", "Running cost of ignoring working, reliable wheels, times the share of spikes."
    )
    grip_cost: float = prior(4.0, "nat", "Cost of the wheels becoming healthy again.")
    recalibration_cost: float = prior(1.0, "nat", "Cost of a slip or skew being permanent.")
