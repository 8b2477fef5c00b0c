"""Drives the rover through the paper's four outlier stages, and judges the result."""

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

from tools.filter_comparison import FilterComparison
from tools.gazebo import installation
from tools.processes import ROOT, private_domain

DURATION = 70.0  # simulated seconds; the last stage ends at 60
MAX_RMSE = 1.0  # m
MAX_SHARE = 0.2  # of the plain EKF's RMSE
ISOLATE = ["unshare", "--user", "--map-root-user", "--net"]
SET_INTERFACE_FLAGS, UP = 0x8914, 0x1


def bridge_command(gz: list[str]) -> list[str | Path]:
    prefixes = map(Path, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
    for bridge in (prefix / "lib/ros_gz_bridge/parameter_bridge" for prefix in prefixes):
        if bridge.exists():
            return [bridge, "--ros-args", "-p", f"config_file:={ROOT / 'gazebo/bridge.yaml'}"]
    return [sys.executable, "-m", "tools.gazebo.bridge", installation.transport_library(gz)]


def drive(gz: list[str], *, gui: bool) -> dict[str, dict[str, float]]:
    os.environ["GZ_IP"], sim_time = "127.0.0.1", {"use_sim_time": True}
    with private_domain(), FilterComparison("gazebo") as comparison:
        faults = {"schedule": "paper", "gps_noise": 0.5, "heading_noise": 0.02}
        comparison.start_filters(faults | sim_time, sim_time, [ROOT / "config/gazebo.yaml"])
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
    parser.add_argument("--isolated", action="store_true", help=argparse.SUPPRESS)
    options, gz = parser.parse_args(), installation.gz_command()
    if not options.isolated:
        isolate()
    with socket.socket() as handle:
        fcntl.ioctl(handle, SET_INTERFACE_FLAGS, struct.pack("16sH22x", b"lo", UP))
    bridge = "our bridge" if bridge_command(gz)[0] == sys.executable else "ros_gz_bridge"
    print(f"Running Gazebo Harmonic (gz-sim {installation.version(gz)}) with {bridge}.", flush=True)
    errors = drive(gz, gui=options.gui)
    ours, plain = errors["IS-EKF"], errors["plain EKF"]
    if ours["seconds"] < 60 or ours["metres_driven"] < 50:
        sys.exit("FAILED: the rover did not drive for 60 s and 50 m")
    if not ours["rmse"] < min(MAX_RMSE, MAX_SHARE * plain["rmse"]):
        sys.exit(f"FAILED: wanted an RMSE under {MAX_RMSE} m and under a fifth of the EKF's")
    print(f"PASSED: the RMSE is under {MAX_RMSE} m and under a fifth of the plain EKF's")


if __name__ == "__main__":
    main()
