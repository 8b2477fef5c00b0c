"""The priors of the bank of hypotheses."""

from __future__ import annotations

from dataclasses import dataclass

from isekf_localization.localizer.prior import prior


@dataclass(frozen=True)
class BankPriors:
    """How many hypotheses the bank keeps, and how it protects the baseline hypothesis."""

    max_hypotheses: int = prior(
        11, "1", "Room for the best hypothesis, each single fault and a few double faults."
    )
    pruning_margin: float = prior(
        16.0, "nat", "A hypothesis that is this far behind the best one is dropped."
    )
    branching_margin: float = prior(
        4.0, "nat", "While all sensors agree, only hypotheses this close to the best one branch."
    )
    outlier_cost: float = prior(
        4.0, "nat", "Cost of a sample that no mode explains. It bounds the likelihood from below."
    )

    probation_time: float = prior(
        25.0, "s", "Driving with the fixes after which the best hypothesis becomes the baseline."
    )
    baseline_margin: float = prior(
        6.0, "nat", "The baseline is at most this far behind the best alternative, as a rule."
    )
    baseline_margin_in_dispute: float = prior(
        2.0, "nat", "That margin while the baseline rejects fixes that the alternative follows."
    )
    baseline_margin_with_poor_wheels: float = prior(
        12.0, "nat", "That margin while the wheels report no motion, or are not reliable."
    )
    baseline_lead_in_outage: float = prior(
        2.0, "nat", "Its lead over an alternative whose recovery an outage has left unconfirmed."
    )
    max_excess_yaw_variance: float = prior(
        0.2,
        "rad²",
        "A baseline whose yaw variance exceeds the alternative's by more has the usual margin.",
    )
    overdue_baseline_penalty: float = prior(
        2.0, "nat", "An overdue baseline is this far behind or more, unless its floor is higher."
    )

    score_tempering: float = prior(
        0.4, "1", "Factor on the scores when they weight the covariance, as they are overconfident."
    )
    quadrant_margin: float = prior(
        7.5,
        "nat",
        "The yaw variance covers other quadrants that are this close. They start further behind.",
    )
