"""How the state moves on, for all hypotheses at once: x ← f(x), P ← A·(P + Q)·Aᵀ."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from isekf_localization.core.arrays import Array
from isekf_localization.localizer.filter import state as s
from isekf_localization.localizer.filter.hypothesis import GPS, Hypothesis
from isekf_localization.localizer.filter.modes import Modes
from isekf_localization.localizer.filter.odometer import STILL_YAW_RATE, Step
from isekf_localization.localizer.filter.scene import FAR, Scene
from isekf_localization.localizer.filter.state import diagonals, planar
from isekf_localization.localizer.parameters import Parameters
from isekf_localization.localizer.results import UNKNOWN_YAW_VARIANCE

# What sound wheels get wrong.
SLIP = 1e-3  # m² per metre
VEER = 3e-5  # rad² per metre
TURN_SLIP = 2.5e-3  # rad² per radian; skid steering is the worst
YAW_MARGIN = 6.0  # on the measured noise of their yaw rate, which is not all white

# How the robot moves when they are of no use.
CREEP = 7e-3  # m² per second while they spin
FALSE_TURN = 0.2  # rad² per radian that they report
ACCELERATION = 0.1, 0.03  # (m/s)² per second: at rest, and more per (m/s)² of speed
TURNING = 0.05, 1.0  # the same for the yaw rate
SPEED_MEMORY, SPIN_MEMORY = 60.0, 4.0  # s; a straight lasts longer than a turn

# How a fault wanders, per second and in units of the sensor's everyday variance.
WANDER, WANDER_ACCELERATION = 1.2, 0.006
WANDER_MEMORY, WANDER_RATE_MEMORY = 100.0, 5.5  # s; in the end it returns
WANDER_TAIL = 0.1  # of the offset's square counts as such a variance too
COMPASS_WANDER = 0.4
HOLD = 0.1  # of its everyday drift is left to a receiver that holds still

DRIFT_TAIL = 0.5  # of the drift's square is its least variance
PROBATION = 30.0  # s of confirmed driving that earn the wheels so much trust

# Deviations of the calibration before any driving. The scale's and the bias's are parameters.
CALIBRATION = (
    (s.TURN_SCALE, 0.2),  # skid steering turns less than it reports
    (s.RATE_BIAS, 0.007),  # rad/s; unequal wheels, or a MEMS gyro
    (s.PIVOT, 0.1),  # m
    (s.MOUNT, 0.03),  # m; a tape measure
    (s.COMPASS_CREEP, 2.5e-4),  # rad/s
    (s.IRON, 0.04),  # rad; what a calibration leaves
)
CALIBRATION_LIFE = 2e4  # s of driving in which it changes by as much again
COMPASS_WALK = 3e-6  # rad² per second of driving; that of an integrated gyro
ABSURD = 10.0  # for any of them, in its own unit


def calibration_variances(parameters: Parameters) -> Array:
    """Return a variance for each state; that of the lag is the sensor model's to say."""
    deviations = np.zeros(s.SIZE)
    if parameters.learn.calibration:
        for state, deviation in CALIBRATION:
            deviations[state] = deviation
        deviations[s.SCALE] = parameters.motion.speed_scale_deviation
        deviations[s.COMPASS_BIAS] = parameters.heading.offset_deviation
    return deviations**2


def calibration_walk(parameters: Parameters) -> Array:
    """Return the variance that each state gains per second of driving."""
    walk = calibration_variances(parameters) / CALIBRATION_LIFE
    walk[s.COMPASS_BIAS] = COMPASS_WALK * parameters.learn.calibration
    walk[s.LAG] = 0.15**2 / CALIBRATION_LIFE * parameters.learn.gps_lag
    return walk


_NOISY = (
    *(s.POSITION, s.GPS_DRIFT, s.GPS_OFFSET, s.GPS_OFFSET_RATE, s.VELOCITY),
    *(s.YAW, s.SPIN, s.COMPASS_OFFSET),
)
_NOISE_ENTRIES = np.array([np.atleast_2d(s.IDENTITY[state]).sum(axis=0) for state in _NOISY])


