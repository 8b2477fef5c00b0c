"""The logic of the launch files, as plain functions that need no `launch`."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path, PurePosixPath

import yaml

from isekf_localization.errors import ParameterError
from isekf_localization.launch_arguments import TOPICS
from isekf_localization.settings.fault_schedule import read_schedule
from isekf_localization.settings.parameter_file import read_parameter_values

NAV2_SERVERS = {  # by package, in the order in which they start
    "nav2_controller": "controller_server",
    "nav2_planner": "planner_server",
    "nav2_bt_navigator": "bt_navigator",
    "nav2_waypoint_follower": "waypoint_follower",
}
NAV2_MANAGER = "nav2_lifecycle_manager"
# The plugins are those of config/nav2.yaml. robot_localization has the types of the services.
NAV2_PACKAGES = (
    *NAV2_SERVERS,
    NAV2_MANAGER,
    "nav2_costmap_2d",
    "nav2_navfn_planner",
    "nav2_regulated_pure_pursuit_controller",
    "robot_localization",
)
FILES = ("params", "nav2_params", "peer_params", "bag")
_PROVIDERS = {"ros_gz_sim": "ros_gz", "ros_gz_bridge": "ros_gz"}


def checked(
    values: Mapping[str, str], packages: Iterable[str], is_installed: Callable[[str], bool]
) -> dict[str, str]:
    """Return the arguments with `~` expanded, or raise before any node has started."""
    wanted = list(packages)
    if values["rviz"].lower() in ("true", "1"):
        wanted.append("rviz2")
    if missing := [package for package in wanted if not is_installed(package)]:
        names = {_PROVIDERS.get(package, package).replace("_", "-") for package in missing}
        advice = " ".join(f"ros-$ROS_DISTRO-{name}" for name in sorted(names))
        raise ParameterError(f"{', '.join(missing)} is not installed; install {advice}")
    result = dict(values)
    for name in values.keys() & {*FILES, "faults", "summary"}:
        if values[name].startswith("~"):
            result[name] = os.path.expanduser(values[name])  # noqa: PTH111
        path = Path(result[name])
        if name in FILES and not (path.is_file() or (name == "bag" and path.is_dir())):
            raise ParameterError(f"{name}:={values[name]} names no file")
    if result.get("faults"):
        read_schedule(result["faults"])
    return result


def injector_wheels(values: Mapping[str, str]) -> dict[str, object]:
    """Return the injector's parameters for the wheels that the filter's parameter file names."""
    ours = read_parameter_values(Path(values["params"]))
    names = {"motion_type": "motion.type", "wheelbase": "motion.wheelbase"}
    return {name: ours[source] for name, source in names.items() if ours.get(source)}


def resolved(values: Mapping[str, str], topic: str) -> str:
    return str(PurePosixPath("/", values["namespace"], topic))


def isekf_play_arguments(values: Mapping[str, str]) -> list[str]:
    """The player publishes under the node's default names, so it is remapped as the node is."""
    targets = {topic: values[name] for name, topic in TOPICS.items()}
    targets |= {"tf": values["tf_topic"], "tf_static": f"{values['tf_topic']}_static"}
    words = ["play", values["bag"], "--rate", values["rate"], "--params", values["params"]]
    for topic, target in targets.items():
        words += ["--remap", f"/{topic}:={resolved(values, target)}"]
    return words


def replaced_topics(values: Mapping[str, str]) -> list[str]:
    """Return those that the filter publishes anew, the two of TF first."""
    names = values["tf_topic"], f"{values['tf_topic']}_static", values["output_topic"]
    return [resolved(values, name) for name in (*names, "gps/filtered")]


def bag_play_command(values: Mapping[str, str]) -> list[str]:
    """The bag's own outputs go under /recorded, to compare with."""
    command = ["ros2", "bag", "play", values["bag"], "--rate", values["rate"], "--delay", "2"]
    if not _has_clock(Path(values["bag"])):
        command += ["--clock", "100"]
    if values["loop"] == "true":
        command.append("--loop")
    return [*command, "--remap", *(f"{t}:=/recorded{t}" for t in replaced_topics(values))]


def _has_clock(bag: Path) -> bool:
    """A bag from a simulator has a /clock of its own, which is the one that its stamps follow."""
    folder = bag if bag.is_dir() else bag.parent
    try:
        metadata = yaml.safe_load((folder / "metadata.yaml").read_text())
        topics = metadata["rosbag2_bagfile_information"]["topics_with_message_count"]
        return any(t["topic_metadata"]["name"] == "/clock" and t["message_count"] for t in topics)
    except (OSError, yaml.YAMLError, LookupError, TypeError):
        return False
