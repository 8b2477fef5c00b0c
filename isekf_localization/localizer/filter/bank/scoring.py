"""The only code that writes a hypothesis's score.

The score is ln(prior · likelihood). It is the sum of these terms:

    + the log-likelihood of each sample        `add_evidence`
    - the cost of each transition              `score_after`, `charge_transition`
    - the running costs of lasting faults      `charge_running_costs`, `charge_sample_costs`
    ± what keeps the baseline within bounds    `bound_baseline`
    - the score of the best hypothesis         `normalize`
"""

from __future__ import annotations

import math
from operator import attrgetter

from ..model.context import Context
from ..model.hypothesis import Hypothesis
from ..model.measurement import Observation
from ..model.modes import SourceId
from ..model.transition import Transition
from ..sources import fault_model
from . import baseline
from .kalman import Update

score_of = attrgetter("score")


def score_after(parent: Hypothesis, transition: Transition, context: Context) -> float:
    """Return the score that the parent's child would have after this transition."""
    return parent.score - transition.cost(parent, context)


def charge_transition(child: Hypothesis, score: float) -> None:
    """Give a new child the score that `score_after` returned for it."""
    child.score = score


def charge_running_costs(hypothesis: Hypothesis, context: Context) -> None:
    """Charge each of its faults for having lasted since the last review."""
    for running_cost in fault_model.running_costs(hypothesis.modes):
        hypothesis.score -= running_cost.cost(hypothesis, context)


def charge_sample_costs(
    hypotheses: list[Hypothesis], observation: Observation, context: Context
) -> None:
    """Charge a fault of the observation's source for having lasted since its last sample."""
    for hypothesis in hypotheses:
        hypothesis.score -= observation.fault_cost(hypothesis, context)


def add_evidence(
    hypotheses: list[Hypothesis], updates: list[Update], observation: Observation, context: Context
) -> None:
    """Add each hypothesis's log-likelihood of a sample. The best hypothesis must come first."""
    outlier_cost = context.priors.bank.outlier_cost
    evidence = [
        observation.evidence_weight * _robust_log_likelihood(update, observation, outlier_cost)
        for update in updates
    ]
    # Only the fixes can show that a hypothesis is right to reject them. While the best hypothesis
    # accepts them, one that does not may gain nothing on it from another sensor.
    is_capped = (
        observation.source is not SourceId.GNSS and not hypotheses[0].gnss.rejected_last_sample
    )
    for hypothesis, log_likelihood in zip(hypotheses, evidence, strict=True):
        if is_capped and hypothesis.gnss.rejected_last_sample:
            hypothesis.score += min(log_likelihood, evidence[0])
        else:
            hypothesis.score += log_likelihood


def bound_baseline(hypotheses: list[Hypothesis], context: Context) -> None:
    """Keep the baseline's score within its bounds, relative to the best alternative."""
    alternatives = [hypothesis for hypothesis in hypotheses if not hypothesis.is_baseline]
    if not alternatives:
        return
    best = max(alternatives, key=score_of)
    protected = next(hypothesis for hypothesis in hypotheses if hypothesis.is_baseline)
    if protected.is_overdue:
        ceiling = best.score - context.priors.bank.overdue_baseline_penalty
        protected.score = min(protected.score, ceiling)
    if protected.score >= best.score + context.priors.bank.baseline_lead_in_outage:
        return  # No floor is higher than that.
    floor = best.score + baseline.least_lead(protected, best, context)
    protected.score = max(protected.score, floor)


def normalize(ranked: list[Hypothesis]) -> None:
    """Shift all scores so that the first hypothesis, which is the best one, has a score of 0."""
    best_score = ranked[0].score
    for hypothesis in ranked:
        hypothesis.score -= best_score


def _robust_log_likelihood(update: Update, observation: Observation, outlier_cost: float) -> float:
    """Return the larger of the Gaussian log-likelihood and that of an outlier.

    An outlier's density is uniform for an angle, and falls with the squared length for a vector.
    """
    as_outlier = -outlier_cost
    if observation.outlier_variance:
        as_outlier -= math.log(update.squared_innovation + observation.outlier_variance)
    return max(update.log_likelihood, as_outlier)
