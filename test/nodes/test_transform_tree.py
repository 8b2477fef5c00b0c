"""The node among other owners of TF."""

import math

import pytest

pytest.importorskip("rclpy", reason="needs ROS 2")

from geometry_msgs.msg import TransformStamped
from tf2_msgs.msg import TFMessage

from isekf_localization.localizer import Fix, Motion
from isekf_localization.nodes.transforms import LATCHED, transform_message
from isekf_localization.recordings.bags.message_types import blank
from isekf_localization.recordings.bags.writing import as_messages, serialised
from isekf_localization.sensors import inputs, rotations, writing
from isekf_localization.sensors.mounts import Link, Mount, Mounts, links_of
from support.drives import samples
from support.ros import SteppedNode

DATUM = {"datum.latitude": 47.0, "datum.longitude": 8.0}
RAISED = Link(0, "base_footprint", "base_link", (0.3, 0.0, 0.2), rotations.from_yaw(0.5))


def message_of(*links):
    return TFMessage(transforms=[writing.fill_link(TransformStamped(), link) for link in links])


class Listener:
    """Keeps the newest parent of each frame, as tf2 does."""

    def __init__(self, rig):
        self.tree, self.parents = Mounts("map"), {}
        rig.ros.create_subscription(TFMessage, "/tf", self.receive, 100)
        rig.ros.create_subscription(TFMessage, "/tf_static", self.receive, LATCHED)

    def receive(self, message):
        for link in links_of(message):
            self.tree.add_link(link)
            self.parents[link.child] = link.parent

    def agrees_with(self, node):
        found, pose = self.tree.find("base_link"), node.odometry[-1].pose.pose
        said = Mount(
            (pose.position.x, pose.position.y, pose.position.z),
            rotations.from_message(pose.orientation),
        )
        gap = found and said.inverse().then(found)
        return gap and math.hypot(*gap.translation, *gap.rotation[:3]) < 1e-3


def standing(rig, values=None):
    node = SteppedNode(rig, values).connect()
    node.drive(samples(0.5))
    return node


def step(node, *links):
    if links:
        node.rig.publisher("/tf", TFMessage).publish(
            message_of(*(k._replace(time=node.now) for k in links))
        )
    node.step_to(round(node.now + 0.1, 1))


@pytest.mark.parametrize("mode", ["both", "map_to_base_link"])
@pytest.mark.parametrize("link_is", ["static", "late", "moving"])
def test_the_link_goes_to_the_root_of_the_robots_chain(rig, mode, link_is):
    listener, static = Listener(rig), rig.publisher("/tf_static", TFMessage, LATCHED)
    if link_is == "static":
        static.publish(message_of(RAISED))
    node = standing(rig, {"tf_mode": mode})
    if link_is == "late":
        static.publish(message_of(RAISED))
        rig.until(lambda: listener.parents.get("base_link") == "base_footprint")
    rig.until(
        lambda: (
            listener.parents.get("base_link") == "base_footprint"
            and listener.parents.get("base_footprint") == ("odom" if mode == "both" else "map")
            and listener.agrees_with(node)
        ),
        lambda: step(node, RAISED) if link_is == "moving" else step(node),
    )


def test_a_static_link_that_ours_has_replaced_is_sent_again(rig):
    received, node = (
        rig.listen("/tf_static", TFMessage, LATCHED),
        standing(rig, {"tf_mode": "both"}),
    )
    rig.publisher("/tf_static", TFMessage, LATCHED).publish(message_of(RAISED))
    rig.until(lambda: len(received) == 2, lambda: step(node))
    assert links_of(received[1])[0].translation == RAISED.translation


def test_another_owner_of_our_link_is_named(rig):
    node = standing(rig, {"tf_mode": "map_to_base_link"})
    rig.until(
        lambda: "another node links odom to base_link" in node.status("filter")["message"],
        lambda: step(node, Link(0, "odom", "base_link", *Mount())),
    )


