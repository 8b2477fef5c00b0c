"""The priors of the wheels, and of the robot's motion without them."""

from __future__ import annotations

from dataclasses import dataclass

from isekf_localization.localizer.prior import prior


@dataclass(frozen=True)
class WheelPriors:
    """The wheels' calibration, noise and faults, and how a vehicle can move."""

    # Calibration.
    turn_scale_std: float = prior(0.1, "1", "Initial error of the wheels' turn scale.")
    wrong_unit_turn_scale: float = prior(
        0.5, "1", "Below this turn scale the yaw rate has too small a unit, and so has its noise."
    )
    yaw_rate_bias_std: float = prior(4e-3, "rad/s", "Initial error of the yaw-rate bias.")
    yaw_rate_bias_noise: float = prior(
        4e-10, "(rad/s)²/s", "Random walk of that bias while driving."
    )
    steering_offset_std: float = prior(
        0.004,
        "rad/m",
        "Initial error of the steering's zero, or of unequal wheels, as a curvature.",
    )
    steering_offset_noise: float = prior(
        1e-09, "(rad/m)²/s", "Random walk of that offset while driving."
    )
    min_steering_noise: float = prior(
        1e-10,
        "(rad/m)²/s",
        "Least noise of the passing error of the curvature, as by play or camber.",
    )
    understeer_std: float = prior(0.001, "1/(m/s)²", "Initial error of the understeer.")
    gyro_scale_std: float = prior(0.01, "1", "Initial error of a gyro's turn scale.")
    gyro_bias_std: float = prior(0.015, "rad/s", "Initial error of a gyro's bias.")
    gyro_bias_noise: float = prior(
        1e-08, "(rad/s)²/s", "Least random walk of that bias while driving."
    )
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
    yaw_rate_error_time: float = prior(10.0, "s", "Time constant of that yaw rate.")
    straight_length: float = prior(
        3.0, "m", "Distance over which a robot with an unknown heading keeps its direction."
    )
    lost_yaw_variance: float = prior(
        2.0, "rad²", "With a larger yaw variance, only the course can give the heading."
    )
    doubtful_yaw_variance: float = prior(
        0.2, "rad²", "A yaw whose variance exceeds the course's by more is replaced by that."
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
    top_speed_fade_time: float = prior(
        3600.0, "s", "Time constant with which it falls, in driving time."
    )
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
    max_forward_slip: float = prior(
        0.15,
        "1",
        "Share by which a robot can be faster than its wheels, as when it slides downhill.",
    )
    forward_slip_cost: float = prior(1.0, "nat/s", "Running cost of twice that slip.")
    sliding_noise: float = prior(
        0.001, "1/rad", "Growth of the slip's variance in a turn while sliding, as on a slope."
    )
    max_slide_angle: float = prior(0.8, "rad", "A robot slides at no larger angle to its heading.")
    skid_cost: float = prior(12.0, "nat", "Cost of the reported turn becoming wrong.")
    skid_slip_noise: float = prior(0.5, "1/s", "Growth of the slip's variance during a skid.")
    relearn_cost: float = prior(14.0, "nat", "Cost of the heading or the calibration being wrong.")
    relearn_after_stop_credit: float = prior(8.0, "nat", "Taken off that just after a long stop.")
    new_heading_cost: float = prior(4.0, "nat", "Cost of a wheel fault being a wrong heading.")
    new_heading_compass_cost: float = prior(
        6.0,
        "nat",
        "Added to that if a checked compass must be wrong too, unless just after a stop.",
    )
    new_scale_cost: float = prior(8.0, "nat", "Cost of a slip being a new wheel scale.")
    max_new_scale_std: float = prior(
        0.1, "1", "A slip must be known to this share of the new scale before it can be one."
    )
    first_heading_cost: float = prior(
        8.0, "nat", "Cost of the first heading being wrong by each quarter turn."
    )
    first_heading_std: float = prior(
        0.3, "rad", "Error of the yaw within each of the other three quadrants then."
    )
    same_quadrant_angle: float = prior(
        0.2, "rad", "Hypotheses from two quadrants count as one once their yaws are this close."
    )
    relearn_inflation: float = prior(
        18.0, "1", "Multiple of its initial variance that each calibration state then gains."
    )
    relearn_yaw_std: float = prior(
        0.2, "rad", "Error of the yaw then, unless the course shows a larger one."
    )
    spike_cost: float = prior(
        8.0, "nat", "Added to a fault of working, reliable wheels, times the share of spikes."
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
    relearn_mean_time: float = prior(10.0, "s", "Mean driving time that relearning takes.")
    max_speed_factor: float = prior(
        2.0, "1", "A speed above this multiple of the top speed is implausible."
    )
    excess_speed_cost: float = prior(8.0, "nat/s", "Running cost of twice that implausible speed.")
    spike_cost_per_review: float = prior(
        8.0, "nat", "Running cost of ignoring working, reliable wheels, times the share of spikes."
    )
    settle_cost: float = prior(1.0, "nat", "Cost of relearning being over.")
    grip_cost: float = prior(4.0, "nat", "Cost of the wheels becoming healthy again.")
