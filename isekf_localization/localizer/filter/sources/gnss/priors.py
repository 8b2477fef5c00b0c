"""The priors of the GNSS fixes."""

from __future__ import annotations

from dataclasses import dataclass

from isekf_localization.localizer.prior import prior


@dataclass(frozen=True)
class GnssPriors:
    """The receiver's timing, noise and faults.

    The fault variance is the measured variance of the fixes plus the square of `min_fault_std`.
    """

    # Timing.
    min_timeout: float = prior(2.5, "s", "An outage is at least this long without a fix.")
    timeout_periods: float = prior(2.5, "1", "An outage is also at least this many periods long.")
    initial_period: float = prior(1.0, "s", "The period of the fixes until it is measured.")
    averaging_time: float = prior(0.95, "s", "Fixes that agree are averaged over this time.")
    max_waiting_time: float = prior(2.5, "s", "Fixes that have waited longer are not averaged.")
    min_averaging_std: float = prior(
        0.04, "m", "Fixes with less white noise are precise, and the wheels would blur them."
    )
    fast_period: float = prior(
        0.08, "s", "Precise fixes are averaged only if their period is shorter."
    )
    precise_averaging_time: float = prior(0.17, "s", "Precise fixes are averaged over this time.")
    aid_period_beside_precise_fixes: float = prior(
        0.95, "s", "Least period of a velocity or a pose, while precise fixes are averaged."
    )
    independent_period: float = prior(
        0.2, "s", "Fixes that come faster share their errors, and count as less evidence."
    )
    usual_lag: float = prior(0.1, "s", "Delay of a plain receiver.")
    lag_std: float = prior(0.1, "s", "Initial standard deviation of the delay.")
    min_evident_lag: float = prior(0.15, "s", "A smaller delay may be an error of its estimate.")
    plain_receiver_variance: float = prior(
        2.0, "m²", "A receiver that reports a smaller variance is expected to lag less."
    )
    plain_receiver_white_std: float = prior(
        0.12, "m", "A receiver with less white noise is expected to lag less."
    )

    # The kind of receiver.
    min_fault_std: float = prior(0.04, "m", "Even RTK fails by centimetres, not by millimetres.")
    max_rtk_variance: float = prior(0.05, "m²", "A smaller fault variance counts as RTK.")
    smoothing_drift_ratio: float = prior(
        6.0, "1", "A receiver smooths if its drift variance is this multiple of its white variance."
    )
    min_smoothing_drift_variance: float = prior(
        0.4, "m²", "A receiver with less drift has corrections, and does not count as smoothing."
    )
    smoothing_evidence_weight: float = prior(
        0.5, "1", "Share of an independent sample that a smoothed fix is worth as evidence."
    )
    solution_change_ratio: float = prior(
        4.0, "1", "A larger change of the reported variance is a new solution type, such as float."
    )
    rtk_fix_ratio: float = prior(
        16.0, "1", "If the reported variance falls by more, to that of RTK, the fixes win at once."
    )
    float_understatement: float = prior(
        100.0, "1", "The solution before that may have been off by this multiple of its variance."
    )
    stuck_distance: float = prior(0.3, "m", "A fix that repeats over this distance is stuck.")

    # Noise. Shares are of the variance that the receiver reports.
    initial_white_share: float = prior(0.09, "1", "The white variance before it is measured.")
    assumed_white_share: float = prior(0.18, "1", "The white variance with `learn.noise` off.")
    min_white_std: float = prior(0.005, "m", "White noise of the best RTK.")
    initial_drift_rate: float = prior(
        0.027, "1/s", "Growth of the drift variance until it is measured."
    )
    max_drift_rate: float = prior(
        1.0, "1/s", "Faster drift is blamed on the wheels, unless the white noise is as large."
    )
    max_rise_by_odometry: float = prior(
        6.0,
        "1",
        "Noise over this multiple of the initial values must also show without the wheels.",
    )
    hidden_drift_share: float = prior(
        0.02, "1", "Share of the drift that white noise could hide, which is always assumed."
    )
    min_drift_share: float = prior(0.09, "1", "Least drift variance, if its rate can explain it.")
    min_drift_time: float = prior(25.0, "s", "Shortest time constant of the drift.")
    max_drift_time: float = prior(35.0, "s", "Longest time constant of the drift.")
    receiver_filter_time: float = prior(
        1.2, "s", "The white variance is at least what the drift gains in this time."
    )
    min_calibration_distance: float = prior(
        1.0, "m", "Wheels that have driven less may be dead, so drift is not measured against them."
    )
    drift_refit_ratio: float = prior(
        2.0, "1", "The drift state is rescaled when its measured variance changes by this factor."
    )
    drift_tail_sigmas: float = prior(
        2.0, "1", "Beyond this many standard deviations, the drift's variance grows with its size."
    )
    max_drift_inflation: float = prior(9.0, "1", "Largest factor by which it grows so.")
    bias_share: float = prior(
        1 / 3, "1", "Share of the receiver's slow error that no averaging reveals."
    )
    error_change_time: float = prior(
        5.0, "s", "The findings allow for the change of the fixes' error over this time."
    )

    # Spikes.
    spike_variance_ratio: float = prior(
        81.0, "1", "A fix is a spike if it is off by this multiple of the white variance."
    )
    min_spike_white_share: float = prior(0.02, "1", "Least white variance in that test.")
    max_acceleration: float = prior(
        4.0, "m/s²", "A fix is no spike if this acceleration could have taken the robot there."
    )
    spike_window: float = prior(6.0, "1", "Fixes over which the share of spikes is averaged.")
    max_spike_share: float = prior(
        0.5, "1", "With more spikes, the fixes are no evidence for any hypothesis."
    )

    # Faults.
    offset_onset_cost: float = prior(6.0, "nat", "Cost of a jump, judged against faultless wheels.")
    poor_wheels_cost: float = prior(
        8.0, "nat", "Added to that, times the square root of the wheels' excess fault share."
    )
    no_wheels_cost: float = prior(4.0, "nat", "Added to that without wheels and map poses.")
    aided_without_wheels_cost: float = prior(
        8.0, "nat", "Added further with a velocity or a pose, where the saturation does better."
    )
    repeated_jump_cost: float = prior(4.0, "nat", "Cost of a further jump during an offset.")
    clear_cost: float = prior(1.0, "nat", "Cost of a fault ending with a jump.")
    runaway_cost: float = prior(4.0, "nat", "Cost of faulty fixes suddenly gaining speed.")
    snap_back_cost: float = prior(8.0, "nat", "Cost of a jump that ends an undetected fault.")
    snap_back_spike_cost: float = prior(12.0, "nat", "Added to that, times the share of spikes.")
    snap_back_velocity_variance: float = prior(
        1.0, "(m/s)²", "Least velocity error that such a fault leaves."
    )
    satellite_change_cost: float = prior(
        2.0, "nat", "Cost of a sudden change of the drift, as when a satellite sets."
    )
    smoothing_satellite_change_cost: float = prior(1.0, "nat", "That cost if the receiver smooths.")
    satellite_change_correlation: float = prior(
        0.2, "1", "Correlation of the drift before and after such a change."
    )
    manoeuvre_spike_cost: float = prior(
        12.0, "nat", "Added to the cost of a manoeuvre, times the share of spikes."
    )
    manoeuvre_aided_cost: float = prior(
        12.0, "nat", "Added to the cost of a manoeuvre that a velocity or a pose would have shown."
    )
    rejection_patience_factor: float = prior(
        1.5, "1", "Without a fault to explain it, fixes are rejected for this many patiences."
    )
    large_fault_std: float = prior(
        30.0,
        "m",
        "Few faults are larger, so an estimate that is less certain soon accepts any fix.",
    )
    restart_cost: float = prior(4.0, "nat", "Cost of an overdue hypothesis restarting at the fix.")

    wander_noise: float = prior(
        0.8, "1/s", "Growth of a wandering offset's variance, in fault variances."
    )
    wander_rate_variance: float = prior(
        0.3, "1/s²", "Variance of a wandering offset's rate, in fault variances."
    )
    max_wander_rate_variance: float = prior(1.0, "(m/s)²", "Upper limit of that variance.")
    wander_time: float = prior(25.0, "s", "Time constant of a wandering offset and of its rate.")
    stationary_wander_time: float = prior(
        5.0, "s", "Mean time for which fixes run away from a robot that stands."
    )
    stationary_wander_rate: float = prior(1.0, "m/s", "Slower wandering pays only part of that.")
    holding_cost: float = prior(8.0, "nat", "Added to the cost of wandering, for holding.")
    holding_patience_factor: float = prior(
        3.0, "1", "A receiver that holds is rejected for this multiple of the patience."
    )
    outage_credit: float = prior(
        1.0, "nat", "Credit for a fault that is followed by an outage, as many are."
    )
    outage_credit_time: float = prior(2.5, "s", "Time of the outage over which that is paid.")
    fault_expiry_time: float = prior(
        25.0, "s", "After this much outage the robot is under another sky, and a fault is cleared."
    )
