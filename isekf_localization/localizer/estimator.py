"""The default estimator: takes events in time order, and steps the filters a few times a second."""

from __future__ import annotations

import cmath
import math

from isekf_localization.localizer.arbiter import Arbiter
from isekf_localization.localizer.cloning import Cloneable
from isekf_localization.localizer.course_filter import CourseFilter
from isekf_localization.localizer.hypothesis import POSITION_NOISE
from isekf_localization.localizer.measurements import (
    Event,
    Heading,
    MapFix,
    Motion,
    Pose,
    YawRate,
    wrap,
)
from isekf_localization.localizer.noise import CompassNoise, GpsNoise, Noise
from isekf_localization.localizer.odometer import Odometer
from isekf_localization.localizer.parameters import Parameters
from isekf_localization.localizer.pose_filter import PoseFilter
from isekf_localization.localizer.results import Calibration, Drop, Estimate, Note, Status

COMPASS_WINDOW = 0.35  # s; its samples are averaged over this, so their rate does not matter
LONGEST_STEP = 1.0  # s
GPS_TIMEOUT = 2.5  # s
RECOVERED_FOR = 5.0  # s
STUCK_DISTANCE = 0.3  # m driven on one and the same fix
STUCK_TURN = 0.1  # rad turned on one and the same heading
SETTLING = 120.0  # s
YOUTH = 35.0  # s of confirmation
UNDERRATED = 8.0  # the factors by which the first guess at the GPS drift must be off
OVERRATED = 4.0
MODE_CHANGE = 4.0  # a factor on the stated variance that means another kind of fix
ROUNDING = 1e-7
LASTING_SHARE = 0.2  # of the GPS drift's variance, which no averaging removes


def _drift_and_rate(noise: Noise, fix: MapFix) -> tuple[float, float]:
    """Both in stated variances, so that a change of the receiver's mode does not count."""
    return noise.drift / fix.variance, noise.drift / fix.variance / noise.memory


def _is_definite(xx: float, xy: float, yy: float, xa: float, ya: float, aa: float) -> bool:
    """Wild input can stretch an ellipse until rounding decides; such a one does not count."""
    minor = xx * yy - xy * xy
    determinant = aa * minor - yy * xa * xa + 2 * xy * xa * ya - xx * ya * ya
    return xx > 0 and aa > 0 and minor > 0 and determinant > ROUNDING * xx * yy * aa


