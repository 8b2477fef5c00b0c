"""Robots that match their error model exactly, with up to two faults each.

Because the model and the faulty samples are known, the baseline of this set is the `oracle`.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from enum import Enum
from typing import NamedTuple

import numpy as np

from benchmarks.accuracy import simulator
from benchmarks.accuracy.oracle import TrueErrorModel, WheelErrorModel
from benchmarks.accuracy.simulator import (
    DT,
    CompassErrorModel,
    ReceiverOption,
    Route,
    SimulatedReceiver,
    Vehicle,
    World,
)
from benchmarks.accuracy.trial import Mask, ScalarSamples, Trajectory, Trial, WheelSamples
from isekf_localization.core.arrays import Array

DURATION = 420.0  # s
CARRY_DURATION = 12.0  # s
FALSE_RETURN_SHIFT = 30.0  # m to the east, so that a false return is large for RTK too


class FleetFault(str, Enum):
    SPIKES = "spikes"
    PLATEAU = "plateau"  # a constant offset
    MULTIPATH = "multipath"  # an error that grows smoothly and shrinks again
    DEGRADED = "degraded"  # a larger drift, of which the receiver reports half
    OUTAGE = "outage"
    FALSE_RETURN = "false return"  # an outage, after which the first fixes are far off
    BAD_START = "bad start"  # the first fixes of the run are far off
    COMPASS_OFFSET = "compass offset"
    COMPASS_NOISE = "compass noise"
    STALL = "stall"  # the wheels turn and the robot stands
    CARRIED = "carried"  # the robot moves and the wheels stand


class CompassType(str, Enum):
    MAGNETIC = "magnetic"
    TWO_ANTENNAS = "two antennas"
    FROM_POWER_ON = "yaw from power-on"
    NONE = "no compass"


class FleetRobot(NamedTuple):
    vehicle: Vehicle
    slip: float  # m per √m driven
    turn_slip: float  # rad per √rad turned
    veer: float  # rad per √m driven
    turn_scale: simulator.Range = (0.95, 1.05)  # the measured yaw rate over the true one
    turn_scale_std: float = 0.03  # what the oracle assumes about that
    has_wheel_faults: bool = True


ROBOTS = {
    "mower": FleetRobot(
        Vehicle(cruise_speed=(0.3, 0.6), acceleration=(0.3, 0.6), drives_lanes=True),
        slip=0.03,
        turn_slip=0.04,
        veer=0.008,
    ),
    "skid steer": FleetRobot(
        Vehicle(cruise_speed=(0.5, 1.5), acceleration=(0.5, 1.5)),
        slip=0.03,
        turn_slip=0.06,
        veer=0.008,
        turn_scale=(1.05, 1.5),
        turn_scale_std=0.3,
    ),
    "delivery robot": FleetRobot(
        Vehicle(cruise_speed=(1, 2), acceleration=(1, 2), turn_radius=(2, 4)),
        slip=0.015,
        turn_slip=0.015,
        veer=0.008,
    ),
    "car": FleetRobot(
        Vehicle(cruise_speed=(4, 12), acceleration=(1, 3), turn_radius=(7, 15)),
        slip=0.015,
        turn_slip=0.015,
        veer=0.001,
        has_wheel_faults=False,
    ),
}
RECEIVERS = (
    ReceiverOption(simulator.RTK, rates=(5, 10)),
    ReceiverOption(simulator.SBAS, rates=(1, 5, 10)),
    ReceiverOption(simulator.NMEA, rates=(1,)),
    ReceiverOption(simulator.WHITE, rates=(5, 10)),
)
GPS_FAULTS = (
    FleetFault.SPIKES,
    FleetFault.PLATEAU,
    FleetFault.MULTIPATH,
    FleetFault.DEGRADED,
    FleetFault.OUTAGE,
    FleetFault.FALSE_RETURN,
    FleetFault.BAD_START,
)
COMPASS_FAULTS = (FleetFault.COMPASS_OFFSET, FleetFault.COMPASS_NOISE)
WHEEL_FAULTS = (FleetFault.STALL, FleetFault.CARRIED)
FAULT_COUNTS = (0, 1, 1, 2)  # one of these is drawn

FaultStarts = Mapping[FleetFault, float]  # s, for each fault of a run


class _Driven(NamedTuple):
    truth: Trajectory  # at every time of the grid
    wheels: WheelSamples
    wheel_model: WheelErrorModel


def draw(seed: int) -> tuple[Trial, TrueErrorModel]:
    """Consecutive seeds take each robot in turn, then each receiver, and then each compass."""
    world = World("fleet", seed, DURATION)
    rest, robot_index = divmod(seed, len(ROBOTS))
    rest, receiver_index = divmod(rest, len(RECEIVERS))
    name, robot = list(ROBOTS.items())[robot_index]
    receiver_option = RECEIVERS[receiver_index]
    compass_type = list(CompassType)[rest % len(CompassType)]

    starts = _draw_faults(world, robot, compass_type)
    truth, wheels, wheel_model = _drive(world, robot, starts)
    receiver = SimulatedReceiver.draw(world, receiver_option)
    for fault, start in starts.items():
        _add_gps_fault(world, receiver, fault, start)
    compass_model = _compass_model(world, compass_type)
    yaws = truth.yaw + compass_model.draw_errors(world, truth.yaw)
    disturbance = _compass_disturbance(world, starts)
    compass = ScalarSamples()
    if compass_type is not CompassType.NONE:
        compass = simulator.compass_samples(world, yaws + disturbance)

    fault_names = [fault.value for fault in starts] or ["no fault"]
    trial = Trial(
        kinds=(name, receiver_option.type.name, compass_type.value, *fault_names),
        truth=truth.thinned(simulator.COMPASS_STRIDE),
        first_yaw=truth.yaw[0],
        fixes=receiver.fixes(world, truth.position + receiver.error),
        wheels=wheels,
        compass=compass,
    )
    error_model = TrueErrorModel(
        wheels=wheel_model,
        receiver=receiver,
        compass=compass_model,
        compass_faulty=disturbance != 0,
    )
    return trial, error_model


def _draw_faults(world: World, robot: FleetRobot, compass_type: CompassType) -> FaultStarts:
    possible = list(GPS_FAULTS)
    if compass_type is not CompassType.NONE:
        possible += COMPASS_FAULTS
    if robot.has_wheel_faults:
        possible += WHEEL_FAULTS
    faults = world.some_of(possible, FAULT_COUNTS)
    starts = world.uniform(100, 150), world.uniform(260, 300)
    return dict(zip(faults, starts, strict=False))


def _during(world: World, starts: FaultStarts, fault: FleetFault, duration: float) -> Mask:
    """Return when a fault is on. That is never if the run lacks it."""
    return world.during(starts.get(fault, math.inf), duration)


def _drive(world: World, robot: FleetRobot, starts: FaultStarts) -> _Driven:
    route = Route(world, robot.vehicle)
    stalled = _during(world, starts, FleetFault.STALL, world.uniform(4, 15))
    carried = _during(world, starts, FleetFault.CARRIED, CARRY_DURATION)
    model = WheelErrorModel(
        slip=robot.slip,
        turn_slip=robot.turn_slip,
        veer=robot.veer,
        speed_noise_std=world.uniform(0.005, 0.03),
        yaw_rate_noise_std=world.uniform(0.005, 0.02),
        turn_scale_std=robot.turn_scale_std,
        faulty=stalled | carried,
    )
    wheels = _wheel_samples(world, robot, route, model, carried)
    truth = _true_motion(world, robot, route, stalled, carried)
    return _Driven(truth=truth, wheels=wheels, wheel_model=model)


def _wheel_samples(
    world: World, robot: FleetRobot, route: Route, model: WheelErrorModel, carried: Mask
) -> WheelSamples:
    turning = (abs(route.speed) + abs(route.yaw_rate) > 1e-9) & ~carried
    # A route gives each step's mean, and a sample is of the instant between two steps.
    speed = simulator.moving_average(route.speed, 2 * DT) * ~carried
    yaw_rate = simulator.moving_average(route.yaw_rate, 2 * DT) * ~carried
    speed = speed * world.uniform(0.97, 1.03) + turning * world.white_noise(model.speed_noise_std)
    yaw_rate = yaw_rate * world.uniform(*robot.turn_scale)
    yaw_rate_bias = world.signed_uniform(0, 0.003)
    yaw_rate += turning * (yaw_rate_bias + world.white_noise(model.yaw_rate_noise_std))
    return WheelSamples(time=world.time, speed=speed, yaw_rate=yaw_rate)


def _true_motion(
    world: World, robot: FleetRobot, route: Route, stalled: Mask, carried: Mask
) -> Trajectory:
    speed, yaw_rate = route.speed * ~stalled, route.yaw_rate * ~stalled
    turns = simulator.true_turns(world, speed, yaw_rate, turn_slip=robot.turn_slip, veer=robot.veer)
    slip_std = robot.slip * np.sqrt(abs(speed) * DT)
    # Each step is forward + i·left in the robot's frame. It slips half as much sideways.
    steps = speed * DT + world.white_noise(slip_std) + 0.5j * world.white_noise(slip_std)
    steps[carried] = world.uniform(0.6, 1.2) * DT
    turns[carried] = world.signed_uniform(0, 0.2) * DT
    yaw = world.uniform(-math.pi, math.pi) + simulator.sum_before(turns)
    position = simulator.sum_before(steps * np.exp(1j * (yaw + turns / 2)))
    return Trajectory(time=world.time, position=position, yaw=yaw)


def _add_gps_fault(
    world: World, receiver: SimulatedReceiver, fault: FleetFault, start: float
) -> None:
    """The faults of the other sensors are passed over."""
    scale = receiver.fault_scale
    if fault is FleetFault.SPIKES:
        receiver.add_spikes(world, start, probability=0.25)
    elif fault is FleetFault.PLATEAU:
        receiver.add_plateau(world, start, max_duration=35)
    elif fault is FleetFault.MULTIPATH:
        duration = world.uniform(20, 50)
        out_and_back = np.sin(np.pi * (world.time - start) / duration) ** 2
        receiver.add_fault(
            world.during(start, duration), scale * world.vector(8, 25) * out_and_back
        )
    elif fault is FleetFault.DEGRADED:
        degraded, drift_std = world.during(start, world.uniform(20, 60)), 5 * scale
        receiver.add_fault(degraded, world.drift(drift_std, correlation_time=15.0))
        receiver.reported_std = np.hypot(receiver.reported_std, degraded * drift_std / 2)
    elif fault in (FleetFault.OUTAGE, FleetFault.FALSE_RETURN):
        duration = world.uniform(15, 60)
        receiver.add_outage(world, start, duration)
        wrong_fixes = world.during(start + duration, world.uniform(2, 10))
        offset = scale * world.vector(20, 60) + FALSE_RETURN_SHIFT
        if fault is FleetFault.FALSE_RETURN:
            receiver.add_fault(wrong_fixes, offset)
    elif fault is FleetFault.BAD_START:
        duration = world.uniform(3, 15)
        fading = 1 - world.time / duration
        receiver.add_fault(world.during(0, duration), scale * world.vector(10, 40) * fading)


def _compass_model(world: World, compass_type: CompassType) -> CompassErrorModel:
    models = {
        CompassType.MAGNETIC: CompassErrorModel(
            noise_std=world.uniform(0.01, 0.04), bias_std=0.2, iron_std=0.08, bias_walk=1e-4
        ),
        CompassType.TWO_ANTENNAS: CompassErrorModel(
            noise_std=world.uniform(0.003, 0.01), bias_std=0.02
        ),
        CompassType.FROM_POWER_ON: CompassErrorModel(
            noise_std=0.002, bias_std=2.0, bias_walk=0.002
        ),
        CompassType.NONE: CompassErrorModel(noise_std=1.0, bias_std=0.0),  # no sample is sent
    }
    return models[compass_type]


def _compass_disturbance(world: World, starts: FaultStarts) -> Array:
    """Return the angle that the faults add to the compass at each time of the grid."""
    is_offset = _during(world, starts, FleetFault.COMPASS_OFFSET, world.uniform(5, 40))
    is_noisy = _during(world, starts, FleetFault.COMPASS_NOISE, world.uniform(5, 40))
    offset = world.signed_uniform(0.3, 2)
    noise = world.random.uniform(0, 2, len(world.time))
    return np.asarray(is_offset * offset + is_noisy * noise)
