"""Reports RTK fixes that move sideways of where the wheels and the compass lead.

Either the robot slides or the fixes drift, and no sensor can tell which, so the filter follows the
fixes. A compass has an error of its own that depends on the heading. So each straight piece of the
path is compared with an earlier one in the same direction.
"""

from __future__ import annotations

import cmath
import math
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

from isekf_localization.localizer.findings.robust_statistics import circular_mean
from isekf_localization.localizer.measurements import wrap
from isekf_localization.localizer.results import Epoch, Finding

MAX_FIX_ERROR_CHANGE = 0.06  # m; only RTK is precise enough
MAX_EPOCH_INTERVAL = 2.5  # s
PIECE_LENGTH = 3.0  # m
SAME_DIRECTION = 0.12  # rad within which a piece is straight, and two pieces are comparable
MIN_SIDEWAYS_ANGLE = 0.06  # rad
MIN_SIDEWAYS_SIGMAS = 4.0  # times the scatter of the normal pieces
SCATTER_WINDOW = 20  # pieces
MIN_SIDEWAYS_PIECES = 3  # in a row, which a spike does not make
# If compass and wheels differ by more about a turn, the compass may have jumped.
MAX_TURN_DISAGREEMENT = 0.05  # rad
MAX_TURN_ERROR_SHARE = 0.15  # of the turn, added to that
REFERENCE_COUNT = 100  # pieces
REFERENCE_LIFETIME = 300.0  # s, after which a lasting angle counts as normal
DRIFT_GAIN = 0.25  # share of a small difference that is put down to a drift of the compass
MIN_REPORTED_DISTANCE = 0.8  # m
REPORT_TIME = 60.0  # s for which the finding outlasts the sideways motion


class _Piece(NamedTuple):
    time: float
    heading: float  # rad, by the compass
    angle: float  # rad from there to the course of the fixes, less the drift of the compass


class SidewaysMotionDetector:
    def __init__(self) -> None:
        self._start: Epoch | None = None  # of the present piece
        self._previous: Epoch | None = None
        self._references: deque[_Piece] = deque(maxlen=REFERENCE_COUNT)
        self._compass_drift = 0.0  # rad
        self._scatter_variance = 0.0  # rad², of the normal pieces about their references
        self._sideways_run: list[float] = []  # m, of each piece since the last normal one
        self._distance = 0.0  # m sideways in the latest episode
        self._largest_distance = 0.0
        self._last_sideways_time = -math.inf

    def add(self, epoch: Epoch) -> None:
        start, previous, self._previous = self._start, self._previous or epoch, epoch
        has_gap = epoch.time - previous.time > MAX_EPOCH_INTERVAL
        if _compass_may_have_jumped(previous, epoch):
            self._references.clear()
        if epoch.time - self._last_sideways_time > REPORT_TIME:
            self._distance = 0.0
        if not _is_usable(epoch):
            self._start = None
        elif not start or has_gap or abs(epoch.odometry_yaw - start.odometry_yaw) > SAME_DIRECTION:
            self._start = epoch
        elif abs(epoch.odometry_antenna - start.odometry_antenna) >= PIECE_LENGTH:
            self._start = epoch
            self._add_piece(start, epoch)

    def findings(self, *, past: bool) -> Iterator[Finding]:
        distance = self._largest_distance if past else self._distance
        if distance >= MIN_REPORTED_DISTANCE:
            text = (
                f"the fixes have moved {distance:.1f} m sideways of where the wheels and the "
                "heading lead. Either the robot slides, as on a slope, or the RTK fixes drift and "
                "the position is wrong by that much. The data cannot tell which. A compass that "
                "was disturbed in a turn can look the same"
            )
            yield Finding(sensor="gps", kind="sideways", text=text)

    def _add_piece(self, start: Epoch, end: Epoch) -> None:
        frame_yaw = circular_mean(e.compass_yaw - e.odometry_yaw for e in (start, end))
        by_wheels = end.odometry_antenna - start.odometry_antenna
        by_wheels *= cmath.rect(1.0, frame_yaw)
        angle = cmath.phase((end.fix - start.fix) / by_wheels)

        if reference := self._reference_for(end):
            difference = wrap(angle - self._compass_drift - reference.angle)
            by_scatter = MIN_SIDEWAYS_SIGMAS * math.sqrt(self._scatter_variance)
            if abs(difference) > max(MIN_SIDEWAYS_ANGLE, by_scatter):
                self._add_sideways_piece(end.time, abs(by_wheels * math.sin(difference)))
                return
            self._sideways_run.clear()
            self._scatter_variance += (difference**2 - self._scatter_variance) / SCATTER_WINDOW
            self._compass_drift += DRIFT_GAIN * difference
        piece = _Piece(time=end.time, heading=end.compass_yaw, angle=angle - self._compass_drift)
        self._references.append(piece)

    def _add_sideways_piece(self, time: float, distance: float) -> None:
        self._sideways_run.append(distance)
        if len(self._sideways_run) < MIN_SIDEWAYS_PIECES and not self._distance:
            return
        self._distance += sum(self._sideways_run)
        self._sideways_run.clear()
        self._largest_distance = max(self._largest_distance, self._distance)
        self._last_sideways_time = time

    def _reference_for(self, epoch: Epoch) -> _Piece | None:
        """Return the last but one normal piece in this direction.

        The last one may hold the start of the sideways motion.
        """
        comparable = [
            piece
            for piece in self._references
            if epoch.time - piece.time < REFERENCE_LIFETIME
            and abs(wrap(piece.heading - epoch.compass_yaw)) < SAME_DIRECTION
        ]
        return comparable[-2] if len(comparable) > 1 else None


def _compass_may_have_jumped(previous: Epoch, epoch: Epoch) -> bool:
    turn = epoch.odometry_yaw - previous.odometry_yaw
    disagreement = abs(wrap(epoch.compass_yaw - previous.compass_yaw - turn))
    return disagreement > MAX_TURN_DISAGREEMENT + MAX_TURN_ERROR_SHARE * abs(turn)


def _is_usable(epoch: Epoch) -> bool:
    has_sensors = math.isfinite(epoch.compass_yaw) and not epoch.wheels_timed_out
    return has_sensors and epoch.fix_error_change < MAX_FIX_ERROR_CHANGE
