import math

import numpy as np
import pytest

from isekf_localization.localizer import Fix, Heading, Motion, Parameters, YawRate
from isekf_localization.localizer.geodesy import LocalMap
from isekf_localization.localizer.measurements import wrap
from isekf_localization.recordings.bags.message_types import blank
from isekf_localization.sensors import inputs, rotations, writing
from isekf_localization.sensors.reading import MessageReader
from isekf_localization.simulation.faults import Fault, idle_faults, paper_stages
from isekf_localization.simulation.injector import FaultInjector
from isekf_localization.simulation.message_faults import MessageFaults

PLACE = LocalMap(65, -150)
TIMES = np.arange(0, 70, 0.05)


def offsets(*faults, seed=0):
    """Return what the faults add to a robot that drives east at 1 m/s; NaN where it is lost."""
    injector = FaultInjector(faults, seed)
    fixes = (injector.apply(Fix(0, *PLACE.to_geodetic(t)), 1000 + t) for t in TIMES)
    return np.array([PLACE.to_map(*fix[1:3]) if fix else math.nan for fix in fixes]) - TIMES


def during(kind, **size):
    added = offsets(Fault(kind, "gps", 10, 50, **size))
    inside = (TIMES > 9.99) & (TIMES < 59.99)
    assert abs(added[~inside]).max() < 1e-5
    return added[inside]


def test_each_kind_is_what_its_name_says_in_metres():
    np.testing.assert_allclose(during("offset", east=3, north=-4), 3 - 4j, atol=1e-3)
    np.testing.assert_allclose(during("ramp", north=50), 1j * TIMES[:1000], atol=1e-2)
    np.testing.assert_allclose(during("freeze"), -TIMES[:1000], atol=1e-3)
    assert np.isnan(during("dropout")).all()
    noise = during("noise", east=2, north=1)
    assert (noise.real.std(), noise.imag.std()) == pytest.approx((2, 1), rel=0.1)
    uniform = during("random", east=10).real
    assert (uniform.min(), uniform.mean(), uniform.max()) == pytest.approx((0, 5, 10), abs=0.3)
    spikes = abs(during("spike", east=30, probability=0.2))
    assert set(spikes.round()) == {0, 30}
    assert (spikes > 1).mean() == pytest.approx(0.2, abs=0.04)


def test_the_papers_stages():
    east = offsets(*paper_stages()).real
    means = [east[(first < TIMES) & (first + 4.9 > TIMES)].mean() for first in (15, 25, 35, 45, 55)]
    assert means == pytest.approx([5, 0, 1, 100, 50], rel=0.15, abs=1e-3)


def test_a_seed_decides_and_a_period_repeats():
    fault = Fault("noise", "gps", 0, 5, period=10, east=1)
    assert (offsets(fault) == offsets(fault)).all()
    assert (offsets(fault) != offsets(fault, seed=1)).mean() == pytest.approx(0.5, abs=0.01)


def test_the_schedule_starts_again_with_a_looping_bag():
    injector = FaultInjector([Fault("offset", "heading", 1, 1, angle=1)])
    assert [injector.apply(Heading(t, 0), t).yaw for t in (50, 51, 60, 50, 51)] == [0, 1, 0, 0, 1]


@pytest.mark.parametrize(("name", "kind"), inputs.HEADING_TYPES.items())
def test_every_type_of_heading_message_is_turned_by_the_angle(name, kind):
    message = blank(kind)
    read = MessageReader(Parameters().with_values({"heading.type": name})).reader(kind, "heading")
    if kind == inputs.IMU:
        writing.fill_imu(message, Heading(0, 3.0), "")
    elif kind == inputs.MAGNETIC_FIELD:
        message.magnetic_field.x = message.magnetic_field.z = 1e-5
    elif kind != inputs.FLOAT:
        pose = getattr(message, "pose", None)
        rotation = getattr(pose, "pose", pose).orientation if pose else message.quaternion
        writing.fill_rotation(rotation, rotations.from_yaw(3.0))
    before = read(message)[0].yaw
    injector = FaultInjector([Fault("offset", "heading", angle=0.5)])
    assert MessageFaults(injector, kind, ["heading"]).apply(message, 0.0)
    assert wrap(read(message)[0].yaw - before) == pytest.approx(0.5)


def started(*faults):
    injector = FaultInjector(faults)
    injector.apply(Heading(0, 0), 0.0)
    return injector


