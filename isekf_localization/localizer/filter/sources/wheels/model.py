"""How the pose moves on in each mode of the wheels, for all hypotheses at once."""

from __future__ import annotations

import math

import numpy as np

from isekf_localization.core.arrays import Array, ComplexArray

from ...model import state as s
from ...model.context import Context
from ...model.hypothesis import Hypothesis
from ...model.modes import WHEELS, Stack, having
from ...model.motion import (
    CAR_SPEED,
    FREE_SPIN,
    GYRO_SHARE,
    Roll,
    Step,
    agility,
    beyond_noise,
    wheel_noise,
    wheel_turn,
)
from ...model.scales import MOMENT, WHILE
from ...model.state import Belief, diagonals, planar

SKID, GYRO_SCALE = 0.1, 0.01  # deviations of the turn scale, of wheels and of a gyro
# The rest of the calibration before any driving: rad/s, and m.
DEVIATIONS = ((s.TURN_SCALE, SKID), (s.RATE_BIAS, 4e-3), (s.PIVOT, 0.2))
LONG_FROM, LONG_PIVOT = 4.0, 0.25  # m/s and m²: a faster vehicle may have its base far ahead
WRONG_UNIT = 1 / 2  # a turn scale that is further from 1 has another unit
SLIP_ONSET = 0.5  # variance of the skew when they begin to slip, and its growth while they veer
CREEP = 0.01  # m² per second while they spin
COASTING_BY_SPEED = 0.3  # s per (m/s)² of top speed

NOISY = (s.POSITION, s.VELOCITY, s.SKEW.start, s.SKEW.start + 1, s.YAW, s.SPIN)


def noise(hypotheses: list[Hypothesis], step: Step, context: Context) -> list[tuple[float, ...]]:
    """Return the variance that each of the `NOISY` states gains, for each hypothesis."""
    (slip, veer), dt, rows = wheel_noise(step), step.duration, list[tuple[float, ...]]()
    renewed = math.expm1(step.moving_time / WHILE)  # Q comes before A, and so keeps the variance
    # Else a fine compass would count against every doubt of the wheels' speed, turn as they may.
    checked = context.has_compass and not (context.blind or context.still)
    turning = 0.0 if context.by_gyro else FREE_SPIN * GYRO_SHARE**checked
    for h in hypotheses:
        belief, mode, pace = h.belief, h.modes.wheels, 0.0
        if mode == "free":
            speed = min(abs(belief.vector(s.VELOCITY)), context.parameters.motion.max_speed)
            pace = agility(speed, max(h.top_speed, CAR_SPEED * (context.blind and not h.proven)))
        # A yaw rate that is far too large, as in degrees, is noisy in its own unit.
        unit = (belief.x.item(s.TURN_SCALE) ** 2 + belief.variance(s.TURN_SCALE)) / WRONG_UNIT**2
        shift = slip if h.modes.rolling else CREEP * dt * (mode == "stalled")
        # A slope pulls one way on the ground, so a turn changes how the robot slides.
        sliding = SLIP_ONSET * abs(step.turn) * (mode == "slipping" and not context.strays)
        along = h.slip[0] * renewed + sliding + SLIP_ONSET * dt * (mode == "veering")
        across = h.slip[1] * renewed + sliding
        spin = turning * dt if mode == "free" else FREE_SPIN * dt * (mode == "veering")
        rows.append((shift, pace * dt, along, across, veer * min(unit, 1.0), spin))
    return rows


def decay(A: Array, stack: Stack, step: Step, context: Context) -> None:
    diagonal, sound = diagonals(A), having(stack, WHEELS, "sound")
    diagonal[:, s.SPIN] = math.exp(-step.duration / MOMENT)
    diagonal[:, s.SKEW] += (sound * math.expm1(-step.moving_time / (2 * WHILE)))[:, None]


def move(x: Array, moved: Array, A: Array, stack: Stack, step: Step, context: Context) -> None:
    """Add the motion from the states `x` to the next ones, and to their Jacobians.

    The velocity of rolling wheels is only noted, for the lag: it has no covariance.
    """
    free, veering = having(stack, WHEELS, "free"), having(stack, WHEELS, "veering")
    steering, rolling = 1 - veering, 1 - having(stack, WHEELS, "stalled free")
    dt = step.duration
    turn = wheel_turn(x[:, s.TURN_SCALE], x[:, s.RATE_BIAS], step) * steering
    turn += (spinning := (free + veering) * dt) * x[:, s.SPIN]
    gain, half_turn = rolling * (x[:, s.SCALE] + planar(x, s.SKEW)), np.exp(1j * turn / 2)
    roll = Roll(x[:, s.YAW], turn, gain, x[:, s.TURN_SCALE], planar(x, s.PIVOT), step)
    # A free velocity turns with the heading, and fades in an outage.
    bearing = free * half_turn if context.guided else free
    coasting = 2 * MOMENT + COASTING_BY_SPEED * context.top_speed**2
    fading = 0.0 if context.witnessed else min(context.gps_silence / coasting, 1)
    kept = bearing * bearing * math.exp(-dt * fading / coasting)
    coasted, velocity = bearing * dt * planar(x, s.VELOCITY), kept * planar(x, s.VELOCITY)
    planar(moved, s.POSITION)[:] += roll.move + coasted
    planar(moved, s.VELOCITY)[:] = velocity + roll.per_metre * half_turn * step.velocity
    moved[:, s.YAW] += turn

    by_turn = np.zeros(x.shape)
    by_turn[:, s.TURN_SCALE] = beyond_noise(step.turn, step.yaw_variance) * steering
    by_turn[:, s.RATE_BIAS], by_turn[:, s.SPIN] = -step.moving_time * steering, spinning
    by_move = (1j / 2 * (roll.move + context.guided * coasted))[:, None] * by_turn
    by_gain, by_yaw, by_turn_scale, by_pivot = roll.derivatives()
    by_gain, by_speed = by_gain * rolling, bearing * dt
    # By the states from the velocity to the pivot, in their order.
    direct = by_speed, 1j * by_speed, by_gain, 1j * by_gain, by_gain, by_yaw, by_turn_scale
    by_move[:, s.VELOCITY.start : s.PIVOT.stop] += np.array(
        (*direct, 0 * by_gain, by_pivot, 1j * by_pivot)
    ).T
    by_velocity = (1j * context.guided * velocity)[:, None] * by_turn
    by_velocity[:, s.VELOCITY] = kept[:, None] * (1, 1j)
    A[:, s.POSITION] += _rows(by_move)
    A[:, s.VELOCITY] = _rows(by_velocity)
    A[:, s.YAW] += by_turn


def change_turn_source(belief: Belief, *, inertial: bool) -> None:
    """Unlike wheels, a gyro does not skid."""
    if not inertial:
        belief.loosen(s.TURN_SCALE, SKID**2)
    elif abs(belief.x[s.TURN_SCALE] - 1) < WRONG_UNIT:
        belief.reset(s.TURN_SCALE, 1.0, GYRO_SCALE**2)


def _rows(by_state: ComplexArray) -> Array:
    """Return the derivatives of a vector as two rows of each Jacobian."""
    return by_state.view(float).reshape(len(by_state), -1, 2).transpose(0, 2, 1)
