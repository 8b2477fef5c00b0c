"""Messages to measurements. What a message lacks becomes NaN, for the localizer to judge."""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable
from typing import Any

from isekf_localization.localizer.measurements import (
    Fix,
    Heading,
    Measurement,
    Motion,
    Pose,
    Tilt,
    YawRate,
    steered,
    wrap,
)
from isekf_localization.localizer.parameters import Parameters
from isekf_localization.sensors import inputs, rotations, serialised
from isekf_localization.sensors.aids import AidReader
from isekf_localization.sensors.frames import Frames
from isekf_localization.sensors.mounts import Mount, links_of
from isekf_localization.sensors.rotations import Quaternion, Vector
from isekf_localization.sensors.serialised import FixValues, ImuValues
from isekf_localization.sensors.stamp import seconds
from isekf_localization.sensors.unfilled import OrientationCheck, TwistCheck

Reader = Callable[[Any], tuple[Measurement, ...]]

ABSENT = -1.0  # as the first element of a covariance: the sensor has no such value
LEVEL_SMOOTHING = 0.05  # per sample, on the accelerometer of an IMU without orientation
CIRCLE_95 = 2.45  # standard deviations per axis in the radius that holds 95 % of fixes
MAX_POSE_INTERVAL = 2.5  # s; two odometry poses that are further apart give no velocity
STEEPEST = math.cos(math.radians(45))  # more tilt than that means that the IMU's mount is unknown

_BASE = Mount()


def planar_pose(pose: Any) -> tuple[complex, float]:
    """Return the position and yaw of a `geometry_msgs/Pose`."""
    rotation = rotations.from_message(pose.orientation)
    return complex(pose.position.x, pose.position.y), rotations.yaw_of(
        rotation
    ) if rotation else math.nan


