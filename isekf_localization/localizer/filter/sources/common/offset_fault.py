"""A fault that adds an offset to a sensor's samples. Every sensor but the wheels can have one."""

from __future__ import annotations

import math
from typing import NamedTuple

from ...model.context import Context
from ...model.hypothesis import Hypothesis
from ...model.modes import SourceId
from ...model.state import State
from .record import Mode, SensorRecord


class OffsetFault(NamedTuple):
    """The effects and costs of one source's offset, for its table of transitions."""

    source: SourceId
    state: State  # that holds the offset
    offset_mode: Mode  # in which the offset is constant
    second_jump_is_new_fault: bool = True  # and so starts the patience again

    def jump(self, hypothesis: Hypothesis, context: Context, squared_innovation: float) -> None:
        """Widen the offset so that it absorbs the innovation."""
        variance = context.priors.faults.jump_variance_factor * squared_innovation
        hypothesis.belief.add_variance(self.state, variance)
        jumps_again = hypothesis.modes[self.source] is self.offset_mode
        if hypothesis.modes.is_healthy(self.source) or (
            jumps_again and self.second_jump_is_new_fault
        ):
            self._record(hypothesis).fault_duration = 0.0

    def start_wandering(
        self, hypothesis: Hypothesis, context: Context, squared_innovation: float
    ) -> None:
        """Let the offset take a random walk from where it is."""
        # A fault that only changes its kind keeps its duration, so it cannot outlast the patience.
        if hypothesis.modes.is_healthy(self.source):
            self._record(hypothesis).fault_duration = 0.0

    def clear(self, hypothesis: Hypothesis, context: Context, squared_innovation: float) -> None:
        """Set the offset to zero."""
        hypothesis.belief.reset(self.state)

    def move_into(self, hypothesis: Hypothesis, target: State, sign: float = 1.0) -> None:
        """The offset was no fault, but a real change of `target`. Move it there."""
        hypothesis.belief.add_state(target, self.state, sign)
        hypothesis.belief.reset(self.state)
        if hypothesis.modes[self.source] is self.offset_mode:
            # The sensor has been consistent with that change ever since the jump.
            record = self._record(hypothesis)
            record.agreement_time = record.fault_duration

    def faded_cost(self, hypothesis: Hypothesis, context: Context, white_variance: float) -> float:
        """Return the cost of clearing a planar offset, which grows with its size in variances."""
        assert isinstance(self.state, slice)
        squared_offset = abs(hypothesis.belief.vector(self.state)) ** 2
        variance = abs(hypothesis.belief.variance(self.state)) + white_variance
        return context.priors.faults.faded_offset_cost + squared_offset / 2 / variance

    def remaining_patience_cost(self, hypothesis: Hypothesis, context: Context) -> float:
        """Return what the offset would still pay by lasting until the patience has run out.

        As the cost of accepting the offset, this makes acceptance win just after that time.
        """
        record, priors = self._record(hypothesis), context.priors.faults
        remaining = record.patience(context.max_patience, priors) - record.fault_duration
        return offset_duration_cost(max(remaining, -priors.max_overtime), context)

    def has_wandered_too_long(
        self, hypothesis: Hypothesis, context: Context, patience_factor: float
    ) -> bool:
        record, priors = self._record(hypothesis), context.priors.faults
        patience = record.patience(context.max_patience, priors)
        return record.fault_duration > patience_factor * (patience + priors.wander_grace_time)

    def advance_record(
        self, hypothesis: Hypothesis, context: Context, *, is_silent: bool, agrees: bool
    ) -> None:
        """Count the time since the last review as silence, as a fault or as agreement."""
        record, duration = self._record(hypothesis), context.review_interval
        if is_silent:
            record.note_silence(duration, context.max_patience)
        elif not hypothesis.modes.is_healthy(self.source):
            record.fault_duration += duration
        elif agrees:
            record.note_agreement(duration, context.max_patience, context.priors.faults)

    def _record(self, hypothesis: Hypothesis) -> SensorRecord:
        return hypothesis.sensor_records[self.source]


def offset_duration_cost(duration: float, context: Context) -> float:
    """Return what a GNSS or compass offset pays for lasting this many seconds."""
    return duration * context.priors.faults.offset_cost_per_patience / context.max_patience


def wander_onset_cost(hypothesis: Hypothesis, context: Context) -> float:
    """Return `faults.wander_onset_cost` and its surcharges, or the cost with a map pose.

    Without a map pose, it is impossible if the wheels are not reliable, or if only a velocity or a
    drifting pose gives the motion.
    """
    priors, wheels = context.priors.faults, hypothesis.wheels
    if context.has_map_pose:
        return priors.wander_onset_cost_with_map_pose
    only_aids_give_motion = context.wheels_timed_out and context.has_velocity_or_pose
    if only_aids_give_motion or not wheels.has_low_fault_share:
        return math.inf
    cost = priors.wander_onset_cost + priors.wander_poor_wheels_cost * math.sqrt(wheels.fault_share)
    if not wheels.has_min_agreement_time:
        cost += priors.wander_unproven_wheels_cost
    return cost
