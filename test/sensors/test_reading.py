import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from isekf_localization.localizer import Parameters
from isekf_localization.localizer.measurements import wrap
from isekf_localization.recordings.bags.message_types import blank, typestore
from isekf_localization.sensors import inputs, rotations, serialised, writing
from isekf_localization.sensors.mounts import links_of
from isekf_localization.sensors.reading import MessageReader

angles, tilts = st.floats(-3.1, 3.1), st.floats(-0.6, 0.6)
frames = st.text("ab/é", max_size=12)
EARTH_FIELD = np.array([0, 2e-5, -4.5e-5])


def reader(**values):
    return MessageReader(
        Parameters().with_values({k.replace("__", "."): v for k, v in values.items()})
    )


def read(sensors, message):
    return sensors.reader(message.__msgtype__)(message)


def fill(vector, values):
    vector.x, vector.y, vector.z = values


def static(*links):
    message = blank(inputs.TRANSFORMS)
    for parent, child, translation, rotation in links:
        link = blank("geometry_msgs/msg/TransformStamped")
        link.header.frame_id, link.child_frame_id = parent, child
        fill(link.transform.translation, translation)
        writing.fill_rotation(link.transform.rotation, rotation.as_quat())
        message.transforms.append(link)
    return message


@given(st.tuples(tilts, tilts, angles), st.tuples(angles, angles, angles), st.booleans())
def test_an_imu_in_any_mount_gives_the_bases_heading_and_yaw_rate(attitude, mount, from_tf):
    base, mounted = Rotation.from_euler("xyz", attitude), Rotation.from_euler("xyz", mount)
    roll, pitch, yaw = (0, 0, 1) if from_tf else mount
    sensors = reader(
        heading__mount_roll=roll,
        heading__mount_pitch=pitch,
        heading__mount_yaw=yaw,
        motion__use_gyro=True,
    )
    if from_tf:
        read(sensors, static(("/base_link", "imu", (0, 0, 0), mounted)))
    imu = blank(inputs.IMU)
    imu.header.frame_id = "/imu"
    writing.fill_rotation(imu.orientation, (0, 0, 1, 0))
    read(sensors, imu)
    writing.fill_rotation(imu.orientation, (base * mounted).as_quat())
    fill(imu.angular_velocity, mounted.inv().apply([0.1, 0.2, 0.5]))
    heading, gyro = read(sensors, imu)
    assert wrap(heading.yaw - attitude[2]) == pytest.approx(0, abs=1e-9)
    assert gyro.yaw_rate == pytest.approx(0.5)


def test_an_orientation_left_at_the_messages_default_is_no_heading():
    sensors, imu, yaws = reader(), blank(inputs.IMU), []
    for quaternion in ((0, 0, 0, 1), (0, 0, 1, 1), (0, 0, 0, 1)):
        writing.fill_rotation(imu.orientation, quaternion)
        yaws += [heading.yaw for heading in read(sensors, imu)]
    assert yaws == pytest.approx([math.nan, math.pi / 2, 0], nan_ok=True)


@given(angles, st.sampled_from([(90, 0), (180, 0), (0, 90), (0, -90)]))
def test_an_imu_in_an_unstated_mount_is_only_off_by_a_constant(yaw, mount):
    mounted = Rotation.from_euler("xy", mount, degrees=True)
    start, turned = (
        rotations.yaw_of(tuple((Rotation.from_euler("z", a) * mounted).as_quat())) for a in (0, yaw)
    )
    assert wrap(turned - start - yaw) == pytest.approx(0, abs=1e-9)


@given(st.tuples(tilts, tilts, angles), st.booleans())
def test_the_magnetometer_is_levelled_and_freed_of_hard_iron(attitude, has_orientation):
    base, sensors = (
        Rotation.from_euler("xyz", attitude),
        reader(heading__type="magnetic_field", heading__hard_iron_y=3e-5),
    )
    imu, magnetic = blank(inputs.IMU), blank(inputs.MAGNETIC_FIELD)
    fill(imu.linear_acceleration, base.inv().apply([0, 0, 9.8]))
    if has_orientation:  # its own yaw is arbitrary
        writing.fill_rotation(imu.orientation, (Rotation.from_euler("z", 1) * base).as_quat())
    for _ in range(200):
        assert read(sensors, imu) == ()
    fill(magnetic.magnetic_field, base.inv().apply(EARTH_FIELD) + np.array([0, 3e-5, 0]))
    assert wrap(read(sensors, magnetic)[0].yaw - attitude[2]) == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize(
    ("quaternion", "first"), [((0, 0, 0, 0), 0), ((math.nan, 0, 0, 1), 0), ((0, 0, 0, 1), -1)]
)
def test_an_imu_without_orientation_gives_no_heading(quaternion, first):
    imu = blank(inputs.IMU)
    writing.fill_rotation(imu.orientation, quaternion)
    imu.orientation_covariance[0] = first
    assert math.isnan(read(reader(), imu)[0].yaw)


def test_a_float_heading_may_be_in_degrees():
    message = blank(inputs.FLOAT)
    message.data = 90.0
    assert read(reader(heading__unit="degrees"), message)[0].yaw == math.pi / 2


def test_a_steering_angle_becomes_a_yaw_rate():
    message = blank(inputs.ACKERMANN)
    message.drive.speed, message.drive.steering_angle = -2.0, math.pi / 4
    assert read(reader(motion__wheelbase=4), message)[0][1:3] == pytest.approx((-2, -0.5))