@lru_cache(maxsize=16)  # each entry is a whole stack of matrices
def _dynamics(bank: tuple[Modes, ...]) -> tuple[Array, Array, Array]:
    """Return what the modes alone decide: each F, and 1 where the wheels move or turn the robot."""
    F = np.array([_linear_part(modes) for modes in bank])
    rolling = np.array([modes.rolling for modes in bank], dtype=float)
    return F, rolling, np.array([modes.wheels != "stalled" for modes in bank], dtype=float)


@lru_cache
def _linear_part(modes: Modes) -> Array:
    """Return the F of ẋ = F·x."""
    F, plane = np.zeros((s.SIZE, s.SIZE)), np.eye(2)
    F[s.COMPASS_BIAS, s.COMPASS_CREEP] = 1.0
    if modes.wheels == "free":
        F[s.POSITION, s.VELOCITY], F[s.VELOCITY, s.VELOCITY] = plane, -plane / SPEED_MEMORY
        F[s.YAW, s.SPIN], F[s.SPIN, s.SPIN] = 1.0, -1 / SPIN_MEMORY
    if modes.gps == "wandering":
        F[s.GPS_OFFSET, s.GPS_OFFSET_RATE] = plane
        F[s.GPS_OFFSET, s.GPS_OFFSET] = -plane / WANDER_MEMORY
        F[s.GPS_OFFSET_RATE, s.GPS_OFFSET_RATE] = -plane / WANDER_RATE_MEMORY
    return F


def transition(x: Array, bank: tuple[Modes, ...], step: Step, scene: Scene) -> tuple[Array, Array]:
    """Return the next states and their Jacobians.

    The velocity of rolling wheels is only noted, for the lag: it has no covariance.
    """
    F, rolling, turning = _dynamics(bank)
    A = F * step.duration
    A += s.IDENTITY
    diagonal = diagonals(A)
    diagonal[:, s.GPS_DRIFT] = math.exp(-step.duration / scene.gps.memory)
    diagonal[:, s.COMPASS_DRIFT] = math.exp(-step.duration / scene.compass.memory)
    x = (A @ x[:, :, None])[:, :, 0]

    if step.by_gyro:
        turning = np.ones(len(x))
    sure_turn = beyond_noise(step.turn, step.yaw_variance)
    turn = turning * (x[:, s.TURN_SCALE] * step.turn - x[:, s.RATE_BIAS] * step.moving_time)
    half_turn = np.exp(0.5j * turn)
    halfway = rolling * np.exp(1j * x[:, s.YAW]) * half_turn
    gain = x[:, s.SCALE] + planar(x, s.SKEW)
    per_gain = halfway * (
        step.straight + step.bend * x[:, s.TURN_SCALE] + 1j * step.turn * x[:, s.PIVOT]
    )
    move, per_metre = gain * per_gain, gain * halfway

    position, velocity = planar(x, s.POSITION), planar(x, s.VELOCITY)
    position += move
    np.copyto(velocity, per_metre * half_turn * step.velocity, where=rolling > 0)
    x[:, s.YAW] += turn
    # By the states from the skew to the pivot, in their order.
    by_state = np.array((per_gain, per_gain, per_gain, move, move, move, per_metre)).T
    by_state *= (1, 1j, 1, 1j, 0.5j * sure_turn, -0.5j * step.moving_time, 1j * sure_turn)
    by_state[:, 4] += per_metre * step.bend
    wheel_states = slice(s.SKEW.start, s.PIVOT + 1)
    A[:, 0, wheel_states], A[:, 1, wheel_states] = by_state.real, by_state.imag
    A[:, s.YAW, s.TURN_SCALE] = turning * sure_turn
    A[:, s.YAW, s.RATE_BIAS] = turning * -step.moving_time
    return x, A


def beyond_noise(turn: float, variance: float) -> float:
    """On a straight the reported turn is noise, from which the turn scale would learn to shrink."""
    return turn * (turn**2 > 3**2 * variance)


