"""Each faulty input is diagnosed correctly, and healthy inputs give no finding."""

import math

import numpy as np
import pytest

from benchmarks.accuracy.simulator import moving_average
from isekf_localization.localizer import Fix, Heading, Motion, YawRate
from isekf_localization.simulation.faults import Fault
from isekf_localization.simulation.robot import Truth
from isekf_localization.simulation.scenarios import Scenario
from support.courses import Course, mowing, parked, streets
from support.drives import Run, changed, samples

DRIVE = samples(150, seed=5, gps_noise=0.1, gps_drift=0.1, turn_rate=0.4)


def findings_of(run, *, past=False):
    return {(f.sensor, f.kind): f.text for f in run.localizer.findings(past=past)}


@pytest.mark.parametrize("scenario", ["clean", "no_compass", "spikes", "outage"])
def test_a_healthy_robot_has_no_findings(scenario):
    assert not findings_of(Run(samples(200, scenario, seed=6)), past=True)


def test_the_noise_of_fixes_along_a_straight_road_is_not_taken_for_turns():
    assert not findings_of(Run(samples(200, "no_compass", seed=6, turn_rate=0, gps_noise=1.0)))


@pytest.mark.parametrize(
    ("kind", "change", "expected", "words"),
    [
        (Motion, lambda m: m._replace(speed=3.6 * m.speed), ("motion", "scale"), "km/h?"),
        (Motion, lambda m: m._replace(speed=-m.speed), ("motion", "speed sign"), "wrong sign"),
        (Motion, lambda m: m._replace(yaw_rate=-m.yaw_rate), ("motion", "turn sign"), "wrong sign"),
        (Motion, lambda m: m._replace(yaw_rate=20 * m.yaw_rate), ("motion", "turn scale"), "deg/s"),
        (Motion, lambda m: Motion(m.time, 0.0, 0.0), ("motion", "no motion"), "no motion"),
        (Heading, lambda h: h._replace(yaw=h.yaw + 2), ("heading", "offset"), "to heading.offset"),
        (Heading, lambda h: h._replace(yaw=1 - h.yaw), ("heading", "mirrored"), "convention"),
        (Fix, lambda f: f._replace(time=f.time + 1), ("gps", "lag"), "add 1.0 to gps.lag"),
        (Fix, lambda f: f._replace(time=f.time - 2), ("gps", "lag"), "add -2.0 to gps.lag"),
    ],
)
def test_each_faulty_input_gives_exactly_one_finding(kind, change, expected, words):
    found = findings_of(Run(changed(DRIVE, kind, change, start=2.1)))
    assert list(found) == [expected]
    assert words in found[expected]


def test_the_advised_offset_corrects_the_compass():
    items = changed(DRIVE, Heading, lambda h: h._replace(yaw=h.yaw + 2))
    advice = findings_of(Run(items))["heading", "offset"]
    offset = float(advice.split("add ")[1].split()[0])
    assert not findings_of(Run(items, {"heading.offset": offset}))


def test_a_mirrored_gyro_is_not_reported_as_a_wheel_fault():
    gyro = [YawRate(m.time, -m.yaw_rate) for m in DRIVE if isinstance(m, Motion)]
    assert list(findings_of(Run(DRIVE + gyro))) == [("gyro", "turn sign")]


@pytest.mark.parametrize("signed", [False, True])
def test_a_speed_that_stays_positive_in_reverse_is_reported(signed):
    items = []
    for step in range(400):
        time = step / 10
        speed, east = math.cos(time / 6), 6 * math.sin(time / 6)
        items += [
            Motion(time, 2 * (speed if signed else abs(speed)), 0.0),
            Fix(time, 0.001, 2 * east / 111_320, variance=1e-4),
        ]
    assert list(findings_of(Run(items))) == [("motion", "unsigned")] * (not signed)


