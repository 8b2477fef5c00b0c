"""Keeps the recent history of the sensors, and runs all checks on it."""

from __future__ import annotations

import math
from collections import defaultdict, deque
from collections.abc import Iterator
from statistics import median

from isekf_localization.localizer.findings import timing
from isekf_localization.localizer.findings.gnss_rejection import RejectionTracker
from isekf_localization.localizer.findings.segment_checks import check_segments
from isekf_localization.localizer.findings.segments import Segment, SegmentBuilder
from isekf_localization.localizer.findings.sideways_motion import SidewaysMotionDetector
from isekf_localization.localizer.findings.twist_frame import (
    latest_twist_is_in_map_axes,
    twist_points_forward,
)
from isekf_localization.localizer.findings.unsigned_speed import (
    UNSIGNED_SPEED,
    UnsignedSpeedDetector,
)
from isekf_localization.localizer.results import Epoch, Finding

# Number of epochs that are kept. A finding ends when its evidence has left the history.
EPOCH_HISTORY = 300
# Number of segments that are kept.
SEGMENT_HISTORY = 300
# Number of messages over which a sensor's usual delay is the median.
DELAY_HISTORY = 25
# Number of epochs between two runs of the checks, which cost more than a second of filtering.
CHECK_INTERVAL = 5
# m. A smaller lateral offset of the antenna is not reported.
MIN_REPORTED_LEVER_ARM = 0.2


class SensorMonitor:
    """Takes the estimator's epochs once they are final, and produces the findings."""

    def __init__(self, gps_lag: float) -> None:
        # s from stamp to arrival of the latest messages, by sensor. The localizer appends to these.
        self.delays = defaultdict[str, deque[float]](lambda: deque(maxlen=DELAY_HISTORY))
        # Set only on proof, because the localizer then stops using the wheel odometry.
        self.twist_is_in_world_frame = False
        self.forward_twist_time = -math.inf  # s, the start of the latest segment driven forward
        self._gps_lag = gps_lag
        self._epochs: deque[Epoch] = deque(maxlen=EPOCH_HISTORY)
        self._segments: deque[Segment] = deque(maxlen=SEGMENT_HISTORY)
        self._segment_builder = SegmentBuilder()
        self._unsigned_speed = UnsignedSpeedDetector()
        self._rejection = RejectionTracker()
        self._sideways_motion = SidewaysMotionDetector()
        self._path_findings: list[Finding] = []  # the result of the last `_check_path`
        self._epochs_since_check = 0

    def add(self, epoch: Epoch) -> None:
        self._epochs.append(epoch)
        self._epochs_since_check += 1
        self._unsigned_speed.add(epoch)
        self._rejection.add(epoch)
        self._sideways_motion.add(epoch)
        if segment := self._segment_builder.add(epoch):
            self._segments.append(segment)
            if twist_points_forward(segment):
                self.forward_twist_time = segment.start
            if latest_twist_is_in_map_axes(self._segments):
                self.twist_is_in_world_frame = True

    def findings(self, *, past: bool) -> list[Finding]:
        """Return what is wrong now. `past` adds the worst of some problems that have ended."""
        if past or self._epochs_since_check >= CHECK_INTERVAL:
            self._path_findings = self._check_path()
            self._epochs_since_check = 0
        has_timing_finding = {
            finding.sensor for finding in self._path_findings if finding.kind in ("lag", "stamps")
        }
        delay_findings = [
            finding
            for finding in timing.check_delays(self._usual_delays())
            if finding.sensor not in has_timing_finding
        ]
        findings = [*self._path_findings, *delay_findings, *self._rejection.findings(past=past)]
        if not self._path_findings:  # A faulty wheel or compass would look the same.
            findings += self._sideways_motion.findings(past=past)
        if past and self._unsigned_speed.speed_was_unsigned and UNSIGNED_SPEED not in findings:
            findings.append(UNSIGNED_SPEED)
        return findings

    def _check_path(self) -> list[Finding]:
        """Run the checks that compare the other sensors with the path of the fixes."""
        if not self._epochs:
            return []
        if self._unsigned_speed.speed_is_unsigned:
            return [UNSIGNED_SPEED]  # all other checks need the direction of travel
        latest = self._epochs[-1]
        findings = list(check_segments(self._segments, latest))
        odometry_is_faulty = any(finding.sensor in ("motion", "gyro") for finding in findings)
        if odometry_is_faulty or not latest.has_yaw_rate:
            return findings
        lag_findings = list(timing.check_lag(self._epochs, self._usual_delays()))
        if lag_findings:  # in turns on the spot, a lag would also be reported as a lever arm
            return [*findings, *lag_findings]
        return [*findings, *_check_lever_arm(latest)]

    def _usual_delays(self) -> dict[str, float]:
        """Return the median delay of each sensor that has sent enough messages."""
        usual = {
            sensor: median(delays)
            for sensor, delays in self.delays.items()
            if len(delays) == DELAY_HISTORY
        }
        if "gps" in usual:
            # `gps.lag` may compensate a clock offset, but it must not create or increase a delay.
            usual["gps"] = min(usual["gps"] + self._gps_lag, max(usual["gps"], 0.0))
        return usual


def _check_lever_arm(latest: Epoch) -> Iterator[Finding]:
    """Yield a finding if the filter has estimated a lateral offset that is not configured."""
    offset = latest.lateral_reference_offset
    if timing.speeds_are_measured(latest) and abs(offset) > MIN_REPORTED_LEVER_ARM:
        side = "left" if offset > 0 else "right"
        text = (
            f"in turns, the fixes lie {abs(offset):.1f} m {side} of "
            "the point whose speed the wheels report. The data cannot tell which is wrong: if "
            f"the antenna sits there, add {offset:.2f} to gps.antenna_y or to its frame; else "
            "have the driver report the speed of the base, not of one wheel"
        )
        yield Finding(sensor="gps", kind="lever arm", text=text)