def process_noise(
    hypotheses: list[Hypothesis], bank: tuple[Modes, ...], step: Step, scene: Scene
) -> Array:
    """Return the diagonal of each Q, apart from the calibration's walk."""
    gps, compass, dt = scene.gps, scene.compass, step.duration
    slip, veer = wheel_noise(step)
    false_turn = STILL_YAW_RATE**2 * dt if step.by_gyro else FALSE_TURN * abs(step.turn)
    # Q is added before A, so a Gauss-Markov error gets what leaves its variance as it was.
    gps_share, compass_share = (math.expm1(2 * dt / noise.memory) for noise in (gps, compass))
    entries: list[float] = []
    for h, modes in zip(hypotheses, bank, strict=True):
        belief, item = h.belief, h.belief.x.item
        position, yaw, velocity, spin, offset, offset_rate = slip, veer, 0.0, 0.0, 0.0, 0.0
        if modes.wheels == "stalled":
            position, yaw = CREEP * dt, veer + false_turn
        elif modes.wheels == "free":
            speed = min(abs(belief.vector(s.VELOCITY)), scene.parameters.motion.max_speed)
            position, yaw = 0.0, veer + false_turn
            velocity = (ACCELERATION[0] + ACCELERATION[1] * speed**2) * dt
            spin = (
                (TURNING[0] + TURNING[1] * min(item(s.SPIN) ** 2, ABSURD)) * dt * (not step.by_gyro)
            )
        if modes.gps == "wandering":
            tail = WANDER_TAIL * abs(belief.vector(s.GPS_OFFSET)) ** 2 if step.travel else 0.0
            size = scene.gps_unit + tail
            offset, offset_rate = WANDER * scene.gps_unit * dt, WANDER_ACCELERATION * size * dt
        elif modes.gps == "holding":
            offset = HOLD * gps.drift * gps_share
        # A yaw rate that is far too large, as in degrees, is noisy in its own unit.
        yaw *= min(4 * (item(s.TURN_SCALE) ** 2 + belief.variance(s.TURN_SCALE)), 1.0)
        drift = _drift_variance(h, gps.drift, step) * gps_share
        compass_offset = COMPASS_WANDER * compass.total * dt * (modes.compass == "wandering")
        entries += position, drift, offset, offset_rate, velocity, yaw, spin, compass_offset
    Q: Array = np.array(entries).reshape(len(bank), -1) @ _NOISE_ENTRIES
    Q[:, s.COMPASS_DRIFT] = compass.drift * compass_share
    return Q


def _drift_variance(h: Hypothesis, usual: float, step: Step) -> float:
    """Once the wheels have proved themselves, the drift pulls the less the larger it is.

    Real receivers stray too slowly for any one sample to tell, and much further than Gauss would.
    """
    if not step.travel:
        return usual
    earned = min(h.confirmed[GPS] / PROBATION, 1.0) ** 2
    tail = earned * DRIFT_TAIL * abs(h.belief.vector(s.GPS_DRIFT)) ** 2
    return min(max(usual, tail), FAR**2 * DRIFT_TAIL * usual)


def wheel_noise(step: Step) -> tuple[float, float]:
    """Return the variance that sound wheels add to each axis of the position, and to the yaw."""
    return (
        step.position_variance + SLIP * step.travel,
        YAW_MARGIN * step.yaw_variance + VEER * step.travel + TURN_SLIP * abs(step.turn),
    )


def predict(
    x: Array, P: Array, Q: Array, bank: tuple[Modes, ...], step: Step, scene: Scene
) -> tuple[Array, Array]:
    """Return the stacks of means and covariances after `step`. The given ones are used up."""
    calibration = x[:, s.SCALE : s.LAG + 1]
    calibration[:, s.YAW - s.SCALE] %= math.tau
    np.minimum(calibration, ABSURD, out=calibration)  # only without saturation does this bite
    np.maximum(calibration, -ABSURD, out=calibration)
    variances = diagonals(P)
    variances += Q
    x, A = transition(x, bank, step, scene)
    A[:, s.YAW, s.SPIN] *= variances[:, s.YAW] < UNKNOWN_YAW_VARIANCE  # no more unknown than that
    P = A @ P @ A.transpose(0, 2, 1).copy()
    P += P.transpose(0, 2, 1).copy()
    P *= 0.5
    return x, P
