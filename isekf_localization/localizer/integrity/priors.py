"""The priors of the protection level."""

from __future__ import annotations

from dataclasses import dataclass

from isekf_localization.localizer.prior import prior


@dataclass(frozen=True)
class ProtectionPriors:
    """The size of each term of the protection level, and how long it lasts."""

    position_sigmas: float = prior(4.0, "1", "Standard deviations of the ellipse's long axis.")
    heading_sigmas: float = prior(4.0, "1", "Standard deviations of the yaw.")

    drift_share: float = prior(
        0.4, "1", "Share of the estimated GNSS drift that may have gone unseen as well."
    )
    disagreement_time: float = prior(
        40.0, "s", "Time constant with which a distance to the fixes or an alternative fades."
    )
    rtk_disagreement_time: float = prior(2.0, "s", "That time constant with RTK.")
    pull_share: float = prior(
        0.7, "1", "Share of how far the fixes have pulled the estimate off the odometry's path."
    )
    pull_time: float = prior(100.0, "s", "Time constant with which that pull fades.")
    recovery_factor: float = prior(
        1.5, "1", "Factor on a recovery's jump, as the estimate had already been pulled along."
    )
    recovery_time: float = prior(300.0, "s", "Time for which a recovery is allowed for.")
    rtk_recovery_time: float = prior(120.0, "s", "That time with RTK.")

    dead_reckoning_error: float = prior(0.1, "m/m", "Error per distance driven without fixes.")

    max_rtk_fixed_std: float = prior(0.05, "m", "An RTK fixed solution reports less than this.")
    float_variance_ratio: float = prior(
        16.0, "1", "A float solution reports more than this multiple of the best variance."
    )
    float_drift: float = prior(0.05, "m/s", "Drift of a float solution beyond what it reports.")
    max_float_drift: float = prior(3.0, "m", "Upper limit of that drift.")

    no_wheels_sigmas: float = prior(
        2.5, "1", "Further standard deviations without wheels, for a fault that grows unseen."
    )
    no_wheels_time: float = prior(3.0, "s", "The distance of this time is added then too.")
    no_wheels_max_speed: float = prior(10.0, "m/s", "Largest speed that counts for that distance.")
