"""The default estimator: takes events in time order, and steps the bank a few times a second."""

from __future__ import annotations

import cmath
import math
from collections.abc import Mapping

from isekf_localization.localizer.filter import output
from isekf_localization.localizer.filter.aids.compass import CompassAid
from isekf_localization.localizer.filter.aids.gps import GpsAid
from isekf_localization.localizer.filter.aids.gyro import Rest
from isekf_localization.localizer.filter.aids.odometer import Odometer
from isekf_localization.localizer.filter.bank import starts
from isekf_localization.localizer.filter.bank.bank import Bank
from isekf_localization.localizer.filter.bank.warm_start import COLD, WarmStart, learned
from isekf_localization.localizer.filter.cloning import Cloneable
from isekf_localization.localizer.filter.model import sensor_model
from isekf_localization.localizer.filter.model.context import (
    SILENT_AFTER,
    UPDATE_PERIOD,
    Context,
    coasting_time,
)
from isekf_localization.localizer.filter.model.state import LAG, PIVOT
from isekf_localization.localizer.measurements import Event, Heading, MapFix, Motion, Pose, YawRate
from isekf_localization.localizer.parameters import Parameters
from isekf_localization.localizer.results import (
    Calibration,
    Drop,
    Entry,
    Epoch,
    Estimate,
    Gaussian,
    Status,
)

LONGEST_STEP = 1.05  # s; short against every time constant of the model
SHARP_TURN = 0.2  # rad; the wheels are not left alone with more
EPOCH_PERIOD = 0.95  # s
COMPASS_WAIT = 1.5 * UPDATE_PERIOD  # s for which the compass waits for a fix to step the bank
FIRST_FIX_MARGIN = 100.0  # deviations; so wide that the fix, used like any other, decides
SURE_PIVOT = 0.05  # m
RECOVERED_FOR = 5.0  # s; long enough to show on /diagnostics


