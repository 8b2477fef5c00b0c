"""Cars and tractors that report their speed and steering angle, with a plain receiver and outages.

The bicycle model turns every error of the angle into an error of the yaw rate that grows with the
speed. No parameter describes these errors.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from benchmarks.accuracy import ordinary, simulator
from benchmarks.accuracy.ordinary import DrivenRobot, Odometry, Platform
from benchmarks.accuracy.simulator import (
    DT,
    CompassErrorModel,
    Range,
    ReceiverOption,
    Route,
    SimulatedReceiver,
    Vehicle,
    World,
)
from benchmarks.accuracy.trial import ScalarSamples, Trial, WheelSamples
from isekf_localization.core.arrays import Array
from isekf_localization.localizer import steered

DURATION = 360.0  # s

MAX_STEERING_OFFSET = 0.01  # rad at the road wheels
MAX_RATIO_ERROR = 0.15  # share by which the steering ratio is wrong
STEERING_NOISE_STD = 0.0005  # rad
MIN_ANGLE_STEP = 1e-9  # rad; a smaller change is a rounding error, and takes up no backlash
WHEEL_LEAD = (0.1, 0.2)  # s by which the wheels' stamps are early
SPEED_DROPOUTS = (0, 3, 10, 20)  # samples per run at which the speed reads zero

OUTAGES = (2, 3, 4, 5)  # per run
OUTAGE_DURATION = (5.0, 30.0)  # s
FIRST_OUTAGE_FROM = 45.0  # s
MIN_TIME_BETWEEN_OUTAGES = 10.0  # s

COMPASS_PROBABILITY = 0.2
COMPASS_ERRORS = CompassErrorModel(noise_std=0.02, bias_std=0.1, iron_std=0.06)
RECEIVERS = (
    ReceiverOption(simulator.SBAS, rates=(1, 5, 10)),
    ReceiverOption(simulator.NMEA, rates=(1,)),
)


class SteeredVehicle(NamedTuple):
    """A platform, and the ranges from which its steering is drawn."""

    platform: Platform
    wheelbase: Range  # m
    understeer: Range  # rad per m/s² of lateral acceleration
    backlash: Range  # rad, from one end of the play to the other


def _car(vehicle: Vehicle) -> SteeredVehicle:
    return SteeredVehicle(
        platform=Platform(
            vehicle, odometry=Odometry.STEERING_ANGLE, roughness=ordinary.ROAD_ROUGHNESS
        ),
        wheelbase=(1.8, 3),
        understeer=(0.001, 0.005),
        backlash=(0, 0.003),
    )


VEHICLES = {
    "town car": _car(Vehicle(cruise_speed=(6, 14), acceleration=(1, 3), turn_radius=(8, 25))),
    "country car": _car(Vehicle(cruise_speed=(14, 22), acceleration=(1, 3), turn_radius=(25, 90))),
    # A straight is driven at up to 1.1 times the cruise speed.
    "fast car": _car(Vehicle(cruise_speed=(22, 27), acceleration=(1.5, 3), turn_radius=(90, 250))),
    "tractor": SteeredVehicle(
        platform=ordinary.VEHICLES["tractor"],
        wheelbase=(2, 3),
        understeer=(0.005, 0.02),
        backlash=(0.003, 0.015),
    ),
}


def draw(seed: int) -> Trial:
    """Consecutive seeds take each vehicle in turn, and then each receiver."""
    world = World("steered", seed, DURATION)
    rest, vehicle_index = divmod(seed, len(VEHICLES))
    name, vehicle = list(VEHICLES.items())[vehicle_index]
    receiver_option = RECEIVERS[rest % len(RECEIVERS)]

    route = Route(world, vehicle.platform.vehicle)
    robot = DrivenRobot(world, vehicle.platform, route)
    _, position, yaw = robot.motion
    receiver = SimulatedReceiver.draw(world, receiver_option)
    _add_outages(world, receiver)

    wheelbase, lead = world.uniform(*vehicle.wheelbase), world.uniform(*WHEEL_LEAD)
    speeds = _with_dropouts(world, _early(robot.wheels().speed, lead))
    angles = _early(_reported_angles(world, vehicle, route, wheelbase), lead)
    yaw_rates = [
        steered(time, speed, angle, wheelbase).yaw_rate
        for time, speed, angle in zip(world.time, speeds, angles, strict=True)
    ]

    compass = ScalarSamples()
    has_compass = world.uniform(0, 1) < COMPASS_PROBABILITY
    if has_compass:
        compass = simulator.compass_samples(world, yaw + COMPASS_ERRORS.draw_errors(world, yaw))
    return Trial(
        kinds=(name, receiver_option.type.name, "magnetic" if has_compass else "no compass"),
        truth=robot.truth(receiver),
        first_yaw=float(yaw[0]),
        fixes=receiver.fixes(world, position + receiver.error),
        wheels=WheelSamples(time=world.time, speed=speeds, yaw_rate=np.array(yaw_rates)),
        steering=ScalarSamples(time=world.time, value=angles),
        compass=compass,
        parameters={"motion.wheelbase": wheelbase},
    )


def _add_outages(world: World, receiver: SimulatedReceiver) -> None:
    """Divide the run into equal parts, and put one outage into each."""
    count = world.one_of(OUTAGES)
    part_duration = (DURATION - FIRST_OUTAGE_FROM) / count
    for part in range(count):
        duration = world.uniform(*OUTAGE_DURATION)
        delay = world.uniform(0, part_duration - duration - MIN_TIME_BETWEEN_OUTAGES)
        receiver.add_outage(world, FIRST_OUTAGE_FROM + part * part_duration + delay, duration)


def _reported_angles(
    world: World, vehicle: SteeredVehicle, route: Route, wheelbase: float
) -> Array:
    """Return what a sensor on the steering column reads, as an angle of the road wheels."""
    angles = simulator.bicycle_angles(route.speed, route.yaw_rate, wheelbase)
    angles += world.uniform(*vehicle.understeer) * route.speed * route.yaw_rate
    angles = _with_backlash(angles, play=world.uniform(*vehicle.backlash))
    angles *= 1 + world.signed_uniform(0, MAX_RATIO_ERROR)
    offset = world.signed_uniform(0, MAX_STEERING_OFFSET)
    return angles + offset + world.white_noise(STEERING_NOISE_STD)


def _with_backlash(angles: Array, play: float) -> Array:
    """The column is ahead of the road wheels by half the play, in the way that they last moved."""
    steps = np.diff(angles, prepend=angles[0])
    direction = np.sign(steps)
    return np.asarray(angles + simulator.held(direction, abs(steps) > MIN_ANGLE_STEP) * play / 2)


def _early(values: Array, lead: float) -> Array:
    """Return at each time of the grid the value of about `lead` seconds later."""
    rows = np.arange(len(values)) + round(lead / DT)
    return np.asarray(values[rows.clip(max=len(values) - 1)])


def _with_dropouts(world: World, speeds: Array) -> Array:
    dropouts = world.random.choice(np.flatnonzero(speeds), world.one_of(SPEED_DROPOUTS))
    reported = speeds.copy()
    reported[dropouts] = 0.0
    return reported
