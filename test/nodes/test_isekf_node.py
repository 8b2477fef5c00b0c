import cmath
import math

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="needs ROS 2")

from geometry_msgs.msg import PointStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import DescribeParameters, GetParameters
from sensor_msgs.msg import NavSatFix
from std_msgs.msg import Float64
from std_srvs.srv import Empty
from tf2_msgs.msg import TFMessage

from isekf_localization.localizer import Parameters, schema
from isekf_localization.localizer.geodesy import LocalMap
from isekf_localization.sensors import rotations, writing
from isekf_localization.sensors.reading import planar_pose
from isekf_localization.sensors.stamp import seconds
from support.drives import Run, samples
from support.ros import SteppedNode
from tools.processes import ROOT, stop

DRIVE = samples(14)


def part(start, end):
    return [sample for sample in DRIVE if start <= sample.time < end]


def test_it_tracks_like_the_library_and_publishes_fix_and_debug_topics(rig):
    fixes, weights = (
        rig.listen("/gps/filtered", NavSatFix),
        rig.listen("/isekf_node/position/weight", Float64),
    )
    raw, bounds = (
        rig.listen("/isekf_node/raw_fix", PointStamped),
        rig.listen("/isekf_node/heading/bound", Float64),
    )
    node = SteppedNode(rig, files=[ROOT / "config/isekf.yaml"]).connect()
    node.drive(DRIVE)
    expected = Run(DRIVE)
    assert node.position == pytest.approx(expected.track[-1], abs=0.15)
    last = node.odometry[-1]
    assert (last.header.frame_id, last.child_frame_id) == ("map", "base_link")
    assert last.pose.covariance[0] == pytest.approx(expected.estimates[-1].var_x, rel=0.2)
    assert np.linalg.eigvalsh(last.pose.covariance.reshape(6, 6))[0] > 0
    rig.until(
        lambda: fixes and fixes[-1].header.stamp == last.header.stamp and weights and raw and bounds
    )
    assert expected.localizer.map.to_map(fixes[-1].latitude, fixes[-1].longitude) == pytest.approx(
        node.position, abs=1e-3
    )
    assert np.median([weight.data for weight in weights]) == 1
    rig.until(lambda: node.status("filter")["state"] == "tracking")
    assert "listening to /gps/fix (sensor_msgs/msg/NavSatFix)" in rig.log
    assert stop(node.process) == 0


@pytest.mark.parametrize("mode", ["map_to_odom", "map_to_base_link", "both"])
def test_the_transforms_compose_to_the_estimate(rig, mode):
    received, wheels = rig.listen("/tf", TFMessage), rig.listen("/odometry/wheel", Odometry)
    node = SteppedNode(rig, {"tf_mode": mode, "transform_time_offset": 0.25}).connect()
    node.drive(part(0, 10.01))
    node.step_to(10.1)
    rig.until(
        lambda: (
            received
            and seconds(received[-1].transforms[-1].header.stamp) == pytest.approx(node.now + 0.25)
        )
    )
    rig.until(lambda: seconds(wheels[-1].header.stamp) == 10)
    links = {
        (link.header.frame_id, link.child_frame_id): (
            complex(link.transform.translation.x, link.transform.translation.y),
            rotations.yaw_of(rotations.from_message(link.transform.rotation)),
        )
        for link in received[-1].transforms
    }
    expected = node.position
    if mode == "map_to_base_link":
        position, _ = links.pop(("map", "base_link"))
    else:
        shift, turn = links.pop(("map", "odom"))
        odom = (
            links.pop(("odom", "base_link"))
            if mode == "both"
            else planar_pose(wheels[-1].pose.pose)
        )
        position = shift + odom[0] * cmath.rect(1, turn)
    if mode == "map_to_odom":  # right at the odometry's stamp, which is a cycle old
        yaw = planar_pose(node.odometry[-1].pose.pose)[1]
        expected -= cmath.rect(0.1 * node.odometry[-1].twist.twist.linear.x, yaw)
    assert position == pytest.approx(expected, abs=0.02)
    assert not links


