"""With faulty or missing wheel odometry, the estimate is nearly as good as the fixes alone."""

import cmath
import math

import numpy as np
import pytest

from isekf_localization.localizer import Fix, Heading, Localizer, Motion, YawRate
from isekf_localization.localizer.geodesy import LocalMap
from isekf_localization.simulation.faults import Fault
from isekf_localization.simulation.scenarios import ONSET, Scenario
from support.drives import Run, changed, is_valid, samples

NAN = math.nan
CLEAN = samples(90)

RTK = {"gps_noise": 0.01, "gps_drift": 0.005}

RAW = math.hypot(0.5, 0.2) * math.sqrt(2)  # m RMS, of the simulator's fixes


@pytest.mark.parametrize("scenario", ["clean", "no_compass"])
@pytest.mark.parametrize(
    ("speed", "yaw_rate"),
    [(0, 0), (1, -1), (-1, 1), (3.6, 1), (1, 180 / math.pi)],
    ids=["zero", "mirrored", "negated", "km/h", "deg/s"],
)
def test_wheels_that_are_always_wrong_add_little_error(speed, yaw_rate, scenario):
    items = samples(120, scenario, seed=7)
    run = Run(
        changed(items, Motion, lambda m: Motion(m.time, speed * m.speed, yaw_rate * m.yaw_rate))
    )
    assert run.rmse(20) < 1.5 * RAW


def test_without_wheels_the_compass_holds_the_heading_in_reverse():
    run = Run(changed(samples(90, speed=-1.5, heading_bias=0), Motion, lambda _: None))
    assert run.rmse() < RAW
    assert run.yaw_error() < 0.15
    assert run.at(60).speed < -0.5


def test_without_wheels_or_compass_the_heading_is_called_unknown():
    run = Run(changed(samples(40), Motion | Heading, lambda _: None))
    assert run.rmse() < RAW
    assert {estimate.status for estimate in run.estimates[50:]} == {"starting"}


@pytest.mark.parametrize("wheels", [lambda _: None, lambda m: Motion(m.time, 0.0, 0.0)])
def test_a_gyro_holds_the_heading_when_wheels_and_compass_are_gone(wheels):
    items = samples(90, Fault("dropout", "heading", 40, 99), yaw_rate_bias=0, **RTK)
    gyro = [YawRate(m.time, m.yaw_rate) for m in items if isinstance(m, Motion)]
    assert Run(changed(items, Motion, wheels, 40) + gyro).yaw_error(45) < 0.25


@pytest.mark.parametrize("seconds", [1, 8])
def test_rtk_stays_good_while_the_wheels_spin(seconds):
    run = Run(samples(150, Scenario(slip_time=seconds), speed=0.5, **RTK))
    assert run.errors(ONSET).max() < 0.3
    assert run.rmse(ONSET) < 0.05


def test_rtk_fixed_is_accepted_at_once_after_an_overconfident_float():
    items = samples(100, Fault("offset", "gps", 0, 80, east=1), **RTK)
    assert Run(changed(items, Fix, lambda fix: fix._replace(variance=0.01), end=80)).rmse(81) < 0.05


def test_a_receiver_with_far_less_noise_than_assumed_is_followed():
    items = changed(samples(120, **RTK), Fix, lambda fix: fix._replace(variance=math.nan))
    assert Run(items).rmse(30) < 0.04


def test_skid_steering_that_reports_too_much_turn_is_learned():
    items = changed(samples(150), Motion, lambda m: m._replace(yaw_rate=1.6 * m.yaw_rate))
    run = Run(items)
    assert run.localizer.calibration.turn_scale == pytest.approx(1 / 1.6, rel=0.05)
    assert run.yaw_error(40) < 0.1


def test_a_slowly_drifting_compass_does_not_turn_the_heading():
    creeping = Fault("ramp", "heading", 0, 301, angle=math.radians(30))
    assert Run(samples(300, creeping, heading_noise=0.002, **RTK)).yaw_error(30) < 0.06


