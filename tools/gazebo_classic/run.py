"""Drives the rover through the paper's four outlier stages, and judges the result."""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
from pathlib import Path

from tools.contest import Contest
from tools.gazebo_classic.world import classic_world
from tools.processes import ROOT, private_domain

DURATION = 70.0  # simulated seconds; the last stage ends at 60
MAX_RMSE = 1.0  # m
MAX_SHARE = 0.2  # of the plain EKF's RMSE
CHROOT = Path(os.environ.get("XDG_CACHE_HOME", Path.home() / ".cache")) / "isekf/gazebo-classic"
TOOLS = {"mmdebstrap": "mmdebstrap", "ip": "iproute2", "unshare": "util-linux"}


def install_gazebo() -> None:
    if CHROOT.exists():
        return
    print(
        f"Installing Gazebo Classic 11 in {CHROOT}; this takes 2 minutes and 900 MB, once.",
        flush=True,
    )
    partial = CHROOT.with_suffix(f".partial-{os.getpid()}")
    partial.parent.mkdir(parents=True, exist_ok=True)
    packages = "--include=gazebo,gazebo-plugin-base"
    if subprocess.call(
        ["mmdebstrap", "--mode=root", "--variant=apt", packages, "bullseye", partial]
    ):
        sys.exit(f"error: mmdebstrap failed; remove {partial}")
    partial.rename(CHROOT)


def drive() -> dict[str, dict[str, float]]:
    (CHROOT / "tmp/outdoor.sdf").write_text(classic_world())
    offline = [
        "HOME=/tmp",
        "PATH=/usr/bin:/bin",
        "GAZEBO_MODEL_DATABASE_URI=",
        "GAZEBO_IP=127.0.0.1",
        "GAZEBO_MASTER_URI=http://127.0.0.1:11345",
    ]
    sim_time = {"use_sim_time": True}
    with private_domain(), Contest("gazebo") as contest:
        faults = {"schedule": "paper", "gps_noise": 0.5, "heading_noise": 0.02}
        contest.start_filters(faults | sim_time, sim_time, [ROOT / "config/gazebo.yaml"])
        log = contest.log
        contest.players += [
            contest.node("route_driver", sim_time, output=log),
            contest.start(
                "chroot",
                CHROOT,
                "env",
                "-i",
                *offline,
                "gzserver",
                "--verbose",
                "/tmp/outdoor.sdf",
                output=log,
            ),
            contest.start(sys.executable, "-m", "tools.gazebo_classic.bridge", output=log),
        ]
        return contest.judge(DURATION, timeout=10 * DURATION)


def main() -> None:
    if os.geteuid():
        sys.exit("error: this needs root, for a chroot and a network namespace: sudo make gazebo")
    if missing := [package for tool, package in TOOLS.items() if not shutil.which(tool)]:
        sys.exit(f"error: missing system packages; run: apt-get install {' '.join(missing)}")
    if sys.argv[1:] != ["isolated"]:
        install_gazebo()
        # Gazebo's discovery multicasts, so everything runs where only loopback exists.
        os.execvp("unshare", ["unshare", "--net", sys.executable, "-m", __spec__.name, "isolated"])
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
    errors = drive()
    ours, plain = errors["IS-EKF"], errors["plain EKF"]
    if ours["seconds"] < 60 or ours["metres_driven"] < 50:
        sys.exit("FAILED: the rover did not drive for 60 s and 50 m")
    if not ours["rmse"] < min(MAX_RMSE, MAX_SHARE * plain["rmse"]):
        sys.exit(f"FAILED: wanted an RMSE under {MAX_RMSE} m and under a fifth of the EKF's")
    print(f"PASSED: the RMSE is under {MAX_RMSE} m and under a fifth of the plain EKF's")


if __name__ == "__main__":
    main()
