"""The baseline: isekf_node's topics and timer on the default executor, computing nothing."""

import sys
from contextlib import suppress

import rclpy
from geometry_msgs.msg import PoseWithCovarianceStamped, TwistWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.executors import ExternalShutdownException
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import Imu, NavSatFix
from tf2_msgs.msg import TFMessage

from isekf_localization.nodes.transforms import transform_message


def main() -> None:
    rclpy.init()  # `--ros-args -p use_sim_time:=true` puts it on /clock
    node = rclpy.create_node("idle")
    sensors = {"gps/fix": NavSatFix, "imu/data": Imu, "odometry/wheel": Odometry}
    if "--aids" in sys.argv:
        sensors |= {"gps/velocity": TwistWithCovarianceStamped, "pose": PoseWithCovarianceStamped}
    for topic, kind in sensors.items():
        node.create_subscription(kind, topic, lambda _: None, qos_profile_sensor_data)
    node.create_subscription(TFMessage, "/tf", lambda _: None, 100)
    outputs = [
        (node.create_publisher(Odometry, "odometry/filtered", 10), Odometry()),
        (node.create_publisher(NavSatFix, "gps/filtered", 10), NavSatFix()),
        (node.create_publisher(TFMessage, "/tf", 10), transform_message((0, "map", "odom", 0j, 0))),
    ]
    node.create_timer(0.1, lambda: [publisher.publish(message) for publisher, message in outputs])
    with suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(node)


if __name__ == "__main__":
    main()