@pytest.mark.parametrize("first", ["misnamed", "static"])
def test_the_newest_link_counts(rig, first):
    listener, node = Listener(rig), standing(rig)
    right = Link(0, "odom", "base_link", *Mount.planar(10 + 0j, 1.0))
    if first == "static":
        rig.publisher("/tf_static", TFMessage, LATCHED).publish(
            transform_message((0, "odom", "base_link", 3j, 0.0), (0, "base_link", "mast", 0j, 0.0))
        )
        rig.until(lambda: node.status("filter")["static frames"] == "1")
    else:
        reports = rig.reports
        rig.until(
            lambda: rig.reports > reports + 1, lambda: step(node, right._replace(parent="odometry"))
        )
    rig.until(
        lambda: listener.tree.link("base_link")[1][0][0] == 10 and listener.agrees_with(node),
        lambda: step(node, right),
    )


@pytest.mark.parametrize(
    ("planar", "mode"),
    [(True, "map_to_odom"), (False, "map_to_odom"), (False, "both"), (False, "map_to_base_link")],
)
def test_topic_and_tf_agree_in_space(rig, planar, mode):
    listener = Listener(rig)
    node = standing(rig, DATUM | {"datum.altitude": -7, "two_d_mode": planar, "tf_mode": mode})
    climbed = Link(0, "odom", "base_link", (4.0, 3.0, 5.0), rotations.from_euler(0.2, 0.1, 2.0))
    imu = blank(inputs.IMU)
    writing.fill_rotation(imu.orientation, rotations.from_euler(0.15, -0.1, 1.0))

    def nudge():
        node.send([serialised(0, "/imu/data", writing.fill_header(imu, node.now, ""))])
        step(node, *([climbed] if mode == "map_to_odom" else []))

    def tilt():
        attitude = rotations.from_message(node.odometry[-1].pose.pose.orientation)
        return rotations.tilt_of(rotations.rotate(rotations.inverse(attitude), (0, 0, 1)))

    expected = pytest.approx((0, 0) if planar else (0.15, -0.1))
    rig.until(lambda: tilt() == expected and listener.agrees_with(node), nudge)
    assert node.odometry[-1].pose.pose.position.z == pytest.approx(0 if planar else 7, abs=0.01)


@pytest.mark.parametrize("driven", [0.0, 41.0])
def test_a_restart_in_mid_drive_tells_no_wrong_place_and_a_boot_gets_its_transform(rig, driven):
    listener = Listener(rig)
    node = SteppedNode(rig, DATUM | {"publish_before_fix": True})
    odom = Link(0, "odom", "base_link", *Mount.planar(complex(driven), 0.0))
    rig.until(rig.publisher("/tf", TFMessage).get_subscription_count)
    node.connect().step_to(0.1)
    rig.until(
        lambda: "no transform from the map for" in node.status("filter")["message"],
        lambda: rig.publisher("/tf", TFMessage).publish(message_of(odom)),
    )
    while node.now < 12:
        assert node.now > 10 or "odom" not in listener.parents
        node.send(as_messages([Motion(node.now, 0.0, 0.0)]))
        step(node, odom)
    if driven:
        rig.until(lambda: "the robot is under way" in node.status("filter")["message"])
        assert "odom" not in listener.parents
        node.send(as_messages([Fix(node.now, 47.0, 8.001)]))
    rig.until(lambda: "odom" in listener.parents, lambda: step(node, odom))


def test_a_bags_chain_above_the_base_is_kept_and_only_its_top_link_is_dropped(rig):
    received, recorded = rig.listen("/tf", TFMessage), rig.publisher("/recorded/tf", TFMessage)
    rig.launch("tf_filter", {"tf_mode": "both"})
    old = message_of(Link(1, "odom", "base_footprint", *Mount()), RAISED)
    rig.until(lambda: received, lambda: recorded.publish(old))
    assert [link.child for link in links_of(received[0])] == ["base_link"]
