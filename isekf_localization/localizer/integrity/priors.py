"""The priors of the protection level."""

from __future__ import annotations

from dataclasses import dataclass

from isekf_localization.localizer.prior import prior


@dataclass(frozen=True)
class LevelFactors:
    """The factor on each fitted term. `make accuracy ARGS=--fit-levels` fits them again."""

    noise: float = prior(3.0, "1", "On the best hypothesis's standard deviation, on its long axis.")
    plain_fixes: float = prior(
        0.7, "1", "On that standard deviation again without RTK, where errors have heavier tails."
    )
    speed: float = prior(
        0.13, "s/m", "On it times the speed without RTK, as fast odometry cannot reveal a drift."
    )
    fixes_alone: float = prior(7.0, "1", "On it once more, if nothing can check those plain fixes.")
    alternative: float = prior(1.2, "1", "On the distance to the furthest plausible hypothesis.")
    baseline: float = prior(3.0, "1", "On the distance to the baseline hypothesis.")
    gnss_drift: float = prior(1.7, "1", "On the largest recent estimate of the GNSS drift.")
    pull: float = prior(0.1, "1", "On how far plain fixes have pulled it off the odometry's path.")
    dead_reckoning: float = prior(
        0.15, "m/m", "On the distance driven since the last accepted fix."
    )
    recovery: float = prior(
        1.5, "1", "On a recovery's jump; the estimate had been pulled before it."
    )

    heading_noise: float = prior(4.0, "1", "On the standard deviation of the yaw.")
    heading_fixes_alone: float = prior(
        5.0, "1", "On that standard deviation again, if only plain fixes give the heading."
    )
    heading_alternative: float = prior(1.0, "1", "On the largest turn to a plausible hypothesis.")
    heading_pull: float = prior(0.5, "1", "On how far the corrections have lately turned the yaw.")


@dataclass(frozen=True)
class ProtectionPriors:
    """Which hypotheses the protection levels cover, and how long each allowance lasts."""

    plausible_margin: float = prior(
        6.5, "nat", "A hypothesis is plausible if it is this close to the best one."
    )
    baseline_margin: float = prior(12.5, "nat", "The baseline hypothesis counts while this close.")

    min_position_std: float = prior(
        0.008, "m", "Error of the best RTK that its scatter does not show."
    )
    drift_time: float = prior(40.0, "s", "Time constant with which the largest drift fades.")
    rtk_drift_time: float = prior(2.0, "s", "That time constant with RTK.")
    pull_time: float = prior(100.0, "s", "Time constant with which the pull on the position fades.")
    heading_pull_time: float = prior(10.0, "s", "That time constant for the yaw.")
    recovery_time: float = prior(
        120.0, "s", "Longest time for which a recovery or a restart is allowed for."
    )

    max_rtk_fixed_std: float = prior(0.05, "m", "An RTK fixed solution reports less than this.")
    float_variance_ratio: float = prior(
        16.0, "1", "A float solution reports more than this multiple of the fixed one's variance."
    )
    float_drift: float = prior(0.05, "m/s", "Drift of a float solution beyond what it reports.")
    max_float_drift: float = prior(3.0, "m", "Upper limit of that drift.")
    rtk_memory_factor: float = prior(
        10.0, "1", "A receiver counts as RTK for this multiple of the time that it was fixed."
    )
    max_rtk_memory: float = prior(600.0, "s", "Upper limit of that time.")

    max_confirming_course_std: float = prior(
        0.2, "rad", "A course that is this precise can confirm a restored heading."
    )
    max_delay: float = prior(
        30.0, "s", "Samples with older stamps are from another clock, and cannot merely be late."
    )
