"""Healthy robots whose lever arm, heading, gyro, first manoeuvre and rates are drawn independently.

No sensor fails. The lever arm is configured, and an offset of the heading is not.
"""

from __future__ import annotations

import math
from enum import Enum

import numpy as np

from benchmarks.accuracy import ordinary, simulator
from benchmarks.accuracy.ordinary import DrivenRobot
from benchmarks.accuracy.simulator import (
    CompassErrorModel,
    ReceiverOption,
    Route,
    SimulatedReceiver,
    Start,
    Vehicle,
    World,
)
from benchmarks.accuracy.trial import ScalarSamples, Trial, selected
from isekf_localization.core.arrays import Array

DURATION = 300.0  # s
MAX_LEVER_ARM = 1.5  # m
WHEEL_RATES = (2, 5, 10, 20)  # Hz
FIX_RATES = (0.2, 0.5, 1, 2, 5, 10)  # Hz


class Compass(str, Enum):
    NONE = "no compass"
    DUAL_ANTENNA = "dual antenna"
    MAGNETIC = "magnetic"


class Gyro(str, Enum):
    NONE = "no gyro"
    SEPARATE = "separate gyro"
    IN_TWIST = "gyro in the twist"  # the odometry's yaw rate is the gyro's, with its bias


PLATFORMS = {name: platform for name, platform in ordinary.VEHICLES.items() if platform.has_wheels}
# An entry that is listed several times is chosen that much more often.
RECEIVER_TYPES = (simulator.RTK, simulator.RTK, simulator.SBAS, simulator.NMEA)
COMPASS_ERRORS = {
    Compass.DUAL_ANTENNA: CompassErrorModel(noise_std=0.007, bias_std=0.005),
    Compass.MAGNETIC: CompassErrorModel(noise_std=0.02, bias_std=0.03, iron_std=0.03),
}


def draw(seed: int) -> Trial:
    """Consecutive seeds take each vehicle in turn. All else is random."""
    world = World("combinations", seed, DURATION)
    name, platform = list(PLATFORMS.items())[seed % len(PLATFORMS)]
    start = world.one_of(_possible_starts(platform.vehicle))
    receiver_type, fix_rate = world.one_of(RECEIVER_TYPES), world.one_of(FIX_RATES)
    wheel_rate = world.one_of(WHEEL_RATES)
    compass, gyro = world.one_of(list(Compass)), world.one_of(list(Gyro))
    heading_offset = _heading_offset(world) if compass is not Compass.NONE else 0.0
    lever_arm = complex(world.vector(0, MAX_LEVER_ARM))

    robot = DrivenRobot(world, platform, Route(world, platform.vehicle, start=start))
    _, position, yaw = robot.motion
    receiver = SimulatedReceiver.draw(world, ReceiverOption(receiver_type, rates=(fix_rate,)))
    antenna = position + lever_arm * np.exp(1j * yaw)
    wheels, gyro_samples = robot.wheels(), simulator.warming_gyro(world, yaw)
    if gyro is Gyro.IN_TWIST:
        wheels = wheels._replace(yaw_rate=gyro_samples.value)

    return Trial(
        kinds=(
            name,
            receiver_type.name,
            f"{compass.value} with an offset" if heading_offset else compass.value,
            gyro.value,
            start.value,
            f"wheels at {wheel_rate} Hz",
            f"fixes at {fix_rate} Hz",
            "long lever arm" if abs(lever_arm) > MAX_LEVER_ARM / 2 else "short lever arm",
        ),
        truth=robot.truth(receiver),
        first_yaw=float(yaw[0]),
        fixes=receiver.fixes(world, antenna + receiver.error),
        wheels=selected(wheels, world.every(1 / wheel_rate)),
        compass=_headings(world, compass, yaw + heading_offset),
        gyro=gyro_samples if gyro is Gyro.SEPARATE else ScalarSamples(),
        parameters={
            "gps.antenna_x": lever_arm.real,
            "gps.antenna_y": lever_arm.imag,
            "motion.use_gyro": gyro is Gyro.SEPARATE,
        },
    )


def _possible_starts(vehicle: Vehicle) -> list[Start]:
    turns_on_the_spot = max(vehicle.turn_radius) == 0
    return [start for start in Start if turns_on_the_spot or start is not Start.SPOT_TURN]


def _heading_offset(world: World) -> float:
    """Return no offset in two of five draws, or else a small one, quarter turns, or any angle."""
    small = world.signed_uniform(0.05, 0.6)
    quarter_turns = world.one_of((-1, 1, 2)) * math.pi / 2
    return world.one_of((0.0, 0.0, small, quarter_turns, world.uniform(-math.pi, math.pi)))


def _headings(world: World, compass: Compass, sensor_yaw: Array) -> ScalarSamples:
    if compass is Compass.NONE:
        return ScalarSamples()
    errors = COMPASS_ERRORS[compass].draw_errors(world, sensor_yaw)
    return simulator.compass_samples(world, sensor_yaw + errors)
