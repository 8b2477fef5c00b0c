"""Which topics and message types a configuration listens to."""

from __future__ import annotations

from typing import NamedTuple

from isekf_localization.localizer.parameters import Parameters

FIX = "sensor_msgs/msg/NavSatFix"
GPS_FIX = "gps_msgs/msg/GPSFix"
IMU = "sensor_msgs/msg/Imu"
MAGNETIC_FIELD = "sensor_msgs/msg/MagneticField"
FLOAT = "std_msgs/msg/Float64"
QUATERNION = "geometry_msgs/msg/QuaternionStamped"
ODOMETRY = "nav_msgs/msg/Odometry"
TWIST = "geometry_msgs/msg/TwistStamped"
TWIST_WITH_COVARIANCE = "geometry_msgs/msg/TwistWithCovarianceStamped"
ACKERMANN = "ackermann_msgs/msg/AckermannDriveStamped"
POSE = "geometry_msgs/msg/PoseWithCovarianceStamped"
BARE_POSE = "geometry_msgs/msg/PoseStamped"
TRANSFORMS = "tf2_msgs/msg/TFMessage"

GPS_TYPES = {"nav_sat_fix": FIX, "gps_fix": GPS_FIX}
HEADING_TYPES = {
    "imu": IMU,
    "magnetic_field": MAGNETIC_FIELD,
    "float64": FLOAT,
    "quaternion": QUATERNION,
    "imu_heading": IMU,
    "pose": BARE_POSE,
    "pose_with_covariance": POSE,
}
HEADING_TOPICS = dict.fromkeys(HEADING_TYPES, "heading") | {
    "imu": "imu/data",
    "magnetic_field": "imu/mag",
}
MOTION_TYPES = {
    "odometry": ODOMETRY,
    "twist": TWIST,
    "twist_with_covariance": TWIST_WITH_COVARIANCE,
    "ackermann": ACKERMANN,
}
VELOCITY_TYPES = {
    "twist_with_covariance": TWIST_WITH_COVARIANCE,
    "twist": TWIST,
    "odometry": ODOMETRY,
}
SLAM_TYPES = {"pose_with_covariance": POSE, "pose": BARE_POSE, "odometry": ODOMETRY}
AID_TOPICS = {"velocity": "gps/velocity", "slam": "pose"}
TYPES = {  # by `ROLE.type`
    "gps": GPS_TYPES,
    "heading": HEADING_TYPES,
    "motion": MOTION_TYPES,
    "velocity": VELOCITY_TYPES,
    "slam": SLAM_TYPES,
}


class Input(NamedTuple):
    topic: str
    type: str


def inputs(parameters: Parameters) -> dict[str, Input]:
    """Return the sensor inputs by role. "imu" is an IMU that serves as gyro or level only."""
    heading = parameters.heading.type
    chosen = {
        "gps": Input("gps/fix", GPS_TYPES[parameters.gps.type]),
        "motion": Input("odometry/wheel", MOTION_TYPES[parameters.motion.type]),
    }
    if heading != "none":
        chosen["heading"] = Input(HEADING_TOPICS[heading], HEADING_TYPES[heading])
    needs_level = (
        heading == "magnetic_field" or parameters.gps.antenna_z or not parameters.two_d_mode
    )
    if heading != "imu" and (needs_level or parameters.motion.use_gyro):
        chosen["imu"] = Input(HEADING_TOPICS["imu"], IMU)
    for role, topic in AID_TOPICS.items():
        if kind := TYPES[role].get(getattr(parameters, role).type):
            chosen[role] = Input(topic, kind)
    return chosen


def type_setting(role: str, message_type: str) -> str | None:
    """Return the value of `ROLE.type` that reads such messages, if one does."""
    return next((name for name, kind in TYPES.get(role, {}).items() if kind == message_type), None)
