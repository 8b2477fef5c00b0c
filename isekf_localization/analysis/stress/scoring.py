"""Judges the runs of a stress test against the reference."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from isekf_localization.analysis.scores.curve import Curve
from isekf_localization.analysis.stress.runs import Run
from isekf_localization.analysis.stress.standard_faults import Case, sized_to_receiver
from isekf_localization.core.arrays import Array
from isekf_localization.localizer import schema
from isekf_localization.simulation.faults import Fault

FOLLOW_UP_TIME = 120.0  # s after a fault that are replayed and scored
RECOVERED_TIME = 10.0  # s for which a run must stay near the one without faults
RECOVERED_SIGMAS, MIN_RECOVERED_DISTANCE = 1.0, 0.1  # standard deviations of the receiver, and m
LIMIT_SIGMAS, MIN_LIMIT = 5.0, 0.5  # the same, for the default limit on the error


def default_limit(receiver_std: float) -> float:
    return sized_to_receiver(receiver_std, LIMIT_SIGMAS, MIN_LIMIT)


class Series(NamedTuple):
    times: Array  # s from the start of the fault
    values: Array


class Result(NamedTuple):
    """Times count from the start of the fault. None means never, or not measured."""

    case: Case
    errors: Series
    plain_errors: Series
    levels: Series
    recovery_time: float | None  # s from the end of the fault
    lost_at: float | None
    lost_time: float  # s in all
    silent_at: float | None  # when the error was first over the limit while the node was not lost
    largest_silent_error: float

    @property
    def is_scored(self) -> bool:
        return bool(len(self.errors.times))

    @property
    def has_failed(self) -> bool:
        return self.silent_at is not None

    def summary(self) -> dict[str, Any]:
        return {
            "name": self.case.name,
            "faults": [schema.differences(Fault(), fault) for fault in self.case.faults],
            "failed": self.has_failed,
            "max_error": _largest(self.errors),
            "plain_ekf_max_error": _largest(self.plain_errors),
            "recovery_time": self.recovery_time,
            "lost_at": self.lost_at,
            "lost_time": self.lost_time,
            "silent_at": self.silent_at,
            "max_silent_error": self.largest_silent_error,
        }


class Judge(NamedTuple):
    reference: Curve
    clean: Run  # without faults
    limit: float  # m
    receiver_std: float  # m

    def result(self, case: Case, start: float, end: float, run: Run, plain: Run) -> Result:
        """Score the runs from the time `start` on. The fault ends at the time `end`."""
        errors, times = self._errors(run, start), run.track.times - start
        # Between two cycles, the node counts as lost if it is in either.
        was_lost = np.interp(errors.times, times, run.is_lost.astype(float)) > 0
        is_silent = (errors.values > self.limit) & ~was_lost
        lost_times = times[run.is_lost & (times >= 0)]
        return Result(
            case=case,
            errors=errors,
            plain_errors=self._errors(plain, start),
            levels=Series(times[times >= 0], run.levels[times >= 0]),
            recovery_time=self._recovery_time(run, end),
            lost_at=_first(lost_times),
            lost_time=len(lost_times) * float(np.median(np.diff(times))),
            silent_at=_first(errors.times[is_silent]),
            largest_silent_error=float(errors.values[is_silent].max(initial=0.0)),
        )

    def _errors(self, run: Run, start: float) -> Series:
        times, errors = run.track.distances_to(self.reference)
        return Series(times[times >= start] - start, errors[times >= start])

    def _recovery_time(self, run: Run, end: float) -> float | None:
        """Compare with the run without faults, since the drive's own errors are no fault's."""
        times, distances = run.track.distances_to(self.clean.track)
        is_far = distances > max(RECOVERED_SIGMAS * self.receiver_std, MIN_RECOVERED_DISTANCE)
        bounds = np.concatenate(([end], times[is_far & (times > end)], times[-1:]))
        first = _first(bounds[:-1][np.diff(bounds) >= RECOVERED_TIME])
        return None if first is None else first - end


def _first(times: Array) -> float | None:
    return float(times[0]) if len(times) else None


def _largest(series: Series) -> float | None:
    return float(series.values.max()) if len(series.values) else None
