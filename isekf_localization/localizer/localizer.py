"""The one estimator behind the node and the replay. It does no I/O and reads no clock."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from isekf_localization.errors import ParameterError
from isekf_localization.localizer import schema
from isekf_localization.localizer.filter.sources.wheels.odometer import Odometer
from isekf_localization.localizer.filter.warm_start import COLD, WarmStart
from isekf_localization.localizer.findings.examiner import Examiner
from isekf_localization.localizer.findings.legs import WORLD_TWIST
from isekf_localization.localizer.geodesy import MAX_RANGE, LocalMap
from isekf_localization.localizer.input.datum_watch import DatumWatch
from isekf_localization.localizer.input.declination import require_magnetic_model
from isekf_localization.localizer.input.intake import Intake
from isekf_localization.localizer.input.stamps import Stamps
from isekf_localization.localizer.input.tally import Tally
from isekf_localization.localizer.integrity.alert import Alert
from isekf_localization.localizer.measurements import (
    Event,
    Fix,
    Heading,
    MapFix,
    Measurement,
    Motion,
    MountNews,
    PlanarPose,
    Pose,
    SlamPose,
    Tilt,
    Velocity,
    YawRate,
    composed,
    relative,
    wrap,
)
from isekf_localization.localizer.ordering.timeline import Timeline
from isekf_localization.localizer.parameters import Datum, Parameters
from isekf_localization.localizer.results import (
    UNKNOWN_YAW_VARIANCE,
    Calibration,
    Drop,
    Entry,
    Epoch,
    Estimate,
    Finding,
    Fusion,
    Note,
)
from isekf_localization.localizer.saved_state import Parked, SavedState, setup_of, without_place
from isekf_localization.localizer.shaping.rate_limit import RateLimit
from isekf_localization.localizer.shaping.relief import Relief

BACKWARD_JUMP, FORWARD_JUMP = 0.5, 10.0  # s by which the clock must move to cause a reset
ANOTHER_RECORDING = 86400.0  # s back; no clock is corrected by that much
DATUM_MOVED = "with a new datum, since the fixes have long been over 1000 km from the old one"

_SENSORS: dict[type, tuple[str, Callable[[Intake, Any, float, Tally], Event | str]]] = {
    Fix: ("gps", Intake.fix),
    Heading: ("heading", Intake.heading),
    Motion: ("motion", Intake.motion),
    YawRate: ("gyro", Intake.gyro),
    Pose: ("pose", Intake.pose),
    Velocity: ("velocity", Intake.velocity),
    SlamPose: ("slam", Intake.slam),
}
_UNKNOWN = (MAX_RANGE**2, 0.0, MAX_RANGE**2, 0.0, 0.0, UNKNOWN_YAW_VARIANCE)


class Localizer:
    """Call `add` for each measurement as it arrives, and `update` once per cycle.

    `observer` hears each fusion and recovery once no late message can change it any more.
    """

    def __init__(
        self, parameters: Parameters | None = None, observer: Callable[[Note], None] | None = None
    ) -> None:
        self.parameters = parameters or Parameters()
        if self.parameters.heading.use_magnetic_model:
            require_magnetic_model()
        self.tallies = {name: Tally() for name, _ in _SENSORS.values()}
        self.resets = self.datum_moves = 0
        self.reset_cause = ""  # of the latest
        self._observer = observer
        self._now, self._restored = math.nan, False
        self._datum_watch = DatumWatch(restored=False)
        self._mount_findings: dict[str, Finding] = {}
        self._datum_is_given = self.parameters.datum.is_set
        self._intake = Intake(self.parameters, self.parameters.datum)
        self._odom_origin = self._odom_in_map = (0j, 0.0)
        self._start(COLD)

    @property
    def map(self) -> LocalMap | None:
        """The map's place on Earth, once there is a datum."""
        return self._intake.map

    @property
    def altitude(self) -> float:
        """That of the base. In `two_d_mode` it is the latest fix's, unfiltered."""
        if self.parameters.two_d_mode or not self.map:
            return self._intake.altitude
        return self.map.altitude + self._relief.height

    @property
    def lost(self) -> str:
        """Why the robot should not drive on the last `update`, or "" if it may."""
        return self._alert.reason

    @property
    def remembers_place(self) -> bool:
        """Whether `guess` starts from a restored pose."""
        return bool(self._warm_start.parked)

    @property
    def calibration(self) -> Calibration:
        return self._timeline.estimator.calibration

    @property
    def slam_frame(self) -> PlanarPose | None:
        """Where the frame of the SLAM poses lies in the map, once that is known."""
        return self._timeline.estimator.slam_frame

    @property
    def reckoned_pose(self) -> tuple[float, complex, float]:
        """Time, position and yaw by the wheels alone: smooth, but drifting."""
        return self._reckoned(self._timeline.estimator.odometer)

    @property
    def recent_notes(self) -> tuple[Note, ...]:
        """What the observer has yet to hear, oldest first."""
        return tuple(note for note in self._timeline.notes if not isinstance(note, Epoch))

    def add(self, measurement: Measurement, received: float) -> None:
        """Take a measurement that arrived at `received`. Bad ones are counted in `tallies`."""
        received = float(received)  # numpy's floats would spread
        if 0 <= received - self._now <= FORWARD_JUMP:  # the usual case, spared a call
            self._now = received
        else:
            self._watch_clock(received)
        if not (sensor := _SENSORS.get(type(measurement))):
            self._hear_aside(measurement, received)
            return
        name, check = sensor
        tally, stamp = self.tallies[name], float(measurement.time)
        tally.received += 1
        tally.last_received = received
        if (time := self._stamps[name].time(stamp, received, measurement)) is None:
            return
        if name == "gps" and not self._intake.map:
            self._intake.pose_at_first_fix = self._published_pose()
        event = check(self._intake, measurement, time, tally)
        refusal = event if isinstance(event, str) else self._timeline.insert(event)
        if refusal:
            tally.dropped[refusal] += 1
        elif time == stamp:
            self._examiner.delays[name].append(received - time)
        if type(measurement) is Fix:
            if type(event) is MapFix and not self.parameters.two_d_mode:
                self._note_height(measurement, event)
            self._watch_datum(measurement, refusal, received)
        elif name == "pose" and not refusal:
            self._rate_limit = RateLimit()

    def update(self, now: float) -> Estimate | None:
        """Return the estimate at `now`, or None before the first fix or pose."""
        self._watch_clock(float(now))
        self._timeline.advance(self._now)
        if self._examiner.twist_is_in_the_world and not self._intake.twist_is_in_the_world:
            self._intake.twist_is_in_the_world = True
            self._restart("without the twist, which is no wheels'", COLD)
        estimate = self._timeline.estimator.estimate(self._now)
        if estimate:
            self._intake.follow(complex(estimate.x, estimate.y), now)
            estimate = self._rate_limit.apply(estimate, self.parameters.correction)
            estimate = estimate if self.parameters.two_d_mode else self._relief.apply(estimate)
        self._alert.judge(estimate, self.parameters.alert_limit)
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
        found = [*self._mount_findings.values(), *self._examiner.findings(past=past)]
        if self._mount_findings:  # no offset mends that
            found = [f for f in found if f.sensor != "heading" or f.kind == "mount"]
        return found + [WORLD_TWIST] * self._intake.twist_is_in_the_world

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
        self._intake.twist_is_in_the_world = False
        self._restart("on request", COLD)
        if not keep_datum:
            self._forget_datum()

    def set_datum(self, latitude: float, longitude: float, altitude: float = 0.0) -> None:
        """Move the map's origin. The robot stays where it is on Earth, with its calibration."""
        place = {"latitude": latitude, "longitude": longitude, "altitude": altitude}
        if not (datum := schema.updated(Datum(), place)).is_set:
            raise ParameterError("a datum needs a latitude and a longitude")
        estimator, pose = self._timeline.estimator, self._pose_on_earth()
        calibration, running = estimator.learned(), estimator.estimate(estimator.odometer.time)
        self.reset()
        self._resume(SavedState(datum, without_place(calibration), pose, {}))
        self._datum_is_given = True
        if running and (parked := self._warm_start.parked):
            self.add(parked, self._now)

    def saved_state(self) -> SavedState | None:
        """Return what `restore` can go on from, once there is a datum."""
        if not self.map:
            return None
        estimator, datum = self._timeline.estimator, self.map
        return SavedState(
            Datum(datum.latitude, datum.longitude, datum.altitude),
            estimator.learned(),
            self._pose_on_earth() if estimator.odometer.still else None,
            setup_of(self.parameters),
        )

    def restore(self, state: SavedState) -> None:
        """Take over what fits of an earlier run. Call it before the first measurement."""
        self._resume(state.fitted_to(self.parameters))
        self._restored, self._datum_watch = True, DatumWatch(restored=state.datum.is_set)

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

    def _pose_on_earth(self) -> Parked | None:
        """Return the estimate, or else the restored pose while the robot has not left that."""
        estimator = self._timeline.estimator
        e = estimator.estimate(estimator.odometer.time)
        pose = self._warm_start.parked if not (e or estimator.odometer.moving_time) else None
        if e and e.heading_known:
            pose = Pose(e.time, e.x, e.y, e.yaw, max(e.var_x, e.var_y), e.var_yaw)
        return Parked.at(pose, self.map) if pose and self.map else None

    def _resume(self, state: SavedState) -> None:
        self._intake = Intake(self.parameters, state.datum)
        parked = state.parked.in_map(self.map) if state.parked and self.map else None
        if parked:
            self._odom_in_map = relative(
                (complex(parked.x, parked.y), parked.yaw), self._odom_origin
            )
        self._start(WarmStart(state.calibration, parked))

    def _hear_aside(self, measurement: Measurement, received: float) -> None:
        if type(measurement) is Tilt:
            self._relief.add_tilt(measurement.roll, measurement.pitch, received)
        elif type(measurement) is MountNews:
            self._hear_of_mount(measurement)
        else:
            raise ParameterError(f"{type(measurement).__name__} is no measurement")

    def _note_height(self, fix: Fix, checked: MapFix) -> None:
        assert self.map
        height = self._intake.base_altitude(fix) - self.map.altitude
        patience = self.parameters.recovery.patience
        self._relief.add_height(checked.time, height, checked.variance, patience)

    def _hear_of_mount(self, news: MountNews) -> None:
        if news.kind != "changed":
            self._mount_findings[news.sensor] = Finding(*news[1:])
            return
        self._mount_findings.pop(news.sensor, None)
        # What was restored is of the mount that comes at start-up, however late.
        has_driven = self._timeline.estimator.odometer.travel > 0 or self._pose_is_given
        cause = f"since the mount of the {news.sensor} has changed"
        self._restart(cause, COLD if has_driven else self._warm_start)

    @property
    def _pose_is_given(self) -> bool:
        return self.tallies["pose"].used > 0

    def _restart(self, cause: str, warm_start: WarmStart) -> None:
        self.finish()
        self.resets, self.reset_cause = self.resets + 1, cause
        time, position, yaw = self.reckoned_pose
        self._odom_origin = position, yaw
        if last := self._timeline.estimator.estimate(time):
            self._odom_in_map = relative(last.pose_at(time), self._odom_origin)
        self._start(warm_start)

    def _forget_datum(self) -> None:
        self._datum_is_given = self.parameters.datum.is_set
        self._intake = Intake(self.parameters, self.parameters.datum)
        self._datum_watch = DatumWatch(restored=False)

    def _start(self, warm_start: WarmStart) -> None:
        self._warm_start, self._alert = warm_start, Alert()
        self._examiner = Examiner(self.parameters.gps.lag)
        self._relief, self._rate_limit = Relief(), RateLimit()
        self._timeline: Timeline = Timeline(self.parameters, self._settle, warm_start)
        max_age = self.parameters.history_length
        self._stamps: dict[str, Stamps] = {
            name: Stamps(tally, max_age) for name, tally in self.tallies.items()
        }

    def _watch_clock(self, now: float) -> None:
        step = now - self._now
        if 0 <= step <= FORWARD_JUMP:
            self._now = now
        elif not math.isfinite(now):
            raise ParameterError(f"the present time must be finite, not {now}")
        elif not -BACKWARD_JUMP < step < 0:
            if not math.isnan(step):
                self._follow_clock(step)
            self._now = now

    def _follow_clock(self, step: float) -> None:
        """A bag that starts again must give the same, but a robot with a state file keeps that."""
        if not (self._restored or self.parameters.state_file):
            self._restart("because the clock jumped", COLD)
            if step <= -ANOTHER_RECORDING:
                self._forget_datum()
            return
        state = self.saved_state()
        parked = state.parked.in_map(self.map) if state and state.parked and self.map else None
        calibration = self._timeline.estimator.learned()
        self._restart("because the clock jumped", WarmStart(calibration, parked))

    def _watch_datum(self, fix: Fix, refusal: str | None, now: float) -> None:
        if not refusal:
            self._datum_watch.note_near()
        elif (
            refusal == "too far"
            and not self._datum_is_given
            and self._datum_watch.is_overturned_by(fix, now)
        ):
            self._restart(DATUM_MOVED, WarmStart(without_place(self._timeline.estimator.learned())))
            self._forget_datum()
            self.datum_moves += 1

    def _settle(self, note: Entry) -> None:
        if isinstance(note, Epoch):
            self._examiner.add(note)
            return
        if isinstance(note, Drop):
            self.tallies[note.sensor].dropped[note.reason] += 1
        elif isinstance(note, Fusion) and note.weight < 1:
            self.tallies[note.sensor].saturated += note.samples
        if self._observer:
            self._observer(note)


class WitnessedLocalizer(Localizer):
    """`witness` hears the checked measurements, in time order, once no late one can intrude."""

    def __init__(
        self,
        parameters: Parameters,
        observer: Callable[[Note], None],
        witness: Callable[[list[Event]], None],
    ) -> None:
        self._witness = witness
        super().__init__(parameters, observer)

    def _start(self, warm_start: WarmStart) -> None:
        super()._start(warm_start)
        self._timeline.witness = self._witness
