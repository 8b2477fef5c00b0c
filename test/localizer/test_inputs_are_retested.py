"""What is inferred about an input follows the latest evidence, and costs nothing learned."""

import cmath
import math

import numpy as np
import pytest

from isekf_localization.localizer import Fix, Localizer, Motion, Parameters, SlamPose
from isekf_localization.localizer.filter.warm_start import SLAM_FRAME_NAMES
from isekf_localization.localizer.findings.unsigned_speed import EVIDENCE_LIFETIME
from isekf_localization.localizer.input.receiver_selection import ReceiverSelector
from isekf_localization.localizer.input.rounding import STEPS_PER_REVIEW, RoundingDetector
from isekf_localization.localizer.measurements import MountNotice
from support.courses import PLACE, Course, mowing, parked
from support.drives import Run

FIXED, FLOAT, DGPS, PLAIN = 0.014**2, 0.2**2, 0.7**2, 2.5**2  # m²
TWIST_FRAME, UNSIGNED = ("motion", "twist frame"), ("motion", "unsigned")


def findings_of(localizer, *, past=False):
    return {(finding.sensor, finding.kind) for finding in localizer.findings(past=past)}


# One receiver, or two


def stream(rate, variances, start=0.0, end=60.0):
    """Return the time and variance of each fix. The variances repeat."""
    times = np.arange(start, end, 1 / rate)
    return list(zip(times.tolist(), np.resize(variances, len(times)).tolist(), strict=True))


def outranked(fixes):
    selector = ReceiverSelector()
    return [fix for fix in fixes if not selector.accept(*fix)]


@pytest.mark.parametrize("rate", [1, 5, 20])
@pytest.mark.parametrize("run_length", [1, 2, 7])
@pytest.mark.parametrize("qualities", [(FIXED, FLOAT), (FIXED, FLOAT, DGPS)])
def test_a_receiver_that_flickers_at_random_is_not_taken_for_two(rate, run_length, qualities):
    random = np.random.default_rng(rate + run_length)
    variances = np.repeat(random.choice(qualities, 2000), run_length)
    fixes = [(t + random.normal(0, 0.05 / rate), v) for t, v in stream(rate, variances)]
    assert not outranked(fixes)


@pytest.mark.parametrize("counts", [(4, 1), (1, 4), (2, 1), (2, 2)])
def test_a_receiver_that_flickers_regularly_is_not_taken_for_two(counts):
    assert not outranked(stream(5, np.repeat([FIXED, FLOAT], counts)))


@pytest.mark.parametrize("rates", [(5, 1), (1, 10), (5, 5), (1, 1), (10, 7), (50, 1), (5, 0.4)])
@pytest.mark.parametrize("phase", [0.0, 0.13, 0.5])
def test_the_worse_of_two_receivers_is_dropped_whatever_their_rates(rates, phase):
    worse = stream(rates[1], [PLAIN], start=phase / rates[0])
    dropped = outranked(sorted(stream(rates[0], [FIXED]) + worse))
    assert set(worse) >= set(dropped) >= {fix for fix in worse if fix[0] > 10}


def test_two_receivers_are_told_apart_if_one_is_late_and_both_lose_fixes():
    random = np.random.default_rng(0)
    fixes = stream(10, [FIXED]) + stream(2, [PLAIN], start=0.02)
    heard = [fix for fix in fixes if random.random() > 0.05]
    heard.sort(key=lambda fix: fix[0] + (0.35 if fix[1] == PLAIN else 0.0))
    used = set(heard) - set(outranked(heard))
    assert max(time for time, variance in used if variance == PLAIN) < 3


def test_the_better_of_two_receivers_may_flicker():
    better = stream(5, np.repeat([FIXED, DGPS], (6, 3)))
    worse = stream(1, [10.0**2], start=0.03)
    dropped = outranked(sorted(better + worse))
    assert set(worse) >= set(dropped) >= {fix for fix in worse if fix[0] > 10}


def test_the_verdict_of_two_receivers_ends_and_returns_with_its_evidence():
    flicker = np.repeat([FIXED, PLAIN], (3, 2))
    better = stream(5, [FIXED], 0, 20) + stream(5, flicker, 20, 40) + stream(5, [FIXED], 40, 60)
    worse = stream(1, [PLAIN], 0.03, 20) + stream(1, [PLAIN], 40.03, 60)
    times = [time for time, _ in outranked(sorted(better + worse))]
    assert sum(time < 20 for time in times) >= 16
    assert not any(25 < time < 40 for time in times)
    assert sum(time > 45 for time in times) == 15


def test_the_fixes_of_a_flickering_receiver_are_used_by_their_covariance():
    course = Course(parked(5) + mowing(2))
    is_float = course.during(15, 45) & (course.t % 1.4 > 0.7)
    fixes = course.fixes(
        is_float * course.drift(0.2, 20), reported_std=np.where(is_float, 0.25, 0.014)
    )
    run = course.run(course.wheels() + course.compass() + fixes)
    assert not run.tallies["gps"].dropped
    assert run.rmse() < 0.05


# Rounded coordinates


def resolutions(*legs):
    """Return the detected grid after each leg, which has a step in metres and a number format."""
    random, detector, position, found = np.random.default_rng(0), RoundingDetector(), 0j, []
    for step, rounded in legs:
        for _ in range(3 * STEPS_PER_REVIEW):
            position += step
            place = PLACE.to_geodetic(position + complex(*random.normal(0, 0.01, 2)))
            resolution = detector.add(*map(rounded, place))
        found.append(resolution)
    return found


def as_float32(degrees):
    return float(np.float32(degrees))


def as_float32_text(degrees):
    return round(as_float32(degrees), 6)


