"""The node beside a localizer such as AMCL."""

import math

import pytest

pytest.importorskip("rclpy", reason="needs ROS 2")

from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.qos import DurabilityPolicy, QoSProfile
from tf2_msgs.msg import TFMessage

from isekf_localization.localizer import Motion
from isekf_localization.nodes.transforms import transform_message
from isekf_localization.sensors import writing
from support.courses import DATUM
from support.drives import samples
from support.ros import SteppedNode, as_messages

ERROR = 2  # the level of a diagnostic status


def test_a_latched_pose_places_a_parked_robot_and_its_silence_is_no_fault(rig):
    pose = writing.fill_header(PoseWithCovarianceStamped(), 1.0, "map")
    pose.pose.pose.position.x, pose.pose.pose.position.y = 12.0, -3.0
    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    rig.publisher("/pose", PoseWithCovarianceStamped, latched).publish(pose)
    values = {"slam.type": "pose_with_covariance", "alert_limit.position": 1.0}
    node = SteppedNode(rig, DATUM | values)

    def stand():
        node.now = round(node.now + 0.1, 1)
        rig.tell_time(node.now)
        node.send(as_messages([Motion(node.now, 0.0, 0.0)]))

    node.now = 100.0
    # The age is infinite until the pose has been received.
    rig.until(lambda: 6 < float(node.status("slam").get("age", 0)) < math.inf, stand)
    rig.until(lambda: node.odometry, stand)
    assert node.position == pytest.approx(12 - 3j, abs=0.05)
    assert node.status("slam")["message"] == "ok"
    assert not node.status("filter")["message"].startswith("lost")


def test_another_publisher_of_map_to_odom_is_an_error(rig):
    node = SteppedNode(rig).connect()
    node.drive(samples(4))
    reports = rig.reports
    rig.until(lambda: rig.reports > reports + 1)
    assert "another node" not in node.status("filter")["message"]

    def publish_as_amcl():
        link = transform_message((node.now + 1.05, "map", "odom", 5 + 0j, 0.0))
        rig.publisher("/tf", TFMessage).publish(link)
        node.step_to(round(node.now + 0.1, 1))

    said = "another node publishes map→odom too"
    rig.until(lambda: said in node.status("filter")["message"], publish_as_amcl)
    assert node.status("filter")["level"] == ERROR
    assert "/rig" in node.status("filter")["message"]
