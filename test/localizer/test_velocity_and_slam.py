"""The receiver's velocity, and a pose from SLAM."""

import cmath
import math

import numpy as np
import pytest

from isekf_localization.analysis.cycles import run_cycles
from isekf_localization.analysis.smoothing import SmoothedReplay
from isekf_localization.localizer import Localizer, Parameters, SlamPose, Velocity
from isekf_localization.localizer.geodesy import LocalMap
from isekf_localization.simulation.faults import Fault
from support.courses import DATUM, Course, mowing, parked, streets
from support.drives import Run, samples
from support.marks import first_then_thorough

FRAME = 40 - 25j, 2.0  # the pose of the SLAM frame in the map
LAP = [(30, 1.0, 0), (6, 0.5, math.pi / 12), (12, 1.0, 0), (6, 0.5, math.pi / 12)] * 2  # 108 s


def velocities(course, error=0.0, period=0.2):
    value = course.speed * np.exp(1j * course.yaw) + error
    value = value + course.noise(0.03) + 1j * course.noise(0.03)
    return [Velocity(t, v.real, v.imag) for t, v in course.rows(value)[:: round(period * 20)]]


def poses(course, error=0.0, turn=0.0):
    place = course.position + error + course.noise(0.015) + 1j * course.noise(0.015)
    place = (place - FRAME[0]) * cmath.rect(1, -FRAME[1])
    yaw = course.yaw - FRAME[1] + turn + course.noise(0.003)
    return [SlamPose(t, p.real, p.imag, a) for t, p, a in course.rows(place, yaw)[::2]]


def standard_fixes(course, error=0.0, available=True):
    return course.fixes(error + course.drift(1.5, 60), 0.3, 2.5, 1.0, available)


def test_a_velocity_bridges_a_gap_in_the_fixes_without_wheels():
    course = Course(streets(4, 8.0), ramp=4)
    fixes = standard_fixes(course, available=~course.during(70, 100))
    assert course.run(fixes + velocities(course)).errors(70, 100).max() < 10
    assert course.run(fixes).errors(70, 100).max() > 50


def test_a_velocity_gives_the_heading_sooner():
    course = Course(parked(10) + mowing(1, 1.0))
    items = course.wheels() + standard_fixes(course)
    aided, alone = course.run(items + velocities(course)), course.run(items)
    assert aided.at(12).var_yaw < 0.3 < alone.at(12).var_yaw
    assert aided.yaw_error(12) < 0.3


def test_a_pose_does_not_confirm_a_wrong_first_heading():
    course = Course(parked(5) + streets(3, 12.0), ramp=4)
    items = course.compass(2.0) + course.wheels() + standard_fixes(course) + poses(course)
    run = course.run(items)
    assert run.rmse(30) < 3
    assert run.yaw_error(30) < 0.1


def test_a_velocity_distinguishes_wheel_spin_from_diverging_fixes():
    course = Course(mowing(7, 1.5))
    spinning = course.speed * (1 + 0.8 * course.during(127, 143))
    items = course.wheels(spinning) + course.compass() + standard_fixes(course)
    assert course.run(items + velocities(course)).errors(125).max() < 5


@pytest.mark.parametrize("kind", ["offset", "spike", "freeze"])
def test_a_faulty_velocity_does_no_harm(kind):
    fault = Fault(kind, "velocity", 40, 20, east=8.0)
    assert Run(samples(80, fault, velocity_noise=0.05)).errors(30).max() < 1


def test_a_velocity_with_swapped_axes_is_reported_and_a_parameter_corrects_it():
    course = Course(streets(4), ramp=4)
    course.position, course.yaw = (
        course.position / np.exp(1j * course.yaw[0]),
        course.yaw - course.yaw[0],
    )
    swapped = [v._replace(east=v.north, north=v.east) for v in velocities(course)]
    items = course.wheels() + course.fixes(noise=0.3, reported_std=1.0, period=1.0) + swapped
    wrong, corrected = course.run(items), course.run(items, {"velocity.convention": "ned"})
    assert wrong.tallies["velocity"].dropped["contradicted"] > 100
    assert not corrected.tallies["velocity"].dropped
    assert wrong.rmse(60) < 1


