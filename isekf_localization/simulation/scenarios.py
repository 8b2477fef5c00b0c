"""Named drives, each with one kind of fault."""

from __future__ import annotations

import cmath
import math
import random
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from isekf_localization.localizer.measurements import Heading
from isekf_localization.simulation.faults import FOR_EVER, Fault, paper_stages
from isekf_localization.simulation.injector import FaultInjector
from isekf_localization.simulation.robot import RobotSettings, Sample, SimulatedRobot

ONSET = 120.0  # s


class Scenario(NamedTuple):
    faults: tuple[Fault, ...] = ()
    slip_time: float = 0.0  # s from the onset in which the wheels spin
    grip: float = 0.0  # while they do
    carried: complex = 0j  # m, at the onset
    hard_iron: complex = 0j  # a field that turns with the robot, as a share of the Earth's
    turned: float = 0.0  # rad, at the onset

    def grip_at(self, time: float) -> float:
        """Return the share of the wheels' motion that moves the robot at this time of the drive."""
        return self.grip if 0 <= time - ONSET < self.slip_time else 1.0


def scenarios(seed: int = 0) -> dict[str, Scenario]:
    """Return every scenario by name. The seed chooses the direction of its fault."""
    direction = cmath.rect(1.0, random.Random(f"direction {seed}").uniform(0, math.tau))

    def gps(kind: str, start: float, duration: float, size: float = 0.0) -> Fault:
        offset = size * direction
        return Fault(kind, "gps", start, duration, east=offset.real, north=offset.imag)

    def compass(kind: str, start: float, duration: float, angle: float = 0.0) -> Fault:
        return Fault(kind, "heading", start, duration, angle=math.copysign(angle, direction.real))

    return {
        "clean": Scenario(),
        "spikes": Scenario((gps("spike", 5, FOR_EVER, 60),)),
        "four_stages": Scenario(paper_stages((60, 120, 180, 240), 20)),
        "plateau": Scenario((gps("offset", ONSET, 30, 30),)),
        "small_plateau": Scenario((gps("offset", ONSET, 20, 5),)),
        "ramp": Scenario((gps("ramp", ONSET, 30, 30),)),
        "outage": Scenario((gps("dropout", ONSET, 60),)),
        "false_reacquire": Scenario((gps("dropout", ONSET, 60), gps("offset", 180, 10, 100))),
        "bad_first_fix": Scenario((gps("offset", 0, 5, 60),)),
        "frozen_gps": Scenario((gps("freeze", ONSET, 30),)),
        "compass_fault": Scenario((compass("offset", ONSET, 40, 0.6),)),
        "compass_ramp": Scenario((compass("ramp", ONSET, 60, 1.0),)),
        "frozen_compass": Scenario((compass("freeze", ONSET, 60),)),
        "far_off_compass": Scenario((compass("offset", 0, FOR_EVER, 2.0),)),
        "magnetised_robot": Scenario(hard_iron=0.25 * direction),
        "no_compass": Scenario((compass("dropout", 0, FOR_EVER),)),
        "wheel_slip": Scenario(slip_time=10),
        "partial_slip": Scenario(slip_time=20, grip=0.4),
        "carried": Scenario(carried=25 * direction, turned=1.5),
    }


def drive(settings: RobotSettings, duration: float, scenario: Scenario) -> Iterator[Sample]:
    """Yield the samples of one drive."""
    return with_faults(
        _samples_before_injection(settings, duration, scenario), scenario.faults, settings.seed
    )


def with_faults(samples: Iterable[Sample], faults: Iterable[Fault], seed: int) -> Iterator[Sample]:
    injector = FaultInjector(faults, seed)
    for sample in samples:
        if faulty := injector.apply(sample, sample.time):
            yield faulty


def _samples_before_injection(
    settings: RobotSettings, duration: float, scenario: Scenario
) -> Iterator[Sample]:
    robot = SimulatedRobot(settings)
    before_onset = True
    for sample in robot.samples():
        if sample.time > duration:
            return
        if scenario.hard_iron and isinstance(sample, Heading):
            field = cmath.rect(1.0, sample.yaw) + scenario.hard_iron
            sample = sample._replace(yaw=cmath.phase(field))
        yield sample
        if before_onset and sample.time >= ONSET:
            before_onset = False
            robot.position += scenario.carried
            robot.yaw += scenario.turned
        robot.grip = scenario.grip_at(sample.time)
