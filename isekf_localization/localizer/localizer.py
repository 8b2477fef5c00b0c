"""The one estimator behind the node and the replay. It does no I/O and reads no clock."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from isekf_localization.errors import ParameterError
from isekf_localization.localizer import schema
from isekf_localization.localizer.filter.odometer import Odometer
from isekf_localization.localizer.findings.examiner import Examiner
from isekf_localization.localizer.geodesy import MAX_RANGE, LocalMap
from isekf_localization.localizer.input.declination import require_magnetic_model
from isekf_localization.localizer.input.intake import Intake
from isekf_localization.localizer.input.stamps import Stamps
from isekf_localization.localizer.input.tally import Tally
from isekf_localization.localizer.measurements import (
    Event,
    Fix,
    Heading,
    Measurement,
    Motion,
    PlanarPose,
    Pose,
    YawRate,
    composed,
    relative,
    wrap,
)
from isekf_localization.localizer.ordering.timeline import Timeline
from isekf_localization.localizer.parameters import Parameters
from isekf_localization.localizer.results import (
    UNKNOWN_YAW_VARIANCE,
    Calibration,
    Drop,
    Entry,
    Estimate,
    Finding,
    Glimpse,
    Note,
    Verdict,
)

BACKWARD_JUMP, FORWARD_JUMP = 0.5, 10.0  # s by which the clock must move to cause a reset
ANOTHER_RECORDING = 86400.0  # s back; no clock is corrected by that much
WRONG_DATUM_AFTER = 5.0  # s of nothing but fixes too far from an automatic datum

_SENSORS: dict[type, tuple[str, Callable[[Intake, Any, float, Tally], Event | str]]] = {
    Fix: ("gps", Intake.fix),
    Heading: ("heading", Intake.heading),
    Motion: ("motion", Intake.motion),
    YawRate: ("gyro", Intake.gyro),
    Pose: ("pose", Intake.pose),
}
_UNKNOWN = (MAX_RANGE**2, 0.0, MAX_RANGE**2, 0.0, 0.0, UNKNOWN_YAW_VARIANCE)


class Localizer:
    """Call `add` for each measurement as it arrives, and `update` once per cycle.

    `observer` hears each verdict and recovery once no late message can change it any more.
    """

    def __init__(
        self, parameters: Parameters | None = None, observer: Callable[[Note], None] | None = None
    ) -> None:
        self.parameters = parameters or Parameters()
        if self.parameters.heading.use_magnetic_model:
            require_magnetic_model()
        self.tallies = {name: Tally() for name, _ in _SENSORS.values()}
        self.resets = 0
        self._observer = observer
        self._now = self._too_far_since = math.nan
        self._intake = Intake(self.parameters)
        self._odom_origin = self._odom_in_map = (0j, 0.0)
        self._start()

    @property
    def map(self) -> LocalMap | None:
        """The map's place on Earth, once there is a datum."""
        return self._intake.map

    @property
    def altitude(self) -> float:
        """The latest altitude that a fix stated. It is not filtered."""
        return self._intake.altitude

    @property
    def calibration(self) -> Calibration:
        return self._timeline.estimator.calibration

    @property
    def reckoned_pose(self) -> tuple[float, complex, float]:
        """Time, position and yaw by the wheels alone: smooth, but drifting."""
        return self._reckoned(self._timeline.estimator.odometer)

    @property
    def recent_notes(self) -> tuple[Note, ...]:
        """What the observer has yet to hear, oldest first."""
        return tuple(note for note in self._timeline.notes if not isinstance(note, Glimpse))

    def add(self, measurement: Measurement, received: float) -> None:
        """Take a measurement that arrived at `received`. Bad ones are counted in `tallies`."""
        if (received := float(received)) != self._now:  # numpy's floats would spread
            self._watch_clock(received)
        name, check = _SENSORS[type(measurement)]
        tally = self.tallies[name]
        tally.received += 1
        tally.last_received = received
        time = self._stamps[name].time(float(measurement.time), received)
        if time is None:
            return
        if name == "gps" and not self._intake.map:
            self._intake.pose_at_first_fix = self._published_pose()
        event = check(self._intake, measurement, time, tally)
        refusal = event if isinstance(event, str) else self._timeline.insert(event)
        if refusal:
            tally.dropped[refusal] += 1
        if name == "gps":
            if time == measurement.time and not isinstance(event, str):
                self._examiner.note_delay(received - event.time)
            self._watch_datum(refusal, received)

    def update(self, now: float) -> Estimate | None:
        """Return the estimate at `now`, or None before the first fix or pose."""
        self._watch_clock(float(now))
        self._timeline.advance(self._now)
        estimate = self._timeline.estimator.estimate(self._now)
        if estimate:
            self._intake.follow(complex(estimate.x, estimate.y), now)
        return estimate

    def reckoning(self, now: float) -> Estimate:
        """Return the pose by the wheels alone, in `odom`. It never jumps, not even at a reset."""
        odometer = self._timeline.estimator.odometer.at(now)
        _, position, yaw = self._reckoned(odometer)
        velocity = 0j if odometer.blind else odometer.velocity
        yaw_rate = odometer.yaw_rate if odometer.turning else 0.0
        return Estimate(
            now, position.real, position.imag, wrap(yaw), *_UNKNOWN,
            velocity.real, yaw_rate, "starting", velocity.imag,
        )  # fmt: skip

    def guess(self, now: float) -> Estimate:
        """Return a stand-in for a missing estimate: the last one, carried on by the wheels."""
        reckoning = self.reckoning(now)
        position, yaw = composed(self._odom_in_map, reckoning.pose_at(now))
        return reckoning._replace(x=position.real, y=position.imag, yaw=yaw)

    def findings(self, *, past: bool = False) -> list[Finding]:
        """Return what is wrong with the inputs. `past` adds trouble that has ended."""
        return self._examiner.findings(past=past)

    def configure(self, parameters: Parameters) -> None:
        """Change live parameters, keeping the estimate."""
        changed = schema.differences(self.parameters, parameters)
        for name, _, spec in schema.walk(parameters):
            if name in changed and not spec.live:
                raise ParameterError(f"{name} cannot change while the localizer runs")
        self.parameters = self._intake.parameters = parameters
        self._timeline.configure(parameters)

    def reset(self, *, keep_datum: bool = True) -> None:
        """Forget the estimate and all that was learned, and start at the next fix."""
        self.finish()
        self.resets += 1
        time, position, yaw = self.reckoned_pose
        self._odom_origin = position, yaw
        if last := self._timeline.estimator.estimate(time):
            self._odom_in_map = relative(last.pose_at(time), self._odom_origin)
        if not keep_datum:
            self._intake = Intake(self.parameters)
        self._start()

    def finish(self) -> None:
        """Settle `tallies` and tell the observer the rest, as at the end of a recording."""
        self._timeline.finish()

    def _reckoned(self, odometer: Odometer) -> tuple[float, complex, float]:
        return odometer.time, *composed(self._odom_origin, (odometer.position, odometer.yaw))

    def _published_pose(self) -> PlanarPose | None:
        """Return where the user already believes the robot to be in the map, if anywhere."""
        estimate = self.update(self._now)
        if not estimate and self.parameters.publish_before_fix:
            estimate = self.guess(self._now)
        return estimate and estimate.pose_at(self._now)

    def _start(self) -> None:
        self._examiner = Examiner()
        self._timeline = Timeline(self.parameters, self._settle)
        max_age = self.parameters.history_length
        self._stamps = {name: Stamps(tally, max_age) for name, tally in self.tallies.items()}

    def _watch_clock(self, now: float) -> None:
        step = now - self._now
        if 0 <= step <= FORWARD_JUMP:
            self._now = now
        elif not math.isfinite(now):
            raise ParameterError(f"the present time must be finite, not {now}")
        elif not -BACKWARD_JUMP < step < 0:
            if not math.isnan(step):
                self.reset(keep_datum=step > -ANOTHER_RECORDING)
            self._now = now

    def _watch_datum(self, refusal: str | None, now: float) -> None:
        """Give up a first fix that turns out to be from another part of the world."""
        if not refusal:
            self._too_far_since = math.nan
        elif refusal == "too far" and not self.parameters.datum.is_set:
            if math.isnan(self._too_far_since):
                self._too_far_since = now
            elif now - self._too_far_since > WRONG_DATUM_AFTER:
                self.reset(keep_datum=False)

    def _settle(self, note: Entry) -> None:
        if isinstance(note, Glimpse):
            self._examiner.add(note)
            return
        if isinstance(note, Drop):
            self.tallies[note.sensor].dropped[note.reason] += 1
        elif isinstance(note, Verdict) and note.weight < 1:
            self.tallies[note.sensor].saturated += note.samples
        if self._observer:
            self._observer(note)


class WitnessedLocalizer(Localizer):
    """`witness` hears each checked measurement, in time order, once no late one can precede it."""

    def __init__(
        self,
        parameters: Parameters,
        observer: Callable[[Note], None],
        witness: Callable[[Event], None],
    ) -> None:
        self._witness = witness
        super().__init__(parameters, observer)

    def _start(self) -> None:
        super()._start()
        self._timeline.witness = self._witness
