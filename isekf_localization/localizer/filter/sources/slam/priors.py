"""The priors of the SLAM pose."""

from __future__ import annotations

from dataclasses import dataclass

from isekf_localization.localizer.prior import prior


@dataclass(frozen=True)
class SlamPriors:
    """The pose's timing, noise and faults, and the drift of its frame."""

    # Timing.
    timeout: float = prior(5.0, "s", "The pose is absent after this time without a sample.")
    update_period: float = prior(0.35, "s", "Least time between two poses that are used.")
    max_interval: float = prior(25.0, "s", "A longer gap between poses counts as this long.")
    max_silent_distance: float = prior(
        0.5, "m", "A localizer may be silent until the robot has driven this far."
    )
    max_silent_turn: float = prior(0.6, "rad", "Or until it has turned this far.")
    stamp_std: float = prior(0.02, "s", "Error of its stamps, which matters at speed.")
    stuck_distance: float = prior(0.3, "m", "A pose that repeats over this distance is stuck.")

    # Noise.
    min_position_std: float = prior(0.02, "m", "Least white noise of the position.")
    min_yaw_std: float = prior(0.005, "rad", "Least white noise of the yaw.")
    max_noise_interval: float = prior(2.5, "s", "Poses further apart do not show the noise.")
    min_noise_distance: float = prior(0.02, "m", "The noise is measured once the robot has moved.")
    mount_yaw_std: float = prior(
        0.05, "rad", "Angle by which the sensor may be turned on the base."
    )

    # The drift of its frame.
    odometry_drift: float = prior(
        0.01, "m²/m", "Drift of a visual or lidar odometry. It is the first and the largest value."
    )
    max_fixed_map_drift: float = prior(1e-3, "m²/m", "With less drift, the frame is a fixed map.")
    yaw_drift_ratio: float = prior(
        1e-4, "rad²/m²", "The frame's yaw drift over its position drift."
    )
    min_drift_distance: float = prior(8.0, "m", "Distance after which the drift is measured.")
    drift_memory: float = prior(1000.0, "m", "Distance over which it is measured.")
    max_fix_age: float = prior(0.55, "s", "An older fix is not paired with a pose to measure it.")

    # Recognising a remembered frame.
    recognition_inflation: float = prior(3.0, "1", "Factor on the variance of the two positions.")
    recognition_std: float = prior(0.5, "m", "Standard deviation that is added to that.")
    recognition_yaw_std: float = prior(0.1, "rad", "The same for the yaw.")
    restart_radius: float = prior(0.5, "m", "A pose so near its origin may have restarted there.")

    # Faults.
    jump_cost: float = prior(4.0, "nat", "Cost of a jump, as at a loop closure.")
    offset_mean_time: float = prior(25.0, "s", "Mean duration of an offset.")
    max_offset_time: float = prior(50.0, "s", "After this time an offset moves the SLAM frame.")
    correction_time: float = prior(
        6.0, "s", "Without fixes, a jump of a localizer in a known map is followed after this time."
    )
    max_correction_time: float = prior(12.0, "s", "The old place is given up after this time.")
    corrected_yaw_std: float = prior(1.0, "rad", "The yaw is widened by this then.")
    yaw_correction_time: float = prior(
        3.0, "s", "A jump of its yaw alone is followed after this time."
    )
    new_map_time: float = prior(
        3.0, "s", "With good fixes, an offset that lasts this long is a new map."
    )
    clear_cost: float = prior(1.0, "nat", "Cost of a fault ending with a jump.")
    tracking_loss_cost: float = prior(4.0, "nat", "Cost of SLAM losing its tracking.")
    tracking_loss_no_wheels_cost: float = prior(8.0, "nat", "Added to that without wheels.")
    lost_rate_variance: float = prior(1.0, "(m/s)²", "Least variance of the offset's rate then.")
    tracking_regained_cost: float = prior(1.0, "nat", "Cost of SLAM tracking again.")
    swerve_variance: float = prior(
        0.5, "(rad/s)²", "Variance of a sudden yaw rate that the poses show without wheels."
    )
    yaw_jump_variance_ratio: float = prior(
        18.0, "1", "A squared yaw innovation over this multiple of its variance turns the frame."
    )
