"""Drives the rover through injected faults, and judges the result."""

from __future__ import annotations

import argparse
import os
import sys
from pathlib import Path
from typing import NamedTuple

from isekf_localization.simulation.faults import PRESETS
from isekf_localization.simulation.injector import FaultInjector
from tools.filter_comparison import FilterComparison
from tools.gazebo import installation
from tools.isolation import isolate
from tools.processes import ROOT, private_domain

DURATION = 70.0  # simulated seconds; the last fault ends at 64
MAX_RMSE = 1.0  # m
RAW_WHEELS = ["--ros-args", "-r", "odometry/wheel:=raw/odometry/wheel"]


class Trial(NamedTuple):
    gps_noise: float  # m
    max_share: float | None = None  # of the plain EKF's RMSE


# By preset. A float needs an RTK receiver, whose fixes carry a plain EKF through wheel faults.
TRIALS = {"paper": Trial(gps_noise=0.5, max_share=0.2), "field": Trial(gps_noise=0.02)}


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
        faults = {"schedule": preset, "gps_noise": TRIALS[preset].gps_noise, "heading_noise": 0.02}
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


def main() -> None:
    parser = argparse.ArgumentParser(prog="make gazebo ARGS=", description=__doc__)
    parser.add_argument("--gui", action="store_true", help="also open Gazebo's window")
    parser.add_argument("--faults", choices=TRIALS, default="paper", help="the preset")
    options, gz = parser.parse_args(), installation.gz_command()
    isolate(__spec__.name)  # Gazebo's discovery multicasts.
    bridge = "our bridge" if bridge_command(gz)[0] == sys.executable else "ros_gz_bridge"
    print(f"Running Gazebo Harmonic (gz-sim {installation.version(gz)}) with {bridge}.", flush=True)
    errors = drive(gz, options.faults, gui=options.gui)
    ours, plain = errors["IS-EKF"], errors["plain EKF"]
    if ours["seconds"] < 60 or ours["metres_driven"] < 50:
        sys.exit("FAILED: the rover did not drive for 60 s and 50 m")
    limit, share = MAX_RMSE, TRIALS[options.faults].max_share
    wanted = f"under {MAX_RMSE} m"
    if share:
        limit = min(limit, share * plain["rmse"])
        wanted += f" and under {share:.0%} of the plain EKF's"
    if not ours["rmse"] < limit:
        sys.exit(f"FAILED: the RMSE is not {wanted}")
    print(f"PASSED: the RMSE is {wanted}")


if __name__ == "__main__":
    main()
