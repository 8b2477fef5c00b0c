"""The default estimator: takes events in time order, and steps the bank a few times a second."""

from __future__ import annotations

import cmath
import math

from isekf_localization.localizer.filter import output, starts
from isekf_localization.localizer.filter.bank import Bank
from isekf_localization.localizer.filter.cloning import Cloneable
from isekf_localization.localizer.filter.compass_aid import CompassAid
from isekf_localization.localizer.filter.fix_aid import FixAid
from isekf_localization.localizer.filter.odometer import Odometer
from isekf_localization.localizer.filter.scene import BEAT, SILENT_AFTER, Scene
from isekf_localization.localizer.measurements import Event, Heading, MapFix, Motion, Pose, YawRate
from isekf_localization.localizer.parameters import Parameters
from isekf_localization.localizer.results import Calibration, Drop, Entry, Estimate, Glimpse, Status

LONGEST_STEP = 1.05  # s; short against every time constant of the model
SHARP_TURN = 0.2  # rad; the wheels are not left alone with more
GLIMPSE_PERIOD = 0.95  # s
RECOVERED_FOR = 5.0  # s; long enough to show on /diagnostics


class Estimator(Cloneable):
    def __init__(self, parameters: Parameters, notes: list[Entry]) -> None:
        self._parameters, self._notes = parameters, notes
        self._bank: Bank | None = None
        self._odometer = Odometer(measure_noise=parameters.learn.noise)
        self._gps, self._compass = FixAid(parameters), CompassAid(parameters)
        self._stepped = self._reviewed = self._odometer.reading()  # where the bank stands
        self._glimpsed_at = -math.inf
        self._behind = False  # the position has yet to make up for the receiver's lag
        self._output: output.Output | None = None  # worked out when it is first needed

    def clone(self) -> Estimator:
        twin = super().clone()
        twin._odometer = self._odometer.clone()
        twin._gps, twin._compass = self._gps.clone(), self._compass.clone()
        twin._bank = self._bank and self._bank.clone()
        return twin

    def configure(self, parameters: Parameters) -> None:
        self._parameters = parameters
        for hypothesis in self._bank.hypotheses if self._bank else ():
            hypothesis.configure(parameters)

    @property
    def calibration(self) -> Calibration:
        if not self._bank:
            return Calibration()
        return output.calibration(self._bank.leader, has_compass=self._compass.time > -math.inf)

    @property
    def odometer(self) -> Odometer:
        return self._odometer

    def consume(self, event: Event) -> None:
        odometer, time = self._odometer, event.time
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
        odometer, said = self._odometer.at(time), self._said(bank)
        step, status = odometer.since(self._stepped), self._status(time, bank)
        return said.estimate(odometer, step, self._gps.least_variance, status)

    def _said(self, bank: Bank) -> output.Output:
        self._output = self._output or output.Output(bank.hypotheses)
        return self._output

    def _status(self, time: float, bank: Bank) -> Status:
        if time - self._gps.time > SILENT_AFTER:
            return "dead reckoning"
        if time - bank.recovery_time < RECOVERED_FOR:
            return "recovered"
        if not self._gps.agrees:
            return "rejecting"
        return "tracking" if self._said(bank).knows_heading else "starting"

    def _add_heading(self, heading: Heading) -> None:
        if not self._bank:  # only the latest sample is of use to start from
            self._compass.forget_samples()
        if not self._compass.hear(heading, self._odometer.yaw):
            self._notes.append(Drop(heading.time, "heading", "stuck"))
        elif heading.time - self._compass.time > 1.5 * BEAT and (
            # It shares the step of the fixes that are on their way, unless the robot turns sharply.
            not self._gps.waiting or abs(self._odometer.yaw - self._stepped.yaw) > SHARP_TURN
        ):
            self._step()
            if heading.time - self._gps.time > SILENT_AFTER:
                self._review()

    def _add_fix(self, fix: MapFix) -> None:
        bank, odometer, gps = self._bank, self._odometer, self._gps
        to_map = 0j
        if bank:
            said = self._said(bank)
            to_map = said.gain * cmath.rect(1.0, said.yaw - self._stepped.yaw)
        if not gps.hear(fix, odometer, to_map):
            self._notes.append(Drop(fix.time, "gps", "stuck"))
            return
        if not bank:
            gps.expect(fix)
            # So wide that the fix, used like any other, decides.
            variance = 100**2 * (gps.noise.total + abs(fix.antenna) ** 2)
            bank = self._start(fix.position, variance, fix.variance)
            self._behind = True
        expected = self._said(bank).fix(odometer.since(self._stepped), fix.antenna)
        if verdict := gps.pool(fix, bank.leader, expected):
            self._notes.append(verdict)
        else:
            self._step()
            self._notes.append(gps.use(fix, bank, self._scene()))
            self._review()
        if fix.time - self._glimpsed_at >= GLIMPSE_PERIOD:
            self._glimpsed_at = fix.time
            self._notes.append(self._glimpse(fix, bank))

    def _glimpse(self, fix: MapFix, bank: Bank) -> Glimpse:
        odometer, compass = self._odometer, self._compass
        step, said = odometer.since(self._stepped), self._said(bank)
        heard = fix.time - compass.time < SILENT_AFTER
        return Glimpse(
            fix.time,
            fix.position,
            self._gps.unsteadiness(fix),
            odometer.position + fix.antenna * cmath.rect(1.0, odometer.yaw),
            odometer.rolled,
            odometer.yaw,
            compass.yaw if heard else math.nan,
            odometer.blind,
            step.by_gyro,
            abs(fix.position - said.fix(step, fix.antenna) + said.drift),
            not self._gps.agrees,
        )

    def _set_pose(self, pose: Pose) -> None:
        self._step()
        bank = self._bank or self._start(0j, 0.0, self._parameters.gps.noise**2)
        starts.place(bank, pose, self._scene())
        self._behind = False

    def _start(self, position: complex, variance: float, stated: float) -> Bank:
        first = starts.first_hypothesis(position, variance, stated, self._scene())
        self._bank = Bank(first, self._parameters, self._notes)
        self._stepped = self._reviewed = self._odometer.reading()
        return self._bank

    def _step(self) -> None:
        """Bring the bank up to the odometer's time, and use the compass if that is due."""
        bank, odometer = self._bank, self._odometer
        if not bank:
            return
        step, scene = odometer.since(self._stepped), self._scene()
        self._stepped, self._output = odometer.reading(), None
        bank.predict(step, scene)
        if self._behind and step.duration and bank.leader.modes.wheels != "unaligned":
            self._behind = False
            starts.catch_up(bank)
        if self._compass.samples and odometer.time - self._compass.time >= BEAT:
            self._notes += self._compass.use(bank, odometer, scene)

    def _review(self) -> None:
        odometer, last = self._odometer, self._reviewed
        if self._bank and odometer.time - last.time >= BEAT:
            self._reviewed = odometer.reading()
            passed = odometer.time - last.time, odometer.moving_time - last.moving_time
            self._bank.review(odometer.time, *passed, self._scene())

    def _step_and_review(self) -> None:
        self._step()
        self._review()

    def _scene(self) -> Scene:
        odometer, gps, compass = self._odometer, self._gps, self._compass
        return Scene(
            self._parameters,
            gps.noise,
            compass.noise,
            odometer.time - gps.time,
            odometer.time - compass.time,
            odometer.blind,
            odometer.still,
            abs(odometer.velocity),
        )
