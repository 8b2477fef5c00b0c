"""Generates the ROS interface packages that have no wheel, into the running virtual environment.

Usage: python -m tools.build_interfaces PACKAGE...
"""

from __future__ import annotations

import os
import re
import subprocess
import sys
import sysconfig
import tempfile
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

import numpy as np

from isekf_localization.recordings.bags.message_types import DEFINITIONS

PREFIX = Path(sys.prefix)

_PLACE, _POINT = "geographic_msgs/GeoPoint ll_point", "geometry_msgs/Point map_point"

# By package: what it depends on, and the fields of each interface.
PACKAGES = {
    "tf2_msgs": (
        ["geometry_msgs"],
        {"msg/TFMessage.msg": "geometry_msgs/TransformStamped[] transforms"},
    ),
    "ackermann_msgs": (
        ["std_msgs"],
        {
            "msg/AckermannDrive.msg": "float32 steering_angle; float32 steering_angle_velocity; "
            "float32 speed; float32 acceleration; float32 jerk",
            "msg/AckermannDriveStamped.msg": "std_msgs/Header header; AckermannDrive drive",
        },
    ),
    "gps_msgs": (
        ["std_msgs"],
        {
            f"msg/{name}.msg": DEFINITIONS[f"gps_msgs/msg/{name}"]
            for name in ("GPSStatus", "GPSFix")
        },
    ),
    "geographic_msgs": (
        ["geometry_msgs"],
        {
            "msg/GeoPoint.msg": "float64 latitude; float64 longitude; float64 altitude",
            "msg/GeoPose.msg": "GeoPoint position; geometry_msgs/Quaternion orientation",
        },
    ),
    "robot_localization": (
        ["geographic_msgs", "geometry_msgs"],
        {
            "srv/FromLL.srv": f"{_PLACE}; ---; {_POINT}",
            "srv/ToLL.srv": f"{_POINT}; ---; {_PLACE}",
            "srv/FromLLArray.srv": "geographic_msgs/GeoPoint[] ll_points; ---; "
            "geometry_msgs/Point[] map_points",
            "srv/SetPose.srv": "geometry_msgs/PoseWithCovarianceStamped pose; ---",
            "srv/SetDatum.srv": "geographic_msgs/GeoPose geo_pose; ---",
        },
    ),
}

MANIFEST = """<package format="3">
  <name>{name}</name><version>0.0.0</version><description>Generated interfaces</description>
  <maintainer email="maintainers@example.org">generated</maintainer><license>Apache-2.0</license>
  <member_of_group>rosidl_interface_packages</member_of_group>
  <export><build_type>ament_cmake</build_type></export>
</package>
"""
CMAKE = """cmake_minimum_required(VERSION 3.16)
project({name})
foreach(package ament_cmake rosidl_default_generators {dependencies})
  find_package(${{package}} REQUIRED)
endforeach()
# Python needs none of the C++ bindings, which take most of the time.
list(FILTER AMENT_EXTENSIONS_rosidl_generate_idl_interfaces EXCLUDE REGEX "_cpp:")
rosidl_generate_interfaces({name} {files} DEPENDENCIES {dependencies})
ament_package()
"""


def repair_include_paths() -> None:
    """The wheels' CMake files name the include folders of the machine that built them."""
    for path in (PREFIX / "share").glob("*/cmake/*.cmake"):
        text = original = path.read_text()
        text = re.sub(r'/opt/python/[^;"]*/numpy/[^;"]*', np.get_include(), text)
        text = re.sub(r'/opt/python/[^;"]*/include/[^;"]*', sysconfig.get_path("include"), text)
        if text != original:
            path.write_text(text)


def build(name: str) -> None:
    dependencies, interfaces = PACKAGES[name]
    environment = os.environ | {
        "AMENT_PREFIX_PATH": str(PREFIX),
        "PATH": f"{PREFIX / 'bin'}{os.pathsep}{os.environ['PATH']}",
        "MAKEFLAGS": "",
    }
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder)
        for file, fields in interfaces.items():
            (source / file).parent.mkdir(exist_ok=True)
            (source / file).write_text(fields.replace("; ", "\n") + "\n")
        (source / "package.xml").write_text(MANIFEST.format(name=name))
        (source / "CMakeLists.txt").write_text(
            CMAKE.format(name=name, dependencies=" ".join(dependencies), files=" ".join(interfaces))
        )
        settings = {
            "CMAKE_PREFIX_PATH": PREFIX,
            "CMAKE_INSTALL_PREFIX": PREFIX,
            "Python3_EXECUTABLE": sys.executable,
            "BUILD_TESTING": "OFF",
        }
        for arguments in (
            ["-S", ".", "-B", "build", *(f"-D{key}={value}" for key, value in settings.items())],
            ["--build", "build", "--target", "install", "--parallel", str(os.cpu_count() or 1)],
        ):
            done = subprocess.run(
                ["cmake", *arguments], cwd=source, env=environment, capture_output=True, text=True
            )
            if done.returncode:
                sys.exit(f"{done.stdout[-2000:]}{done.stderr[-4000:]}\ncould not generate {name}")


def build_all(names: Sequence[str]) -> None:
    """Side by side, since most of a build uses one core. Name a package after those it needs."""
    builds: dict[str, Future[None]] = {}

    def build_in_turn(name: str) -> None:
        for dependency in set(PACKAGES[name][0]).intersection(names):
            builds[dependency].result()
        build(name)

    with ThreadPoolExecutor() as pool:
        for name in names:
            builds[name] = pool.submit(build_in_turn, name)
    for finished in builds.values():
        finished.result()


if __name__ == "__main__":
    repair_include_paths()
    build_all(sys.argv[1:])
