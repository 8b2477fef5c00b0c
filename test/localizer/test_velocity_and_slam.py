"""The receiver's velocity, and a pose from SLAM."""

import math

import numpy as np
import pyproj
import pytest

from isekf_localization.analysis.smoothing import SmoothedReplay
from isekf_localization.localizer import Parameters, Velocity
from isekf_localization.localizer.geodesy import LocalMap, utm_zone
from isekf_localization.simulation.faults import Fault
from support.aids import LAP, plain_fixes, poses, velocities, wrong_velocities
from support.courses import DATUM, Course, mowing, parked, streets
from support.drives import Run, samples


def test_a_velocity_bridges_a_gap_in_the_fixes_without_wheels():
    course = Course(streets(4, 8.0), ramp=4)
    fixes = plain_fixes(course, available=~course.during(70, 100))
    assert course.run(fixes + velocities(course)).errors(70, 100).max() < 10
    assert course.run(fixes).errors(70, 100).max() > 50


def test_a_velocity_is_checked_before_it_is_used():
    course = Course(parked(10) + streets(2, 8.0), ramp=4)
    run = course.run(plain_fixes(course) + velocities(course))
    assert 10 < run.fusions("velocity")[0].time < 45
    assert set(run.tallies["velocity"].dropped) == {"unchecked"}


def test_the_lag_of_a_velocity_is_estimated():
    course = Course(streets(8), ramp=4)
    late = [sample._replace(time=sample.time + 0.3) for sample in velocities(course)]
    calibration = course.run(course.wheels() + course.fixes() + late).localizer.calibration
    assert calibration.velocity_lag == pytest.approx(0.3, abs=0.1)


@pytest.mark.parametrize("stuck", ["velocity", "gps"])
def test_a_receiver_that_repeats_itself_is_dropped_as_stuck(stuck):
    """The velocity repeats after the fixes end, or the fix repeats while the velocity goes on."""
    course = Course(streets(4, 8.0), ramp=4)
    if stuck == "velocity":
        items = plain_fixes(course, available=~course.during(70))
        items += wrong_velocities(course, "frozen", onset=70)
    else:
        fixes = plain_fixes(course)
        items = [fixes[min(i, 70)]._replace(time=fix.time) for i, fix in enumerate(fixes)]
        items += velocities(course)
    run = course.run(items)
    assert run.tallies[stuck].dropped["stuck"] > 40
    assert run.errors(115)[-1] < run.estimates[-1].protection_level


def test_a_pose_does_not_confirm_a_wrong_first_heading():
    course = Course(parked(5) + streets(3, 12.0), ramp=4)
    items = course.compass(2.0) + course.wheels() + plain_fixes(course) + poses(course)
    run = course.run(items)
    assert run.rmse(30) < 3
    assert run.yaw_error(30) < 0.1


def test_a_velocity_distinguishes_wheel_spin_from_diverging_fixes():
    course = Course(mowing(7, 1.5))
    spinning = course.speed * (1 + 0.8 * course.during(127, 143))
    items = course.wheels(spinning) + course.compass() + plain_fixes(course)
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
    assert not corrected.tallies["velocity"].dropped["contradicted"]
    assert wrong.rmse(60) < 1


def test_a_velocity_derived_from_the_fixes_does_not_reduce_the_variance():
    course = Course(streets(4), ramp=4)
    drift = np.convolve(course.drift(1.5, 30), np.ones(60) / 60)[: len(course.t)]
    items = course.wheels() + course.fixes(drift, noise=0.005, reported_std=2.0)
    repeated = course.speed * np.exp(1j * course.yaw) + np.gradient(drift, course.t)
    reported = [Velocity(t, v.real, v.imag) for t, v in course.rows(repeated)[::4]]
    alone, aided = (course.run(items + more).estimates[-1] for more in ([], reported))
    assert aided.var_x + aided.var_y > 0.9 * (alone.var_x + alone.var_y)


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


@pytest.mark.parametrize(
    ("place", "origin", "degrees"),
    [((47.0, 8.0), 423974.69 + 5205649.35j, -0.7314), ((-33.0, 153.0), 500000 + 6348713.06j, 0)],
)
def test_the_map_on_the_utm_grid(place, origin, degrees):
    found, turn = LocalMap(*place).in_utm()
    assert found == pytest.approx(origin, abs=0.05)
    assert math.degrees(turn) == pytest.approx(degrees, abs=1e-3)


@pytest.mark.parametrize(
    ("place", "zone"),
    [
        ((60.39, 5.32), 32),
        ((60.39, 2.9), 31),
        ((55.9, 5.32), 31),
        ((78.92, 11.93), 33),
        ((80, 22), 35),
    ],
)
def test_norway_and_svalbard_have_zones_of_their_own(place, zone):
    assert utm_zone(*place) == zone
    grid = pyproj.Transformer.from_crs("EPSG:4326", f"EPSG:326{zone}")
    assert LocalMap(*place).in_utm()[0] == pytest.approx(complex(*grid.transform(*place)), abs=0.01)