def test_a_long_rejection_of_the_fixes_is_reported_and_never_called_tracking():
    items = samples(240, Scenario((Fault("offset", "gps", 100, 58, east=40),)))
    run = Run([item for item in items if item.time < 157.5 and not isinstance(item, Truth)])
    assert "has been 40" in findings_of(run)["filter", "far from fixes"].replace("39", "40")
    assert {estimate.status for estimate in run.estimates[1003:]} == {"rejecting"}
    whole = Run(items)
    assert not findings_of(whole)
    assert list(findings_of(whole, past=True)) == [("filter", "far from fixes")]


def town(seed=0):
    return Course(parked(5) + streets(10), seed, ramp=4)


def test_mirrored_fixes_are_reported_if_the_other_sensors_agree():
    course = town()
    fixes = course.fixes(course.position.conj() - course.position)
    assert list(findings_of(course.run(course.wheels() + course.compass() + fixes))) == [
        ("gps", "mirrored")
    ]


def test_a_twist_in_the_world_frame_is_reported():
    course = town()
    velocity = course.speed * np.exp(1j * (course.yaw - course.yaw[0]))
    wheels = [
        Motion(time, v.real, rate, lateral_speed=v.imag)
        for time, v, rate in course.rows(velocity, course.rate)
    ]
    assert list(findings_of(course.run(wheels + course.fixes()))) == [("motion", "twist frame")]


def test_a_compass_whose_error_depends_on_the_heading_is_reported():
    course = town()
    compass = course.compass(1.6 + 0.8 * np.sin(2 * course.yaw))
    found = findings_of(course.run(course.wheels() + compass + course.fixes()))
    assert [sensor for sensor, _ in found] == ["heading"]


def test_a_lateral_antenna_offset_is_reported_and_the_advice_corrects_it():
    course = Course(parked(5) + mowing(6))
    items = course.wheels() + course.gyro() + course.fixes(0.5j * np.exp(1j * course.yaw))
    advice = findings_of(course.run(items))["gps", "lever arm"]
    assert "cannot tell" in advice
    corrected = course.run(items, {"gps.antenna_y": float(advice.split("add ")[1].split()[0])})
    assert corrected.rmse(40) < 0.04
    assert not findings_of(corrected)


def test_late_wheels_are_reported_with_a_note_that_the_cause_is_ambiguous():
    course = town()
    wheels = course.wheels(moving_average(course.speed, 1), moving_average(course.rate, 1))
    found = findings_of(course.run(wheels + course.fixes()))
    assert list(found) == [("motion", "lag")]
    assert "by 0.5 s. The data cannot tell" in found["motion", "lag"]


@pytest.mark.parametrize("seed", range(3))
def test_a_gnss_excursion_is_not_reported_as_a_wheel_fault_on_a_slow_robot(seed):
    course = Course(parked(5) + mowing(10, 0.3), seed)
    excursion = 90 * np.sin(np.pi * np.clip((course.t - 150) / 50, 0, 1)) ** 2
    fixes = course.fixes(excursion + course.drift(2, 60), noise=0.3, reported_std=3.0, period=1)
    assert "motion" not in {
        sensor for sensor, _ in findings_of(course.run(course.wheels() + fixes))
    }


@pytest.mark.parametrize("legs", [[(170, 1.0, 0)], mowing(7)], ids=["straight", "lanes"])
@pytest.mark.parametrize("share", [0.0, 0.1])
def test_rtk_fixes_that_ramp_sideways_are_named_beside_sliding(legs, share):
    course = Course(parked(3) + legs)
    sideways = 1j * np.exp(1j * course.yaw[course.during(110)][0]) * course.speed.max()
    ramp = share * sideways * np.clip(course.t - 110, 0, 60)
    iron = 0.15 * np.sin(course.yaw)  # gives each direction another offset, and is no fault
    run = course.run(course.wheels() + course.compass(iron) + course.fixes(ramp))
    texts = [finding.text for finding in run.localizer.findings() if finding.kind == "sideways"]
    assert len(texts) == (1 if share else 0)
    assert all("slides" in text and "fixes drift" in text for text in texts)
