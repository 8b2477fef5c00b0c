"""What real robots send. The cases that concern ROS itself are in test/nodes."""

import cmath
import math

import numpy as np
import pytest

from isekf_localization.localizer import Fix, Heading, Localizer, Motion, Pose, YawRate
from isekf_localization.localizer.geodesy import displaced
from isekf_localization.localizer.input.declination import declination
from isekf_localization.localizer.results import Fusion
from isekf_localization.simulation.faults import Fault
from isekf_localization.simulation.robot import Truth
from support.drives import Run, changed, is_sound, samples

NAN = math.nan
CLEAN = samples(90)
SENSORS = {Fix: "gps", Heading: "heading", Motion: "motion"}


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"status": -1, "latitude": 10.0}, "no fix"),
        ({"latitude": NAN}, "invalid"),
        ({"longitude": math.inf}, "invalid"),
        ({"latitude": 91.0}, "invalid"),
        ({"longitude": -181.0}, "invalid"),
        ({"latitude": 0.0, "longitude": 0.0}, "placeholder"),
    ],
)
def test_a_bad_fix_is_dropped_and_never_becomes_the_datum(change, reason):
    run = Run(changed(CLEAN, Fix, lambda fix: fix._replace(**change), end=2))
    assert run.tallies["gps"].dropped == {reason: 10}
    assert run.localizer.map.latitude == pytest.approx(47, abs=1e-4)
    assert run.times[0] == 2


def test_a_first_fix_from_another_continent_is_given_up():
    run = Run(changed(CLEAN, Fix, lambda fix: fix._replace(latitude=-33.0, longitude=151.0), end=2))
    assert run.rmse(20) < 0.6


def test_nan_altitude_and_unknown_status_are_used():
    run = Run(changed(CLEAN, Fix, lambda fix: fix._replace(altitude=NAN, status=-2)))
    assert not run.tallies["gps"].dropped
    assert run.localizer.altitude == 0


@pytest.mark.parametrize("variance", [0.0, NAN, -1.0, -math.inf, 1e-30])
def test_a_nonsense_covariance_is_replaced_by_the_default(variance):
    def stating(value):
        items = changed(CLEAN[:1500], Fix | Heading, lambda item: item._replace(variance=value))
        return Run(
            changed(
                items, Motion, lambda m: m._replace(speed_variance=value, yaw_rate_variance=value)
            )
        )

    run = stating(variance)
    assert run.estimates == stating(NAN).estimates
    assert run.estimates[-1].var_x > 0.1
    assert run.tallies["gps"].repaired["no covariance"] == run.tallies["gps"].received


@pytest.mark.parametrize("seed", range(3))
def test_a_far_too_optimistic_receiver_causes_no_lock_out(seed):
    items = samples(200, seed=seed, gps_noise=1.5, gps_drift=1.0)
    run = Run(changed(items, Fix, lambda fix: fix._replace(variance=0.01**2)))
    assert run.rmse(30) < 2.0
    assert np.mean([estimate.status == "rejecting" for estimate in run.estimates[300:]]) < 0.05


