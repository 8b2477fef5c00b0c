"""What the node says about its trouble."""

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="needs ROS 2")

from isekf_localization.localizer import Fix, Heading, Motion
from support.drives import changed, samples
from support.ros import SteppedNode
from support.stepping import DRIVE


def test_a_finding_reaches_the_diagnostics_and_the_log(rig):
    items = samples(32, speed=3, gps_noise=0.02, gps_drift=0, odometry_rate=10)
    node = SteppedNode(rig, {"history_length": 0.5}).connect()
    node.drive(changed(items, Motion, lambda m: m._replace(speed=3.6 * m.speed)))
    rig.until(lambda: "km/h?" in node.status("motion")["message"] and "km/h?" in rig.log)
    assert node.status("motion")["level"] == 1


def test_trouble_is_named_in_diagnostics_and_logged_once(rig):
    node = SteppedNode(rig)
    rig.until(
        lambda: (
            "waiting for /clock" in rig.log
            and "/imu/data: waiting for its first message" in rig.log
        )
    )
    node.connect()
    assert int(node.status("gps")["dropped: invalid"]) > 0
    rig.until(lambda: "/gps/fix: invalid: values are NaN" in rig.log)
    items = changed(DRIVE, Fix, lambda fix: fix._replace(variance=0.0))
    items = changed(
        changed(items, Heading, lambda _: None), Fix, lambda fix: fix._replace(status=-1), 3, 4
    )
    node.drive([item for item in items if item.time < 1])
    rig.until(lambda: "heading unknown" in node.status("filter")["message"])
    node.drive([item for item in items if item.time >= 1])
    rig.until(
        lambda: (
            node.status("gps").get("dropped: no fix") == "5"
            and "silent for 8 s" in node.status("heading")["message"]
        )
    )
    assert rig.log.count("/gps/fix: no covariance") == 1
    assert all(
        np.isfinite([*m.pose.covariance, m.pose.pose.position.x]).all() for m in node.odometry
    )
