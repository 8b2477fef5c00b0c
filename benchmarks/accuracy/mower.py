"""An RTK mower, through the three faults after which its owner wants it to have stopped."""

from __future__ import annotations

import math

import numpy as np

from benchmarks.accuracy.simulator import DT, World, averaged, headings, summed
from benchmarks.accuracy.trial import Fixes, Path, Series, Trial, Wheels

DURATION = 480.0  # s
LANE, TURN, SPEED = 20.0, 5.0, 0.5  # s, s and m/s
FIXED, FLOAT = 0.014, 0.15  # m, as stated
SETTLING = 10.0  # s after a fault, before it counts as healthy again
KINDS = ("float", "false fix", "outage")


def draw(seed: int) -> Trial:
    world, kind = World("mower", seed, DURATION), KINDS[seed % len(KINDS)]
    time = world.time
    lanes, phase = np.divmod(time, LANE + TURN)
    speed = averaged(SPEED * (phase < LANE), 0.5)
    yaw_rate = averaged((phase >= LANE) * (-1) ** lanes * math.pi / TURN, 0.5)
    yaw = world.between(-math.pi, math.pi) + summed(yaw_rate * DT)
    position = summed(speed * DT * np.exp(1j * yaw))

    start, seconds = world.between(100, 200), 90 if kind == "false fix" else world.between(60, 180)
    faulty, sent = world.during(start, seconds), world.every(0.2)
    error, stated = world.scatter(0.006) + world.drift(0.006, 30), np.full(len(time), FIXED)
    if kind == "float":
        error += faulty * (time - start) / seconds * world.any_way(2.5, 2.5)
        stated[faulty] = FLOAT
    elif kind == "false fix":
        error += faulty * world.any_way(0.3, 2.5)
    else:
        sent &= ~faulty
    wheels = Wheels(
        time,
        speed * world.between(0.97, 1.03) * (1 + world.white(0.03)),
        yaw_rate * world.between(1.0, 1.1) + world.white(0.02),
    )
    compass = headings(world, yaw + world.drift(0.03, 20).real + world.white(0.01))
    stride = round(0.2 / DT)
    return Trial(
        (kind,),
        Path(time, position, yaw).thinned(stride),
        float(yaw[0]),
        Fixes(time[sent], (position + error)[sent], stated[sent] ** 2),
        wheels,
        compass if seed % 2 else Series(),
        healthy=~world.during(start, seconds + SETTLING)[::stride],
    )
