"""Entry points of the nodes. What must happen before numpy and rclpy load happens here."""

from __future__ import annotations

import importlib
import os
import sys

USAGE = """usage: {name} [--ros-args [--params-file FILE] [-p NAME:=VALUE]... [-r FROM:=TO]...]

A ROS 2 node of isekf_localization. It is set up by parameters and remappings alone:
docs/reference/parameters.md lists them. While the node runs, `ros2 param describe /{name} NAME`
explains one."""


def _launch(module: str, node_class: str) -> int:
    if {"-h", "--help"} & set(sys.argv[1:]):
        print(USAGE.format(name=module))
        return 0
    # On matrices this small, more BLAS threads only spin.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    try:
        from isekf_localization.nodes.spinning import spin

        node_module = importlib.import_module(f"isekf_localization.nodes.{module}")
    except ModuleNotFoundError as error:
        print(
            f"error: {error}; source ROS 2 and run `rosdep install`, or `make setup`",
            file=sys.stderr,
        )
        return 1
    except KeyboardInterrupt:
        return 0
    return spin(getattr(node_module, node_class))


def isekf_node() -> int:
    return _launch("isekf_node", "IsekfNode")


def outlier_injector() -> int:
    return _launch("outlier_injector", "OutlierInjector")


def robot_simulator() -> int:
    return _launch("robot_simulator", "RobotSimulator")


def error_monitor() -> int:
    return _launch("error_monitor", "ErrorMonitor")


def route_driver() -> int:
    return _launch("route_driver", "RouteDriver")


def tf_filter() -> int:
    return _launch("tf_filter", "TfFilter")


def course_driver() -> int:
    return _launch("course_driver", "CourseDriver")