def test_a_velocity_derived_from_the_fixes_does_not_reduce_the_variance():
    course = Course(streets(4), ramp=4)
    drift = np.convolve(course.drift(1.5, 30), np.ones(60) / 60)[: len(course.t)]
    items = course.wheels() + course.fixes(drift, noise=0.005, reported_std=2.0)
    repeated = course.speed * np.exp(1j * course.yaw) + np.gradient(drift, course.t)
    reported = [Velocity(t, v.real, v.imag) for t, v in course.rows(repeated)[::4]]
    alone, aided = (course.run(items + more).estimates[-1] for more in ([], reported))
    assert aided.var_x + aided.var_y > 0.9 * (alone.var_x + alone.var_y)


def barn(seed, laps=3):
    """From the second lap on, the fixes are 6 m off at the barn's door, and absent within."""
    course = Course(parked(5) + LAP * laps, seed)
    phase = np.where(course.t > 113, (course.t - 5) % 108, 0)
    fixes = course.fixes(
        6.0 * ((phase > 40) & (phase < 55)), available=(phase < 55) | (phase > 100)
    )
    wheels = course.wheels(
        course.speed * (1 + 0.04 * (phase > 50)), course.rate + 0.004 * (phase > 50)
    )
    return course, wheels + fixes, poses(course, 3j * course.lasting(290, 5))


@pytest.mark.parametrize("seed", first_then_thorough(range(2)))
def test_a_slam_pose_bridges_an_rtk_outage_in_a_barn(seed):
    course, items, slam = barn(seed)
    run = course.run(items + slam)
    assert run.errors(20).max() < 0.15
    assert (
        abs(np.diff(run.track - np.interp(run.times, course.t, course.position)))[200:].max() < 0.1
    )
    assert run.localizer.slam_frame == pytest.approx(FRAME, abs=0.2)
    assert (run.at(190).status, run.at(190).protection_level < 1) == ("tracking", True)
    assert course.run(items).errors(20).max() > 1


def test_the_smoother_uses_the_pose_and_the_velocity():
    course = Course(parked(5) + streets(3, 4.0), ramp=3)
    fixes = course.fixes(available=~course.during(45, 80))
    for aid, limit in ((poses(course), 0.3), (velocities(course), 3)):
        replay = SmoothedReplay(Parameters().with_values(DATUM))
        list(replay.run(sorted(((item.time, item) for item in fixes + aid), key=lambda a: a[0])))
        time, x, y = np.array([cycle.estimate[:3] for cycle in replay.smoothed()]).T
        assert abs(x + 1j * y - np.interp(time, course.t, course.position)).max() < limit


@pytest.mark.parametrize("fault", ["loop closure", "lost tracking"])
def test_a_fault_of_the_slam_pose_does_not_move_the_estimate(fault):
    course = Course(parked(5) + LAP * 2)
    divergence = np.clip(course.t - 130, 0, 10) * 1.5j
    reported = (
        poses(course, divergence)
        if fault == "lost tracking"
        else poses(course, 4 * course.during(130))
    )
    run = course.run(course.wheels() + course.fixes(available=~course.during(115, 200)) + reported)
    assert run.errors(20).max() < 0.6


def test_the_slam_frame_is_saved_for_a_fixed_map_but_not_for_a_drifting_odometry():
    course = Course(parked(5) + LAP)
    drifting = poses(course, np.cumsum(course.drift(0.03, 30)) / 20)
    items = course.wheels() + course.fixes()
    assert "slam_x" not in course.run(items + drifting).localizer.saved_state().calibration
    state = course.run(items + poses(course)).localizer.saved_state()
    assert state.calibration["slam_yaw"].mean % math.tau == pytest.approx(FRAME[1], abs=0.01)
    assert (
        "slam_x"
        not in state.fitted_to(
            Parameters().with_values({"datum.latitude": 47.1, "datum.longitude": 8})
        ).calibration
    )

    indoors, localizer = Course(parked(2) + mowing(1), seed=3), Localizer()
    localizer.restore(state)
    arrivals = sorted(((s.time, s) for s in indoors.wheels() + poses(indoors)), key=lambda a: a[0])
    *_, last = run_cycles(arrivals, localizer)
    assert complex(last.x, last.y) == pytest.approx(indoors.position[-1], abs=0.3)


@pytest.mark.parametrize(
    ("place", "origin", "degrees"),
    [((47.0, 8.0), 423974.69 + 5205649.35j, -0.7314), ((-33.0, 153.0), 500000 + 6348713.06j, 0)],
)
def test_the_map_on_the_utm_grid(place, origin, degrees):
    found, turn = LocalMap(*place).in_utm()
    assert found == pytest.approx(origin, abs=0.05)
    assert math.degrees(turn) == pytest.approx(degrees, abs=1e-3)
