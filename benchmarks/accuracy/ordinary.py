"""Robots as people build them, with up to two flaws and at most one fault.

A *flaw* is a lasting imperfection that the localizer's parameters do not describe. A *fault* is a
failure of the receiver that passes.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from enum import Enum
from typing import NamedTuple

import numpy as np

from benchmarks.accuracy import simulator
from benchmarks.accuracy.simulator import (
    DT,
    CompassErrorModel,
    ReceiverOption,
    Route,
    SimulatedReceiver,
    Vehicle,
    World,
    moving_average,
    sum_before,
)
from benchmarks.accuracy.trial import (
    FindingKey,
    FixSamples,
    ScalarSamples,
    Trajectory,
    Trial,
    WheelSamples,
)
from isekf_localization.core.arrays import Array, ComplexArray

DURATION = 480.0  # s
TRUTH_STRIDE = 4  # grid steps between two samples of the truth
LARGE_VEHICLE_SCALE = 2.5  # how many times longer a large vehicle's lever arms are
ROAD_ROUGHNESS = 0.004  # see `Platform.roughness`
FIELD_ROUGHNESS = 0.015

# The heading is scored only once the fixes can have shown it.
HEADING_SHOWN_DISTANCE = 3.0  # m driven, plus the next
HEADING_SHOWN_STDS = 10.0  # standard deviations of the receiver's error
HEADING_SETTLE_TIME = 10.0  # s after that distance

WHEEL_GAPS = 4  # per run, with `Flaw.WHEEL_GAPS`
PINNING_THRESHOLD = 0.15  # of |speed| + |yaw rate|, in m/s and rad/s; below it a fix is held


class Flaw(str, Enum):
    BASE_AHEAD_OF_AXLE = "base ahead of the axle"
    LATE_WHEELS = "late wheels"
    COMMANDS_AS_TWIST = "commands as twist"  # the odometry repeats the commands
    ONE_WHEELS_SPEED = "one wheel's speed"  # in place of the mean of both
    SIDE_SLOPE = "side slope"  # the robot slides downhill as it drives
    COARSE_WHEELS = "coarse wheels"  # the speed is rounded, and is sent at a low rate
    WHEEL_GAPS = "gaps in the wheels"
    RAW_GYRO = "raw gyro"  # its bias has not been removed
    ANTENNA_ASIDE = "antenna aside"
    LATE_FIXES = "late fixes"
    RARE_FIXES = "rare fixes"
    FLOAT_AT_REST = "float at rest"  # RTK falls back to a float solution while parked
    PINNED_AT_REST = "pinned at rest"  # the receiver repeats its fix while the robot stands
    COMPASS_STEP = "compass step"  # the compass's offset changes while parked


class ReceiverFault(str, Enum):
    NONE = "no fault"
    OUTAGE = "outage"
    SPIKES = "spikes"
    PLATEAU = "plateau"


class HeadingSensor(str, Enum):
    MAGNETIC = "magnetic"
    FROM_POWER_ON = "yaw from power-on"  # an integrated gyro that starts at zero
    NONE = "no compass"


class Odometry(Enum):
    """Where the yaw rate of the wheel odometry comes from."""

    DIFFERENTIAL = "the difference between two wheels"
    SKID_STEER = "the same, but the wheels skid, so it is too large"
    STEERING_ANGLE = "the speed and the steering angle"
    NONE = "there is no wheel odometry"


class Platform(NamedTuple):
    vehicle: Vehicle
    odometry: Odometry = Odometry.DIFFERENTIAL
    is_large: bool = False
    floats: bool = False  # a current carries it along
    may_have_compass: bool = True
    # The standard deviation of the speed's relative error that the ground causes. The random
    # walk of the yaw is in proportion to it.
    roughness: float = FIELD_ROUGHNESS

    @property
    def has_wheels(self) -> bool:
        return self.odometry is not Odometry.NONE


VEHICLES = {
    "mower": Platform(Vehicle(cruise_speed=(0.3, 0.6), acceleration=(0.3, 1), drives_lanes=True)),
    "skid steer": Platform(
        Vehicle(cruise_speed=(0.5, 1.5), acceleration=(0.5, 2)), odometry=Odometry.SKID_STEER
    ),
    "delivery robot": Platform(
        Vehicle(cruise_speed=(1, 2.5), acceleration=(0.5, 1.5), turn_radius=(1, 3))
    ),
    "tractor": Platform(
        Vehicle(
            cruise_speed=(1.5, 4), acceleration=(0.3, 1), turn_radius=(4, 8), drives_lanes=True
        ),
        odometry=Odometry.STEERING_ANGLE,
        is_large=True,
    ),
    "car": Platform(
        Vehicle(cruise_speed=(8, 22), acceleration=(1, 3), turn_radius=(8, 25)),
        is_large=True,
        roughness=ROAD_ROUGHNESS,
    ),
    "steered car": Platform(
        Vehicle(cruise_speed=(5, 15), acceleration=(1, 3), turn_radius=(8, 25)),
        odometry=Odometry.STEERING_ANGLE,
        is_large=True,
        roughness=ROAD_ROUGHNESS,
    ),
    "no wheels": Platform(
        Vehicle(cruise_speed=(4, 20), acceleration=(0.7, 3), turn_radius=(6, 25), reverses=False),
        odometry=Odometry.NONE,
        may_have_compass=False,
    ),
    "boat": Platform(
        Vehicle(
            cruise_speed=(0.8, 3), acceleration=(0.1, 0.5), turn_radius=(3, 12), reverses=False
        ),
        odometry=Odometry.NONE,
        floats=True,
    ),
}

# An entry that is listed several times is chosen that much more often.
RECEIVERS = (
    ReceiverOption(simulator.RTK, rates=(1, 5, 10)),
    ReceiverOption(simulator.RTK, rates=(1, 5, 10)),
    ReceiverOption(simulator.SBAS, rates=(1, 5)),
    ReceiverOption(simulator.NMEA, rates=(1,)),
)
FLAW_COUNTS = (0, 1, 1, 1, 2, 2)
FAULTS = (
    *[ReceiverFault.NONE] * 5,
    *[ReceiverFault.OUTAGE] * 3,
    ReceiverFault.SPIKES,
    ReceiverFault.PLATEAU,
)

WHEEL_FLAWS = (
    Flaw.BASE_AHEAD_OF_AXLE,
    Flaw.LATE_WHEELS,
    Flaw.COMMANDS_AS_TWIST,
    Flaw.ONE_WHEELS_SPEED,
    Flaw.SIDE_SLOPE,
    Flaw.COARSE_WHEELS,
    Flaw.WHEEL_GAPS,
    Flaw.RAW_GYRO,
)
GPS_FLAWS = (Flaw.ANTENNA_ASIDE, Flaw.LATE_FIXES, Flaw.RARE_FIXES)


def draw(seed: int) -> Trial:
    """Consecutive seeds take each vehicle in turn, then each receiver, and then each compass."""
    return OrdinaryRobot(seed).trial()


class DrivenRobot:
    """How a platform really moves along a route, and what its wheels report."""

    def __init__(
        self, world: World, platform: Platform, route: Route, flaws: Sequence[Flaw] = ()
    ) -> None:
        self._world, self._platform, self._route, self._flaws = world, platform, route, flaws
        self._scale = LARGE_VEHICLE_SCALE if platform.is_large else 1.0
        # Two independent, slowly changing conditions of the ground, each of unit variance.
        ground = world.drift(std=1.0, correlation_time=20.0)
        self._speed_slip, self._turn_slip = ground.real, ground.imag
        self._simulate_motion()

    @property
    def motion(self) -> Trajectory:
        """The pose of the base at each time of the grid. The yaw is not wrapped."""
        return Trajectory(time=self._world.time, position=self._position, yaw=self._yaw)

    def _size_of(self, flaw: Flaw, low: float, high: float) -> float:
        """Return the size of a flaw, or 0 if this robot lacks it. It is drawn in either case."""
        size = self._world.uniform(low, high)
        return size if flaw in self._flaws else 0.0

    def _simulate_motion(self) -> None:
        """Work out how the robot really moves when it is commanded along its route."""
        world, roughness = self._world, self._platform.roughness
        self._speed, self._yaw_rate = self._route.speed, self._route.yaw_rate
        if Flaw.COMMANDS_AS_TWIST in self._flaws:
            self._speed = self._response_to(self._speed, self._speed_slip)
            self._yaw_rate = self._response_to(self._yaw_rate, self._turn_slip)
        self._turns = simulator.true_turns(
            world, self._speed, self._yaw_rate, turn_slip=roughness, veer=roughness / 4
        )
        self._yaw = world.uniform(-math.pi, math.pi) + sum_before(self._turns)

        steps = self._speed * DT * np.exp(1j * (self._yaw + self._turns / 2))
        slide_per_metre = self._size_of(Flaw.SIDE_SLOPE, 0.02, 0.1)
        steps += abs(steps) * slide_per_metre / self._scale * world.direction()
        if self._platform.floats:
            current = world.vector(0, 0.4) + world.drift(std=0.1, correlation_time=30.0)  # m/s
            steps += DT * current
        self._steps = steps

        base_ahead = self._scale * self._size_of(Flaw.BASE_AHEAD_OF_AXLE, 0.2, 0.6)  # m
        self._position = sum_before(steps) + base_ahead * np.exp(1j * self._yaw)

    def _response_to(self, command: Array, slip: Array) -> Array:
        """Return what the drive makes of a command: it follows late, and falls a little short."""
        delayed = moving_average(command, window=self._world.uniform(0.5, 1.5))
        return np.asarray(delayed * (self._world.uniform(0.88, 1) + 0.05 * slip))

    def truth(self, receiver: SimulatedReceiver) -> Trajectory:
        """Return the poses to score. The yaw is NaN until this receiver can have shown it."""
        time = self._world.time
        distance_needed = HEADING_SHOWN_DISTANCE + HEADING_SHOWN_STDS * receiver.total_std
        far_enough = np.cumsum(abs(self._steps)) > distance_needed
        scored = far_enough & (time > time[far_enough.argmax()] + HEADING_SETTLE_TIME)
        yaw = np.where(scored & self._platform.has_wheels, self._yaw, np.nan)
        return Trajectory(time=time, position=self._position, yaw=yaw).thinned(TRUTH_STRIDE)

    def wheels(self) -> WheelSamples:
        world = self._world
        speed, yaw_rate = self._measured_twist()
        window = self._size_of(Flaw.LATE_WHEELS, 0.3, 1)  # s
        speed, yaw_rate = moving_average(speed, window), moving_average(yaw_rate, window)
        curvature = self._measured_curvature(speed, yaw_rate)

        sent = world.every(DT)
        if Flaw.COARSE_WHEELS in self._flaws:
            resolution = 1 / 3.6 if self._platform.is_large else 0.05  # m/s; the first is 1 km/h
            speed = np.round(speed / resolution) * resolution
            sent = world.every(world.one_of((0.2, 0.5)))
        if Flaw.WHEEL_GAPS in self._flaws:
            for _ in range(WHEEL_GAPS):
                start = world.uniform(40, DURATION - 20)
                sent &= ~world.during(start, duration=world.uniform(1, 6))
        if self._platform.odometry is Odometry.STEERING_ANGLE:
            yaw_rate = speed * curvature
        return WheelSamples(time=world.time[sent], speed=speed[sent], yaw_rate=yaw_rate[sent])

    def _measured_twist(self) -> tuple[Array, Array]:
        """Return the speed and the yaw rate with their errors of scale, and with noise."""
        world, platform = self._world, self._platform
        repeats_commands = Flaw.COMMANDS_AS_TWIST in self._flaws
        # Without that flaw, the robot's speed and yaw rate are those of its route.
        speed, yaw_rate = self._route.speed, self._route.yaw_rate

        wheel_aside = world.sign() * self._scale * self._size_of(Flaw.ONE_WHEELS_SPEED, 0.15, 0.35)
        speed_scale = world.uniform(0.97, 1.03) + platform.roughness * self._speed_slip
        speed = (speed + wheel_aside * yaw_rate) * speed_scale
        if platform.odometry is Odometry.SKID_STEER:
            yaw_rate = yaw_rate * (world.uniform(1.05, 1.5) + 0.06 * self._turn_slip)
        else:
            yaw_rate = yaw_rate * world.uniform(0.95, 1.05)
        if repeats_commands:
            return speed, yaw_rate

        moving = abs(self._speed) + abs(self._yaw_rate) > 1e-6  # encoders at rest read exactly zero
        speed = speed + moving * world.white_noise(world.uniform(0.005, 0.03))
        yaw_rate_bias = world.signed_uniform(0, 0.003)
        yaw_rate_noise = world.white_noise(world.uniform(0.005, 0.02))
        if platform.odometry is not Odometry.STEERING_ANGLE:
            yaw_rate = yaw_rate + moving * (yaw_rate_bias + yaw_rate_noise)
        return speed, yaw_rate

    def _measured_curvature(self, speed: Array, yaw_rate: Array) -> Array:
        """Return the curvature that the steering angle implies, with understeer and a bias."""
        world = self._world
        wheelbase = world.uniform(2, 3)  # m
        angle = simulator.bicycle_angles(speed, yaw_rate, wheelbase)
        understeer = world.uniform(0, 0.002)  # rad per m/s² of lateral acceleration
        angle += understeer * self._speed * self._yaw_rate
        angle += world.signed_uniform(0, 0.003) + world.white_noise(0.002)
        return np.asarray(np.tan(angle) / wheelbase)


class OrdinaryRobot(DrivenRobot):
    """Adds the flaws, the receiver, the compass and the gyro that a seed gives."""

    def __init__(self, seed: int) -> None:
        world = World("ordinary", seed, DURATION)
        rest, vehicle_index = divmod(seed, len(VEHICLES))
        rest, receiver_index = divmod(rest, len(RECEIVERS))
        self._name, self._platform = list(VEHICLES.items())[vehicle_index]
        self._receiver_option = RECEIVERS[receiver_index]
        self._compass = HeadingSensor.NONE
        if self._platform.may_have_compass:
            self._compass = list(HeadingSensor)[rest % len(HeadingSensor)]

        flaws = world.some_of(self._possible_flaws(), FLAW_COUNTS)
        self._fault = world.one_of(FAULTS)
        route = Route(world, self._platform.vehicle, park_after=world.uniform(150, 230))
        super().__init__(world, self._platform, route, flaws)

    def trial(self) -> Trial:
        receiver = SimulatedReceiver.draw(self._world, self._receiver_option)
        has_gyro = Flaw.RAW_GYRO in self._flaws
        return Trial(
            kinds=self._kinds(),
            truth=self.truth(receiver),
            first_yaw=self._yaw[0],
            fixes=self._fixes(receiver),
            wheels=self.wheels() if self._platform.has_wheels else WheelSamples(),
            compass=self._headings(),
            gyro=self._gyro() if has_gyro else ScalarSamples(),
            true_findings=self._true_findings(),
            parameters={"motion.use_gyro": has_gyro},
        )

    def _possible_flaws(self) -> list[Flaw]:
        flaws = list(GPS_FLAWS)
        if self._platform.has_wheels:
            flaws += WHEEL_FLAWS
        is_rtk = self._receiver_option.type is simulator.RTK
        flaws.append(Flaw.FLOAT_AT_REST if is_rtk else Flaw.PINNED_AT_REST)
        if self._compass is not HeadingSensor.NONE:
            flaws.append(Flaw.COMPASS_STEP)
        return flaws

    def _kinds(self) -> tuple[str, ...]:
        flaws = [flaw.value for flaw in self._flaws] or ["no flaw"]
        receiver = self._receiver_option.type.name
        return self._name, receiver, self._compass.value, *flaws, self._fault.value

    def _true_findings(self) -> frozenset[FindingKey]:
        findings = set()
        if Flaw.LATE_FIXES in self._flaws:
            findings.add(("gps", "lag"))
        if self._compass is HeadingSensor.FROM_POWER_ON or Flaw.COMPASS_STEP in self._flaws:
            findings.add(("heading", "offset"))
        return frozenset(findings)

    def _gyro(self) -> ScalarSamples:
        world = self._world
        bias = world.signed_uniform(0.005, 0.04)  # rad/s
        noise = world.white_noise(world.uniform(0.003, 0.02))
        return ScalarSamples(time=world.time, value=self._turns / DT + (bias + noise))

    def _fixes(self, receiver: SimulatedReceiver) -> FixSamples:
        positions = self._positions_with_flaws(receiver)
        receiver.error[:] = 0  # `positions` include it, so from here on it holds only the fault
        if Flaw.RARE_FIXES in self._flaws:
            receiver.sent = self._world.every(self._world.uniform(3, 12))
        self._add_fault(receiver)
        return receiver.fixes(self._world, positions + receiver.error)

    def _positions_with_flaws(self, receiver: SimulatedReceiver) -> ComplexArray:
        """Return what the receiver would give at each time of the grid, if it had no fault."""
        world = self._world
        lever_arm = self._scale * self._size_of(Flaw.ANTENNA_ASIDE, 0.15, 0.5) * world.direction()
        antenna = self._position + lever_arm * np.exp(1j * self._yaw)
        lag = self._size_of(Flaw.LATE_FIXES, 0.15, 0.6)  # s
        positions = np.interp(world.time - lag, world.time, antenna) + receiver.error
        if Flaw.FLOAT_AT_REST in self._flaws:
            parked = world.during(self._route.parked_at, self._route.parked_for)
            float_std = world.uniform(0.15, 0.5)  # m
            positions += parked * world.drift(float_std, correlation_time=15.0)
            receiver.reported_std[parked] = float_std
        if Flaw.PINNED_AT_REST in self._flaws and not self._platform.floats:
            moving = abs(self._speed) + abs(self._yaw_rate) > PINNING_THRESHOLD
            positions = simulator.held(positions, updated=moving)
        return np.asarray(positions)

    def _add_fault(self, receiver: SimulatedReceiver) -> None:
        """The fault starts before the robot parks, or soon after it has set off again."""
        world, route = self._world, self._route
        sets_off_at = route.parked_at + route.parked_for
        after_parking = min(sets_off_at + world.uniform(15, 50), DURATION - 80)
        before_parking = world.uniform(70, route.parked_at - 40)
        start = world.one_of((before_parking, after_parking))
        if self._fault is ReceiverFault.OUTAGE:
            duration = world.uniform(15, 60) if self._platform.has_wheels else world.uniform(5, 15)
            receiver.add_outage(world, start, duration)
        elif self._fault is ReceiverFault.SPIKES:
            receiver.add_spikes(world, start, probability=0.2)
        elif self._fault is ReceiverFault.PLATEAU:
            receiver.add_plateau(world, start, max_duration=30)

    def _headings(self) -> ScalarSamples:
        world, yaw = self._world, self._yaw
        if self._compass is HeadingSensor.NONE:
            return ScalarSamples()
        if self._compass is HeadingSensor.MAGNETIC:
            model = CompassErrorModel(
                noise_std=world.uniform(0.01, 0.04), bias_std=0.1, iron_std=0.06
            )
            errors = model.draw_errors(world, yaw)
        else:
            model = CompassErrorModel(noise_std=0.002, bias_std=0.0, bias_walk=0.002)
            errors = model.draw_errors(world, yaw) - yaw[0]
        step = world.sign() * self._size_of(Flaw.COMPASS_STEP, 0.35, 2)  # rad
        after_step = world.time > self._route.parked_at + 10
        return simulator.compass_samples(world, yaw + errors + step * after_step)