class MessageReader:
    def __init__(self, parameters: Parameters) -> None:
        self.frames = Frames(parameters)
        self.aids = AidReader(parameters, self.frames)
        self._wants_track = parameters.velocity.type == "gps_fix"
        self._compass, self._wheels = parameters.heading, parameters.motion
        compass = self._compass
        angles = compass.mount_roll, compass.mount_pitch, compass.mount_yaw
        self._mount = Mount(rotation=rotations.from_euler(*angles))
        self._mount_yaw = Mount(rotation=rotations.from_yaw(compass.mount_yaw))
        self._mount_is_steep = rotations.rotate(self._mount.rotation, (0.0, 0.0, 1.0))[2] < STEEPEST
        self._gives_tilt = not parameters.two_d_mode
        self._up: Vector = (0.0, 0.0, 1.0)  # in the base frame
        gps = parameters.gps
        self._antenna = Mount((gps.antenna_x, gps.antenna_y, gps.antenna_z))
        self._attitude: Quaternion | None = None  # of the base, by the IMU, since the last fix
        self._imu_orientation_check = OrientationCheck()
        self._heading_check = OrientationCheck()
        self._twist_check = TwistCheck()
        self.twist_from_pose = False  # whether the odometry's pose stands in for its twist
        self._odometry_pose = math.nan, 0j, 0.0  # its last time, position and yaw

    def reader(self, message_type: str, role: str = "") -> Reader:
        """`role` is as in `inputs`. It matters where one type can serve two."""
        if role in inputs.AID_TOPICS:
            return self._with_news(self.aids.reader(role, message_type))
        readers: dict[str, Reader] = {
            inputs.FIX: self._fix,
            inputs.GPS_FIX: self._gps_fix,
            inputs.IMU: self._imu_heading if self._is_imu_heading(role) else self._imu,
            inputs.BARE_POSE: self._bare_pose_heading,
            inputs.MAGNETIC_FIELD: self._magnetic_field,
            inputs.FLOAT: self._float,
            inputs.QUATERNION: self._quaternion,
            inputs.ODOMETRY: self._odometry,
            inputs.TWIST_WITH_COVARIANCE: self._twist_with_covariance,
            inputs.TWIST: self._twist,
            inputs.ACKERMANN: self._ackermann,
            inputs.POSE: self._pose_heading if role == "heading" else self._pose,
            inputs.TRANSFORMS: self._static_transforms,
        }
        return self._with_news(readers[message_type])

    def cdr_reader(
        self, message_type: str, deserialise: Callable[[bytes], Any], role: str = ""
    ) -> Reader:
        """Return a reader of serialised messages. `deserialise` may give None for a bad one."""
        read = self.reader(message_type, role)

        def read_any(data: bytes) -> tuple[Measurement, ...]:
            message = deserialise(data)
            return () if message is None else read(message)

        quick: dict[str, tuple[serialised.CdrLayout, Callable[..., tuple[Measurement, ...]]]] = {
            inputs.FIX: (serialised.fix, self._fix_values),
            inputs.IMU: (serialised.imu, self._imu_values),
            inputs.ODOMETRY: (serialised.odometry, self._odometry_values),
        }
        if role == "velocity":
            quick = {inputs.TWIST_WITH_COVARIANCE: (serialised.velocity, self.aids.velocity_values)}
        elif role == "slam":
            quick = {inputs.POSE: (serialised.pose, self.aids.pose_values)}
        if self._is_imu_heading(role) or message_type not in quick:
            return read_any
        layout, from_values = quick[message_type]
        pick, news = serialised.TopicReader(layout).read, self.frames.news

        def read_quickly(data: bytes) -> tuple[Measurement, ...]:
            found = from_values(*picked) if (picked := pick(data)) else read_any(data)
            return self._after_news(found) if news else found

        return read_quickly

    def _with_news(self, read: Reader) -> Reader:
        return lambda message: self._after_news(read(message))

    def _after_news(self, found: tuple[Measurement, ...]) -> tuple[Measurement, ...]:
        news = self.frames.news
        found, news[:] = (*news, *found), []
        return found

    def _is_imu_heading(self, role: str) -> bool:
        return role == "heading" and self._compass.type == "imu_heading"

    def _rotation(self, frame: str) -> Quaternion:
        return self.frames.mount("heading", frame, self._mount).rotation

    def _fix(self, message: Any) -> tuple[Fix]:
        covariance = message.position_covariance
        place = message.latitude, message.longitude, message.altitude
        reported = float(covariance[0]), float(covariance[4]), message.position_covariance_type
        values = (message.status.status, *place, *reported)
        return self._fix_values(seconds(message.header.stamp), message.header.frame_id, values)

    def _gps_fix(self, message: Any) -> tuple[Measurement, ...]:
        (fix,) = self._fix(message)
        for radius in (message.err_horz, message.err):  # gpsd_client fills only the second
            if math.isnan(fix.variance) and 0 < radius < math.inf:
                fix = fix._replace(variance=radius * radius / CIRCLE_95**2)
        return (*self.aids.track(message), fix) if self._wants_track else (fix,)

    def _fix_values(self, time: float, frame: str, values: FixValues) -> tuple[Fix]:
        status, latitude, longitude, altitude, east, north, covariance_type = values
        variance = (east + north) / 2 if covariance_type and east > 0 and north > 0 else math.nan
        mount = self.frames.mount("gps", frame, self._antenna)
        arm = None if mount is self._antenna else mount.translation
        antenna, height = self._level_arm(arm), arm[2] if arm else None
        return (Fix(time, latitude, longitude, altitude, variance, status, antenna, height),)

    def _level_arm(self, arm: Vector | None) -> complex | None:
        """Return the antenna's place as seen from above, which on a slope is not where it sits."""
        attitude, self._attitude = self._attitude, None
        if attitude and rotations.rotate(attitude, (0.0, 0.0, 1.0))[2] > STEEPEST:
            x, y, _ = rotations.rotate(attitude, arm or self._antenna.translation)
            return complex(x, y) * cmath.rect(1.0, -rotations.yaw_of(attitude))
        return complex(*arm[:2]) if arm else None

    def _imu(self, message: Any) -> tuple[Measurement, ...]:
        q, covariance = message.orientation, message.orientation_covariance
        values = (
            *(q.x, q.y, q.z, q.w, float(covariance[0]), float(covariance[8])),
            *(*_vector(message.angular_velocity), float(message.angular_velocity_covariance[0])),
            *_vector(message.linear_acceleration),
        )
        return self._imu_values(seconds(message.header.stamp), message.header.frame_id, values)

    def _imu_values(self, time: float, frame: str, values: ImuValues) -> tuple[Measurement, ...]:
        x, y, z, w, orientation_flag, variance, wx, wy, wz, gyro_flag, ax, ay, az = values
        mount = self.frames.mount("heading", frame, self._mount).rotation
        gravity = self.frames.gravity
        if gravity.samples_to_skip:
            gravity.samples_to_skip -= 1
        elif (ax or ay or az) and (notice := gravity.add((ax, ay, az), mount)):
            self.frames.news.append(notice)
        # An IMU with no orientation may leave the message's default.
        attitude = None if orientation_flag == ABSENT else rotations.normalised(x, y, z, w)
        attitude = self._imu_orientation_check.measured(attitude)
        if attitude and mount != rotations.NO_ROTATION:
            attitude = rotations.multiply(attitude, rotations.inverse(mount))
        self._attitude = attitude
        found: tuple[Measurement, ...] = ()
        if self._compass.type == "imu":
            found = (Heading(time, rotations.yaw_of(attitude) if attitude else math.nan, variance),)
        if self._gives_tilt or self._compass.type == "magnetic_field":
            levelled = self._level(attitude, rotations.rotate(mount, (ax, ay, az)))
            if self._gives_tilt and levelled and self._up[2] > STEEPEST:
                found += (Tilt(time, *rotations.tilt_of(self._up)),)
        if self._wheels.use_gyro:
            rate = rotations.rotate(mount, (wx, wy, wz))[2]
            if self.frames.joints:
                _, joint_rate = self.frames.joint_motion("heading", frame, time)
                rate -= joint_rate
            found += (YawRate(time, math.nan if gyro_flag == ABSENT else rate),)
        return found

    def _level(self, attitude: Quaternion | None, acceleration: Vector) -> bool:
        """Find which way is up, or return False if this sample cannot tell."""
        if attitude:
            self._up = rotations.rotate(rotations.inverse(attitude), (0.0, 0.0, 1.0))
        elif 5 < (norm := math.hypot(*acceleration)) < 15:
            x, y, z = (
                up + LEVEL_SMOOTHING * (a / norm - up)
                for up, a in zip(self._up, acceleration, strict=True)
            )
            self._up = x, y, z
        else:
            return False
        return True

    def _magnetic_field(self, message: Any) -> tuple[Heading]:
        compass, raw = self._compass, message.magnetic_field
        field = (
            raw.x - compass.hard_iron_x,
            raw.y - compass.hard_iron_y,
            raw.z - compass.hard_iron_z,
        )
        x, y, z = rotations.rotate(self._rotation(message.header.frame_id), field)
        ux, uy, uz = self._up
        # east = field × up and north = up × east; the yaw is where the x axis lies between them.
        ex, ey, ez = y * uz - z * uy, z * ux - x * uz, x * uy - y * ux
        north = (uy * ez - uz * ey) / (math.hypot(ux, uy, uz) or math.nan)
        usable = (ex or north) and (raw.x or raw.y or raw.z) and math.isfinite(ex + north)
        return (
            Heading(seconds(message.header.stamp), math.atan2(north, ex) if usable else math.nan),
        )

    def _float(self, message: Any) -> tuple[Heading]:
        in_degrees = self._compass.unit == "degrees"
        return (Heading(math.nan, math.radians(message.data) if in_degrees else message.data),)

    def _quaternion(self, message: Any) -> tuple[Heading]:
        """A level quaternion is not from a tilted IMU, whose roll and pitch then do not apply."""
        header, attitude = message.header, rotations.from_message(message.quaternion)
        is_level = attitude and rotations.rotate(attitude, (0.0, 0.0, 1.0))[2] > STEEPEST
        otherwise = self._mount_yaw if is_level and self._mount_is_steep else self._mount
        mount = self.frames.mount("heading", header.frame_id, otherwise)
        return self._heading(header, message.quaternion, mount.rotation)

    def _imu_heading(self, message: Any) -> tuple[Heading]:
        header, covariance = message.header, message.orientation_covariance
        if covariance[0] == ABSENT:
            return (Heading(seconds(header.stamp), math.nan),)
        mount = self.frames.mount("heading", header.frame_id, _BASE)  # `mount_*` are the other's
        return self._heading(header, message.orientation, mount.rotation, float(covariance[8]))

    def _bare_pose_heading(self, message: Any) -> tuple[Heading]:
        # A pose's frame is the one that it is given in, and so no mount.
        return self._heading(message.header, message.pose.orientation, rotations.NO_ROTATION)

    def _pose_heading(self, message: Any) -> tuple[Heading]:
        orientation, variance = message.pose.pose.orientation, float(message.pose.covariance[35])
        return self._heading(message.header, orientation, rotations.NO_ROTATION, variance)

    def _heading(
        self, header: Any, q: Any, mount: Quaternion, variance: float = math.nan
    ) -> tuple[Heading]:
        # A receiver that has no heading may leave the message's default.
        attitude = self._heading_check.measured(rotations.from_message(q))
        yaw = math.nan
        if attitude:
            yaw = rotations.yaw_of(rotations.multiply(attitude, rotations.inverse(mount)))
        return (Heading(seconds(header.stamp), yaw, variance),)

    def _odometry(self, message: Any) -> tuple[Motion]:
        p, q, twist = message.pose.pose.position, message.pose.pose.orientation, message.twist.twist
        values = p.x, p.y, q.x, q.y, q.z, q.w, *_vector(twist.linear), *_vector(twist.angular)
        time = seconds(message.header.stamp)
        return self._odometry_values(time, message.child_frame_id, values)

    def _odometry_values(self, time: float, frame: str, values: tuple[float, ...]) -> tuple[Motion]:
        """Some drivers fill in only the pose, so that serves while there is no twist."""
        x, y, qx, qy, qz, qw, vx, vy, vz, wx, wy, wz = values
        check = self._twist_check
        if vx or vy or wz:
            if check.awaits_twist and math.hypot(vx, vy, wz) > 0:  # and so not NaN
                check.add_twist()
                self.twist_from_pose = False
        elif check.needs_pose(time) and (q := rotations.normalised(qx, qy, qz, qw)):
            check.add_pose(time, complex(x, y), rotations.yaw_of(q))
            if not check.is_filled:
                return (self._motion_from_pose(time, frame, Mount((x, y, 0.0), q)),)
        return (self._motion_of_base(time, frame, (vx, vy, vz), (wx, wy, wz)),)

    def _motion_from_pose(self, time: float, frame: str, pose: Mount) -> Motion:
        """Return the mean motion of the base since the last pose of `frame`."""
        base = pose
        if (mount := self.frames.mount("motion", frame, _BASE)) is not _BASE:
            base = base.then(mount.inverse())
        place, yaw = complex(*base.translation[:2]), rotations.yaw_of(base.rotation)
        (then, start, start_yaw), self._odometry_pose = self._odometry_pose, (time, place, yaw)
        if not 0 < time - then < MAX_POSE_INTERVAL:
            return Motion(time, 0.0, 0.0)
        turn = wrap(yaw - start_yaw)
        velocity = (place - start) * cmath.rect(1 / (time - then), turn / 2 - yaw)
        self.twist_from_pose |= bool(velocity or turn)
        return Motion(time, velocity.real, turn / (time - then), lateral_speed=velocity.imag)

    def _twist_with_covariance(self, message: Any) -> tuple[Motion]:
        # Drivers report a made-up constant here, which misleads more than it helps.
        return (self._motion_of_twist(message.header, message.twist.twist),)

    def _twist(self, message: Any) -> tuple[Motion]:
        return (self._motion_of_twist(message.header, message.twist),)

    def _motion_of_twist(self, header: Any, twist: Any) -> Motion:
        vectors = _vector(twist.linear), _vector(twist.angular)
        return self._motion_of_base(seconds(header.stamp), header.frame_id, *vectors)

    def _motion_of_base(self, time: float, frame: str, linear: Vector, angular: Vector) -> Motion:
        """Return the motion of the base, given the twist of another frame in its own axes."""
        if (mount := self.frames.mount("motion", frame, _BASE)) is _BASE:
            return Motion(time, linear[0], angular[2], math.nan, math.nan, linear[1])
        vx, vy, _ = rotations.rotate(mount.rotation, (linear[0], *_or_zero(*linear[1:])))
        rate = rotations.rotate(mount.rotation, (*_or_zero(*angular[:2]), angular[2]))[2]
        if self.frames.joints:
            joint_velocity, joint_rate = self.frames.joint_motion("motion", frame, time)
            vx -= joint_velocity.real
            vy -= joint_velocity.imag
            rate -= joint_rate
        x, y, _ = mount.translation
        return Motion(time, vx + rate * y, rate, lateral_speed=vy - rate * x)

    def _ackermann(self, message: Any) -> tuple[Motion]:
        drive, time = message.drive, seconds(message.header.stamp)
        return (steered(time, drive.speed, drive.steering_angle, self._wheels.wheelbase),)

    def _pose(self, message: Any) -> tuple[Pose]:
        (position, yaw), covariance = planar_pose(message.pose.pose), message.pose.covariance
        variance = (float(covariance[0]) + float(covariance[7])) / 2
        # A pose is a command, not a measurement: it acts on arrival, whatever its stamp.
        return (Pose(math.nan, position.real, position.imag, yaw, variance, float(covariance[35])),)

    def _static_transforms(self, message: Any) -> tuple[()]:
        self.frames.add_static(links_of(message))
        return ()


def _or_zero(a: float, b: float) -> tuple[float, float]:
    """Drivers mark the axes that they do not measure with NaN."""
    return 0.0 if math.isnan(a) else a, 0.0 if math.isnan(b) else b


def _vector(v: Any) -> Vector:
    return v.x, v.y, v.z
