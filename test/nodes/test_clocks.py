"""Clocks that are off, paused or set."""

import itertools
import os
from pathlib import Path

import pytest

pytest.importorskip("rclpy", reason="needs ROS 2")

import rclpy
from nav_msgs.msg import Odometry
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rosgraph_msgs.msg import Clock
from tf2_msgs.msg import TFMessage

from isekf_localization.localizer import Fix, Heading
from isekf_localization.localizer.input.stamps import MAX_STAMP_LEAD
from isekf_localization.nodes.inbox import Inbox
from isekf_localization.nodes.sim_clock import SimClock
from isekf_localization.recordings.bags.writing import as_messages
from isekf_localization.sensors.stamp import seconds
from support.drives import changed
from support.ros import SteppedNode
from support.stepping import DRIVE, assert_at_the_end, fed
from tools.processes import BIN


@pytest.mark.parametrize(("shift", "said"), [(-2.05, "2.0 s after"), (0.4, "before their stamps")])
def test_stamps_that_are_off_by_a_constant_are_named(rig, shift, said):
    items = [item._replace(time=item.time + 10) for item in DRIVE]
    stamped = changed(items, Fix, lambda fix: fix._replace(time=fix.time + shift), start=10.1)
    messages = [m._replace(time=i.time) for m, i in zip(as_messages(stamped), items, strict=True)]
    node = fed(rig, messages)
    rig.until(lambda: said in node.status("gps").get("finding: stamps", ""))
    assert node.status("gps")["level"] == 1
    rig.until(lambda: "to gps.lag" in rig.log)


def test_the_first_tick_of_a_bags_clock_is_no_jump_to_warn_of(rig):
    node = SteppedNode(rig).connect()
    node.drive([item._replace(time=item.time + 1.7e9) for item in DRIVE[:60]])
    reports = rig.reports
    rig.until(lambda: rig.reports > reports)
    assert "starting afresh" not in rig.log


def test_output_goes_on_when_the_system_clock_is_set_back(rig, tmp_path):
    """The real clock is shifted for the node by libfaketime."""
    library = next(Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1"), None)
    if not library:
        pytest.skip("needs libfaketime")
    offset, estimates = tmp_path / "offset", rig.listen("/odometry/filtered", Odometry)
    offset.write_text("+0")
    preloads = f"{library} {os.environ.get('LD_PRELOAD', '')}"
    faked = (
        *("env", f"LD_PRELOAD={preloads}", f"FAKETIME_TIMESTAMP_FILE={offset}"),
        *("FAKETIME_CACHE_DURATION=1", "FAKETIME_DONT_FAKE_MONOTONIC=1"),
    )
    rig.start(*faked, BIN / "isekf_node")
    rig.launch("robot_simulator")
    rig.until(lambda: len(estimates) > 10)
    offset.write_text("-1000")
    last = seconds(estimates[-1].header.stamp)
    rig.until(lambda: sum(seconds(m.header.stamp) < last - 900 for m in estimates) > 20)


def test_a_tick_that_waits_does_not_keep_the_executor_awake(rig):
    node = rclpy.create_node("asleep", parameter_overrides=[Parameter("use_sim_time", value=True)])
    rig.callback(node.destroy_node)
    clock, executor, rounds = SimClock(node), SingleThreadedExecutor(), []
    rig.callback(executor.shutdown)
    executor.add_node(node)
    rig.until(lambda: clock.now() == 1, lambda: rig.tell_time(1))
    ticks = rig.listen("/clock", Clock)
    rig.until(lambda: ticks, lambda: rig.tell_time(2))
    # The executor asks for its nodes each time that it wakes.
    executor.get_nodes = lambda: rounds.append(None) or [node]
    executor.spin_once(0.2)
    assert len(rounds) < 10
    rig.until(lambda: clock.now() == 2, lambda: rig.tell_time(2))


def test_a_stalled_node_dates_messages_by_the_newest_sim_time(rig):
    on_sim_time = [Parameter("use_sim_time", value=True)]
    stalled = rclpy.create_node("stalled", parameter_overrides=on_sim_time)  # it is never spun
    rig.callback(stalled.destroy_node)
    inbox, received = Inbox(stalled, SimClock(stalled)), []
    inbox.subscribe(Odometry, "wheels", lambda _, time: received.append(time))
    wheels = rig.publisher("wheels", Odometry)
    rig.until(lambda: inbox.empty() == 5, lambda: rig.tell_time(5.0))
    rig.until(lambda: inbox.empty() and received, lambda: wheels.publish(Odometry()))
    assert set(received) == {5}

    # A second of sim time passes at once, and then stands while the node is still away.
    rig.tell_time(6.0)
    wheels.publish(Odometry())
    ticks = rig.listen("/clock", Clock)
    rig.until(lambda: ticks, lambda: rig.tell_time(6.0))
    received.clear()
    rig.until(lambda: inbox.empty() == 6, lambda: rig.tell_time(6.0))
    assert received
    assert all(6 - MAX_STAMP_LEAD < time <= 6 for time in received)


def test_after_the_clock_goes_back_a_silent_sensor_is_awaited_anew(rig):
    node = SteppedNode(rig)
    rig.until(lambda: node.status("filter").get("time") == 9000, lambda: rig.tell_time(9000))
    node.connect()
    earlier = itertools.count(8999, -1)  # again and again: a message may still be on its way
    rig.until(
        lambda: "waiting for its first message" in node.status("gps")["message"],
        lambda: rig.tell_time(next(earlier)),
    )
    assert "silent for -" not in rig.log


def test_a_sensor_on_another_clock_is_used_and_named(rig):
    node = SteppedNode(rig).connect()
    wrong = changed(DRIVE, Heading, lambda heading: heading._replace(time=heading.time + 1e9))
    node.feed(
        node.start_at(
            [m._replace(time=s.time) for m, s in zip(as_messages(wrong), DRIVE, strict=True)]
        )
    )
    assert_at_the_end(node)
    rig.until(lambda: "/imu/data: other clock" in rig.log)


def test_a_paused_clock_a_loop_and_a_seek(rig):
    transforms = rig.listen("/tf", TFMessage)
    node = SteppedNode(rig).connect()
    node.drive(DRIVE)
    count, reports = len(node.odometry), rig.reports
    rig.until(lambda: rig.reports >= reports + 2, lambda: rig.tell_time(node.now))
    assert len(node.odometry) == count
    for resets, shift in ((1, 0), (2, 1e6)):
        node.odometry.clear()
        node.drive([sample._replace(time=sample.time + shift) for sample in DRIVE])
        assert_at_the_end(node)
        assert len(node.odometry) <= count + 1
        rig.until(lambda resets=resets: node.status("filter")["resets"] == str(resets))
        rig.until(
            lambda: (
                seconds(transforms[-1].transforms[0].header.stamp)
                == pytest.approx(node.now, abs=1e-3)
            )
        )
