"""The localizer that both the node and the replay use. It does no I/O and reads no clock.

A measurement passes through `input` (timing and validation) and `ordering` (sorting by time) into
the `filter`. The estimate passes through `shaping` on its way out. `findings` diagnoses the inputs.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from isekf_localization.errors import ParameterError
from isekf_localization.localizer import schema
from isekf_localization.localizer.filter.odometry.integrator import OdometryIntegrator
from isekf_localization.localizer.filter.priors import DEFAULT_PRIORS, Priors
from isekf_localization.localizer.filter.warm_start import COLD, WarmStart
from isekf_localization.localizer.findings.sensor_monitor import SensorMonitor
from isekf_localization.localizer.findings.twist_frame import (
    WORLD_FRAME_TWIST,
    CalibrationBackup,
    DroppedTwistMonitor,
)
from isekf_localization.localizer.geodesy import MAX_RANGE, LocalMap
from isekf_localization.localizer.input.aid_monitor import AIDS, AidMonitor
from isekf_localization.localizer.input.datum_monitor import DatumMonitor
from isekf_localization.localizer.input.declination import require_magnetic_model
from isekf_localization.localizer.input.intake import Intake
from isekf_localization.localizer.input.stamps import StampMonitor
from isekf_localization.localizer.input.tally import Tally
from isekf_localization.localizer.integrity.alert import Alert
from isekf_localization.localizer.integrity.late_inputs import LateInputs
from isekf_localization.localizer.integrity.protection import with_levels
from isekf_localization.localizer.integrity.receiver_history import ReceiverHistory
from isekf_localization.localizer.integrity.restart import RestartFloor
from isekf_localization.localizer.integrity.terms import LevelTerms
from isekf_localization.localizer.measurements import (
    Event,
    Fix,
    Heading,
    MapFix,
    Measurement,
    Motion,
    MountNotice,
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
from isekf_localization.localizer.saved_state import (
    Parked,
    SavedState,
    setup_of,
    without_slam_frame,
)
from isekf_localization.localizer.shaping.height import HeightFilter
from isekf_localization.localizer.shaping.rate_limit import RateLimit
from isekf_localization.localizer.shaping.tilt import LatestTilt

# s. A step back of the clock by this much causes a reset. A smaller one is ignored.
BACKWARD_CLOCK_JUMP = 0.5
# s. A step forward by more than this causes a reset.
FORWARD_CLOCK_JUMP = 10.0
# s. A step back by this much means another recording, because no clock is corrected so far.
NEW_RECORDING_CLOCK_JUMP = 86400.0
# s. A step back to this near the time at which the run began means a recording in a loop.
LOOP_TOLERANCE = 2.0
# m². The variance of a position that may be anywhere in the map.
UNKNOWN_POSITION_VARIANCE = MAX_RANGE**2

# Values of `Localizer.reset_cause`.
DATUM_MOVED = "with a new datum, since the fixes have long been over 1000 km from the old one"
CLOCK_JUMPED = "because the clock jumped"


@dataclass(frozen=True, slots=True)
class _Sensor:
    name: str  # the key in `Localizer.tallies`
    to_event: Callable[[Intake, Any, float, Tally], Event | str]


_SENSORS: dict[type, _Sensor] = {  # by the type of measurement
    Fix: _Sensor(name="gps", to_event=Intake.fix),
    Heading: _Sensor(name="heading", to_event=Intake.heading),
    Motion: _Sensor(name="motion", to_event=Intake.motion),
    YawRate: _Sensor(name="gyro", to_event=Intake.gyro),
    Pose: _Sensor(name="pose", to_event=Intake.pose),
    Velocity: _Sensor(name="velocity", to_event=Intake.velocity),
    SlamPose: _Sensor(name="slam", to_event=Intake.slam),
}


class Localizer:
    """Call `add` for each measurement as it arrives, and `update` once per cycle.

    `observer` is called with each fusion, drop and recovery once that is final, which means that
    no late message can change it any more. Only trials of the filter need other `priors`.
    """

    _dropped_twist: DroppedTwistMonitor
    _calibration_backup: CalibrationBackup
    _aid_monitor: AidMonitor

    def __init__(
        self,
        parameters: Parameters | None = None,
        observer: Callable[[Note], None] | None = None,
        *,
        priors: Priors = DEFAULT_PRIORS,
    ) -> None:
        self.parameters = parameters or Parameters()
        self.priors = priors
        if self.parameters.heading.use_magnetic_model:
            require_magnetic_model()
        self.tallies = {sensor.name: Tally() for sensor in _SENSORS.values()}
        self.resets = 0
        self.reset_cause = ""  # of the latest reset
        self.datum_moves = 0  # how often a wrong datum was replaced
        self.level_terms: LevelTerms | None = None  # of the levels of the last `update`
        self._observer = observer
        self._now = math.nan
        self._run_start_time = math.nan  # the first time, or the first after a jump of the clock
        self._was_restored = False
        self._pose_to_repeat: SlamPose | None = None
        self._mount_findings: dict[str, Finding] = {}  # by sensor
        self._datum_is_from_user = self.parameters.datum.is_set
        self._datum_monitor = DatumMonitor(restored=False)
        self._intake = Intake(self.parameters, self.parameters.datum)
        # Each reset starts a new odometry at zero. This is its origin in the `odom` frame.
        self._odometry_in_odom: PlanarPose = (0j, 0.0)
        # The `odom` frame in the map, as last known before the present estimator started.
        self._odom_in_map: PlanarPose = (0j, 0.0)
        # The protection levels keep these two through a restart.
        self._receiver_history = ReceiverHistory()
        self._restart_floor = RestartFloor()
        self._start(COLD)

    @property
    def map(self) -> LocalMap | None:
        """The map's place on Earth, once there is a datum."""
        return self._intake.map

    @property
    def altitude(self) -> float:
        """The altitude of the base. In `two_d_mode` it is that of the latest fix, unfiltered."""
        if self.parameters.two_d_mode or not self.map:
            return self._intake.altitude
        return self.map.altitude + self._height_filter.height

    @property
    def lost(self) -> str:
        """Why the robot should not drive on the result of the last `update`, or "" if it may."""
        return self._alert.reason

    @property
    def remembers_place(self) -> bool:
        """Whether `guess` starts from a restored pose."""
        return bool(self._warm_start.parked)

    @property
    def calibration(self) -> Calibration:
        """The sensor errors that the filter has estimated so far."""
        return self._timeline.estimator.calibration

    @property
    def slam_frame(self) -> PlanarPose | None:
        """The pose of the SLAM frame in the map, once that is known."""
        return self._timeline.estimator.slam_frame

    @property
    def waits_for_motion(self) -> bool:
        """Whether the robot has stood since the last SLAM pose, so that no further one is due."""
        return self._timeline.estimator.standing_pose is not None

    @property
    def reckoned_pose(self) -> tuple[float, complex, float]:
        """The time, position and yaw by dead reckoning, in `odom`. It is smooth, but it drifts."""
        odometry = self._timeline.estimator.odometry
        position, yaw = self._pose_in_odom(odometry)
        return odometry.time, position, yaw

    @property
    def recent_notes(self) -> tuple[Note, ...]:
        """The notes that are not final, and so have not reached the observer, oldest first."""
        return tuple(note for note in self._timeline.notes if not isinstance(note, Epoch))

    def add(self, measurement: Measurement, received: float) -> None:
        """Take a measurement that arrived at `received`. Bad ones are counted in `tallies`."""
        received = float(received)  # a numpy float would spread to all later arithmetic
        if 0 <= received - self._now <= FORWARD_CLOCK_JUMP:  # the usual case, inline for speed
            self._now = received
        else:
            self._set_clock(received)
        sensor = _SENSORS.get(type(measurement))
        if sensor is None:
            self._add_unfiltered(measurement, received)
            return

        name = sensor.name
        tally = self.tallies[name]
        tally.received += 1
        tally.last_received = received
        stamp = float(measurement.time)
        if name in AIDS:
            has_moved = self._timeline.estimator.odometry.distance > 0
            time = self._aid_monitor.time(name, measurement, received, has_moved=has_moved)
        else:
            time = self._stamps[name].time(stamp, received, measurement)
        if time is None:
            return

        if name == "gps" and not self._intake.map:
            self._intake.pose_at_first_fix = self._published_pose()
        to_event = sensor.to_event
        event = to_event(self._intake, measurement, time, tally)
        drop_reason = event if isinstance(event, str) else self._timeline.insert(event)
        if drop_reason:
            tally.dropped[drop_reason] += 1
            if drop_reason == "world frame" and type(measurement) is Motion:
                speed_scale = self.parameters.motion.speed_scale
                self._dropped_twist.add_sample(time, measurement, speed_scale)
        elif time == stamp:  # the delay is known only if the stamp was used
            self._sensor_monitor.delays[name].append(received - time)

        if type(measurement) is Fix:
            if type(event) is MapFix and not self.parameters.two_d_mode:
                self._add_height(measurement, event)
            self._check_datum(measurement, drop_reason, received)
        elif name == "pose" and not drop_reason:
            self._rate_limit = RateLimit()  # the user's pose applies at once
            self._restart_floor = RestartFloor()

    def update(self, now: float) -> Estimate | None:
        """Return the estimate at `now`, or None before the first fix or pose."""
        self._set_clock(float(now))
        if self._pose_to_repeat:
            self._timeline.insert(self._pose_to_repeat._replace(time=self._now))
            self._pose_to_repeat = None
        self._timeline.advance(self._now)
        if self._sensor_monitor.twist_is_in_world_frame:
            self._stop_using_twist()
        estimate = self.level_terms = None
        if result := self._timeline.estimator.estimate(self._now):
            estimate, terms = result
            self._intake.update_north(complex(estimate.x, estimate.y), now)
            estimate = self._rate_limit.apply(estimate, self.parameters.correction)
            self.level_terms = self._completed(terms, estimate)
            estimate = with_levels(estimate, self.level_terms)
            if not self.parameters.two_d_mode:
                estimate = self._height_filter.apply(estimate)
                estimate = self._tilt.apply(estimate)
        self._alert.update(estimate, self.level_terms, self.parameters.alert_limit)
        return estimate

    def reckoning(self, now: float) -> Estimate:
        """Return the pose by dead reckoning, in `odom`. It never jumps, not even at a reset."""
        odometry = self._timeline.estimator.odometry.at(now)
        position, yaw = self._pose_in_odom(odometry)
        velocity = 0j if odometry.wheels_timed_out else odometry.velocity
        return Estimate(
            time=now,
            x=position.real,
            y=position.imag,
            yaw=wrap(yaw),
            var_x=UNKNOWN_POSITION_VARIANCE,
            cov_xy=0.0,
            var_y=UNKNOWN_POSITION_VARIANCE,
            cov_x_yaw=0.0,
            cov_y_yaw=0.0,
            var_yaw=UNKNOWN_YAW_VARIANCE,
            speed=velocity.real,
            yaw_rate=odometry.yaw_rate if odometry.is_moving else 0.0,
            status="starting",
            lateral_speed=velocity.imag,
        )

    def guess(self, now: float) -> Estimate:
        """Return a substitute for a missing estimate: the last one, continued by dead reckoning."""
        reckoning = self.reckoning(now)
        position, yaw = composed(self._odom_in_map, reckoning.pose_at(now))
        return reckoning._replace(x=position.real, y=position.imag, yaw=yaw)

    def findings(self, *, past: bool = False) -> list[Finding]:
        """Return what is wrong with the inputs. `past` adds problems that have ended."""
        findings = [*self._mount_findings.values(), *self._sensor_monitor.findings(past=past)]
        if self._mount_findings:
            # A wrong mount also causes other compass findings, whose advice would mislead.
            findings = [f for f in findings if f.sensor != "heading" or f.kind == "mount"]
        if self._intake.twist_is_in_world_frame:
            findings.append(WORLD_FRAME_TWIST)
        findings += self._aid_monitor.findings(self._timeline.estimator.findings(), past=past)
        return findings

    def configure(self, parameters: Parameters) -> None:
        """Change live parameters, keeping the estimate."""
        changed = schema.differences(self.parameters, parameters)
        for name, _, spec in schema.walk(parameters):
            if name in changed and not spec.live:
                raise ParameterError(f"{name} cannot change while the localizer runs")
        self.parameters = parameters
        self._intake.parameters = parameters
        self._timeline.configure(parameters)

    def reset(self, *, keep_datum: bool = True) -> None:
        """Forget the estimate and the calibration, and start again at the next fix."""
        self._restart("on request", COLD)
        self._forget_input_faults()
        if not keep_datum:
            self._forget_datum()

    def set_datum(self, latitude: float, longitude: float, altitude: float = 0.0) -> None:
        """Move the map's origin. The robot stays where it is on Earth, with its calibration."""
        values = {"latitude": latitude, "longitude": longitude, "altitude": altitude}
        datum = schema.updated(Datum(), values)
        if not datum.is_set:
            raise ParameterError("a datum needs a latitude and a longitude")
        estimator = self._timeline.estimator
        state = SavedState(
            datum=datum,
            parked=self._pose_on_earth(),
            calibration=without_slam_frame(estimator.learned()),
            setup={},
        )
        had_estimate = estimator.estimate(estimator.odometry.time) is not None
        self._restart("on request", COLD)
        self._start_from(state)
        self._datum_is_from_user = True
        if had_estimate and self._warm_start.parked:
            # Setting the pose continues the output without a wait for the next fix.
            # Unlike the user's pose, it settles no doubt.
            floor = self._restart_floor
            self.add(self._warm_start.parked, self._now)
            self._restart_floor = floor

    def saved_state(self) -> SavedState | None:
        """Return the state that `restore` takes, or None while there is no datum."""
        if not self.map:
            return None
        estimator = self._timeline.estimator
        return SavedState(
            datum=Datum(
                latitude=self.map.latitude, longitude=self.map.longitude, altitude=self.map.altitude
            ),
            calibration=estimator.learned(),
            parked=self._pose_on_earth() if estimator.odometry.stationary else None,
            setup=setup_of(self.parameters),
            slam_frame_id=estimator.slam_frame_id,
        )

    def restore(self, state: SavedState) -> None:
        """Use what is still valid of an earlier run. Call this before the first measurement."""
        self._start_from(state.fitted_to(self.parameters))
        self._was_restored = True
        self._datum_monitor = DatumMonitor(restored=state.datum.is_set)

    def finish(self) -> None:
        """Make all notes final, and so complete `tallies`. Call this at the end of a recording."""
        self._timeline.finish()

    def _completed(self, terms: LevelTerms, estimate: Estimate) -> LevelTerms:
        """Add the terms of the protection levels that the estimator cannot know."""
        ages = {name: s.ignored_age for name, s in self._stamps.items() if s.ignored_age}
        self._late_inputs.note_stamp_ages(ages, self.parameters.gps.lag)
        if self._late_inputs.may_be_late:
            terms = self._late_inputs.raised(terms, estimate, self.calibration.gps_lag)
        if self._restart_floor.doubts:
            self._restart_floor = self._restart_floor.at(self._timeline.estimator.protection)
            terms = self._restart_floor.raised(terms)
        shift, turn = self._rate_limit.pending_shift, self._rate_limit.pending_turn
        if shift or turn:
            terms = LevelTerms(
                terms.position._replace(pending_correction=abs(shift)),
                terms.heading._replace(pending_correction=abs(turn)),
            )
        return terms

    # Poses

    def _pose_in_odom(self, odometry: OdometryIntegrator) -> PlanarPose:
        return composed(self._odometry_in_odom, (odometry.position, odometry.yaw))

    def _published_pose(self) -> PlanarPose | None:
        """Return the pose in the map that the user currently receives, if there is one."""
        estimate = self.update(self._now)
        if not estimate and self.parameters.publish_before_fix:
            estimate = self.guess(self._now)
        return estimate.pose_at(self._now) if estimate else None

    def _pose_on_earth(self) -> Parked | None:
        """Return the pose in geodetic coordinates, if both position and heading are known."""
        pose = self._known_pose()
        return Parked.at(pose, self.map) if pose and self.map else None

    def _known_pose(self) -> Pose | None:
        """Return the estimated pose. Without one, return the restored pose if the robot stayed."""
        estimator = self._timeline.estimator
        result = estimator.estimate(estimator.odometry.time)
        if not result:
            has_moved = estimator.odometry.moving_time != 0
            return None if has_moved else self._warm_start.parked
        estimate, _ = result
        return estimate.as_pose() if estimate.heading_known else None

    def _parked_pose_in_map(self, state: SavedState | None) -> Pose | None:
        if state and state.parked and self.map:
            return state.parked.in_map(self.map)
        return None

    # Inputs and notes

    def _add_unfiltered(self, measurement: Measurement, received: float) -> None:
        """Take one of the inputs that do not go to the estimator."""
        if type(measurement) is Tilt:
            self._tilt.add(measurement, received)
        elif type(measurement) is MountNotice:
            self._add_mount_notice(measurement)
        else:
            raise ParameterError(f"{type(measurement).__name__} is not a measurement")

    def _add_height(self, fix: Fix, map_fix: MapFix) -> None:
        assert self.map
        self._height_filter.add(
            time=map_fix.time,
            height=self._intake.base_altitude(fix) - self.map.altitude,
            fix_variance=map_fix.variance,
            patience=self.parameters.recovery.patience,
        )

    def _add_mount_notice(self, notice: MountNotice) -> None:
        """Start or end the finding of a wrong mount, or restart because a mount was corrected."""
        if notice.kind == "confirmed":
            self._mount_findings.pop(notice.sensor, None)
            return
        if notice.kind != "changed":
            finding = Finding(sensor=notice.sensor, kind=notice.kind, text=notice.text)
            self._mount_findings[notice.sensor] = finding
            return
        self._mount_findings.pop(notice.sensor, None)
        # At start-up, a transform may arrive late. A restored state belongs to that transform, so
        # it is kept until the robot has driven or the user has set a pose.
        has_driven = self._timeline.estimator.odometry.distance > 0
        pose_was_set = self.tallies["pose"].used > 0
        warm_start = COLD if has_driven or pose_was_set else self._warm_start
        self._restart(f"since the mount of the {notice.sensor} has changed", warm_start)

    def _stop_using_twist(self) -> None:
        """Drop the wheel odometry, and go back to the calibration from before it went wrong."""
        warm_start = WarmStart(calibration=self._calibration_backup.calibration)
        self._restart(
            "without the twist, because it is in the map's axes and so is not wheel odometry",
            warm_start,
        )
        self._intake.twist_is_in_world_frame = True

    def _add_epoch(self, epoch: Epoch) -> None:
        """Check the sensors. A dropped twist is used again once it has left the map's axes."""
        monitor = self._sensor_monitor
        monitor.add(epoch)
        self._late_inputs.add_epoch(epoch)
        learned = self._timeline.estimator.learned
        if not self._intake.twist_is_in_world_frame:
            self._calibration_backup.update(self._now, monitor.forward_twist_time, learned)
            return
        self._dropped_twist.add_epoch(epoch)
        if self._dropped_twist.fault_has_ended:
            self._intake.twist_is_in_world_frame = False
            self._dropped_twist = DroppedTwistMonitor()
            self._calibration_backup = CalibrationBackup(learned())

    def _on_final_note(self, note: Entry) -> None:
        if isinstance(note, Epoch):
            self._add_epoch(note)
            return
        if isinstance(note, Drop):
            self.tallies[note.sensor].dropped[note.reason] += 1
            if note.finding:
                self._aid_monitor.note_finding(note.finding)
        elif isinstance(note, Fusion) and note.weight < 1:
            self.tallies[note.sensor].saturated += note.samples
        if self._observer:
            self._observer(note)

    # Starting and restarting

    def _start(self, warm_start: WarmStart) -> None:
        """Create the estimator, and every other part that a reset replaces."""
        self._warm_start = warm_start
        self._alert = Alert()
        self._late_inputs = LateInputs(self.priors.protection)
        self._sensor_monitor = SensorMonitor(self.parameters.gps.lag)
        self._dropped_twist = DroppedTwistMonitor()
        self._calibration_backup = CalibrationBackup(warm_start.calibration)
        self._height_filter = HeightFilter()
        self._tilt = LatestTilt()
        self._rate_limit = RateLimit()
        self._timeline: Timeline = Timeline(
            self.parameters,
            self.priors,
            self._on_final_note,
            warm_start._replace(receiver=self._receiver_history),
        )
        self._stamps: dict[str, StampMonitor] = {
            name: StampMonitor(tally, max_age=self.parameters.history_length)
            for name, tally in self.tallies.items()
        }
        self._aid_monitor = AidMonitor(
            self._stamps, self.tallies, self.parameters.history_length, self.priors.protection
        )

    def _start_from(self, state: SavedState) -> None:
        """Start with the datum, calibration and pose of `state`."""
        self._replace_map(state.datum)
        parked = self._parked_pose_in_map(state)
        if parked:
            pose_in_map = (complex(parked.x, parked.y), parked.yaw)
            self._odom_in_map = relative(pose_in_map, self._odometry_in_odom)
        self._start(
            WarmStart(
                calibration=state.calibration, parked=parked, slam_frame_id=state.slam_frame_id
            )
        )

    def _restart(self, cause: str, warm_start: WarmStart, *, is_new_drive: bool = False) -> None:
        """Replace the estimator, in such a way that `reckoning` and `guess` do not jump.

        Within one drive, the protection levels go on allowing for what the old estimator doubted.
        """
        if self.tallies["slam"].received and not is_new_drive:
            # A localizer is silent while the robot stands, so its last pose must start the next.
            self._timeline.advance(self._now)
            self._pose_to_repeat = self._timeline.estimator.standing_pose
        self.finish()
        self.resets += 1
        self.reset_cause = cause
        time, position, yaw = self.reckoned_pose
        self._odometry_in_odom = (position, yaw)
        estimator = self._timeline.estimator
        if result := estimator.estimate(time):
            last_estimate, terms = result
            self._odom_in_map = relative(last_estimate.pose_at(time), self._odometry_in_odom)
            self._restart_floor = self._restart_floor.after_restart(estimator.protection, terms)
        self._receiver_history = estimator.protection.receiver
        if is_new_drive:
            self._receiver_history, self._restart_floor = ReceiverHistory(), RestartFloor()
        self._start(warm_start)

    def _forget_input_faults(self) -> None:
        """Forget what the intake has concluded about the sensors."""
        self._intake.twist_is_in_world_frame = False
        self._intake.forget_fixes()

    # The datum

    def _replace_map(self, datum: Datum) -> None:
        """Start an intake for another datum. That changes nothing about the wheels."""
        twist_is_in_world_frame = self._intake.twist_is_in_world_frame
        self._intake = Intake(self.parameters, datum)
        self._intake.twist_is_in_world_frame = twist_is_in_world_frame

    def _check_datum(self, fix: Fix, drop_reason: str | None, now: float) -> None:
        """Give up a datum that the user did not set, if the fixes stay out of its range."""
        if not drop_reason:
            self._datum_monitor.add_in_range_fix()
            return
        if drop_reason != "too far" or self._datum_is_from_user:
            return
        self._datum_monitor.add_out_of_range_fix(fix, now)
        if self._datum_monitor.datum_is_wrong:
            calibration = without_slam_frame(self._timeline.estimator.learned())
            self._restart(DATUM_MOVED, WarmStart(calibration=calibration))
            self._forget_datum()
            self.datum_moves += 1

    def _forget_datum(self) -> None:
        """Go back to the datum in the parameters. If there is none, the next fix gives it."""
        self._datum_is_from_user = self.parameters.datum.is_set
        self._replace_map(self.parameters.datum)
        self._datum_monitor = DatumMonitor(restored=False)

    # The clock

    def _set_clock(self, now: float) -> None:
        """Advance the present time. Ignore a small step back, and restart after a jump."""
        step = now - self._now
        if 0 <= step <= FORWARD_CLOCK_JUMP:
            self._now = now
            return
        if not math.isfinite(now):
            raise ParameterError(f"the present time must be finite, not {now}")
        if -BACKWARD_CLOCK_JUMP < step < 0:
            return
        is_first_time = math.isnan(step)
        if not is_first_time:
            self._restart_after_clock_jump(now)
        self._now = self._run_start_time = now

    def _restart_after_clock_jump(self, now: float) -> None:
        """Restart with the calibration and pose if the state is persistent, and else without.

        A bag that is played in a loop must give the same result each time. A robot with a state
        file must not lose that state when its clock is corrected.
        """
        is_other_recording = now - self._now <= -NEW_RECORDING_CLOCK_JUMP
        is_loop = now < self._now and abs(now - self._run_start_time) < LOOP_TOLERANCE
        has_persistent_state = self._was_restored or self.parameters.state_file
        if has_persistent_state:
            parked = self._parked_pose_in_map(self.saved_state())
            estimator = self._timeline.estimator
            warm_start = WarmStart(
                calibration=estimator.learned(),
                parked=parked,
                slam_frame_id=estimator.slam_frame_id,
            )
            self._restart(CLOCK_JUMPED, warm_start, is_new_drive=is_loop)
            return
        self._restart(CLOCK_JUMPED, COLD, is_new_drive=is_loop or is_other_recording)
        self._forget_input_faults()
        if is_other_recording:
            self._forget_datum()


class EventReportingLocalizer(Localizer):
    """A localizer that also passes on the estimator's input, for example to the smoother.

    `on_final_events` is called with the events in time order, once no late one can precede them.
    """

    def __init__(
        self,
        parameters: Parameters,
        observer: Callable[[Note], None],
        on_final_events: Callable[[list[Event]], None],
        *,
        priors: Priors = DEFAULT_PRIORS,
    ) -> None:
        self._on_final_events = on_final_events
        super().__init__(parameters, observer, priors=priors)

    def _start(self, warm_start: WarmStart) -> None:
        super()._start(warm_start)
        self._timeline.on_final_events = self._on_final_events
