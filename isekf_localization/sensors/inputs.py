"""Which topics and message types a configuration listens to."""

from __future__ import annotations

from typing import NamedTuple

from isekf_localization.localizer.parameters import Parameters

FIX = "sensor_msgs/msg/NavSatFix"
IMU = "sensor_msgs/msg/Imu"
MAGNETIC_FIELD = "sensor_msgs/msg/MagneticField"
FLOAT = "std_msgs/msg/Float64"
QUATERNION = "geometry_msgs/msg/QuaternionStamped"
ODOMETRY = "nav_msgs/msg/Odometry"
TWIST = "geometry_msgs/msg/TwistStamped"
TWIST_WITH_COVARIANCE = "geometry_msgs/msg/TwistWithCovarianceStamped"
ACKERMANN = "ackermann_msgs/msg/AckermannDriveStamped"
POSE = "geometry_msgs/msg/PoseWithCovarianceStamped"
TRANSFORMS = "tf2_msgs/msg/TFMessage"

HEADING_TYPES = {
    "imu": IMU,
    "magnetic_field": MAGNETIC_FIELD,
    "float64": FLOAT,
    "quaternion": QUATERNION,
}
HEADING_TOPICS = {
    "imu": "imu/data",
    "magnetic_field": "imu/mag",
    "float64": "heading",
    "quaternion": "heading",
}
MOTION_TYPES = {
    "odometry": ODOMETRY,
    "twist": TWIST,
    "twist_with_covariance": TWIST_WITH_COVARIANCE,
    "ackermann": ACKERMANN,
}


class Input(NamedTuple):
    topic: str
    type: str


def inputs(parameters: Parameters) -> dict[str, Input]:
    """Return the sensor inputs by role. "imu" is an IMU that serves as gyro or level only."""
    heading = parameters.heading.type
    chosen = {
        "gps": Input("gps/fix", FIX),
        "motion": Input("odometry/wheel", MOTION_TYPES[parameters.motion.type]),
    }
    if heading != "none":
        chosen["heading"] = Input(HEADING_TOPICS[heading], HEADING_TYPES[heading])
    if heading == "magnetic_field" or (
        heading != "imu" and (parameters.motion.use_gyro or parameters.gps.antenna_z)
    ):
        chosen["imu"] = Input(HEADING_TOPICS["imu"], IMU)
    return chosen