def test_parameters_are_described_and_bad_changes_leave_everything_as_it_was(rig):
    node = SteppedNode(rig, {"frequency": 10})
    names = [name for name, _, _ in schema.walk(Parameters()) if name.startswith("saturation")]
    for descriptor in rig.call(
        f"{node.name}/describe_parameters",
        DescribeParameters,
        DescribeParameters.Request(names=names),
    ).descriptors:
        assert descriptor.description
        assert descriptor.floating_point_range
        assert not descriptor.read_only
    assert rig.set_parameters(node.name, {"saturation.heading.gamma1": 7}).successful
    for change, reason in (
        ({"saturation.position.lambda1": 1.5}, "0.999"),
        ({"saturation.position.lambda1": 2}, "0.999"),
        ({"saturation.position.gamma2": math.nan}, "range"),
        ({"saturation.position.gamma2": "high"}, "must be a number"),
        ({"saturation.position.gama2": 1.0}, "did you mean 'saturation.position.gamma2'"),
        ({"frequency": 5.0}, "read-only"),
    ):
        result = rig.set_parameters(node.name, {"saturation.heading.gamma1": 9.0} | change)
        assert not result.successful
        assert reason in result.reason
    request = GetParameters.Request(names=["saturation.heading.gamma1"])
    assert (
        rig.call(f"{node.name}/get_parameters", GetParameters, request).values[0].integer_value == 7
    )


@pytest.mark.parametrize(
    ("parameters", "message"),
    [({"frequncy": 5}, "did you mean 'frequency'"), ({"frequency": -1}, "0.5 to 200")],
)
def test_a_bad_parameter_stops_the_start_with_the_reason(rig, parameters, message):
    assert rig.launch("isekf_node", parameters).wait(60) == 2
    assert message in rig.log


def test_a_sensor_can_be_switched_off_and_on(rig):
    node = SteppedNode(rig).connect()
    node.drive(part(0, 4))
    assert rig.set_parameters(node.name, {"gps.enabled": False}).successful
    node.drive(part(4, 8))
    rig.until(
        lambda: (
            node.status("filter")["state"] == "dead reckoning"
            and node.status("gps").get("dropped: disabled") == "20"
        )
    )
    assert rig.set_parameters(node.name, {"gps.enabled": True}).successful
    node.drive(part(8, 9))
    rig.until(lambda: node.status("filter")["state"] == "tracking")


@pytest.mark.parametrize("topic", ["/set_pose", "/initialpose"])
def test_set_pose_and_reset(rig, topic):
    node = SteppedNode(rig, {"datum.latitude": 47.001, "datum.longitude": 8}).connect()
    node.drive(part(0, 1))
    start = LocalMap(47.001, 8).to_map(47, 8)
    assert node.position == pytest.approx(start, abs=1)
    pose, publisher = PoseWithCovarianceStamped(), rig.publisher(topic, PoseWithCovarianceStamped)
    writing.fill_pose(pose.pose.pose, 30 + 40j, 1.0)
    pose.header.frame_id = "odom"
    rig.until(lambda: "ignoring a pose in 'odom'" in rig.log, lambda: publisher.publish(pose))
    pose.header.frame_id = "/map"
    rig.until(
        lambda: abs(node.position - (30 + 40j)) < 0.1,
        lambda: (publisher.publish(pose), node.step_to(round(node.now + 0.1, 1))),
    )
    rig.call("/reset", Empty)
    node.odometry.clear()
    node.drive([sample._replace(time=sample.time + node.now) for sample in part(0, 1)])
    assert node.position == pytest.approx(start, abs=1)


def test_nav2s_services_appear_with_the_datum(rig):
    services = pytest.importorskip("robot_localization.srv")
    node = SteppedNode(rig).connect()
    offered = dict(
        rig.until(lambda: rig.ros.get_service_names_and_types_by_node("isekf_node", "/"))
    )
    assert "/fromLL" not in offered
    node.drive(part(0, 1))
    request = services.FromLL.Request()
    request.ll_point.latitude, request.ll_point.longitude = 47.001, 8.002
    point = rig.call("/fromLL", services.FromLL, request).map_point
    assert (point.x, point.y) == pytest.approx((152.1, 111.2), abs=1.5)
    place = rig.call("/toLL", services.ToLL, services.ToLL.Request(map_point=point)).ll_point
    assert (place.latitude, place.longitude) == pytest.approx((47.001, 8.002), abs=1e-8)
