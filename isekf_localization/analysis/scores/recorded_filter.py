"""Scores the track of the robot's own filter as this filter's is scored."""

from __future__ import annotations

from array import array
from typing import Any, NamedTuple

import numpy as np

from isekf_localization.analysis.report.trace import rows_of
from isekf_localization.analysis.scores.accuracy import SETTLING
from isekf_localization.analysis.scores.curve import Curve
from isekf_localization.analysis.scores.distances import distance_quantiles
from isekf_localization.analysis.scores.metrics import rms
from isekf_localization.core.arrays import Array, ComplexArray
from isekf_localization.localizer.geodesy import LocalMap
from isekf_localization.recordings.bags.recorded_filter import RecordedTrack

FIT_ITERATIONS = 20
MIN_FIT_SCALE = 0.01  # m


class RecordedScore(NamedTuple):
    topic: str
    is_fitted: bool  # to the fixes, since its frame's place on Earth is not recorded
    track: Curve
    fixes: Curve  # of the base
    truth: Curve

    def summary(self) -> dict[str, Any]:
        summary: dict[str, Any] = {"topic": self.topic, "fitted_to_fixes": self.is_fitted}
        summary["distance_from_fixes"] = distance_quantiles(self.track.distances_to(self.fixes)[1])
        times, errors = self.track.distances_to(self.truth)
        first, last = self.fixes.times[0] + SETTLING, self.fixes.times[-1]
        if len(errors := errors[(first <= times) & (times <= last)]):
            summary["errors"] = {"rmse": float(rms(errors)), "max": float(errors.max())}
        return summary


def score_recorded(
    recorded: RecordedTrack, local_map: LocalMap, base_fixes: array[float], truth: Array
) -> RecordedScore | None:
    """Return None if it has no poses at the times of the fixes."""
    fixes = Curve.of_rows(rows_of(base_fixes, 3))
    if not (len(recorded.stamps) and len(fixes.times)):
        return None
    stamps_fit = fixes.times[0] <= np.median(recorded.stamps) <= fixes.times[-1]
    times, order = np.unique(recorded.stamps if stamps_fit else recorded.received, True)
    coordinates = recorded.coordinates[order]
    if recorded.is_geodetic:
        positions = np.array([local_map.to_map(*row) for row in coordinates.tolist()])
    else:
        positions = coordinates @ (1, 1j)
    is_finite = np.isfinite(positions)
    track = Curve(times[is_finite], positions[is_finite])
    paired_fixes, paired = track.paired_with(fixes)
    if len(paired) < 2:
        return None
    if not recorded.is_geodetic:
        rotation, shift = _rigid_fit(paired, paired_fixes.positions)
        track = Curve(track.times, rotation * track.positions + shift)
    is_fitted = not recorded.is_geodetic
    return RecordedScore(recorded.topic, is_fitted, track, fixes, Curve.of_rows(truth))


def _rigid_fit(points: ComplexArray, targets: ComplexArray) -> tuple[complex, complex]:
    """Return the rotation and the shift that lay points on targets, with Cauchy's weights."""
    weights = np.ones(len(points))
    for _ in range(FIT_ITERATIONS):
        centre, target_centre = (np.average(z, weights=weights) for z in (points, targets))
        product = np.sum(weights * (targets - target_centre) * np.conj(points - centre))
        rotation = np.exp(1j * np.angle(product))
        shift = target_centre - rotation * centre
        misses = abs(rotation * points + shift - targets)
        weights = 1 / (1 + (misses / max(2 * float(np.median(misses)), MIN_FIT_SCALE)) ** 2)
    return complex(rotation), complex(shift)