@pytest.mark.parametrize(
    ("frame", "antenna"),
    [("gps", 0.5 + 2j), ("/gps", 0.5 + 2j), ("", None), ("other", None), ("a", None)],
)
def test_the_antenna_is_found_through_a_chain_of_static_transforms(frame, antenna):
    sensors, level, left = reader(), Rotation.identity(), Rotation.from_euler("z", 90, degrees=True)
    fix = blank(inputs.FIX)
    fix.header.frame_id = frame
    assert read(sensors, fix)[0].antenna is None
    read(
        sensors,
        static(
            ("footprint", "base_link", (0.5, 0, 0.2), level), ("footprint", "mast", (1, 0, 1), left)
        ),
    )
    read(
        sensors,
        static(
            ("mast", "gps", (2, 0, 0), level),
            ("a", "b", (1, 0, 0), level),
            ("b", "a", (1, 0, 0), level),
        ),
    )
    assert read(sensors, fix)[-1].antenna == pytest.approx(antenna)


@given(
    st.sampled_from(
        [
            *inputs.HEADING_TYPES.items(),
            *inputs.MOTION_TYPES.items(),
            ("", inputs.FIX),
            ("", inputs.GPS_FIX),
            ("", inputs.POSE),
        ]
    ),
    st.data(),
)
def test_no_values_make_a_reader_raise_and_the_shortcut_reads_the_same(named_type, data):
    def scramble(message):
        for name, value in vars(message).items():
            if isinstance(value, float):
                setattr(message, name, data.draw(st.floats()))
            elif isinstance(value, np.ndarray) and len(value):
                value[:] = data.draw(st.floats())
            elif hasattr(value, "__msgtype__"):
                scramble(value)
        return message

    name, kind = named_type
    sensors = reader(
        heading__type=name if name in inputs.HEADING_TYPES else "imu", motion__wheelbase=1
    )
    message = scramble(blank(kind))
    role = "heading" if name in inputs.HEADING_TYPES else ""
    assert len(sensors.reader(kind, role)(message)) == 1
    if kind == inputs.FIX:
        message.status.status = data.draw(st.integers(-2, 2))
        message.position_covariance_type = data.draw(st.integers(0, 3))
    if kind in (inputs.FIX, inputs.IMU, inputs.ODOMETRY):
        message.header.frame_id, message.child_frame_id = data.draw(frames), data.draw(frames)
        sensors = reader(motion__use_gyro=True)
        for little_endian in (True, False):
            cdr = bytes(typestore().serialize_cdr(message, kind, little_endian=little_endian))
            deserialised = []

            def deserialise(cdr, deserialised=deserialised):
                deserialised.append(typestore().deserialize_cdr(cdr, kind))
                return deserialised[-1]

            np.testing.assert_equal(
                sensors.cdr_reader(kind, deserialise)(cdr), read(sensors, message)
            )
            assert len(deserialised) != little_endian


@given(frames, st.lists(st.floats(-1e3, 1e3), min_size=36, max_size=36), angles)
def test_the_shortcut_reads_a_velocity_and_a_pose_as_a_deserialiser_does(frame, values, yaw):
    velocity, pose = blank(inputs.TWIST_WITH_COVARIANCE), blank(inputs.POSE)
    velocity.twist.covariance[:] = pose.pose.covariance[:] = values
    velocity.twist.twist.linear.x, velocity.twist.twist.linear.y = values[1:3]
    writing.fill_pose(pose.pose.pose, complex(*values[3:5]), yaw)
    for role, message in (("velocity", velocity), ("slam", pose)):
        kind, sensors = message.__msgtype__, reader()
        cdr = bytes(typestore().serialize_cdr(writing.fill_header(message, 5.0, frame), kind))
        quickly = sensors.cdr_reader(kind, pytest.fail, role)(cdr)
        assert quickly == sensors.reader(kind, role)(message)


@given(st.lists(st.tuples(st.floats(0, 2e9), frames, frames, angles), min_size=1, max_size=4))
def test_the_shortcut_reads_transforms_as_a_deserialiser_does_or_declines(links):
    message = blank(inputs.TRANSFORMS)
    message.transforms = [
        writing.fill_transform(blank("geometry_msgs/msg/TransformStamped"), *link, 1 + 2j, yaw)
        for *link, yaw in links
    ]
    cdr, big_endian = (
        bytes(typestore().serialize_cdr(message, inputs.TRANSFORMS, little_endian=little))
        for little in (True, False)
    )
    assert serialised.transforms(cdr) == links_of(message)
    assert not serialised.transforms(cdr[:-1])
    assert not serialised.transforms(big_endian)


@given(st.lists(st.tuples(frames, frames, st.integers(0, 800)), min_size=2, max_size=6))
def test_the_reader_follows_a_topic_whose_frames_change_or_whose_messages_are_cut(sent):
    reader, message = serialised.TopicReader(serialised.odometry), blank(inputs.ODOMETRY)
    for speed, (frame, child, length) in enumerate(sent):
        message.header.frame_id, message.child_frame_id = frame, child
        message.twist.twist.linear.x = float(speed)
        cdr = bytes(typestore().serialize_cdr(message, inputs.ODOMETRY))
        assert reader.read(cdr[: min(length, len(cdr) - 1)]) is None
        _, found, values = reader.read(cdr)
        assert (found, values[6]) == (child, speed)
