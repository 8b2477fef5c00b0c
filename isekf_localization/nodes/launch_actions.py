"""What the launch files share. Only they import this, so only they need `launch`."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from ament_index_python.packages import get_package_share_directory, get_packages_with_prefixes
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from isekf_localization import launching
from isekf_localization.launch_arguments import TOPICS, Arguments

PACKAGE = "isekf_localization"
Values = Mapping[str, str]
# The topics and services that the plain EKF offers under ekf/, beside those of the IS-EKF.
_PLAIN_EKF_NAMES = "odometry/filtered gps/filtered fromLL fromLLArray toLL datum reset"


def shared(name: str) -> str:
    return f"{get_package_share_directory(PACKAGE)}/{name}"


def description(
    arguments: Arguments,
    actions: Callable[[Values], list[Any]],
    packages: Callable[[Values], Iterable[str]] = lambda _: (),
) -> Any:
    """Declare every argument, and check them and the packages before any process starts."""

    def start(context: Any) -> list[Any]:
        values = {name: context.launch_configurations[name] for name in arguments}
        installed = get_packages_with_prefixes()
        return actions(launching.checked(values, packages(values), installed.__contains__))

    declared = [
        DeclareLaunchArgument(
            name,
            default_value=shared(default) if default and default.startswith("config/") else default,
            description=text,
            choices=list(choices) or None,
        )
        for name, (default, text, choices) in arguments.items()
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=start)])


def node(
    values: Values,
    executable: str,
    *parameters: Any,
    package: str = PACKAGE,
    remappings: Iterable[tuple[str, str]] = (),
    **options: Any,
) -> Any:
    """Return a node in the robot's namespace, on its clock and its tree."""
    tree = ("/tf", values["tf_topic"]), ("/tf_static", f"{values['tf_topic']}_static")
    clock = {"use_sim_time": values["use_sim_time"].lower() == "true"}
    return Node(
        package=package,
        executable=executable,
        namespace=values["namespace"],
        parameters=[*parameters, clock],
        remappings=[*remappings, *tree],
        output="screen",
        **options,
    )


def inputs(values: Values) -> list[tuple[str, str]]:
    return [(topic, values[name]) for name, topic in TOPICS.items() if name != "output_topic"]


def robot(values: Values) -> list[Any]:
    names = ("odometry/filtered", values["output_topic"]), ("fromLL", values["from_ll_service"])
    actions = [node(values, "isekf_node", values["params"], remappings=[*inputs(values), *names])]
    if values["rviz"].lower() in ("true", "1"):
        view = ["-d", shared("config/isekf.rviz")]
        actions.append(node(values, "rviz2", package="rviz2", arguments=view))
    return actions


def injector(values: Values, **settings: float) -> Any:
    schedule = {"schedule": ParameterValue(values["faults"], value_type=str)}
    wheels = launching.injector_wheels(values)
    return node(values, "outlier_injector", schedule | wheels | settings, remappings=inputs(values))


def filter_comparison(values: Values) -> list[Any]:
    """Return the IS-EKF, the injector, a plain EKF and the error monitor."""
    renamed = [(name, f"ekf/{name}") for name in _PLAIN_EKF_NAMES.split()]
    renamed += [*inputs(values), ("rosservice://set_pose", "ekf/set_pose")]
    plain = values["params"], {"filter": "ekf", "publish_tf": False}
    return [
        *robot(values),
        injector(values, **{name: float(values[name]) for name in ("gps_noise", "heading_noise")}),
        node(values, "isekf_node", *plain, name="plain_ekf", remappings=renamed),
        node(values, "error_monitor", remappings=inputs(values)),
    ]


def simulator(values: Values, **settings: float) -> Any:
    remappings = [(topic, f"raw/{topic}") for topic in ("gps/fix", "imu/data", "odometry/wheel")]
    return node(
        values, "robot_simulator", {"seed": int(values["seed"]), **settings}, remappings=remappings
    )
