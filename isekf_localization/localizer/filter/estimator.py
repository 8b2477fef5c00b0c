"""The default estimator: a pruned multiple-hypothesis filter, fed with events in time order."""

from __future__ import annotations

import cmath
import math
from collections.abc import Mapping

from isekf_localization.localizer.integrity.protection import Correction, Protection, Receiver
from isekf_localization.localizer.measurements import (
    Event,
    Heading,
    MapFix,
    MapVelocity,
    Motion,
    PlanarPose,
    Pose,
    SlamPose,
    YawRate,
    wrap,
)
from isekf_localization.localizer.parameters import Parameters
from isekf_localization.localizer.results import (
    Calibration,
    Drop,
    Entry,
    Epoch,
    Estimate,
    Gaussian,
    Recovered,
    Status,
)

from .bank.bank import Bank
from .model import state as s
from .model.cloning import Cloneable
from .model.context import Context
from .model.hypothesis import Hypothesis
from .model.motion import Step
from .model.scales import JITTER, MOMENT, SIGNIFICANT, SILENT_AFTER, UPDATE_PERIOD
from .output import Output
from .sources import rules, starts
from .sources.compass.noise import CLEAR_TURN
from .sources.compass.source import Compass
from .sources.gnss.model import wheel_lag
from .sources.gnss.source import Gnss
from .sources.slam import Slam
from .sources.source import Source
from .sources.velocity import Doppler
from .sources.wheels.faults import keep_record
from .sources.wheels.gyro import Rest
from .sources.wheels.model import LONG_FROM, LONG_PIVOT, change_turn_source
from .sources.wheels.odometer import Odometer
from .warm_start import COLD, WarmStart, learned

LONGEST_STEP = 1 + JITTER  # s; short against every time constant of the model
FIRST_MARGIN = 1e4  # times its variance; so wide that the first fix, used like any other, decides
SURE_PIVOT = 0.05  # m
_ANGLES = s.YAW, s.COMPASS_BIAS


