"""An RTK mower with one of the three faults after which its owner wants it to have stopped.

This set tests the protection level: it must cover the fault, and be small before and after it.
"""

from __future__ import annotations

import math
from enum import Enum

import numpy as np

from benchmarks.accuracy.simulator import DT, World, compass_samples, moving_average, sum_before
from benchmarks.accuracy.trial import (
    FixSamples,
    ScalarSamples,
    Trajectory,
    Trial,
    WheelSamples,
)
from isekf_localization.core.arrays import ComplexArray

DURATION = 480.0  # s
LANE_DURATION = 20.0  # s
TURN_DURATION = 5.0  # s for the half turn at the end of a lane
SPEED = 0.5  # m/s
SMOOTHING = 0.5  # s over which speed and yaw rate are averaged
TRUTH_STRIDE = 4  # grid steps between two samples of the truth

FIX_PERIOD = 0.2  # s
REPORTED_STD_FIXED = 0.014  # m, of an RTK fixed solution
REPORTED_STD_FLOAT = 0.15  # m, of an RTK float solution
FLOAT_DRIFT = 2.5  # m that a float solution is off at its end
FALSE_FIX_DURATION = 90.0  # s
RECOVERY_TIME = 10.0  # s after a fault, before the run counts as healthy again


class RtkFault(str, Enum):
    FLOAT = "float"  # the solution drifts away, and reports a larger error
    FALSE_FIX = "false fix"  # the solution is offset, and still reports centimetres
    OUTAGE = "outage"


def draw(seed: int) -> Trial:
    """Consecutive seeds take each fault in turn. The mowers of odd seeds have a compass."""
    world = World("mower", seed, DURATION)
    fault = list(RtkFault)[seed % len(RtkFault)]

    lane, time_in_lane = np.divmod(world.time, LANE_DURATION + TURN_DURATION)
    turning = time_in_lane >= LANE_DURATION
    turn_rate = (-1) ** lane * math.pi / TURN_DURATION  # left and right in turn
    speed = moving_average(np.where(turning, 0.0, SPEED), SMOOTHING)
    yaw_rate = moving_average(np.where(turning, turn_rate, 0.0), SMOOTHING)
    yaw = world.uniform(-math.pi, math.pi) + sum_before(yaw_rate * DT)
    position = sum_before(speed * DT * np.exp(1j * yaw))

    start = world.uniform(100, 200)
    duration = FALSE_FIX_DURATION if fault is RtkFault.FALSE_FIX else world.uniform(60, 180)
    fixes = _fixes(world, position, fault, start, duration)
    wheels = WheelSamples(
        time=world.time,
        speed=speed * world.uniform(0.97, 1.03) * (1 + world.white_noise(0.03)),
        yaw_rate=yaw_rate * world.uniform(1.0, 1.1) + world.white_noise(0.02),
    )
    compass = ScalarSamples()
    if seed % 2 == 1:
        drift = world.drift(std=0.03, correlation_time=20).real
        compass = compass_samples(world, yaw + drift + world.white_noise(0.01))
    return Trial(
        kinds=(fault.value,),
        truth=Trajectory(time=world.time, position=position, yaw=yaw).thinned(TRUTH_STRIDE),
        first_yaw=float(yaw[0]),
        fixes=fixes,
        wheels=wheels,
        compass=compass,
        healthy=~world.during(start, duration + RECOVERY_TIME)[::TRUTH_STRIDE],
    )


def _fixes(
    world: World, position: ComplexArray, fault: RtkFault, start: float, duration: float
) -> FixSamples:
    time, faulty, sent = world.time, world.during(start, duration), world.every(FIX_PERIOD)
    error = world.planar_noise(0.006) + world.drift(std=0.006, correlation_time=30)
    reported_std = np.full(len(time), REPORTED_STD_FIXED)
    if fault is RtkFault.FLOAT:
        error += faulty * (time - start) / duration * (FLOAT_DRIFT * world.direction())
        reported_std[faulty] = REPORTED_STD_FLOAT
    elif fault is RtkFault.FALSE_FIX:
        error += faulty * world.vector(0.3, 2.5)
    else:
        sent &= ~faulty
    return FixSamples(
        time=time[sent], position=(position + error)[sent], variance=reported_std[sent] ** 2
    )