@pytest.mark.parametrize("starts_fixed", [False, True])
def test_rtk_gives_centimetres_whenever_it_is_fixed(starts_fixed):
    rtk, rough = (samples(180, gps_noise=size, gps_drift=size) for size in (0.01, 1.5))
    run = Run(
        [a if (a.time // 30 + starts_fixed) % 2 else b for a, b in zip(rtk, rough, strict=True)]
    )
    for start in range(30 * (1 + starts_fixed), 180, 60):
        assert run.rmse(start + 3, start + 29) < 0.05
        assert run.at(start + 20).var_x < 0.1**2
    assert run.rmse() < 1.5


@pytest.mark.parametrize("compass", [lambda _: None, lambda heading: heading._replace(yaw=NAN)])
def test_without_a_compass_the_heading_is_unknown_until_the_robot_moves(compass):
    run = Run(changed(samples(90, standstill=20), Heading, compass))
    assert (run.at(19).heading_known, run.at(19).status) == (False, "starting")
    assert (run.at(30).heading_known, run.at(30).status) == (True, "tracking")
    assert run.yaw_error(45) < 0.1
    assert run.rmse() < 0.6


@pytest.mark.parametrize(
    ("reads", "values"),
    [
        (lambda yaw: math.pi / 2 - yaw, {"heading.convention": "ned"}),
        (lambda yaw: yaw + 0.3, {"heading.declination": 0.3}),
        (
            lambda yaw: math.pi / 2 - yaw - 0.3,
            {"heading.convention": "ned", "heading.declination": 0.3},
        ),
        (lambda yaw: yaw - 1, {"heading.offset": 1}),
    ],
)
def test_heading_conventions(reads, values):
    run = Run(changed(CLEAN[:800], Heading, lambda h: h._replace(yaw=reads(h.yaw))), values)
    np.testing.assert_allclose(run.track, Run(CLEAN[:800]).track, atol=1e-6)


def test_the_magnetic_model_gives_the_declination_east_positive():
    seattle, in_2025 = {"latitude": 47.6, "longitude": -122.3}, 1.75e9
    assert math.degrees(declination(*seattle.values(), in_2025)) == pytest.approx(15.1, abs=0.4)
    assert math.degrees(declination(42.29, -83.71, 1.36e9)) == pytest.approx(-6.9, abs=0.4)
    items = samples(20, heading_bias=0, heading_noise=0.002, standstill=99, **seattle)
    items = changed(items, Heading, lambda h: h._replace(yaw=h.yaw + math.radians(15)))
    assert Run(items, {"heading.use_magnetic_model": True}).yaw_error(2) < 0.04


@pytest.mark.parametrize("degrees", [20, -45, 114, 180])
def test_a_constant_compass_offset_is_learned(degrees):
    items = samples(
        120, Fault("offset", "heading", 0, 999, angle=math.radians(degrees)), heading_bias=0
    )
    run = Run(items)
    assert (
        abs(
            cmath.phase(
                cmath.rect(1, run.localizer.calibration.compass_bias - math.radians(degrees))
            )
        )
        < 0.04
    )
    assert run.rmse(30) < 0.7


def test_a_mirrored_compass_is_named_and_left_out():
    run = Run(changed(samples(200), Heading, lambda h: h._replace(yaw=math.pi / 2 - h.yaw)))
    assert run.tallies["heading"].dropped["mirrored"] > 1000
    assert run.rmse(90) < 0.8


def test_the_antenna_may_be_away_from_the_base():
    items = samples(90, gps_noise=0.02, gps_drift=0)
    yaws = {item.time: item.yaw for item in items if isinstance(item, Truth)}

    def on_a_mast(fix):
        latitude, longitude = displaced(
            fix.latitude, fix.longitude, cmath.rect(1, yaws[fix.time]) * (1.5 - 0.5j)
        )
        return fix._replace(latitude=latitude, longitude=longitude)

    items = changed(items, Fix, on_a_mast)
    assert Run(items, {"gps.antenna_x": 1.5, "gps.antenna_y": -0.5}).rmse() < 0.05
    assert Run(changed(items, Fix, lambda fix: fix._replace(antenna=1.5 - 0.5j))).rmse() < 0.05


@pytest.mark.parametrize("scenario", ["clean", "no_compass"])
def test_reversing(scenario):
    run = Run(samples(90, scenario, speed=-1.0))
    assert run.rmse() < 0.6
    assert run.yaw_error(30) < 0.1


@pytest.mark.parametrize("fault", [None, Fault("dropout", "both", 60, 9999)])
def test_standing_for_an_hour_neither_drifts_nor_grows_the_covariance(fault):
    run = Run(
        samples(3600, fault, standstill=9999, gps_rate=1, heading_rate=1, odometry_rate=1),
        {"frequency": 1},
    )
    assert run.errors(100).max() < 0.6
    assert run.at(3600).var_x <= 1.05 * run.at(100).var_x
    assert run.at(3600).var_yaw <= 1.05 * run.at(100).var_yaw


@pytest.mark.parametrize("sensor", ["gps", "heading"])
def test_a_stuck_fix_or_compass_is_dropped(sensor):
    run = Run(samples(120, Fault("freeze", sensor, 60, 30)))
    assert run.tallies[sensor].dropped["stuck"] > 100
    assert run.errors().max() < 1.5


@pytest.mark.parametrize("stuck_at", [(0.0, 0.0), (4.0, 0.1)])
def test_stuck_wheels_lose_to_the_other_sensors(stuck_at):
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


@pytest.mark.parametrize("kind", SENSORS)
def test_the_rest_carries_on_when_one_sensor_falls_silent(kind):
    run = Run(changed(CLEAN, kind, lambda _: None, 50, 75))
    assert run.errors().max() < 2.0
    grown = "var_yaw" if kind is Heading else "var_x"
    assert getattr(run.at(74), grown) > getattr(run.at(50), grown)
    assert (run.at(74).status == "dead reckoning") == (kind is Fix)


def test_a_stale_speed_is_not_held_for_ever():
    localizer = Run(CLEAN).localizer
    estimates = [localizer.update(91.0 + second) for second in range(600)]
    assert abs(estimates[-1].speed) < 0.01
    assert estimates[-1].var_x > 1e4
    assert all(map(is_sound, estimates))


@pytest.mark.parametrize("delay", [0.07, 1.0, 2.0])
def test_late_fixes_are_fused_at_their_own_time(delay):
    late = [(i.time + delay * (isinstance(i, Fix) and 0 < i.time < 80), i) for i in CLEAN]
    run, prompt = Run(late), Run(CLEAN)
    assert run.times.tolist() == prompt.times.tolist()
    assert run.estimates[-1][1:4] == pytest.approx(prompt.estimates[-1][1:4], abs=1e-5)
    assert run.rmse() < prompt.rmse() + 0.1


def test_shuffled_and_repeated_messages_are_fused_once():
    draw = np.random.default_rng(0)
    messy = [(i.time + draw.uniform(0, 0.5) * (1 < i.time < 80), i) for i in CLEAN for _ in "12"]
    run, tidy = Run(messy), Run(CLEAN)
    assert run.estimates[-1][1:4] == pytest.approx(tidy.estimates[-1][1:4], abs=1e-5)
    assert run.tallies["gps"].dropped == {"repeated": tidy.tallies["gps"].used}
    assert sum(isinstance(n, Fusion) for n in run.notes) == sum(
        isinstance(n, Fusion) for n in tidy.notes
    )


def test_a_constant_stamp_lag_is_a_parameter():
    items = changed(
        samples(60, gps_noise=0.02, gps_drift=0, speed=5),
        Fix,
        lambda f: f._replace(time=f.time + 0.5),
    )
    assert Run(items, {"gps.lag": 0.5}).rmse(2) < 0.2 < 1 < Run(items).rmse(2)


@pytest.mark.parametrize("kind", SENSORS)
@pytest.mark.parametrize(
    ("stamp", "name"),
    [
        (lambda t: 0.0, "zero stamp"),
        (lambda t: t + 1.7e9, "other clock"),
        (lambda t: t - 37, "other clock"),
    ],
)
def test_useless_stamps_give_way_to_the_receive_time(kind, stamp, name):
    run = Run(
        [(i.time, i._replace(time=stamp(i.time))) if isinstance(i, kind) else i for i in CLEAN]
    )
    assert run.tallies[SENSORS[kind]].repaired[name] > 400
    assert run.rmse(15) < 0.6


@pytest.mark.parametrize("kind", SENSORS)
@pytest.mark.parametrize(
    ("stamp", "reason"),
    [(1e9, "from the future"), (math.inf, "from the future"), (3.0, "too late")],
)
def test_one_stray_stamp_is_dropped(kind, stamp, reason):
    run = Run(
        [
            (40.0, i._replace(time=stamp)) if isinstance(i, kind) and i.time == 40 else i
            for i in CLEAN
        ]
    )
    assert run.tallies[SENSORS[kind]].dropped == {reason: 1}
    assert run.rmse() < 0.6


@pytest.mark.parametrize(("gps", "heading", "wheels"), [(1, 1, 1), (5, 400, 20), (20, 100, 100)])
def test_the_same_tuning_holds_at_any_rate(gps, heading, wheels):
    fault = Fault("offset", "both", 60, 10, east=30, angle=1)
    run = Run(samples(100, fault, gps_rate=gps, heading_rate=heading, odometry_rate=wheels))
    assert run.rmse() < (1.0 if gps == 1 else 0.5)
    assert not run.recoveries


@pytest.mark.parametrize("place", [(0.0001, 0.0), (-45, 179.9999), (78, -180), (-89.9, 30)])
def test_any_place_on_earth(place):
    run = Run(samples(90, latitude=place[0], longitude=place[1]))
    assert run.rmse() < 0.6
    assert abs(np.diff(run.track[100:])).max() < 0.5


def test_north_stays_right_50_km_from_the_datum():
    latitude, longitude = displaced(70, 20, -50e3)
    items = samples(
        60, latitude=70, longitude=20, heading_bias=0, heading_noise=0.002, standstill=60
    )
    run = Run(items, {"datum.latitude": latitude, "datum.longitude": longitude})
    assert abs(run.track[0]) == pytest.approx(50e3, abs=3)
    assert run.localizer.map.convergence(run.track[0]) == pytest.approx(0.0215, abs=0.001)
    assert run.yaw_error(3) < 0.01
    assert run.rmse() < 0.6


def test_a_gyro_replaces_wheels_that_lie_in_turns():
    items = samples(120, Fault("dropout", "heading", 0, 999), Fault("dropout", "gps", 60, 40))
    gyro = [YawRate(m.time, m.yaw_rate) for m in items if isinstance(m, Motion)]
    skidding = changed(
        items, Motion, lambda m: m._replace(yaw_rate=m.yaw_rate * (2 + math.sin(m.time / 9)))
    )
    assert Run(skidding + gyro).rmse() < 1.5 < Run(skidding).rmse()


def test_a_pose_can_start_the_filter_and_gps_corrects_a_wrong_one():
    localizer = Localizer()
    localizer.add(Pose(NAN, 3, 4, 1), 5.0)
    assert localizer.update(5.0)[1:4] == (3, 4, 1)
    run = Run([*CLEAN, Pose(40.05, 500, 0, 2)])
    assert run.at(40.1).x == pytest.approx(500, abs=0.2)
    assert run.rmse(55) < 0.7


def test_clock_jumps_reset_and_cost_nothing():
    localizer = Run(CLEAN).localizer
    datum = localizer.map
    assert localizer.update(1e9) is None
    assert localizer.map is datum
    assert localizer.update(5.0) is None
    assert (localizer.map, localizer.resets) == (None, 2)


def test_the_queue_is_bounded_while_the_clock_stands():
    localizer = Localizer()
    for i in range(50_100):
        localizer.add(Motion(1 + i * 1e-6, 0, 0), 1.0)
    assert localizer.tallies["motion"].dropped == {"queue full": 100}