class Estimator(Cloneable):
    def __init__(self, parameters: Parameters, notes: list[Note]) -> None:
        self._parameters = parameters
        self._notes = notes
        self._odometer = Odometer(measure_noise=parameters.learn.noise)
        self._stepped = self._odometer.reading()  # where the filters stand
        self._arbiter: Arbiter | None = None
        self._gps_meter = GpsNoise(parameters.learn)
        self._compass_meter = CompassNoise(parameters.learn, parameters.heading.noise**2)
        self._fix_time = self._heading_time = -math.inf
        self._start_time = self._guessed_drift = self._guessed_rate = 0.0
        self._fix_variance = math.nan  # stated, when the receiver last changed mode
        # The latest new value of each sensor, and the odometer at that time.
        self._new_fix = complex(math.nan), 0j
        self._new_heading = math.nan, 0.0
        # The compass's lead over the odometer's yaw, summed as unit vectors.
        self._leads, self._lead_count, self._heading_variance = 0j, 0, math.nan

    def clone(self) -> Estimator:
        twin = super().clone()
        twin._odometer = self._odometer.clone()
        twin._gps_meter = self._gps_meter.clone()
        twin._compass_meter = self._compass_meter.clone()
        twin._arbiter = self._arbiter and self._arbiter.clone()
        return twin

    def configure(self, parameters: Parameters) -> None:
        self._parameters = parameters
        for hypothesis in self._arbiter.hypotheses if self._arbiter else ():
            hypothesis.configure(parameters)

    @property
    def calibration(self) -> Calibration:
        leader = self._arbiter and self._arbiter.leader
        return leader.calibration if isinstance(leader, PoseFilter) else Calibration()

    @property
    def reckoned_pose(self) -> tuple[float, complex, float]:
        """Time, position and yaw by the wheels alone."""
        return self._odometer.reading()[:3]

    def consume(self, event: Event) -> None:
        odometer = self._odometer
        odometer.advance(event.time)
        if type(event) is Motion:
            if odometer.blind:  # a step is either blind or not
                self._step()
            if not odometer.add_wheels(event):
                self._notes.append(Drop(event.time, "motion", "impossible"))
            if event.time - self._stepped.time > LONGEST_STEP:
                self._step()
        elif type(event) is Heading:
            self._add_heading(event)
        elif type(event) is MapFix:
            self._add_fix(event)
        elif type(event) is YawRate:
            odometer.add_gyro(event, self._parameters.motion.yaw_rate_noise**2)
        elif type(event) is Pose:
            self._set_pose(event)
        else:
            self._step()

    def _add_heading(self, heading: Heading) -> None:
        time, yaw, self._heading_variance = heading
        reckoned = self._odometer.yaw
        if not abs(yaw - self._new_heading[0]) < 1e-12:
            self._new_heading = yaw, reckoned
        elif abs(reckoned - self._new_heading[1]) > STUCK_TURN:
            self._new_heading = yaw, math.inf  # until the value changes
            self._notes.append(Drop(time, "heading", "stuck"))
            return
        if not self._arbiter:  # only the latest sample is of use to start from
            self._leads, self._lead_count = 0j, 0
        self._leads += cmath.rect(1.0, yaw - reckoned)
        self._lead_count += 1
        if time - self._heading_time > 1.5 * COMPASS_WINDOW:  # no fix has come to share a step with
            self._step()

    def _add_fix(self, fix: MapFix) -> None:
        odometer = self._odometer
        reckoned = odometer.position + fix.antenna * cmath.rect(1.0, odometer.yaw)
        if fix.position != self._new_fix[0]:
            self._new_fix = fix.position, reckoned
            if not odometer.blind:
                to_map = self._arbiter.leader.forward if self._arbiter else 0j
                to_map *= cmath.rect(1.0, -self._stepped.yaw)
                self._gps_meter.add(fix, reckoned, to_map, 2 * POSITION_NOISE * abs(odometer.speed))
        elif abs(reckoned - self._new_fix[1]) > STUCK_DISTANCE:
            self._new_fix = fix.position, complex(math.inf)  # until the value changes
            self._notes.append(Drop(fix.time, "gps", "stuck"))
            return
        interval, self._fix_time = fix.time - self._fix_time, fix.time
        if self._arbiter:
            self._step()
            self._correct_position(self._arbiter, fix, interval)
        else:
            self._start(fix)

    def _correct_position(self, arbiter: Arbiter, fix: MapFix, interval: float) -> None:
        before, noise = arbiter.gps, self._gps_meter.noise(fix.variance)
        arbiter.gps = noise
        if fix.time - self._start_time < SETTLING and self._restarted_as_misled(arbiter, fix):
            return
        if not 1 / MODE_CHANGE < fix.variance / self._fix_variance < MODE_CHANGE:
            self._fix_variance = fix.variance
            for hypothesis in arbiter.hypotheses if noise.drift else ():
                hypothesis.rescale_drift(before.drift, noise.drift)
        arbiter.correct_position(fix, interval, self._odometer)

    def _restarted_as_misled(self, arbiter: Arbiter, fix: MapFix) -> bool:
        """Undo what was concluded from a first guess at the receiver that has proved far off."""
        drift, rate = _drift_and_rate(arbiter.gps, fix)
        if drift > UNDERRATED * self._guessed_drift and arbiter.leader.record.confirmed < YOUTH:
            self._guessed_drift = drift
            arbiter.restart(fix)
            return True
        if rate < self._guessed_rate / OVERRATED:
            self._guessed_rate = rate
            for hypothesis in arbiter.hypotheses:
                hypothesis.forgive_drift()
        return False

    def _set_pose(self, pose: Pose) -> None:
        guess = MapFix(pose.time, complex(pose.x, pose.y), self._parameters.gps.noise**2, 0j)
        arbiter = self._arbiter or self._start(guess)
        self._step()
        arbiter.set_pose(pose)

    def _start(self, fix: MapFix) -> Arbiter:
        gps = self._gps_meter.noise(fix.variance)
        compass = self._compass_meter.noise(self._parameters.heading.noise**2)
        self._arbiter = Arbiter(CourseFilter(fix, gps, self._parameters), gps, compass, self._notes)
        self._start_time = fix.time
        self._guessed_drift, self._guessed_rate = _drift_and_rate(gps, fix)
        self._fix_variance, self._stepped = fix.variance, self._odometer.reading()
        self._step()
        return self._arbiter

    def _step(self) -> None:
        """Bring the filters up to the odometer's time, and use the compass if that is due."""
        odometer = self._odometer
        if not self._arbiter:
            return
        if odometer.time - self._fix_time > GPS_TIMEOUT:
            self._arbiter.miss_fixes(odometer)
        if odometer.time > self._stepped.time:
            self._arbiter.predict(odometer.since(self._stepped))
            self._stepped = odometer.reading()
        if not self._lead_count or odometer.time - self._heading_time < COMPASS_WINDOW:
            return
        lead, samples = cmath.phase(self._leads), self._lead_count
        self._leads, self._lead_count, self._heading_time = 0j, 0, odometer.time
        if not odometer.blind:
            self._compass_meter.add(odometer.time, lead, odometer.yaw)
        if self._compass_meter.mirrored:
            self._notes.extend([Drop(odometer.time, "heading", "mirrored")] * samples)
            return
        self._arbiter.compass = self._compass_meter.noise(self._heading_variance)
        yaw = wrap(odometer.yaw + lead)
        self._arbiter.correct_heading(odometer.time, yaw, samples)

    def estimate(self, time: float) -> Estimate | None:
        """Return the estimate at `time`, which no consumed event is later than."""
        if not self._arbiter:
            return None
        odometer, leader = self._odometer, self._arbiter.leader
        if time > odometer.time:
            odometer = odometer.clone()
            odometer.advance(time)
        step = odometer.since(self._stepped)
        x, y, yaw, xx, xy, yy, x_yaw, y_yaw, yaw_yaw = leader.moments(step)
        if (lacking := LASTING_SHARE * self._arbiter.gps.drift - (xx + yy) / 2) > 0:
            xx, yy = xx + lacking, yy + lacking
        if gap := self._arbiter.doubt:
            xx, xy, yy = xx + gap.real**2, xy + gap.real * gap.imag, yy + gap.imag**2
        if not _is_definite(xx, xy, yy, x_yaw, y_yaw, yaw_yaw):
            xx = yy = abs(xx) + abs(yy) + ROUNDING  # a circle around the ellipse
            xy, x_yaw, y_yaw, yaw_yaw = 0.0, 0.0, 0.0, abs(yaw_yaw) + ROUNDING
        speed = leader.speed(odometer.speed) if isinstance(leader, PoseFilter) else odometer.speed
        yaw_rate = 0.0 if step.blind else odometer.yaw_rate
        status = self._status(time, self._arbiter)
        return Estimate(time, x, y, yaw, xx, xy, yy, x_yaw, y_yaw, yaw_yaw, speed, yaw_rate, status)

    def _status(self, time: float, arbiter: Arbiter) -> Status:
        if time - self._fix_time > GPS_TIMEOUT:
            return "dead reckoning"
        if time - arbiter.recovery_time < RECOVERED_FOR:
            return "recovered"
        if not arbiter.leader.record.agrees:
            return "rejecting"
        return "tracking" if isinstance(arbiter.leader, PoseFilter) else "starting"
