"""Nav2 drives the simulator along GPS waypoints, steered by this filter through injected faults."""

from launch.actions import Shutdown
from launch_ros.parameter_descriptions import ParameterValue

from isekf_localization.launch_arguments import NAV2
from isekf_localization.launching import NAV2_MANAGER, NAV2_PACKAGES, NAV2_SERVERS
from isekf_localization.nodes import launch_actions as ours


def robot_localization(values):
    """Its two nodes, and the transforms of the sensors, without which they drop the messages."""
    names = [
        *ours.inputs(values),
        ("imu", values["imu_topic"]),
        ("fromLL", values["from_ll_service"]),
    ]
    peer = {"package": "robot_localization", "remappings": names}
    return [
        ours.node(values, "ekf_node", values["peer_params"], name="ekf_node", **peer),
        ours.node(values, "navsat_transform_node", values["peer_params"], name="navsat", **peer),
        *(
            ours.node(
                values,
                "static_transform_publisher",
                package="tf2_ros",
                arguments=["--frame-id", "base_link", "--child-frame-id", frame],
            )
            for frame in ("gps", "imu")
        ),
    ]


def actions(values):
    nav2 = values["nav2_params"], {"default_nav_to_pose_bt_xml": ours.shared("config/nav2.xml")}
    receiver = {name: float(values[name]) for name in ("gps_noise", "gps_drift")}
    wheels = [("odometry/wheel", values["odom_topic"])]
    managed = {"autostart": True, "node_names": list(NAV2_SERVERS.values())}
    summary = {"summary": ParameterValue(values["summary"], value_type=str)}
    return [
        *(ours.robot(values) if values["localizer"] == "isekf" else robot_localization(values)),
        ours.simulator(values, follow_cmd_vel=True, **receiver),
        ours.injector(values),
        *(
            ours.node(values, s, *nav2, package=p, remappings=wheels)
            for p, s in NAV2_SERVERS.items()
        ),
        ours.node(values, "lifecycle_manager", *nav2, managed, package=NAV2_MANAGER),
        ours.node(values, "course_driver", summary, on_exit=Shutdown()),
    ]


def generate_launch_description():
    return ours.description(NAV2, actions, lambda _: NAV2_PACKAGES)
