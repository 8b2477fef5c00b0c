"""Where the frame of the poses lies, whether it is a fixed map, and what their messages say."""

import math

import numpy as np
import pytest

from isekf_localization.analysis.cycles import run_cycles
from isekf_localization.localizer import Localizer, Parameters
from isekf_localization.settings.state_file import read_state, write_state
from support.aids import FRAME, LAP, as_poses, plain_fixes, poses, true_pose
from support.courses import DATUM, Course, mowing, parked
from support.marks import first_then_thorough

THE_MAP = 0j, 0.0
DECLARED = {
    "slam.frame_x": FRAME[0].real,
    "slam.frame_y": FRAME[0].imag,
    "slam.frame_yaw": FRAME[1],
}


def barn(seed, *, period, covers_yard, fix_period):
    """From the second lap on, the wheels read 5 % more in a barn, where the fixes fail.

    They are 6 m off at its door, and absent within.
    """
    course = Course(parked(5) + LAP * 3, seed)
    lap_time = (course.t - 5) % 108
    phase = np.where(course.t > 113, lap_time, 0)
    fixes = course.fixes(
        6.0 * ((phase > 40) & (phase < 55)),
        period=fix_period,
        available=(phase < 55) | (phase > 100),
    )
    wheels = course.wheels(
        course.speed * (1 + 0.05 * (phase > 50)), course.rate + 0.004 * (phase > 50)
    )
    slam = poses(
        course, 3j * course.lasting(290, 5), period=period, available=covers_yard | (lap_time > 20)
    )
    return course, wheels + fixes, slam


def after_reboot(state, items, values=None):
    localizer = Localizer(Parameters().with_values(values or {}))
    localizer.restore(state)
    arrivals = sorted(((item.time, item) for item in items), key=lambda arrival: arrival[0])
    return list(run_cycles(arrivals, localizer))


@pytest.mark.parametrize("seed", first_then_thorough(range(4)))
@pytest.mark.parametrize(
    ("period", "covers_yard", "fix_period"), [(0.1, True, 0.05), (0.5, False, 0.2)]
)
def test_poses_bridge_an_rtk_outage_in_a_barn(seed, period, covers_yard, fix_period):
    course, items, slam = barn(seed, period=period, covers_yard=covers_yard, fix_period=fix_period)
    run = course.run(items + slam)
    assert run.errors(20).max() < 0.15
    error = run.track - np.interp(run.times, course.t, course.position)
    assert abs(np.diff(error))[200:].max() < 0.1
    assert run.localizer.slam_frame == pytest.approx(FRAME, abs=0.2)
    assert (run.at(190).status, run.at(190).protection_level < 1) == ("tracking", True)
    assert course.run(items).errors(20).max() > 1


def test_bad_fixes_at_the_door_do_not_make_a_map_an_odometry():
    course = Course([(5, 0, 0), (60, 1.0, 0), *LAP])
    at_door = course.during(60, 66)
    fixes = course.fixes(
        course.drift(3, 2) * at_door,
        reported_std=np.where(at_door, 0.5, 0.014),
        available=~course.during(66),
    )
    run = course.run(course.wheels() + fixes + poses(course, available=course.during(45)))
    assert (run.estimates[-1].status, run.estimates[-1].protection_level < 1) == ("tracking", True)
    assert run.errors(70).max() < 0.5


@pytest.mark.parametrize("second_id", ["first", "second"])
def test_a_second_building_has_a_map_of_its_own(second_id):
    course = Course(parked(5) + LAP * 3)
    first = poses(course, available=course.during(10, 110), frame_id="first")
    second = poses(course, frame=(-8j, -1.0), available=course.during(150), frame_id=second_id)
    indoors = course.during(70, 100) | course.during(230)
    wheels = course.wheels(course.speed * (1 + 0.05 * indoors))
    run = course.run(wheels + course.fixes(available=~indoors) + first + second)
    assert run.errors(20).max() < 0.2
    assert run.estimates[-1].status == "tracking"


@pytest.mark.parametrize("values", [{}, DECLARED], ids=["learned", "declared"])
@pytest.mark.parametrize("seed", first_then_thorough(range(4)))
def test_a_localizer_that_wanders_within_its_covariance_is_a_fixed_map(seed, values):
    """AMCL with its default noise is some decimetres off for seconds on end."""
    course = Course(parked(5) + LAP * 2, seed)
    place, yaw = true_pose(course)
    place, yaw = place + course.drift(0.2, 8), yaw + course.drift(0.03, 5).real
    amcl = as_poses(course, place, yaw, period=0.5, position_variance=0.25, yaw_variance=0.1)
    indoors = course.during(110)
    wheels = course.wheels(course.speed * (1 + 0.05 * indoors))
    run = course.run(wheels + course.fixes(available=~indoors) + amcl, values)
    assert not run.localizer.findings(past=True)
    assert run.estimates[-1].status == "tracking"
    assert run.errors(20).max() < 1.2


