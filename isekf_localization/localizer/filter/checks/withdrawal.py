"""Undoes the harm of an input that was used until a check found it wrong."""

from __future__ import annotations

import math
from typing import NamedTuple

from ..bank.bank import Bank
from ..model import state
from ..model.context import Context
from ..model.hypothesis import Hypothesis
from ..odometry.increment import Totals
from ..odometry.integrator import OdometryIntegrator
from ..sources.gnss import transitions as gnss
from ..sources.wheels.record import WheelMode
from .priors import CheckPriors


class Checkpoint(NamedTuple):
    best: Hypothesis
    odometry: Totals


class Checkpoints(NamedTuple):
    """The best hypothesis of some seconds ago, from which the wheels can dead-reckon."""

    older: Checkpoint | None = None
    newer: Checkpoint | None = None

    def updated(
        self, best: Hypothesis, odometry: OdometryIntegrator, priors: CheckPriors
    ) -> Checkpoints:
        if odometry.wheels_timed_out:
            return Checkpoints()
        age = odometry.time - self.newer.odometry.time if self.newer else math.inf
        if age < priors.checkpoint_period:
            return self
        if best.modes.wheels is not WheelMode.HEALTHY or not best.knows_heading:
            return self if age < priors.max_checkpoint_age else Checkpoints()
        latest = Checkpoint(best.clone(), odometry.totals())
        return Checkpoints(older=self.newer or latest, newer=latest)


def doubt_estimate(bank: Bank, distance: float, context: Context) -> None:
    """Widen the pose by a distance, and clear the faults that the input has blamed on the fixes."""
    priors = context.priors.checks
    variance = distance**2
    if context.wheels_timed_out and not context.gnss_outage:  # The next fix alone must decide.
        variance += context.priors.gnss.large_fault_std**2
    bank.replace_each(lambda hypothesis: gnss.CLEAR.apply(hypothesis, context))
    for hypothesis in bank.hypotheses:
        hypothesis.belief.add_variance(state.POSITION, variance)
        hypothesis.belief.reset(state.GNSS_DRIFT, variance=context.gnss_noise.drift_variance)
        hypothesis.belief.add_variance(state.YAW, priors.withdrawn_yaw_std**2)
        hypothesis.gnss.forget_agreement()