class Estimator(Cloneable):
    parts = ("odometer", "gnss", "compass", "velocity", "slam", "bank")

    def __init__(self, parameters: Parameters, notes: list[Entry], start: WarmStart = COLD) -> None:
        self._parameters, self.notes, self._warm_start = parameters, notes, start
        self._walk = rules.calibration_walk(parameters)
        self.odometer = Odometer(measure_noise=parameters.learn.noise)
        self.gnss = Gnss(parameters)
        self.compass = Compass(parameters, start.compass_bias(parameters))
        self.velocity: Doppler | None = None  # until one is heard, as with the next
        self.slam: Slam | None = None
        self.bank: Bank | None = None
        self.output: Output | None = None
        self.stepped = self._reviewed = self.odometer.reading()  # where the bank stands
        self.last_step = self.step()
        self.unreported_turn, self._reviewed_velocity = 0.0, 0j
        self._was_blind = self._was_inertial = self._is_long = False
        self._epoch_time = self._recovery_time = -math.inf
        self._protection = Protection()

    def consume(self, event: Event) -> None:
        """Wheels and gyro drive the odometer. The bank steps when a source asks, or it is due."""
        odometer, time = self.odometer, event.time
        while time - self.stepped.time > 2 * LONGEST_STEP and self.bank:
            odometer.advance(max(self.stepped.time + LONGEST_STEP, odometer.time))
            self._cycle()
        odometer.advance(time)
        if type(event) is Motion:
            if odometer.blind:  # a step is either blind or not
                self._cycle()
            if not odometer.add_wheels(event):
                self.notes.append(Drop(time, "motion", "impossible"))
        elif type(event) is YawRate:
            if reason := odometer.add_gyro(event, self._parameters.motion.yaw_rate_noise**2):
                self.notes.append(Drop(time, "gyro", reason))
        elif type(event) is MapFix:
            if self.gnss.hear(event, self):
                self._cycle()
            self._note_epoch(event)
        elif type(event) is Pose:
            self._set_pose(event)
        elif (source := self._source_of(event)) and source.hear(event, self):
            self._cycle_for(source)
        if time - self.stepped.time > LONGEST_STEP:
            self._cycle()

    def _cycle(self, *, review: bool = True) -> None:
        """Predict, correct by each source that has something, then branch and prune."""
        if not (bank := self.bank):
            return
        self._predict(bank, self.step())
        before = bank.leader.clone()
        for source in filter(None, (self.compass, self.velocity, self.slam, self.gnss)):
            source.fuse(bank, self)
        if review and self.odometer.time - self._reviewed.time >= UPDATE_PERIOD:
            self._review(bank)
        self._publish(bank, before)

    def estimate(self, time: float) -> Estimate | None:
        """Return the estimate at `time`, which no consumed event is later than."""
        if not (output := self.output):
            return None
        odometer = self.odometer.at(time)
        step, least = odometer.since(self.stepped), self.gnss.least_variance
        estimate = output.estimate(odometer, step, least, self._status(time, output))
        blind = odometer.blind and not self._witnesses(time)[0]
        return self._protection.applied(estimate, odometer.travel, blind=blind)

    def configure(self, parameters: Parameters) -> None:
        self._parameters = parameters
        for hypothesis in self.bank.hypotheses if self.bank else ():
            hypothesis.configure(parameters)

    @property
    def calibration(self) -> Calibration:
        gyro_bias, has_compass = self.odometer.gyro.bias, self.compass.time > -math.inf
        output = self.output
        return output.calibration(gyro_bias, has_compass=has_compass) if output else Calibration()

    def learned(self) -> Mapping[str, Gaussian]:
        if not self.bank:
            return self._warm_start.calibration
        inertial, has_compass = self.odometer.inertial, self.compass.time > -math.inf
        values = learned(self.bank.leader.belief, inertial=inertial, has_compass=has_compass)
        if self.slam and self.slam.is_fixed:  # an odometry's frame will not hold
            return {**values, **self.slam.frame(self.bank.leader)}
        return {**values, **({} if self.slam else self._warm_start.slam_frame(self._parameters))}

    @property
    def slam_frame(self) -> PlanarPose | None:
        frame = self.slam.frame(self.bank.leader) if self.slam and self.bank else {}
        x, y, yaw = [value.mean for value in frame.values()] or (math.nan,) * 3
        return (complex(x, y), wrap(yaw)) if frame else None

    def step(self) -> Step:
        """Return the motion that the bank has yet to follow."""
        return self.odometer.since(self.stepped)

    def context(self) -> Context:
        odometer, gnss, time = self.odometer, self.gnss, self.odometer.time
        return Context(
            self._parameters, gnss.noise, self.compass.noise,
            time - gnss.time, gnss.timeout, gnss.meter.jumping,
            time - self.compass.time < SILENT_AFTER,
            odometer.blind, odometer.still, odometer.velocity,
            odometer.by_gyro or (odometer.inertial and not odometer.blind), self._guided,
            odometer.gyro.bias_variance * (odometer.by_gyro and odometer.standing),
            self.bank.leader.top_speed if self.bank else 0.0, *self._witnesses(time),
        )  # fmt: skip

    def start(self, position: complex, variance: float, antenna: complex) -> None:
        """Begin at a first sample of that variance."""
        bank = self._begin(position, FIRST_MARGIN * (variance + abs(antenna) ** 2))
        self._warm_start.resume(bank, position, antenna, self.odometer, self.context())
        self._publish(bank, bank.leader)

    def _witnesses(self, time: float) -> tuple[bool, bool]:
        """Return `Context.witnessed` and `Context.placed`."""
        velocity, slam = self.velocity, self.slam
        mode = self.bank.leader.modes.slam if self.bank else "absent"
        if slam and time - slam.time < MOMENT and mode != "absent":
            return True, slam.is_fixed and mode != "wandering"
        heard = velocity and time - velocity.time < SILENT_AFTER and not velocity.repeats
        return bool(heard), False

    def _source_of(self, event: Event) -> Source | None:
        if type(event) is MapVelocity:
            self.velocity = self.velocity or Doppler()
            return self.velocity
        if type(event) is SlamPose:
            self.slam = self.slam or Slam(self._warm_start.slam_frame(self._parameters))
            return self.slam
        return self.compass if type(event) is Heading else None

    def _cycle_for(self, source: Source) -> None:
        """The compass shares the step of fixes that are on their way, unless the robot turns."""
        waits = source is self.compass and self.gnss.pooled
        if not waits or abs(self.odometer.yaw - self.stepped.yaw) > CLEAR_TURN:
            self._cycle(review=self.odometer.time - self.gnss.time > SILENT_AFTER)

    def _predict(self, bank: Bank, step: Step) -> None:
        odometer, context, blind = self.odometer, self.context(), self._was_blind
        self.unreported_turn = self.output.unreported_turn(odometer) if self.output else 0.0
        if self.output and bank.leader.proven and bank.leader.trusted and not blind:
            self._protection = self._protection.slipped(self.output.slip(step))
        self.stepped, self.last_step = odometer.reading(), step
        odometer.believed = bank.leader.modes.wheels != "free" or odometer.blind
        bank.hypotheses = [rules.adapted(h, context, was_blind=blind) for h in bank.hypotheses]
        if step.inertial != self._was_inertial and self._parameters.learn.calibration:
            for h in bank.forks():
                change_turn_source(h.belief, inertial=step.inertial)
        if not self._is_long and abs(odometer.velocity) > LONG_FROM:
            self._is_long = True
            for h in bank.forks() if self._parameters.learn.calibration else ():
                h.belief.loosen(s.PIVOT.start, LONG_PIVOT)
        self._was_blind, self._was_inertial = context.blind, step.inertial
        if step.duration:
            rules.predict(bank.hypotheses, step, context, self._walk)
        if odometer.rest.duration > LONGEST_STEP:
            for h in bank.forks():
                odometer.rest.measure_bias(h.belief)
            odometer.rest = Rest(duration=0.0)

    def _review(self, bank: Bank) -> None:
        odometer, last = self.odometer, self._reviewed
        context = self.context()._replace(
            interval=odometer.time - last.time,
            moving_time=odometer.moving_time - last.moving_time,
            jolt=abs(odometer.velocity - self._reviewed_velocity),
        )
        self._reviewed, self._reviewed_velocity = odometer.reading(), odometer.velocity
        for h in bank.hypotheses:
            keep_record(h, context)
        if bank.recovers:
            bank.review(odometer.time, context)

    def _publish(self, bank: Bank, before: Hypothesis) -> None:
        """Work out the output, and report it if the leader has visibly given way."""
        h, odometer, gnss = bank.leader, self.odometer, self.gnss
        late = wheel_lag(lag := h.belief.x.item(s.LAG), gnss.usual_lag, odometer.measured)
        if not h.proven and h.modes.wheels in ("free", "unaligned"):  # only fixes give the pose
            late = -lag * (h.modes.wheels == "free")
        self.output = output = Output(bank.hypotheses, late, odometer.yaw, guided=self._guided)
        context, time, cause = self.context(), odometer.time, ""
        shift = h.belief.vector(s.POSITION) - before.belief.vector(s.POSITION)
        turn, bias = (wrap(h.belief.x.item(i) - before.belief.x.item(i)) for i in _ANGLES)
        jumped = abs(shift) > SIGNIFICANT * math.sqrt(context.gps_unit)
        if h.recovery != before.recovery and (jumped or max(abs(turn), abs(bias)) > CLEAR_TURN / 2):
            cause = h.recovery.cause if h.recovery > before.recovery else "reverted"
            self._recovery_time = time
            self.notes.append(Recovered(time, cause, abs(shift)))
        stories, placed = output.stories, context.placed
        if h.modes.slam != "absent":  # wheels and a fixed map that agree rule the fixes out
            away = abs(h.belief.vector(s.SLAM_OFFSET)) * context.outage
            stories = stories._replace(fixes=max(away, stories.fixes * (not placed)))
        heard_at, silent = time if placed else gnss.time, context.outage and not placed
        receiver = Receiver(heard_at, gnss.stated, context.strays, silent)
        self._protection = self._protection.after(
            time, odometer.travel, stories, Correction(shift, turn, cause), receiver
        )

    def _status(self, time: float, output: Output) -> Status:
        if time - self.gnss.time > self.gnss.timeout:
            return "tracking" if self._witnesses(time)[1] else "dead reckoning"
        if time - self._recovery_time < MOMENT:  # long enough to show on /diagnostics
            return "recovered"
        if not self.gnss.agrees:
            return "rejecting"
        return "tracking" if output.knows_heading else "starting"

    def _note_epoch(self, fix: MapFix) -> None:
        odometer, output = self.odometer, self.output
        if not output or fix.time != self.gnss.time or fix.time - self._epoch_time < 1 - JITTER:
            return
        self._epoch_time, has_compass = fix.time, fix.time - self.compass.time < SILENT_AFTER
        epoch = Epoch(
            time=fix.time,
            fix=fix.position,
            fix_error_change=self.gnss.unsteadiness(fix),
            odometry_antenna=odometer.position + fix.antenna * cmath.rect(1.0, odometer.yaw),
            body_displacement=odometer.rolled,
            odometry_yaw=odometer.yaw,
            compass_yaw=self.compass.yaw if has_compass else math.nan,
            wheels_timed_out=odometer.blind,
            has_gyro=odometer.by_gyro,
            distance_to_fix=abs(fix.position - output.fix(self.step(), fix.antenna) + output.drift),
            fix_rejected=not self.gnss.agrees,
            moving_time=odometer.moving_time,
            measured_speed_confidence=odometer.measured,
            lateral_reference_offset=output.pivot.imag
            * (output.belief.variance(s.PIVOT.stop - 1) < SURE_PIVOT**2),
            has_yaw_rate=odometer.knows_turn,
        )
        self.notes.append(epoch)

    def _set_pose(self, pose: Pose) -> None:
        self._cycle(review=False)
        starts.place(bank := self.bank or self._begin(0j, 0.0), pose, self.context())
        self.compass.overruled, self.gnss.pooled = True, ()
        self._protection = self._protection.placed(self.odometer.travel)
        self._publish(bank, bank.leader)

    def _begin(self, position: complex, variance: float) -> Bank:
        first = starts.first_hypothesis(position, variance, self.gnss.usual_lag, self.context())
        self._warm_start.calibrate(first.belief)
        self.bank, self._was_blind = Bank(first, rules, self._parameters), self.odometer.blind
        self.stepped = self._reviewed = self.odometer.reading()
        return self.bank

    @property
    def _guided(self) -> bool:
        """Whether a turn is known that owes nothing to wheels which may be lying."""
        odometer = self.odometer
        has_heading = odometer.travel > 0 or odometer.time - self.compass.time < SILENT_AFTER
        return odometer.by_gyro or (odometer.blind and has_heading) or bool(self.slam)