def test_a_glitch_of_the_yaw_rate_that_spans_samples_is_dropped():
    items = changed(
        samples(80, "no_compass"), Motion, lambda m: m._replace(yaw_rate=9.0), 50, 50.12
    )
    run = Run(items)
    assert run.tallies["motion"].dropped == {"impossible": 3}
    assert run.yaw_error(45) < 0.1


def test_lateral_motion_is_followed_without_fixes_and_is_reported():
    localizer, place, yaw, velocity = Localizer(), LocalMap(47, 8), 0.7, 0.3 + 0.8j
    for time in (np.arange(400) / 10).tolist():
        position = velocity * cmath.rect(time, yaw)
        localizer.add(Motion(time, velocity.real, 0.0, lateral_speed=velocity.imag), time)
        localizer.add(Heading(time, yaw), time)
        if time < 30:
            localizer.add(Fix(time, *place.to_geodetic(position), variance=1e-4), time)
        estimate = localizer.update(time)
    assert complex(estimate.x, estimate.y) == pytest.approx(position, abs=0.1)
    assert complex(estimate.speed, estimate.lateral_speed) == pytest.approx(velocity, abs=0.02)
    assert estimate.pose_at(time + 1)[0] == pytest.approx(position * (1 + 1 / time), abs=0.1)


def test_good_fixes_between_spikes_are_used():
    spikes = Fault("spike", "gps", 30, 60, east=20, probability=0.25)
    weights = np.array([v.weight for v in Run(samples(90, spikes)).fusions("gps") if v.time > 30])
    assert np.mean(weights == 1) > 0.55


def test_persistently_offset_and_noisy_fixes_are_accepted_in_the_end():
    items = samples(
        260,
        Fault("offset", "gps", 100, 999, east=300),
        Fault("spike", "gps", 100, 999, east=20, probability=1),
    )
    run = Run(items)
    assert run.errors(230).min() > 250
    assert "tracking" not in {estimate.status for estimate in run.estimates[1010:1300]}


@pytest.mark.parametrize("scenario", ["clean", "no_compass"])
def test_reversing(scenario):
    run = Run(samples(90, scenario, speed=-1.0))
    assert run.rmse() < 0.6
    assert run.yaw_error(30) < 0.1


@pytest.mark.parametrize("stuck_at", [(0.0, 0.0), (4.0, 0.1)])
def test_stuck_wheels_are_overruled_by_the_other_sensors(stuck_at):
    run = Run(changed(samples(200), Motion, lambda m: Motion(m.time, *stuck_at), 80, 130))
    assert run.rmse(95, 130) < 1.5
    assert run.rmse(160) < 1.0


@pytest.mark.parametrize(
    "speed_and_yaw_rate", [(1e6, 0), (40, 0), (-40, 0), (1.5, 500), (1.5, 6), (NAN, 0)]
)
def test_one_impossible_wheel_sample_does_no_harm(speed_and_yaw_rate):
    run = Run(changed(CLEAN, Motion, lambda m: Motion(m.time, *speed_and_yaw_rate), 50, 50.01))
    assert run.errors().max() < 1.0
    assert not run.recoveries


def test_a_stale_speed_is_not_held_for_ever():
    localizer = Run(CLEAN).localizer
    estimates = [localizer.update(91.0 + second) for second in range(600)]
    assert abs(estimates[-1].speed) < 0.01
    assert estimates[-1].var_x > 1e4
    assert all(map(is_valid, estimates))


def test_a_gyro_replaces_wheels_whose_yaw_rate_is_wrong():
    items = samples(120, Fault("dropout", "heading", 0, 999), Fault("dropout", "gps", 60, 40))
    gyro = [YawRate(m.time, m.yaw_rate) for m in items if isinstance(m, Motion)]
    skidding = changed(
        items, Motion, lambda m: m._replace(yaw_rate=m.yaw_rate * (2 + math.sin(m.time / 9)))
    )
    assert Run(skidding + gyro).rmse() < 1.5 < Run(skidding).rmse()
