"""Nav2 drives the simulator along GPS waypoints, steered by this filter through injected faults."""

from launch.actions import Shutdown
from launch_ros.parameter_descriptions import ParameterValue

from isekf_localization import launching
from isekf_localization.nodes import launch_actions as ours

SERVERS = {  # by package, in the order in which they start
    "nav2_controller": "controller_server",
    "nav2_planner": "planner_server",
    "nav2_bt_navigator": "bt_navigator",
    "nav2_waypoint_follower": "waypoint_follower",
}
MANAGER = "nav2_lifecycle_manager"
ARGUMENTS = launching.with_defaults(
    launching.ROBOT, params="config/nav2_localizer.yaml", tf_topic="tf", from_ll_service="/fromLL"
) | {
    "faults": launching.COMPARISON["faults"],
    "seed": ("0", "Chooses the robot's biases and noise"),
    "gps_noise": ("0.5", "The receiver's white error, in metres"),
    "gps_drift": ("0.2", "Its slowly wandering error, in metres"),
    "summary": ("", "A JSON file for the result and the true path"),
    "nav2_params": ("config/nav2.yaml", "Parameter file of Nav2"),
}


def actions(values):
    nav2 = values["nav2_params"], {"default_nav_to_pose_bt_xml": ours.shared("config/nav2.xml")}
    receiver = {name: float(values[name]) for name in ("gps_noise", "gps_drift")}
    wheels = [("odometry/wheel", values["odom_topic"])]
    managed = {"autostart": True, "node_names": list(SERVERS.values())}
    summary = {"summary": ParameterValue(values["summary"], value_type=str)}
    return [
        *ours.robot(values),
        ours.simulator(values, follow_cmd_vel=True, **receiver),
        ours.injector(values),
        *(ours.node(values, s, *nav2, package=p, remappings=wheels) for p, s in SERVERS.items()),
        ours.node(values, "lifecycle_manager", *nav2, managed, package=MANAGER),
        ours.node(values, "course_driver", summary, on_exit=Shutdown()),
    ]


def generate_launch_description():
    return ours.description(ARGUMENTS, actions, lambda _: (*SERVERS, MANAGER))
