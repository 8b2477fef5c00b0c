"""Drives the rover through injected faults, and judges the result."""

from __future__ import annotations

import argparse
import fcntl
import os
import shutil
import socket
import struct
import subprocess
import sys
from pathlib import Path

from isekf_localization.simulation.faults import PRESETS
from isekf_localization.simulation.injector import FaultInjector
from tools.filter_comparison import FilterComparison
from tools.gazebo import installation
from tools.processes import ROOT, private_domain

DURATION = 70.0  # simulated seconds; the last fault ends at 64
MAX_RMSE = 1.0  # m
# Of the plain EKF's RMSE, by preset. That EKF suffers little from the mild faults of a field.
MAX_SHARE = {"paper": 0.2, "field": 1.0}
RAW_WHEELS = ["--ros-args", "-r", "odometry/wheel:=raw/odometry/wheel"]
ISOLATE = ["unshare", "--user", "--map-root-user", "--net"]
SET_INTERFACE_FLAGS, UP = 0x8914, 0x1


def bridge_command(gz: list[str]) -> list[str | Path]:
    prefixes = map(Path, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
    for bridge in (prefix / "lib/ros_gz_bridge/parameter_bridge" for prefix in prefixes):
        if bridge.exists():
            return [bridge, *RAW_WHEELS, "-p", f"config_file:={ROOT / 'gazebo/bridge.yaml'}"]
    library = installation.transport_library(gz)
    return [sys.executable, "-m", "tools.gazebo.bridge", library, *RAW_WHEELS]


def drive(gz: list[str], preset: str, *, gui: bool) -> dict[str, dict[str, float]]:
    os.environ["GZ_IP"], sim_time = "127.0.0.1", {"use_sim_time": True}
    with private_domain(), FilterComparison("gazebo") as comparison:
        faults = {"schedule": preset, "gps_noise": 0.5, "heading_noise": 0.02}
        filters = sim_time | {"motion.use_gyro": FaultInjector(PRESETS[preset]).hits("gyro")}
        comparison.start_filters(faults | sim_time, filters, [ROOT / "config/gazebo.yaml"])
        log, world = comparison.log, ROOT / "gazebo/outdoor.sdf"
        comparison.required += [
            comparison.node("route_driver", sim_time, output=log),
            comparison.start(*gz, "sim", "-s", "-r", world, output=log),
            comparison.start(*bridge_command(gz), output=log),
        ]
        if gui:
            comparison.start(*gz, "sim", "-g", output=log)
        return comparison.measure_errors(DURATION, timeout=10 * DURATION)


def isolate() -> None:
    """Gazebo's discovery multicasts, so everything runs where only loopback exists."""
    if not shutil.which("unshare") or subprocess.call([*ISOLATE, "true"]):
        sys.exit(
            "error: this needs `unshare` from util-linux and user namespaces; Ubuntu 24.04 allows "
            "those after `sudo sysctl kernel.apparmor_restrict_unprivileged_userns=0`"
        )
    command = [sys.executable, "-m", __spec__.name, "--isolated", *sys.argv[1:]]
    os.execvp(ISOLATE[0], [*ISOLATE, *command])


def main() -> None:
    parser = argparse.ArgumentParser(prog="make gazebo ARGS=", description=__doc__)
    parser.add_argument("--gui", action="store_true", help="also open Gazebo's window")
    parser.add_argument("--faults", choices=MAX_SHARE, default="paper", help="the preset")
    parser.add_argument("--isolated", action="store_true", help=argparse.SUPPRESS)
    options, gz = parser.parse_args(), installation.gz_command()
    if not options.isolated:
        isolate()
    with socket.socket() as handle:
        fcntl.ioctl(handle, SET_INTERFACE_FLAGS, struct.pack("16sH22x", b"lo", UP))
    bridge = "our bridge" if bridge_command(gz)[0] == sys.executable else "ros_gz_bridge"
    print(f"Running Gazebo Harmonic (gz-sim {installation.version(gz)}) with {bridge}.", flush=True)
    errors = drive(gz, options.faults, gui=options.gui)
    ours, plain = errors["IS-EKF"], errors["plain EKF"]
    if ours["seconds"] < 60 or ours["metres_driven"] < 50:
        sys.exit("FAILED: the rover did not drive for 60 s and 50 m")
    share = MAX_SHARE[options.faults]
    wanted = f"under {MAX_RMSE} m and under {share:.0%} of the plain EKF's"
    if not ours["rmse"] < min(MAX_RMSE, share * plain["rmse"]):
        sys.exit(f"FAILED: the RMSE is not {wanted}")
    print(f"PASSED: the RMSE is {wanted}")


if __name__ == "__main__":
    main()
