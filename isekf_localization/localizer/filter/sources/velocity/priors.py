"""The priors of the receiver's velocity."""

from __future__ import annotations

from dataclasses import dataclass

from isekf_localization.localizer.prior import prior


@dataclass(frozen=True)
class VelocityPriors:
    """The velocity's timing, noise and faults, and the checks of it against the fixes."""

    # Timing.
    timeout: float = prior(2.5, "s", "The velocity is absent after this time without a sample.")
    update_period: float = prior(0.35, "s", "Least time between two samples that are used.")
    independent_period: float = prior(
        1.0, "s", "Samples that come faster share their errors, and count as less evidence."
    )
    stamp_std: float = prior(0.1, "s", "Error of its stamps, which matters while accelerating.")
    acceleration_time: float = prior(0.5, "s", "Time over which its change is averaged.")

    # Noise.
    min_std: float = prior(0.05, "m/s", "White noise that is always added.")
    std_by_speed: float = prior(0.1, "1", "White noise that is added, as a share of the speed.")
    reported_inflation: float = prior(
        25.0, "1", "Factor on the variance that the receiver reports."
    )
    unmeasured_variance: float = prior(9.0, "(m/s)²", "Least variance until the noise is measured.")
    min_noise_samples: int = prior(
        10, "1", "Samples that it takes to measure the noise, of which the first guess is two."
    )
    error_time: float = prior(10.0, "s", "Time for which an error lasts, as in a street canyon.")

    # The comparison with the fixes. Its mismatch is in variances of the fixes' own error.
    max_fix_age: float = prior(1.25, "s", "An older fix is not compared.")
    fix_timeout: float = prior(2.5, "s", "After this time without a fix, any velocity is used.")
    min_compared_speed: float = prior(0.5, "m/s", "Slower driving is not compared.")
    repeating_mismatch: float = prior(
        0.03, "1", "With less mismatch, the velocity is derived from the fixes and adds nothing."
    )
    max_useful_mismatch: float = prior(
        0.5, "1", "With more mismatch, it is used only without wheels or without fixes."
    )

    # Faults.
    offset_onset_cost: float = prior(6.0, "nat", "Cost of a jump.")
    offset_mean_time: float = prior(2.0, "s", "Mean duration of an offset.")
    wander_cost: float = prior(1.0, "nat", "Cost of the velocity following fixes that wander.")
    clear_cost: float = prior(1.0, "nat", "Cost of a fault ending.")
