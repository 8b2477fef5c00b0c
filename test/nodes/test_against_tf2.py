"""The node reads and writes TF without tf2_ros. These tests hold it to that library."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

pytest.importorskip("tf2_ros", reason="needs tf2_ros, which has no wheel")

import tf2_ros
from geometry_msgs.msg import TransformStamped
from rclpy.serialization import serialize_message
from rclpy.time import Time
from tf2_msgs.msg import TFMessage

from isekf_localization.sensors import rotations, writing
from isekf_localization.sensors.mounts import Link, Mount, Mounts, links_of
from isekf_localization.sensors.reading import planar_pose
from isekf_localization.sensors.tf_tree import TfTree
from support.drives import samples
from support.ros import SteppedNode

FRAMES = ("odom", "base_footprint", "base_link", "mast", "gps", "imu", "cart")
triples = st.tuples(*[st.floats(-3, 3)] * 3)


@st.composite
def trees(draw):
    """Return links in any order. A frame may have no parent, or a leading slash."""
    links = []
    for index, child in enumerate(FRAMES[1:], 1):
        if parent := draw(st.sampled_from((*FRAMES[:index], None))):
            slash, rotation = draw(st.sampled_from(("", "/"))), rotations.from_euler(*draw(triples))
            links.append(Link(5.0, slash + parent, slash + child, draw(triples), rotation))
    return draw(st.permutations(links))


def message_of(link):
    stamped = writing.fill_link(TransformStamped(), link)
    stamped.header.frame_id, stamped.child_frame_id = link.parent, link.child
    return TFMessage(transforms=[stamped])


def looked_up(buffer, target, source):
    try:
        found = buffer.lookup_transform(target, source, Time())
    except tf2_ros.TransformException:
        return None
    (link,) = links_of(TFMessage(transforms=[found]))
    return Mount(link.translation, link.rotation)


def assert_same(ours, theirs):
    assert (ours is None) == (theirs is None)
    if ours:
        gap = ours.inverse().then(theirs)
        assert math.hypot(*gap.translation, *gap.rotation[:3]) < 1e-9


@given(trees())
def test_a_mount_is_what_the_buffer_resolves(links):
    buffer, mounts = tf2_ros.Buffer(), Mounts("base_link")
    for link in links:
        buffer.set_transform_static(message_of(link).transforms[0], "test")
        mounts.add_link(link)
    for frame in set(FRAMES) - {"base_link"}:
        assert_same(mounts.find(frame), looked_up(buffer, "base_link", frame))


@given(trees(), st.lists(st.booleans(), min_size=6, max_size=6), triples)
def test_the_way_up_is_what_the_buffer_resolves(links, are_static, later_translation):
    buffer, tree = tf2_ros.Buffer(), TfTree(own_parents=(), deserialise=pytest.fail)
    static = [link for link, is_static in zip(links, are_static, strict=False) if is_static]
    moving = [link for link in links if link not in static]
    for link in static:
        buffer.set_transform_static(message_of(link).transforms[0], "test")
        tree.add_static(message_of(link))
    for link in (*moving, *(k._replace(time=6.0, translation=later_translation) for k in moving)):
        buffer.set_transform(message_of(link).transforms[0], "test")
        tree.receive(serialize_message(message_of(link)))
    tree.begin_cycle()
    for frame in FRAMES:
        above = {ancestor: pose for ancestor, pose, _ in tree.climb(frame)}
        for ancestor, pose in above.items():
            assert_same(pose, looked_up(buffer, ancestor, frame))
        if frame != "odom":
            assert ("odom" in above) == bool(looked_up(buffer, "odom", frame))


@pytest.mark.parametrize("mode", ["map_to_odom", "map_to_base_link", "both"])
def test_a_real_listener_gets_the_base_in_the_map(rig, mode):
    buffer = tf2_ros.Buffer()
    rig.callback(tf2_ros.TransformListener(buffer, rig.ros).unregister)
    node = SteppedNode(rig, {"tf_mode": mode}).connect()
    node.drive(samples(0.5, standstill=100))

    def step():
        if mode == "map_to_odom":
            wheels = Link(node.now, "odom", "base_link", *Mount.planar(7 - 2j, 1.0))
            rig.publisher("/tf", TFMessage).publish(message_of(wheels))
        node.step_to(round(node.now + 0.1, 1))

    def agrees():
        found = looked_up(buffer, "map", "base_link")
        position, yaw = planar_pose(node.odometry[-1].pose.pose)
        said = position.real, position.imag, yaw
        return found and said == pytest.approx(
            (*found.translation[:2], rotations.yaw_of(found.rotation)), abs=1e-3
        )

    rig.until(agrees, step)
