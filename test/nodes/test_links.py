"""Links of the tree that others publish."""

import cmath
import math

import pytest

pytest.importorskip("rclpy", reason="needs ROS 2")

from tf2_msgs.msg import TFMessage

from isekf_localization.localizer import Fix, Heading, Motion
from isekf_localization.localizer.geodesy import displaced
from isekf_localization.nodes.transforms import LATCHED, transform_message
from isekf_localization.recordings.bags.message_types import blank
from isekf_localization.recordings.bags.writing import as_messages, serialised
from isekf_localization.sensors import inputs, rotations, writing
from isekf_localization.simulation.robot import Truth
from support.drives import samples
from support.files import table, write_bag
from support.ros import SteppedNode
from support.stepping import DRIVE, END, assert_at_the_end, links
from tools.processes import stop


def test_odom_is_found_through_moving_and_static_links(rig):
    received, moving = rig.listen("/tf", TFMessage), rig.publisher("/tf", TFMessage)
    rig.publisher("/tf_static", TFMessage, LATCHED).publish(
        transform_message((0, "chassis", "base_link", 3 + 0j, 0.0))
    )
    node = SteppedNode(rig).connect()
    node.drive(samples(0.5))

    def nudge():
        for link in (
            ("/odom", "footprint", 100),
            ("footprint", "chassis", 20),
            ("base_link", "arm", 7),
        ):
            moving.publish(transform_message((node.now, *link[:2], complex(link[2]), 0.0)))
        node.step_to(round(node.now + 0.1, 1))

    shifts = rig.until(lambda: [abs(p) for _, p in links(received, "odom") if abs(p) > 50], nudge)
    assert shifts[0] == pytest.approx(123, abs=1)


def test_a_bags_old_map_link_is_filtered_out(rig):
    received, recorded = rig.listen("/tf", TFMessage), rig.publisher("/recorded/tf", TFMessage)
    process = rig.launch("tf_filter")
    old = transform_message((1, "map", "odom", 5j, 0.0), (1, "odom", "base_link", 2j, 0.0))
    rig.until(lambda: received, lambda: recorded.publish(old))
    assert (links(received, "odom"), links(received, "base_link")[0]) == ([], (1, 2j))
    assert stop(process) == 0


def test_mounts_come_from_tf_static_live_and_in_bags(rig, isekf, tmp_path):
    upside_down = rotations.from_euler(math.pi, 0, 1.0)
    mounts = transform_message((0, "base_link", "gps", 2j, 0.0), (0, "base_link", "imu", 0j, 0.0))
    writing.fill_rotation(mounts.transforms[1].transform.rotation, upside_down)
    yaws, messages = {s.time: s.yaw for s in DRIVE if isinstance(s, Truth)}, []
    for sample in DRIVE:
        if isinstance(sample, Fix):
            place = displaced(*sample[1:3], cmath.rect(2, yaws[sample.time] + math.pi / 2))
            messages += as_messages([Fix(sample.time, *place, *sample[3:])])
        elif isinstance(sample, Heading):
            imu = writing.fill_imu(blank(inputs.IMU), sample, "")
            imu.header.frame_id = "/imu"
            writing.fill_rotation(
                imu.orientation, rotations.multiply(rotations.from_yaw(sample.yaw), upside_down)
            )
            messages.append(serialised(sample.time, "/imu/data", imu))
        elif isinstance(sample, Motion):
            messages += as_messages([sample])
    datum = dict(
        zip(
            ("datum.latitude", "datum.longitude"),
            next(s for s in DRIVE if isinstance(s, Fix))[1:3],
            strict=True,
        )
    )
    publisher = rig.publisher("/tf_static", TFMessage, LATCHED)
    publisher.publish(mounts)
    node = SteppedNode(rig, datum).connect()
    rig.until(lambda: node.status("filter")["static frames"] == "2")
    node.feed(node.start_at(messages))
    assert_at_the_end(node)

    from rclpy.serialization import serialize_message

    bag = write_bag(
        tmp_path / "bag",
        [(0, "/tf_static", inputs.TRANSFORMS, serialize_message(mounts)), *messages],
    )
    isekf(
        "replay",
        bag,
        "--out",
        tmp_path,
        "--no-report",
        *(w for n, v in datum.items() for w in ("--set", f"{n}={v}")),
    )
    assert table(tmp_path / "trajectory.csv")[-1][["x", "y", "yaw"]].tolist() == pytest.approx(
        END[1:4], abs=0.5
    )
