"""`make bench`: each cost beside its baseline. `make bench ARGS="node cycle"` picks some."""

from __future__ import annotations

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
from filterpy.kalman import ExtendedKalmanFilter

from benchmarks import command_costs, replay_costs
from benchmarks.measuring import Comparison, best_of, cpu_seconds, report, timed
from isekf_localization.analysis.cycles import run_cycles
from isekf_localization.localizer import Fix, Localizer
from isekf_localization.sensors.stamp import fill_stamp
from isekf_localization.simulation.robot import RobotSettings, Truth
from isekf_localization.simulation.scenarios import Scenario, drive, scenarios
from tools.processes import Processes, private_domain

HIGH_RATES = {"gps_rate": 10.0, "heading_rate": 100.0, "odometry_rate": 50.0}
RTK_WITH_AIDS = {
    "gps_rate": 20.0,
    "gps_noise": 0.01,
    "gps_drift": 0.005,
    "velocity_noise": 0.03,
    "slam_noise": 0.02,
}
AID_TYPES = {"velocity.type": "twist_with_covariance", "slam.type": "pose_with_covariance"}
NODE_WARM_UP, NODE_WINDOW = 12.0, 30.0  # s
GPS_DELAY = 1.0  # s by which each fix arrives late, so that the filter must rewind
SIM_WINDOW, FAST = 10.0, 5  # s, and times real time


def node() -> Iterator[Comparison]:
    yield Comparison("node CPU", *_node_loads(HIGH_RATES, {}), "%", 0.33)


def aided_node() -> Iterator[Comparison]:
    loads = _node_loads(HIGH_RATES | RTK_WITH_AIDS, AID_TYPES)
    yield Comparison("node CPU with RTK, velocity and pose at 20 Hz", *loads, "%", 0.4)


def _node_loads(robot: Mapping[str, float], parameters: Mapping[str, str]) -> list[float]:
    """Return the per cent of a core that the node uses, and that an idle one does.

    Both receive the same sensors and /tf at the same time, and both have subscribers.
    """
    import rclpy
    from nav_msgs.msg import Odometry
    from sensor_msgs.msg import NavSatFix

    with private_domain(), Processes() as processes:
        rclpy.init(args=[])
        listener, estimates = rclpy.create_node("listener"), []
        listener.create_subscription(Odometry, "odometry/filtered", estimates.append, 10)
        listener.create_subscription(NavSatFix, "gps/filtered", lambda _: None, 10)
        processes.node("robot_simulator", robot)
        flags = ["--aids"] if parameters else []
        pids = (
            processes.node("isekf_node", parameters, output=subprocess.DEVNULL).pid,
            processes.start(sys.executable, "-m", "benchmarks.idle_node", *flags).pid,
        )
        spent = []
        for wait in (NODE_WARM_UP, NODE_WINDOW):
            estimates.clear()
            deadline = time.monotonic() + wait
            while time.monotonic() < deadline:
                rclpy.spin_once(listener, timeout_sec=0.1)
            spent.append(np.array([cpu_seconds(pid) for pid in pids]))
        rclpy.shutdown()
    if sum(bool(message.header.frame_id) for message in estimates) < 9 * NODE_WINDOW:
        sys.exit("error: the node did not publish at 10 Hz while it was measured")
    return list(100 * (spent[1] - spent[0]) / NODE_WINDOW)


def sim_time() -> Iterator[Comparison]:
    """Both nodes follow a /clock of 1 kHz. Then it runs five times as fast."""
    import rclpy
    from rosgraph_msgs.msg import Clock
    from std_msgs.msg import Bool

    with private_domain(), Processes() as processes:
        rclpy.init(args=[])
        master, cycles, now, tick = rclpy.create_node("master"), [], 1.0, Clock()
        publisher = master.create_publisher(Clock, "/clock", 1)
        master.create_subscription(Bool, "isekf_node/lost", cycles.append, 1000)
        idle = (
            sys.executable,
            "-m",
            "benchmarks.idle_node",
            "--ros-args",
            "-p",
            "use_sim_time:=true",
        )
        pids = (
            processes.node("isekf_node", {"use_sim_time": True}, output=subprocess.DEVNULL).pid,
            processes.start(*idle).pid,
        )
        spent, counts = [], []
        for seconds, pace in ((NODE_WARM_UP, 1), (SIM_WINDOW, 1), (1, FAST), (SIM_WINDOW, FAST)):
            start = time.monotonic()
            for count in range(round(1000 * seconds)):
                time.sleep(max(start + count / 1000 - time.monotonic(), 0))
                fill_stamp(tick.clock, now := now + pace / 1000)
                publisher.publish(tick)
            spent.append(np.array([cpu_seconds(pid) for pid in pids]))
            received = -1
            while received < len(cycles):
                received = len(cycles)
                rclpy.spin_once(master, timeout_sec=0.05)
            counts.append(received)
        rclpy.shutdown()
    yield Comparison(
        "node CPU, /clock at 1 kHz", *(100 * (spent[1] - spent[0]) / SIM_WINDOW), "%", 0.33
    )
    due = 10 * FAST * SIM_WINDOW
    missed = max(due - counts[3] + counts[2], 0)
    yield Comparison("cycles missed at 5 × real time", missed, due, "", 0.005)


def localizer() -> Iterator[Comparison]:
    samples = drive(RobotSettings(), 300, Scenario())
    arrivals = [(sample.time, sample) for sample in samples if not isinstance(sample, Truth)]
    ekf, identity, z = ExtendedKalmanFilter(3, 3), np.eye(3), np.zeros((3, 1))

    def textbook() -> None:
        for _ in arrivals:
            ekf.predict()
            ekf.update(z, lambda _: identity, lambda x: x)

    seconds = best_of(
        7, lambda: timed(lambda: list(run_cycles(arrivals, Localizer()))), lambda: timed(textbook)
    )
    yield Comparison(
        "localizer, per message", *(1e6 * s / len(arrivals) for s in seconds), "µs", 2.75
    )


def cycle() -> Iterator[Comparison]:
    """Through the paper's outliers, so that the bank is at its busiest."""
    samples = drive(RobotSettings(**HIGH_RATES), 300, scenarios()["four_stages"])
    delayed = ((s.time + GPS_DELAY if isinstance(s, Fix) else s.time, s) for s in samples)
    arrivals = sorted(delayed, key=lambda arrival: arrival[0])
    ends = [time.perf_counter() for _ in run_cycles(arrivals, Localizer())]
    yield Comparison(
        "99th percentile of the cycle, GPS 1 s late",
        1e3 * np.percentile(np.diff(ends), 99),
        100,
        "ms",
        0.1,
    )


def replay() -> Iterator[Comparison]:
    with tempfile.TemporaryDirectory() as folder:
        yield from replay_costs.measure(Path(folder), RobotSettings(**HIGH_RATES))


def commands() -> Iterator[Comparison]:
    with tempfile.TemporaryDirectory() as folder:
        yield from command_costs.measure(Path(folder), RobotSettings(**HIGH_RATES))


if __name__ == "__main__":
    every_group = node, aided_node, sim_time, localizer, cycle, replay, commands
    groups = {group.__name__: group for group in every_group}
    report(line for name in sys.argv[1:] or groups for line in groups[name]())