@pytest.mark.parametrize(
    ("fields", "wheels", "gyro"),
    [
        ({"kind": "slip", "factor": 3}, (6.0, 0.5), 0.5),
        ({"kind": "scale", "factor": 1.1}, (2.2, 0.55), 0.55),
        ({"kind": "stall"}, (0.0, 0.0), 0.0),
        ({"kind": "bias", "speed": 0.3, "yaw_rate": -0.1}, (2.3, 0.4), 0.4),
    ],
)
def test_faults_of_wheels_and_gyro(fields, wheels, gyro):
    injector = started(Fault(sensor="wheels", **fields), Fault(sensor="gyro", **fields))
    assert injector.apply(Motion(1, 2.0, 0.5), 1)[1:3] == pytest.approx(wheels)
    assert injector.apply(YawRate(1, 0.5), 1).yaw_rate == pytest.approx(gyro)
    assert injector.apply(Motion(6, 2.0, 0.5), 6)[1:3] == (2.0, 0.5)


def test_the_schedule_does_not_count_from_the_wheels():
    injector = FaultInjector([Fault("stall", "wheels", start=1)])
    items = Motion(0, 1, 0), Motion(9, 1, 0), Heading(10, 0), Motion(10.5, 1, 0), Motion(11, 1, 0)
    assert [injector.apply(item, item.time)[1] for item in items] == [1, 1, 0, 1, 0]


def test_a_float_drifts_and_reports_more():
    injector = started(Fault("float", "gps", duration=10, north=2, reported_std=0.3))
    fix = injector.apply(Fix(5, 65, -150, variance=1e-4), 5)
    assert (PLACE.to_map(*fix[1:3]), fix.variance) == pytest.approx((1j, 0.09), abs=1e-3)


def test_a_delay_keeps_the_stamps_and_the_order_of_arrival():
    items = [kind(t, 0, 0) for t in range(6) for kind in (Fix, Motion)]
    injector = FaultInjector([Fault("delay", "gps", start=1, duration=2, delay=2.5)])
    arrivals = list(injector.arrivals((item.time, item) for item in items))
    assert [time for time, _ in arrivals] == sorted(time for time, _ in arrivals)
    late = [(time, item.time) for time, item in arrivals if time != item.time]
    assert (late, len(arrivals)) == ([(3.5, 1), (4.5, 2)], len(items))


@pytest.mark.parametrize("has_twist", [True, False])
@pytest.mark.parametrize(("kind", "distance"), [("stall", 6), ("slip", 10), ("freeze", 8)])
def test_the_pose_of_an_odometry_follows_its_fault(kind, distance, has_twist):
    faults = MessageFaults(started(Fault(kind, "wheels", 3.01, 2)), inputs.ODOMETRY, ["wheels"])
    for time in np.arange(0, 8.01, 0.1):
        motion = Motion(time, 1.0 if has_twist else 0.0, 0.0)
        message = writing.fill_wheel_odometry(
            blank(inputs.ODOMETRY), motion, 1j * time, math.pi / 2
        )
        assert faults.apply(message, time)
    position = message.pose.pose.position
    assert (position.x, position.y) == pytest.approx((0, distance), abs=1e-6)


def test_a_slip_of_a_steered_vehicle_keeps_its_yaw_rate():
    message = blank(inputs.ACKERMANN)
    message.drive.speed, message.drive.steering_angle = 2.0, 0.2
    faults = MessageFaults(started(Fault("slip", "wheels")), inputs.ACKERMANN, ["wheels"])
    assert faults.apply(message, 1.0)
    assert (message.drive.speed, math.tan(message.drive.steering_angle)) == pytest.approx(
        (4.0, math.tan(0.2) / 2)
    )


def test_a_gyro_is_hit_about_the_vertical_and_its_dropout_keeps_the_heading():
    message = blank(inputs.IMU)
    message.linear_acceleration.y = -9.8
    injector = started(Fault("bias", "gyro", yaw_rate=0.1), Fault("dropout", "gyro", start=5))
    faults = MessageFaults(injector, inputs.IMU, ["heading", "gyro"])
    assert faults.apply(message, 1.0)
    assert (message.angular_velocity.y, message.angular_velocity.z) == (-0.1, 0)
    assert faults.apply(message, 6.0)
    assert message.angular_velocity_covariance[0] == -1


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (Fault("slip", "gps"), "only for wheels"),
        (Fault("bias", "wheels", east=1), "give it speed or yaw_rate"),
        (Fault("stall", "gyro"), "motion.use_gyro"),
    ],
)
def test_a_fault_without_an_effect_is_named(fault, words):
    (warning,) = idle_faults([fault], sensors=["gps", "wheels"])
    assert words in warning
