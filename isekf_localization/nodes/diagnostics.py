"""Tells the user what the node is doing and what is wrong, on `/diagnostics` and in the log."""

from __future__ import annotations

import math
from collections import Counter

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from isekf_localization.localizer import Estimate, Finding, Localizer
from isekf_localization.localizer.input.tally import Tally, advice
from isekf_localization.localizer.integrity.terms import HeadingTerms, PositionTerms, largest_term
from isekf_localization.nodes.wiring import InputTopic, input_problems, unused_topics_hint
from isekf_localization.sensors.frames import Frames
from isekf_localization.sensors.stamp import fill_stamp

PERIOD = 1.0  # s
SILENT_AFTER = 3.0  # s
LOG_PERIOD = 30.0  # s between two lines on the same subject
HARMLESS = ("no covariance", "unchecked")  # These are logged once, and are no warning.


class Diagnostics:
    def __init__(
        self, node: Node, localizer: Localizer, frames: Frames, sources: dict[str, InputTopic]
    ) -> None:
        """`sources` has the source of each tally to report on."""
        self._node, self._localizer, self._sources = node, localizer, sources
        self._topics = {sensor: source.topic for sensor, source in sources.items()}
        self._frames = frames
        self._name = node.get_fully_qualified_name().lstrip("/")
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._earlier: dict[str, tuple[int, Counter[str]]] = {}
        self._ticks = 0
        self._logged: dict[str, float] = {}

    def report(
        self, now: float, estimate: Estimate | None, problems: list[str], error: str = ""
    ) -> None:
        """Call it once per `PERIOD` of the wall clock, so that it works without a sim clock.

        `problems` are warnings about the node as a whole. An `error` makes its output unusable.
        """
        self._ticks += 1
        inputs = [self._input_status(sensor, topic, now) for sensor, topic in self._topics.items()]
        statuses = dict(
            zip(
                ("filter", *self._topics),
                (self._filter_status(now, estimate, problems), *inputs),
                strict=True,
            )
        )
        for finding in self._localizer.findings():
            self._add_finding(statuses.get(finding.sensor, statuses["filter"]), finding)
        if error:
            self._add_finding(statuses["filter"], Finding("filter", "second publisher", error))
        array = DiagnosticArray(status=list(statuses.values()))
        fill_stamp(array.header.stamp, now)
        self._publisher.publish(array)

    def _add_finding(self, status: DiagnosticStatus, finding: Finding) -> None:
        """A wrong input is a warning, since the filter copes. A doubtful pose is an error."""
        sensor, kind, text = finding
        level = DiagnosticStatus.ERROR if sensor == "filter" else DiagnosticStatus.WARN
        status.level = max(status.level, level)
        status.message = text if status.message == "ok" else f"{status.message}; {text}"
        status.values.append(KeyValue(key=f"finding: {kind}", value=text))
        self._log(f"{sensor} {kind}", f"{self._topics.get(sensor, sensor)}: {text}")

    def _filter_status(
        self, now: float, estimate: Estimate | None, problems: list[str]
    ) -> DiagnosticStatus:
        localizer = self._localizer
        state = estimate.status if estimate else "starting"
        problems = list(filter(None, problems))
        if not now:
            problems.append("waiting for /clock, since use_sim_time is set")
        elif not estimate:
            problems.append(f"pose unknown: waiting for a valid fix on {self._topics['gps']}")
        elif not estimate.heading_known:
            problems.append("heading unknown until a compass reports or the robot has moved")
        for problem in problems if self._ticks * PERIOD >= SILENT_AFTER else ():
            self._log(problem, problem)
        for line in self._frames.missing() if self._ticks * PERIOD >= SILENT_AFTER else ():
            self._log(line.partition(";")[0], line, once=True)
            problems.append(line)
        values: dict[str, object] = {"state": state, "resets": localizer.resets}
        values["static frames"] = len(self._frames.mounts)
        if estimate:
            values["heading known"] = estimate.heading_known
            values["position deviation"] = math.sqrt(estimate.var_x + estimate.var_y)
            values["protection level"] = estimate.protection_level
            values["heading protection level"] = estimate.heading_protection_level
            values |= localizer.calibration._asdict()
        if terms := localizer.level_terms:
            values |= _term_values("protection level", terms.position)
            values |= _term_values("heading protection level", terms.heading)
        if localizer.map:
            values["datum"] = f"{localizer.map.latitude:.9f}, {localizer.map.longitude:.9f}"
        healthy = state == "tracking" and not problems
        status = self._status("filter", healthy, "; ".join([state, *problems]), values)
        if localizer.lost and localizer.parameters.alert_limit.is_set:
            status.level = DiagnosticStatus.ERROR
            status.message = f"lost: {localizer.lost}; {status.message}"
            if estimate:
                self._log("lost", f"lost: {localizer.lost}")
        return status

    def _input_status(self, sensor: str, topic: str, now: float) -> DiagnosticStatus:
        tally = self._localizer.tallies[sensor]
        received, troubles = self._earlier.get(sensor, (0, Counter()))
        self._earlier[sensor] = tally.received, tally.dropped + tally.repaired
        age = now - tally.last_received
        problems = {
            r: f"{r}: {advice(r, tally.latest)}" for r in self._earlier[sensor][1] - troubles
        }
        is_due = not (sensor == "slam" and self._localizer.waits_for_motion)
        if is_due and self._ticks * PERIOD >= SILENT_AFTER and not 0 <= age < SILENT_AFTER:
            # Messages from before the clock went back, as a bag's does in a loop, do not count.
            has_received = 0 <= age < math.inf
            problems["silent"] = (
                f"silent for {age:.0f} s" if has_received else "waiting for its first message"
            )
            if hint := unused_topics_hint(self._node, self._sources[sensor]):
                problems["silent"] += f"; {hint}"
        problems |= input_problems(self._node, self._sources[sensor])
        if "type" in problems:
            problems.pop("silent", None)
        for subject, problem in problems.items():
            source = f"{topic} (gyro)" if sensor == "gyro" else topic
            self._log(source + subject, f"{source}: {problem}", once=subject in HARMLESS)
        for harmless in HARMLESS:
            problems.pop(harmless, None)
        values = {"topic": topic, "rate": (tally.received - received) / PERIOD, "age": age}
        message = "; ".join(problems.values()) or ("ok" if tally.received else "waiting")
        return self._status(sensor, message == "ok", message, values | _counts(tally))

    def _status(
        self, name: str, healthy: bool, message: str, values: dict[str, object]
    ) -> DiagnosticStatus:
        return DiagnosticStatus(
            level=DiagnosticStatus.OK if healthy else DiagnosticStatus.WARN,
            name=f"{self._name}: {name}",
            hardware_id=self._name,
            message=message,
            values=[
                KeyValue(key=key, value=f"{value:.4g}" if isinstance(value, float) else str(value))
                for key, value in values.items()
            ],
        )

    def _log(self, subject: str, line: str, *, once: bool = False) -> None:
        uptime = self._ticks * PERIOD
        if uptime >= self._logged.get(subject, -math.inf) + LOG_PERIOD:
            self._logged[subject] = math.inf if once else uptime
            self._node.get_logger().warning(line)


def _term_values(level: str, terms: PositionTerms | HeadingTerms) -> dict[str, object]:
    """Name the largest term of a protection level, and give every term that is not 0."""
    sizes = {f"{level}: {name}": size for name, size in terms._asdict().items() if size}
    return {f"{level}: largest term": largest_term(terms), **sizes}


def _counts(tally: Tally) -> dict[str, object]:
    counts: dict[str, object] = {
        "received": tally.received,
        "used": tally.used,
        "saturated": tally.saturated,
    }
    if tally.clock_offset:
        counts["clock offset"] = tally.clock_offset
    counts |= {f"dropped: {reason}": count for reason, count in tally.dropped.items()}
    return counts | {f"repaired: {reason}": count for reason, count in tally.repaired.items()}
