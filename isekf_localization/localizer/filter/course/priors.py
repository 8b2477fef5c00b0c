"""The priors of the course estimator."""

from __future__ import annotations

from dataclasses import dataclass

from isekf_localization.localizer.prior import prior


@dataclass(frozen=True)
class CoursePriors:
    """What the direction of the fixes says about the heading, and about the odometry's noise."""

    max_yaw_std: float = prior(0.5, "rad", "A less certain heading is not offered to the bank.")
    min_yaw_std: float = prior(0.05, "rad", "Sideslip, by which the course may miss the heading.")
    turn_scale_std: float = prior(0.15, "1", "Error of the odometry's uncalibrated turn.")
    scale_std: float = prior(
        0.3, "1", "Error of a short segment's wheel scale, as by slip or commanded speeds."
    )
    shape_error: float = prior(
        0.15, "1", "Error of the odometry's path, as a share of its radius, that a fit may leave."
    )
    max_residual_ratio: float = prior(
        3.0,
        "1",
        "A fit whose residual variance is this multiple of the expected one ends its segment.",
    )
    min_segment_time: float = prior(2.0, "s", "A segment lasts this long, so a review sees it.")
    min_checked_fixes: int = prior(
        4, "1", "Fixes that it takes to believe a fit whose scale is not that of the wheels."
    )
    max_unchecked_scale_error: float = prior(
        0.3, "1", "With fewer fixes, the scale must be this close to 1, beyond its noise."
    )

    # The measurement of the odometry's yaw noise.
    noise_level_cost: float = prior(2.3, "nat", "Cost of the yaw noise being ten times larger.")
    noise_change_cost: float = prior(10.0, "nat", "Cost of that noise changing to another level.")
    noise_time: float = prior(300.0, "s", "Driving time over which the yaw noise is measured.")
    min_chord_time: float = prior(2.0, "s", "Least duration of a chord whose direction is used.")
    max_chord_time: float = prior(20.0, "s", "A chord that takes longer is not used.")
    chord_length_std: float = prior(
        0.3, "m", "A chord is three times as long as this and the error of the fixes together."
    )
    min_chord_angle_std: float = prior(0.01, "rad", "Least error of a chord's direction.")
    chord_turn_error: float = prior(
        0.15, "1", "Error of that direction, as a share of the turn, by lags and lever arms."
    )
    chord_degrees_of_freedom: float = prior(4.0, "1", "Heaviness of the tails of that error.")
    unknown_angle_std: float = prior(1.0, "rad", "Error of the angle before the first chord.")
