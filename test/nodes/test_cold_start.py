"""Before the first fix, and after a reset."""

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="needs ROS 2")

from geometry_msgs.msg import PoseWithCovarianceStamped
from std_srvs.srv import Empty
from tf2_msgs.msg import TFMessage

from isekf_localization.localizer import Fix
from isekf_localization.sensors import writing
from support.drives import Run, samples
from support.ros import SteppedNode
from support.stepping import links, roll


@pytest.mark.parametrize("before_fix", [False, True])
def test_a_start_in_a_garage(rig, before_fix):
    received = rig.listen("/tf", TFMessage)
    node = SteppedNode(rig, {"tf_mode": "both", "publish_before_fix": before_fix}).connect()
    rig.until(
        lambda: any(abs(p) > 3 for _, p in links(received, "base_link")), lambda: roll(node, 1.0)
    )
    rig.until(lambda: "pose unknown" in node.status("filter")["message"], lambda: roll(node, 0.0))
    assert node.status("filter")["state"] == "starting"
    assert bool(links(received, "odom")) == bool(node.odometry) == before_fix
    assert all(message.pose.covariance[0] > 1e9 for message in node.odometry)
    rig.until(
        lambda: node.odometry and node.odometry[-1].pose.covariance[0] < 100,
        lambda: roll(node, 0.0, Fix(0, 47.0, 8.0)),
    )
    assert node.position == pytest.approx(links(received, "base_link")[-1][1] * before_fix, abs=0.2)


def test_the_first_fix_does_not_move_a_pose_that_the_user_gave(rig):
    node, pose = SteppedNode(rig).connect(), PoseWithCovarianceStamped()
    writing.fill_pose(pose.pose.pose, 20 + 5j, 1.0)
    publisher = rig.publisher("/initialpose", PoseWithCovarianceStamped)
    rig.until(lambda: node.odometry, lambda: (publisher.publish(pose), roll(node, 0.0)))
    rig.until(lambda: abs(node.position - (20 + 5j)) > 5, lambda: roll(node, 2.0))
    rig.until(lambda: node.odometry[-1].twist.twist.linear.x == 0, lambda: roll(node, 0.0))
    before = node.position
    rig.until(
        lambda: node.status("filter")["state"] == "tracking",
        lambda: roll(node, 0.0, Fix(0, 47.0, 8.0)),
    )
    assert node.position == pytest.approx(before, abs=0.1)


def test_odom_stays_continuous_and_the_datum_stays_through_a_reset_and_a_step_back(rig):
    received, drive = rig.listen("/tf", TFMessage), samples(14, heading_bias=0)
    node = SteppedNode(rig, {"tf_mode": "both"}).connect()
    node.drive([item for item in drive if item.time < 8])
    rig.call("/reset", Empty)
    node.odometry.clear()
    node.drive([item for item in drive if 8.1 < item.time < 11])
    node.odometry.clear()
    node.drive([item._replace(time=item.time - 1.2) for item in drive if item.time > 11.1])
    assert node.position == pytest.approx(Run(drive).track[-1], abs=1.5)
    path = np.array([place for _, place in links(received, "base_link")])
    assert abs(path[-1]) > 10
    assert abs(np.diff(path)).max() < 0.7
    rig.until(lambda: node.status("filter")["resets"] == "2")
