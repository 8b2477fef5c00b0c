"""The priors that mean the same for several sources."""

from __future__ import annotations

from dataclasses import dataclass

from isekf_localization.localizer.prior import prior


@dataclass(frozen=True)
class FaultPriors:
    """How offsets and wandering errors begin, and how long a hypothesis may keep one."""

    jump_variance_factor: float = prior(
        9.0, "1", "Variance of a new offset over the squared innovation, so that it absorbs it."
    )
    faded_offset_cost: float = prior(
        1.0, "nat", "Least cost of clearing an offset that has shrunk to nothing."
    )

    min_patience: float = prior(1.5, "s", "Least patience. It is longer than a burst of spikes.")
    map_pose_patience_factor: float = prior(
        10.0, "1", "Factor on `recovery.patience` while a localizer in a fixed map gives poses."
    )
    max_agreement_factor: float = prior(
        2.0, "1", "A sensor's agreement time stops growing at this multiple of the patience."
    )
    offset_cost_per_patience: float = prior(
        8.0, "nat", "What an offset pays by lasting for `recovery.patience`."
    )
    max_overtime: float = prior(
        1.0, "s", "Accepting an offset gets cheaper until this long after the patience has run out."
    )

    wander_onset_cost: float = prior(
        4.0, "nat", "Cost of a sensor starting to wander, judged against perfect wheels."
    )
    wander_poor_wheels_cost: float = prior(
        12.0, "nat", "Added to that, times the square root of the wheels' fault share."
    )
    wander_unproven_wheels_cost: float = prior(
        4.0, "nat", "Added to that until the wheels are known to be working."
    )
    wander_onset_cost_with_map_pose: float = prior(
        6.0, "nat", "Cost of a sensor starting to wander, judged against a map pose."
    )
    wander_patience_factor: float = prior(
        1.5, "1", "A wandering sensor is rejected for this multiple of the patience."
    )
    wander_grace_time: float = prior(5.0, "s", "Added to the patience before that factor.")


@dataclass(frozen=True)
class NoiseEstimationPriors:
    """How each sensor's white noise and drift are measured."""

    block_time: float = prior(
        3.0, "s", "Time that averages white noise down, and over which the wheels stay accurate."
    )
    white_window: int = prior(201, "1", "Samples over which white noise is measured.")
    drift_window: int = prior(60, "1", "Blocks over which drift is measured.")
    white_inflation: float = prior(
        3.1, "1", "Factor on a measured white variance, since real errors have heavy tails."
    )
    drift_inflation: float = prior(2.0, "1", "The same factor for the drift of the fixes.")