def test_a_grid_is_given_up_once_the_steps_do_not_fit_it_even_if_they_are_larger():
    found = resolutions((0.1 + 0.1j, as_float32), (3 + 3j, float))
    assert found == pytest.approx([0.42, 0], abs=0.01)


def test_a_grid_that_begins_later_is_found():
    found = resolutions((0.01 + 0.01j, float), (0.1 + 0.1j, as_float32))
    assert found == pytest.approx([0, 0.42], abs=0.01)


@pytest.mark.parametrize("rounded", [as_float32, as_float32_text])
def test_a_grid_is_kept_while_the_robot_is_too_fast_to_show_it(rounded):
    slow, fast = resolutions((0.1 + 0.1j, rounded), (20 + 13j, rounded))
    assert fast == slow > 0.3


# An unsigned speed


def shuttle(*legs):
    """Return a run along a line. Each leg has its seconds, and how the wheels report the speed.

    The robot reverses every 19 s, but drives straight on in a leg without such a function.
    """
    items, time, east = [], 0.0, 0.0
    for seconds, report in legs:
        for step in range(2 * seconds):
            speed = 2 * math.cos(step / 12) if report else 2.0
            items.append(Motion(time, report(speed) if report else speed, 0.0))
            if step % 2 == 0:
                items.append(Fix(time, *PLACE.to_geodetic(complex(east)), variance=1e-4))
            time += 0.5
            east += 0.5 * speed
    return Run(items, {"frequency": 1.0}).localizer


def test_the_finding_of_an_unsigned_speed_ends_when_the_wheels_reverse():
    assert UNSIGNED in findings_of(shuttle((38, abs)))
    assert UNSIGNED not in findings_of(shuttle((38, abs), (38, float)), past=True)


def test_an_old_reversal_is_only_a_past_finding():
    localizer = shuttle((38, abs), (round(EVIDENCE_LIFETIME) + 10, None))
    assert UNSIGNED not in findings_of(localizer)
    assert UNSIGNED in findings_of(localizer, past=True)


def test_a_speed_that_once_had_a_sign_can_lose_it():
    assert UNSIGNED in findings_of(shuttle((38, float), (round(EVIDENCE_LIFETIME) + 40, abs)))


# A twist in the map's axes


def drive_with_twist_fault(start, end, seconds):
    """Return a course that winds to the north, and its samples. The compass is 0.1 rad off."""
    course = Course(parked(2) + [(5, 1.5, 0.1), (5, 1.5, -0.1)] * (seconds // 10))
    course.position *= np.exp(1j * (1.4 - course.yaw[0]))
    course.yaw += 1.4 - course.yaw[0]
    twist = course.speed * np.exp(1j * course.yaw * course.during(start, end))
    wheels = [
        Motion(time, velocity.real, rate, lateral_speed=velocity.imag)
        for time, velocity, rate in course.rows(twist + course.noise(0.005), course.rate)
    ]
    return course, wheels + course.compass(0.1) + course.fixes()


def test_a_dropped_twist_is_used_again_once_it_is_in_the_robots_frame():
    course, items = drive_with_twist_fault(0, 30, seconds=70)
    run = course.run([i for i in items if not (isinstance(i, Fix) and i.time > 64)])
    assert 15 * 20 < run.tallies["motion"].dropped["world frame"] < 40 * 20
    assert TWIST_FRAME not in findings_of(run.localizer)
    assert run.localizer.resets == 1
    assert run.errors(55).max() < 0.5


def test_a_gnss_spike_does_not_clear_a_twist_in_the_maps_axes():
    course, items = drive_with_twist_fault(0, math.inf, seconds=50)
    fixes = course.fixes(8 * course.lasting(25, 3))
    run = course.run([item for item in items if not isinstance(item, Fix)] + fixes)
    assert TWIST_FRAME in findings_of(run.localizer)
    assert run.localizer.resets == 1


def test_dropping_the_twist_keeps_what_was_learned_before_it_went_wrong():
    course, items = drive_with_twist_fault(100, math.inf, seconds=120)
    origin, turn = 5 - 3j, 0.7
    in_frame = (course.position - origin) * cmath.rect(1, -turn)
    rows = course.rows(in_frame + course.noise(0.01), course.yaw - turn + course.noise(0.002))
    poses = [SlamPose(time, p.real, p.imag, yaw) for time, p, yaw in rows[:2000:8]]
    localizer = course.run(items + poses).localizer
    assert TWIST_FRAME in findings_of(localizer)
    assert localizer.calibration.compass_bias == pytest.approx(0.1, abs=0.02)
    learned = localizer.saved_state().calibration
    frame = [learned[name].mean for name in SLAM_FRAME_NAMES]
    assert frame == pytest.approx([origin.real, origin.imag, turn], abs=0.1)


def test_a_new_datum_does_not_clear_a_twist_in_the_maps_axes_but_a_reset_does():
    _, items = drive_with_twist_fault(0, math.inf, seconds=20)
    elsewhere = [Fix(22 + step / 5, -30.0, 150.0, variance=1.0) for step in range(310)]
    localizer = Run(items + elsewhere).localizer
    assert localizer.datum_moves == 1
    assert TWIST_FRAME in findings_of(localizer)
    localizer.set_datum(-30.001, 150.0)
    assert TWIST_FRAME in findings_of(localizer)
    localizer.reset()
    assert not findings_of(localizer)


def test_the_finding_of_a_wrong_mount_ends_without_a_restart():
    localizer = Localizer(Parameters())
    localizer.add(MountNotice(math.nan, "heading", "mount", "on its side"), 0.0)
    assert findings_of(localizer) == {("heading", "mount")}
    localizer.add(MountNotice(math.nan, "heading", "confirmed"), 1.0)
    assert (findings_of(localizer), localizer.resets) == (set(), 0)