class Estimator(Cloneable):
    parts = ("odometer", "_gps", "_compass", "_bank")

    def __init__(self, parameters: Parameters, notes: list[Entry], start: WarmStart = COLD) -> None:
        self._parameters, self._notes, self._warm_start = parameters, notes, start
        self._bank: Bank | None = None
        self.odometer = Odometer(measure_noise=parameters.learn.noise)
        self._gps, self._compass = (
            GpsAid(parameters),
            CompassAid(parameters, start.compass_bias(parameters)),
        )
        self._stepped = self._reviewed = self.odometer.reading()  # where the bank stands
        self._epoch_time, self._reviewed_velocity = -math.inf, 0j
        self._output: output.Output | None = None  # worked out when it is first needed
        self._late, self._was_guided = 0.0, False

    def configure(self, parameters: Parameters) -> None:
        self._parameters = parameters
        for hypothesis in self._bank.hypotheses if self._bank else ():
            hypothesis.configure(parameters)

    @property
    def calibration(self) -> Calibration:
        if not self._bank:
            return Calibration()
        has_compass = self._compass.time > -math.inf
        return self._current_output(self._bank).calibration(
            self.odometer.gyro.bias, has_compass=has_compass
        )

    def learned(self) -> Mapping[str, Gaussian]:
        if not self._bank:
            return self._warm_start.calibration
        inertial, has_compass = self.odometer.inertial, self._compass.time > -math.inf
        return learned(self._bank.leader.belief, inertial=inertial, has_compass=has_compass)

    def consume(self, event: Event) -> None:
        odometer, time = self.odometer, event.time
        while time - self._stepped.time > 2 * LONGEST_STEP and self._bank:
            odometer.advance(max(self._stepped.time + LONGEST_STEP, odometer.time))
            self._step_and_review()
        odometer.advance(time)
        if type(event) is Motion:
            if odometer.blind:  # a step is either blind or not
                self._step_and_review()
            if not odometer.add_wheels(event):
                self._notes.append(Drop(time, "motion", "impossible"))
        elif type(event) is Heading:
            self._add_heading(event)
        elif type(event) is MapFix:
            self._add_fix(event)
        elif type(event) is YawRate:
            if reason := odometer.add_gyro(event, self._parameters.motion.yaw_rate_noise**2):
                self._notes.append(Drop(time, "gyro", reason))
        elif type(event) is Pose:
            self._set_pose(event)
        if time - self._stepped.time > LONGEST_STEP:
            self._step_and_review()

    def estimate(self, time: float) -> Estimate | None:
        """Return the estimate at `time`, which no consumed event is later than."""
        bank = self._bank
        if not bank:
            return None
        odometer, current = self.odometer.at(time), self._current_output(bank)
        step, status = odometer.since(self._stepped), self._status(time, bank)
        return current.estimate(odometer, step, self._gps.least_variance, status)

    def _current_output(self, bank: Bank) -> output.Output:
        if not self._output:
            self._output = output.Output(bank.hypotheses, self._late, guided=self._was_guided)
        return self._output

    def _outdate(self, bank: Bank) -> None:
        """Note now all that the next output rests on, so that it does not matter who reads when."""
        self._output, self._late, self._was_guided = None, self._lateness(bank), self._guided

    def _lateness(self, bank: Bank) -> float:
        """Return the seconds by which the bank, which keeps the time of the wheels, is late."""
        h, lag = bank.leader, bank.leader.belief.x.item(LAG)
        if not h.proven and h.modes.wheels in ("free", "unaligned"):  # only fixes give the pose
            return -lag * (h.modes.wheels == "free")
        return sensor_model.wheel_lag(lag, self._gps.usual_lag, self.odometer.measured)

    def _status(self, time: float, bank: Bank) -> Status:
        if time - self._gps.time > self._gps.timeout:
            return "dead reckoning"
        if time - bank.recovery_time < RECOVERED_FOR:
            return "recovered"
        if not self._gps.agrees:
            return "rejecting"
        return "tracking" if self._current_output(bank).knows_heading else "starting"

    def _add_heading(self, heading: Heading) -> None:
        if not self._bank:  # only the latest sample is of use to start from
            self._compass.forget_samples()
        if not self._compass.hear(heading, self.odometer.yaw):
            self._notes.append(Drop(heading.time, "heading", "stuck"))
        elif heading.time - self._compass.time > COMPASS_WAIT and (
            # It shares the step of the fixes that are on their way, unless the robot turns sharply.
            not self._gps.pooled or abs(self.odometer.yaw - self._stepped.yaw) > SHARP_TURN
        ):
            self._step()
            if heading.time - self._gps.time > SILENT_AFTER:
                self._review()

    def _add_fix(self, fix: MapFix) -> None:
        bank, odometer, gps = self._bank, self.odometer, self._gps
        to_map = 0j
        if bank:
            current = self._current_output(bank)
            to_map = current.gain * cmath.rect(1.0, current.yaw - self._stepped.yaw)
        if not gps.hear(fix, odometer, to_map):
            self._notes.append(Drop(fix.time, "gps", "stuck"))
            return
        if not bank:
            gps.expect(fix, self._parameters)
            variance = FIRST_FIX_MARGIN**2 * (gps.noise.total + abs(fix.antenna) ** 2)
            bank = self._start(fix.position, variance)
            self._warm_start.resume(bank, fix, odometer, self._context())
            self._outdate(bank)
        expected = self._current_output(bank).fix(odometer.since(self._stepped), fix.antenna)
        if fusion := gps.pool(fix, bank.leader, expected):
            self._notes.append(fusion)
        else:
            self._step()
            self._notes.append(gps.use(fix, expected, bank, self._context()))
            self._outdate(bank)
            self._review()
        if fix.time - self._epoch_time >= EPOCH_PERIOD:
            self._epoch_time = fix.time
            self._notes.append(self._epoch(fix, bank))

    def _epoch(self, fix: MapFix, bank: Bank) -> Epoch:
        odometer, compass = self.odometer, self._compass
        step, current = odometer.since(self._stepped), self._current_output(bank)
        has_compass = fix.time - compass.time < SILENT_AFTER
        return Epoch(
            time=fix.time,
            fix=fix.position,
            deviation=self._gps.unsteadiness(fix),
            reckoned=odometer.position + fix.antenna * cmath.rect(1.0, odometer.yaw),
            rolled=odometer.rolled,
            wheel_yaw=odometer.yaw,
            compass_yaw=compass.yaw if has_compass else math.nan,
            blind=odometer.blind,
            by_gyro=odometer.by_gyro,
            gap=abs(fix.position - current.fix(step, fix.antenna) + current.drift),
            away=not self._gps.agrees,
            driven=odometer.moving_time,
            measured=odometer.measured,
            aside=current.pivot.imag if bank.leader.belief.variance(PIVOT) < SURE_PIVOT**2 else 0.0,
            knows_turn=odometer.knows_turn,
        )

    def _set_pose(self, pose: Pose) -> None:
        self._step()
        bank = self._bank or self._start(0j, 0.0)
        starts.place(bank, pose, self._context())
        self._compass.overruled, self._gps.pooled = True, ()
        self._outdate(bank)

    def _start(self, position: complex, variance: float) -> Bank:
        first = starts.first_hypothesis(position, variance, self._gps.usual_lag, self._context())
        self._warm_start.calibrate(first.belief)
        self._bank = Bank(first, self._parameters, self._notes)
        self._stepped = self._reviewed = self.odometer.reading()
        return self._bank

    def _step(self) -> None:
        """Bring the bank up to the odometer's time, and use the compass if that is due."""
        bank, odometer = self._bank, self.odometer
        if not bank:
            return
        step, context = odometer.since(self._stepped), self._context()
        unreported = output.unreported_turn(bank.leader.modes, self._late, odometer)
        self._stepped = odometer.reading()
        if odometer.time - self._gps.time > SILENT_AFTER:
            self._gps.pooled = ()
        odometer.believed = bank.leader.modes.wheels != "free" or odometer.blind
        bank.predict(step, context)
        if odometer.rest.duration > LONGEST_STEP:
            starts.measure_rate_bias(bank, odometer.rest.bias)
            odometer.rest = Rest(duration=0.0)
        if self._compass.samples and odometer.time - self._compass.time >= UPDATE_PERIOD:
            self._notes += self._compass.use(bank, odometer, context, unreported)
        self._outdate(bank)

    def _review(self) -> None:
        odometer, last = self.odometer, self._reviewed
        if self._bank and odometer.time - last.time >= UPDATE_PERIOD:
            self._reviewed = odometer.reading()
            passed = odometer.time - last.time, odometer.moving_time - last.moving_time
            jolt, self._reviewed_velocity = (
                abs(odometer.velocity - self._reviewed_velocity),
                odometer.velocity,
            )
            context = self._context()._replace(jolt=jolt, interval=passed[0])
            self._bank.review(odometer.time, *passed, context)
            self._outdate(self._bank)

    def _step_and_review(self) -> None:
        self._step()
        self._review()

    @property
    def _guided(self) -> bool:
        """Whether a turn is known that owes nothing to wheels which may be lying."""
        odometer = self.odometer
        has_heading = odometer.travel > 0 or odometer.time - self._compass.time < SILENT_AFTER
        return odometer.by_gyro or (odometer.blind and has_heading)

    def _context(self) -> Context:
        odometer, gps, compass = self.odometer, self._gps, self._compass
        time, leader = odometer.time, self._bank and self._bank.leader
        return Context(
            self._parameters,
            gps.noise,
            compass.noise,
            gps_silence=time - gps.time,
            compass_silence=time - compass.time,
            blind=odometer.blind,
            still=odometer.still,
            velocity=odometer.velocity,
            by_gyro=odometer.by_gyro or (odometer.inertial and not odometer.blind),
            guided=self._guided,
            gps_timeout=gps.timeout,
            coasting=coasting_time(leader.top_speed) if leader else math.inf,
            bias_variance=odometer.gyro.bias_variance * (odometer.by_gyro and odometer.standing),
            jumping=gps.meter.jumping,
        )