def test_the_covariance_of_a_pose_is_a_floor():
    course = Course(parked(2) + mowing(1))

    def run_with(variance):
        sent = poses(course, frame=THE_MAP, in_map=True, position_variance=variance)
        return course.run(course.wheels() + sent)

    assert run_with(0.0).estimates[-1].protection_level < 0.5
    assert run_with(100.0).estimates[-1].protection_level > 10
    invalid = run_with(1e6)
    assert set(invalid.tallies["slam"].dropped) == {"too uncertain"}
    assert not invalid.estimates


def test_a_frame_that_is_called_map_but_lies_at_the_start_is_named_and_not_used():
    course = Course(parked(5) + LAP)
    course.position *= np.exp(1j * (1.0 - course.yaw[0]))
    course.yaw += 1.0 - course.yaw[0]
    toolbox = poses(course, frame=(0j, 1.0), in_map=True)
    items = course.wheels() + course.compass() + plain_fixes(course)
    run = course.run(items + toolbox)
    assert run.rmse() < 1.05 * course.run(items).rmse()
    (finding,) = run.localizer.findings()
    assert (finding.sensor, finding.kind) == ("slam", "frame")
    assert "map_frame" in finding.text


def test_a_correction_of_a_localizer_in_the_map_is_followed_and_the_map_stays():
    course = Course(parked(5) + LAP)
    amcl = poses(course, 15 * course.during(0, 10), frame=THE_MAP, in_map=True)
    run = course.run(course.wheels() + amcl)
    assert run.errors(25).max() < 0.3
    assert run.at(12).protection_level > 15 > 1 > run.estimates[-1].protection_level
    saved = run.localizer.saved_state().calibration
    assert [saved[name].mean for name in ("slam_x", "slam_y", "slam_yaw")] == pytest.approx(
        [0, 0, 0], abs=0.05
    )


def test_late_poses_are_dropped_and_named():
    course = Course(parked(5) + LAP)
    items = course.wheels() + course.fixes(available=~course.during(60, 100))
    run = course.run(items + [(pose.time + 5, pose) for pose in poses(course)])
    assert run.errors().max() <= 1.05 * course.run(items).errors().max()
    assert ("slam", "stamps") in [finding[:2] for finding in run.localizer.findings(past=True)]


@pytest.mark.parametrize(
    ("source", "drifts", "is_saved"),
    [
        ("auto", False, True),
        ("auto", True, False),
        ("odometry", False, False),
        ("fixed_map", True, True),
    ],
)
def test_only_the_frame_of_a_fixed_map_is_saved(source, drifts, is_saved):
    course = Course(parked(5) + LAP)
    sent = poses(course, np.cumsum(course.drift(0.03, 30)) / 20 if drifts else 0.0)
    run = course.run(course.wheels() + course.fixes() + sent, {"slam.source": source})
    assert ("slam_x" in run.localizer.saved_state().calibration) == is_saved


def test_a_fixed_map_that_starts_to_drift_is_taken_for_an_odometry():
    course = Course(parked(5) + LAP * 2)
    drift = np.cumsum(course.drift(0.03, 30) * course.during(60)) / 20
    run = course.run(course.wheels() + course.fixes() + poses(course, drift))
    assert "slam_x" not in run.localizer.saved_state().calibration


@pytest.mark.parametrize("frame", [FRAME, (-423974.0 - 5205649j, 0.013)], ids=["local", "UTM"])
def test_a_saved_frame_lets_the_robot_boot_indoors(frame, tmp_path):
    course = Course(parked(5) + LAP + parked(3))
    sent = poses(course, frame=frame, frame_id="barn")
    first = course.run(course.wheels() + course.fixes() + sent)
    write_state(tmp_path / "state.json", first.localizer.saved_state())
    state = read_state(tmp_path / "state.json", warn=pytest.fail)
    assert state.slam_frame_id == "barn"
    assert state.calibration["slam_yaw"].mean % math.tau == pytest.approx(frame[1], abs=0.01)
    moved_datum = Parameters().with_values(DATUM | {"datum.latitude": 47.1})
    assert "slam_x" not in state.fitted_to(moved_datum).calibration

    indoors = Course(parked(2) + mowing(1), seed=3)
    indoors.position = course.position[-1] + indoors.position * np.exp(
        1j * (course.yaw[-1] - indoors.yaw[0])
    )
    indoors.yaw += course.yaw[-1] - indoors.yaw[0]
    sent = poses(indoors, frame=frame, frame_id="barn")
    last = after_reboot(state, indoors.wheels() + sent)[-1]
    assert complex(last.x, last.y) == pytest.approx(indoors.position[-1], abs=0.3)


def test_an_odometry_that_restarts_at_its_origin_after_a_reboot_gives_no_false_pose():
    course = Course(parked(5) + LAP[:5] + parked(3))
    state = course.run(course.wheels() + course.fixes() + poses(course)).localizer.saved_state()
    assert "slam_x" in state.calibration
    rebooted = Course(parked(2) + mowing(1))
    restarted = as_poses(rebooted, *true_pose(rebooted, (0j, rebooted.yaw[0])))
    assert not after_reboot(state, rebooted.wheels() + restarted)
