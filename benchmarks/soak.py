"""`make soak`: a simulated day through the localizer, then ten minutes of the node under stress.

`make soak ARGS=day` or `ARGS=live` runs one of them.
"""

from __future__ import annotations

import itertools
import random
import subprocess
import sys
import time
from collections import deque
from collections.abc import Iterator

import numpy as np

from benchmarks.measuring import Comparison, megabytes, report
from isekf_localization.analysis.cycles import run_cycles
from isekf_localization.analysis.scores.metrics import pose_covariance
from isekf_localization.localizer import Localizer, Motion
from isekf_localization.sensors.reading import planar_pose
from isekf_localization.sensors.stamp import seconds
from isekf_localization.simulation.injector import FaultInjector
from isekf_localization.simulation.robot import RobotSettings, SimulatedRobot
from isekf_localization.simulation.scenarios import ONSET, scenarios
from tools.processes import ROOT, Processes, private_domain

DAY, EPISODE = 86400, 600  # s; an episode has one scenario's faults, and ends without any
LIVE, CALM = 600, 150  # s; the calm ending is longer than any recovery takes
TENFOLD = {"gps_rate": 50.0, "heading_rate": 100.0, "odometry_rate": 200.0}


def _is_invalid(covariance: np.ndarray) -> bool:
    return not (np.isfinite(covariance).all() and np.linalg.eigvalsh(covariance)[0] > 0)


def _day_with_faults() -> Iterator[tuple[float, object]]:
    robot, draw, episode = SimulatedRobot(RobotSettings()), random.Random(0), -1
    for sample in itertools.takewhile(lambda s: s.time <= DAY, robot.samples()):
        if sample.time // EPISODE > episode:
            episode += 1
            scenario = draw.choice(list(scenarios(episode).values()))
            injector = FaultInjector(scenario.faults, episode)
            carry_pending = True
            has_wheel_gap = draw.random() < 0.1
        age = sample.time - episode * EPISODE
        robot.grip = scenario.grip_at(age)
        if carry_pending and age > ONSET:
            robot.position += scenario.carried
            robot.yaw += scenario.turned
            carry_pending = False
        if has_wheel_gap and isinstance(sample, Motion) and 200 < age < 230:
            continue
        faulty = injector.apply(sample, sample.time) if age < 300 else sample
        if faulty:
            yield sample.time, faulty


def day() -> Iterator[Comparison]:
    localizer, truths = Localizer(), deque(maxlen=1)
    memory, final_errors, invalid, cycles = [], [], 0, 0
    for cycles, e in enumerate(run_cycles(_day_with_faults(), localizer, truths.append)):
        if _is_invalid(pose_covariance(e)):
            invalid += 1
        if cycles % (10 * EPISODE) == 10 * EPISODE - 2:
            truth = localizer.map.to_map(truths[0].latitude, truths[0].longitude)
            final_errors.append(abs(e.pose_at(truths[0].time)[0] - truth))
            memory.append(megabytes())
    yield Comparison(
        "day: memory at the end, against the first hour", memory[-1], memory[5], "MB", 1.05
    )
    yield Comparison("day: cycles missing", abs(10 * DAY - cycles), 1, "", 0)
    yield Comparison("day: invalid covariances", invalid, 1, "", 0)
    yield Comparison("day: worst error at the end of an episode", max(final_errors), 1, "m", 2)


def live() -> Iterator[Comparison]:
    """A restarted simulator starts from its origin again, so the robot is also carried."""
    import rclpy
    from nav_msgs.msg import Odometry

    raw = {topic: f"raw/{topic}" for topic in ("gps/fix", "imu/data")}
    faults = {"schedule": ROOT / "config/demo_faults.yaml"}
    with private_domain(), Processes() as processes:
        rclpy.init(args=[])
        listener, estimates, truths = rclpy.create_node("listener"), [], []
        listener.create_subscription(Odometry, "odometry/filtered", estimates.append, 100)
        listener.create_subscription(Odometry, "ground_truth", truths.append, 1)
        quiet = {"output": subprocess.DEVNULL}
        starters = (
            lambda: processes.node("robot_simulator", TENFOLD, raw, **quiet),
            lambda: processes.node("outlier_injector", faults, **quiet),
        )
        node = processes.node(
            "isekf_node", {"datum.latitude": 47.0, "datum.longitude": 8.0}, **quiet
        )
        sensor_nodes, memory, start = [starter() for starter in starters], [], time.monotonic()

        def spin_until(elapsed: float) -> None:
            while time.monotonic() < start + elapsed:
                rclpy.spin_once(listener, timeout_sec=0.1)

        for turn, elapsed in enumerate(range(50, LIVE - CALM + 1, 50)):
            spin_until(elapsed)
            memory.append(megabytes(node.pid))
            sensor_nodes[turn % 2].kill()
            spin_until(elapsed + 3)
            sensor_nodes[turn % 2] = starters[turn % 2]()
        spin_until(LIVE)
        memory.append(megabytes(node.pid))
        rclpy.shutdown()
    gaps = np.diff([seconds(message.header.stamp) for message in estimates])
    error = abs(planar_pose(estimates[-1].pose.pose)[0] - planar_pose(truths[-1].pose.pose)[0])
    yield Comparison(
        "live: memory at the end, against after 100 s", memory[-1], memory[1], "MB", 1.05
    )
    yield Comparison("live: mean output period", 1e3 * (LIVE - 3) / len(estimates), 100, "ms", 1.01)
    yield Comparison("live: longest output period", 1e3 * gaps.max(), 100, "ms", 5)
    yield Comparison(
        "live: invalid covariances",
        sum(_is_invalid(m.pose.covariance.reshape(6, 6)) for m in estimates),
        1,
        "",
        0,
    )
    yield Comparison("live: error at the end", error, 1, "m", 1.5)


if __name__ == "__main__":
    report(
        line
        for name in sys.argv[1:] or ("day", "live")
        for line in {"day": day, "live": live}[name]()
    )
