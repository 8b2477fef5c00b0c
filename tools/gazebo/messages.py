"""The fields of Gazebo's messages that the bridge needs, and their ROS counterparts."""

from __future__ import annotations

from typing import Any

from geometry_msgs.msg import TransformStamped
from google.protobuf import descriptor_pb2, descriptor_pool, message_factory

_FIELDS = {  # by message: each field's number, type and name; a star repeats it
    "Time": "1 int64 sec, 2 int32 nsec",
    "Entry": "1 string key, 2 *string value",
    "Header": "1 Time stamp, 2 *Entry data",
    "Vector3d": "2 double x, 3 double y, 4 double z",
    "Quaternion": "2 double x, 3 double y, 4 double z, 5 double w",
    "Pose": "1 Header header, 4 Vector3d position, 5 Quaternion orientation",
    "Pose_V": "2 *Pose pose",
    "Twist": "2 Vector3d linear, 3 Vector3d angular",
    "Clock": "4 Time sim",
    "NavSat": "1 Header header, 2 double latitude, 3 double longitude, 4 double altitude, "
    "8 string frame_id",
    "IMU": "1 Header header, 3 Quaternion orientation, 5 Vector3d angular_velocity, "
    "7 Vector3d linear_acceleration",
    "Odometry": "1 Header header, 2 Pose pose, 3 Twist twist",
}


def _classes() -> dict[str, Any]:
    file = descriptor_pb2.FileDescriptorProto(name="gz.proto", package="gz.msgs", syntax="proto3")
    for name, fields in _FIELDS.items():
        message = file.message_type.add(name=name)
        for number, kind, field_name in map(str.split, fields.split(", ")):
            field = message.field.add(name=field_name, number=int(number))
            field.label = field.LABEL_REPEATED if "*" in kind else field.LABEL_OPTIONAL
            if (kind := kind.lstrip("*")) in _FIELDS:
                field.type, field.type_name = field.TYPE_MESSAGE, f".gz.msgs.{kind}"
            else:
                field.type = getattr(field, f"TYPE_{kind.upper()}")
    described = descriptor_pool.DescriptorPool().AddSerializedFile(file.SerializeToString())
    kinds = described.message_types_by_name.values()
    return {kind.full_name: message_factory.GetMessageClass(kind) for kind in kinds}


CLASSES = _classes()


def to_ros(kind: str, data: bytes, ros: Any) -> Any:
    """Fill a ROS message as ros_gz_bridge does: every covariance stays zero."""
    gz = CLASSES[kind].FromString(data)
    match kind.removeprefix("gz.msgs."):
        case "Clock":
            ros.clock.sec, ros.clock.nanosec = gz.sim.sec, gz.sim.nsec
        case "NavSat":
            _header(gz, ros).header.frame_id = gz.frame_id
            ros.latitude, ros.longitude, ros.altitude = gz.latitude, gz.longitude, gz.altitude
        case "IMU":
            for name in ("orientation", "angular_velocity", "linear_acceleration"):
                _copy(getattr(gz, name), getattr(_header(gz, ros), name))
        case "Odometry":
            _copy(gz.pose.position, _header(gz, ros).pose.pose.position)
            _copy(gz.pose.orientation, ros.pose.pose.orientation)
            _copy(gz.twist.linear, ros.twist.twist.linear)
            _copy(gz.twist.angular, ros.twist.twist.angular)
        case "Pose_V":
            for pose in gz.pose:
                ros.transforms.append(link := _header(pose, TransformStamped()))
                _copy(pose.position, link.transform.translation)
                _copy(pose.orientation, link.transform.rotation)
        case _:
            raise LookupError(f"the bridge cannot read {kind}")
    return ros


def twist_to_gazebo(twist: Any) -> bytes:
    gz = CLASSES["gz.msgs.Twist"]()
    for name in ("linear", "angular"):
        for axis in "xyz":
            setattr(getattr(gz, name), axis, getattr(getattr(twist, name), axis))
    return bytes(gz.SerializeToString())


def _header(gz: Any, ros: Any) -> Any:
    ros.header.stamp.sec, ros.header.stamp.nanosec = gz.header.stamp.sec, gz.header.stamp.nsec
    for entry in gz.header.data:
        if entry.key == "frame_id":
            ros.header.frame_id = entry.value[0]
        elif entry.key == "child_frame_id" and hasattr(ros, entry.key):
            ros.child_frame_id = entry.value[0]
    return ros


def _copy(gz: Any, ros: Any) -> None:
    for axis in ros.get_fields_and_field_types():
        setattr(ros, axis, getattr(gz, axis))
