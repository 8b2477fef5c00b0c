"""Finds a bag's sensor topics by their types."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence

from isekf_localization.errors import RecordingError
from isekf_localization.localizer.parameters import Parameters
from isekf_localization.localizer.schema import suggestion
from isekf_localization.recordings.recording import Selection, Topic
from isekf_localization.sensors import inputs

FLAGS = {
    "gps": "--gps-topic",
    "motion": "--odom-topic",
    "heading": "--heading-topic",
    "imu": "--imu-topic",
    "velocity": "--velocity-topic",
    "slam": "--pose-topic",
    "truth": "--truth",
}
TRUTH_MARK = "ground_truth"  # in a topic's name: never a sensor
FILTERED_FIX = "gps/filtered"  # what this node and navsat_transform publish

_TYPES: dict[str, Collection[str]] = {
    "gps": inputs.GPS_TYPES.values(),
    "motion": inputs.MOTION_TYPES.values(),
    "heading": inputs.HEADING_TYPES.values(),
    "imu": (inputs.IMU,),
    "velocity": inputs.VELOCITY_TYPES.values(),
    "slam": inputs.SLAM_TYPES.values(),
    "truth": (inputs.FIX, inputs.ODOMETRY),
}


def choose_topics(
    topics: Sequence[Topic],
    parameters: Parameters,
    chosen: Mapping[str, str],
    is_wheels: Callable[[Topic], bool],
    is_velocity: Callable[[Topic], bool],
    is_estimate: Callable[[Topic], bool],
) -> Selection:
    found = named_topics(topics, chosen)
    truths = [t for t in topics if t.messages and TRUTH_MARK in t.name and t not in found.values()]
    sensors = [t for t in topics if t.messages and t not in truths and t != found.get("truth")]

    def find(role: str, among: Sequence[Topic], *preferences: Collection[str]) -> None:
        for types in preferences:
            fitting = [t for t in among if t.type in types and t not in found.values()]
            if fitting and role not in found:
                found[role] = the_only(fitting, role)

    for among in ([t for t in sensors if not t.name.endswith(FILTERED_FIX)], sensors):
        find("gps", among, [inputs.GPS_TYPES[parameters.gps.type]], _TYPES["gps"])
    if "gps" not in found:
        raise RecordingError(f"no GPS: no topic has {inputs.FIX} messages")
    others = [topic for topic in sensors if topic not in found.values()]
    found = found | _aids(others, parameters, is_velocity, found.keys())
    if parameters.motion.enabled and "motion" not in found:
        wheels = [topic for topic in sensors if topic.type in _TYPES["motion"] and is_wheels(topic)]
        preferred = [inputs.MOTION_TYPES[parameters.motion.type]]
        for among in ([topic for topic in wheels if not is_estimate(topic)], wheels):
            find("motion", among, preferred, _TYPES["motion"])
    if parameters.heading.type == "imu" and "imu" in found:
        found.setdefault("heading", found["imu"])
    if parameters.heading.type != "none":
        find("heading", sensors, [inputs.HEADING_TYPES[parameters.heading.type]])
    parameters = _with_types_of(found, parameters)
    if "imu" in inputs.inputs(parameters):
        find("imu", sensors, _TYPES["imu"])
    find("truth", truths, [inputs.FIX], [inputs.ODOMETRY])
    if list(found.values()).count(found.get("truth", Topic("", "", 0))) > 1:
        raise RecordingError(f"{found['truth'].name} cannot be both truth and a sensor")
    return Selection(found, parameters)


def _aids(
    sensors: Sequence[Topic],
    parameters: Parameters,
    is_velocity: Callable[[Topic], bool],
    named: Collection[str],
) -> dict[str, Topic]:
    """Of several velocities, one with a covariance is taken. A pose could be any filter's."""
    found = {}
    if parameters.velocity.enabled and parameters.velocity.type != "gps_fix":
        fitting = (t for kind in _TYPES["velocity"] for t in sensors if t.type == kind)
        found["velocity"] = next(filter(is_velocity, fitting), None)
    kind = inputs.SLAM_TYPES.get(parameters.slam.type)
    poses = [t for t in sensors if t.type == kind and "slam" not in named]
    poses = [t for t in poses if t.name.split("/")[-1] == inputs.AID_TOPICS["slam"]] or poses
    found["slam"] = the_only(poses, "slam") if poses else None
    return {role: topic for role, topic in found.items() if topic and role not in named}


def _with_types_of(found: Mapping[str, Topic], parameters: Parameters) -> Parameters:
    values = {
        f"{role}.type": inputs.type_setting(role, found[role].type)
        for role, types in inputs.TYPES.items()
        if role in found and found[role].type != types.get(getattr(parameters, role).type)
    }
    if found["gps"].type == inputs.GPS_FIX and "velocity" not in found:
        values["velocity.type"] = "gps_fix"
    if {"heading", "imu"} <= found.keys() and found["heading"].type == inputs.IMU:
        values["heading.type"] = "imu" if found["heading"] == found["imu"] else "imu_heading"
    return parameters.with_values(values)


def named_topics(topics: Sequence[Topic], chosen: Mapping[str, str]) -> dict[str, Topic]:
    """Return the topics that the user has named, by role."""
    return {role: named_topic(topics, n, _TYPES[role], FLAGS[role]) for role, n in chosen.items()}


def named_topic(topics: Sequence[Topic], name: str, types: Collection[str], flag: str) -> Topic:
    """Return the topic that the user has named with a flag, which takes these types."""
    named = [topic for topic in topics if topic.name.lstrip("/") == name.lstrip("/")]
    if not named:
        raise RecordingError(f"no topic {name!r}{suggestion(name, (t.name for t in topics))}")
    for topic in named:
        if topic.type in types:
            return topic
    raise RecordingError(f"{flag} takes {', '.join(types)}; {name} is {named[0].type}")


def the_only(fitting: Sequence[Topic], role: str) -> Topic:
    if len(fitting) > 1:
        names = ", ".join(topic.name for topic in fitting)
        raise RecordingError(f"several {role} topics fit: {names}; choose with {FLAGS[role]}")
    return fitting[0]
