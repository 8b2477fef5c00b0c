"""Time and memory of `isekf replay --no-report`, each run in a process of its own."""

from __future__ import annotations

import os
import struct
import subprocess
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from benchmarks.measuring import Comparison
from isekf_localization.recordings.bags.message_types import blank
from isekf_localization.recordings.bags.writing import RawMessage, as_messages, new_bag, serialised
from isekf_localization.simulation.robot import RobotSettings, Truth
from isekf_localization.simulation.scenarios import Scenario, drive

HOUR = 3600
CAMERA_BYTES = 2**30

# Each program prints its own peak: a child's rusage would start at its parent's.
PEAK = "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
READ = f"""
import sys, pathlib
from rosbags.highlevel import AnyReader
with AnyReader([pathlib.Path(sys.argv[1])]) as reader:
    for connection, _, data in reader.messages():
        reader.deserialize(data, connection.msgtype)
{PEAK}"""
REPLAY = f"""
import sys
from isekf_localization.cli.main import main
assert not main(["replay", *sys.argv[1:], "--out", sys.argv[1] + "-out", "--no-report"])
{PEAK}"""


def write_bag(path: Path, hour: list[RawMessage], hours: int = 1, camera_bytes: int = 0) -> Path:
    """Repeat the hour, so that at each full hour the robot is carried back to its start."""
    image, next_image = blank("sensor_msgs/msg/Image"), 0.0
    image.data = np.frombuffer(os.urandom(camera_bytes // HOUR), np.uint8)
    with new_bag(path) as bag:
        for shift in range(0, hours * HOUR, HOUR):
            for received, topic, kind, data in hour:
                second = struct.pack("<i", struct.unpack_from("<i", data, 4)[0] + shift)
                bag.write(RawMessage(received + shift, topic, kind, data[:4] + second + data[8:]))
                if camera_bytes and received >= next_image:
                    bag.write(serialised(received, "/camera", image))
                    next_image += 1
    return path


def cost(program: str, bag: Path, *flags: str) -> tuple[float, float]:
    """Return seconds and peak megabytes."""
    start = time.perf_counter()
    printed = subprocess.check_output([sys.executable, "-c", program, bag, *flags], text=True)
    return time.perf_counter() - start, int(printed.split()[-1]) / 1024


def cost_beside(long: Path, short: Path, *flags: str) -> tuple[float, float, float]:
    """Return the long replay's seconds and peak, and the mean seconds of short ones meanwhile.

    A machine's speed drifts by more than the margin, so both must run at the same time.
    """
    with ThreadPoolExecutor() as pool:
        running = pool.submit(cost, REPLAY, long, *flags)
        shorts = []
        while not running.done():
            shorts.append(cost(REPLAY, short, *flags)[0])
        return *running.result(), float(np.mean(shorts))


def measure(folder: Path, settings: RobotSettings) -> Iterator[Comparison]:
    samples = (s for s in drive(settings, HOUR - 1e-3, Scenario()) if not isinstance(s, Truth))
    messages = list(as_messages(samples))
    hour = write_bag(folder / "hour", messages)
    runs = [
        (cost(REPLAY, hour), cost(READ, hour), cost(REPLAY, hour, "--smooth")) for _ in range(3)
    ]
    (seconds, peak), (reading, _), (smoothing, _) = np.median(runs, axis=0)
    yield Comparison("replay of one hour, against reading it", seconds, reading, "s", 3.5)
    yield Comparison("smoothing one hour, against replay", smoothing, seconds, "s", 3.0)
    with_camera = cost(REPLAY, write_bag(folder / "camera", messages, 1, CAMERA_BYTES))
    yield Comparison("memory with 1 GB of images, against without", with_camera[1], peak, "MB", 1.5)
    ten_hours = write_bag(folder / "ten", messages, 10)
    long_seconds, long_peak, short_seconds = cost_beside(ten_hours, hour)
    yield Comparison("replay of ten hours, against one", long_seconds, short_seconds, "s", 11.0)
    yield Comparison("memory for ten hours, against one", long_peak, peak, "MB", 1.5)
    long_seconds, long_peak, short_seconds = cost_beside(ten_hours, hour, "--smooth")
    yield Comparison("smoothing ten hours, against one", long_seconds, short_seconds, "s", 11.0)
    yield Comparison("memory for smoothing ten hours", long_peak, 2000, "MB", 1.0)
