"""The priors of the compass."""

from __future__ import annotations

from dataclasses import dataclass

from isekf_localization.localizer.prior import prior


@dataclass(frozen=True)
class CompassPriors:
    """The compass's timing, calibration, noise and faults."""

    # Timing.
    timeout: float = prior(2.5, "s", "The compass is absent after this time without a sample.")
    averaging_time: float = prior(0.35, "s", "Least time over which its samples are averaged.")
    max_wait: float = prior(0.525, "s", "After this time it asks for a cycle of its own.")
    max_waiting_turn: float = prior(
        0.2, "rad", "It waits for the cycle of averaged fixes only while the robot turns less."
    )
    stuck_turn: float = prior(0.1, "rad", "A heading that repeats over this turn is stuck.")

    # Calibration.
    bias_noise: float = prior(
        3e-6, "rad²/s", "Random walk of the bias while driving, as of an integrated gyro."
    )
    bias_rate_std: float = prior(3.3e-4, "rad/s", "Initial error of the bias's rate.")
    bias_rate_noise: float = prior(3e-12, "(rad/s)²/s", "Random walk of that rate while driving.")
    iron_std: float = prior(0.035, "rad", "Hard-iron error that is left after a calibration.")
    first_heading_variance: float = prior(
        1.0, "rad²", "Yaw variance just before the first reading, which then decides the yaw."
    )
    unknown_bias_variance: float = prior(
        1.0, "rad²", "Variance of a bias that is restarted to fit a heading from elsewhere."
    )

    # Noise.
    min_std: float = prior(0.01, "rad", "Least white noise and least drift, as of two antennas.")
    max_drift_std: float = prior(0.15, "rad", "Largest drift, as of a magnetometer in a city.")
    drift_time: float = prior(10.0, "s", "Time constant of the drift: passing a disturbance.")
    scatter_inflation: float = prior(
        4.0, "1", "A mean's white variance is at least this multiple of what its samples show."
    )

    # A compass that turns the wrong way.
    min_mirror_turn: float = prior(0.2, "rad", "Least turn between two blocks to judge that by.")
    mirror_tolerance: float = prior(
        0.5, "1", "A mirrored turn is within this share of the opposite of the odometry's turn."
    )
    mirror_window: int = prior(10, "1", "Number of turns that are judged.")
    min_mirror_turns: int = prior(5, "1", "With fewer turns, the missing ones count as right.")
    mirrored_share: float = prior(0.7, "1", "Share of mirrored turns at which it is dropped.")

    # Faults.
    offset_onset_cost: float = prior(8.0, "nat", "Cost of a jump.")
    clear_cost: float = prior(1.0, "nat", "Cost of a fault ending with a jump.")
    wander_noise: float = prior(
        0.5, "1/s", "Growth of a wandering offset's variance, in the compass's usual variances."
    )
    new_bias_cost: float = prior(1.0, "nat", "Cost of an offset being a new bias.")
    wandered_bias_cost: float = prior(8.0, "nat", "Cost of a wandering offset being a new bias.")
    checked_heading_cost: float = prior(
        4.0, "nat", "Cost of an unmeasured turn, if driving or a gyro has checked the heading."
    )
    min_turn_offset_time: float = prior(1.0, "s", "A shorter offset is not taken for such a turn.")
    simultaneous_onset_time: float = prior(
        1.0, "s", "Faults of compass and GNSS that began within this time have one cause."
    )
