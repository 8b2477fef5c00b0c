"""Nav2 drives the simulator along GPS waypoints, steered by this filter through injected faults.

Also takes the arguments of robot.launch.py.
"""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, Shutdown
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution, ThisLaunchFileDir
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue
from launch_ros.substitutions import FindPackageShare

PACKAGE = "isekf_localization"
CONFIG = PathJoinSubstitution([FindPackageShare(PACKAGE), "config"])
SERVERS = {  # by package, in the order in which they start
    "nav2_controller": "controller_server",
    "nav2_planner": "planner_server",
    "nav2_bt_navigator": "bt_navigator",
    "nav2_waypoint_follower": "waypoint_follower",
}
ARGUMENTS = {
    "faults": ("paper", "A YAML schedule, `paper` or `none`"),
    "seed": ("0", "Chooses the robot's biases and noise"),
    "gps_noise": ("0.5", "The receiver's white error, in metres"),
    "gps_drift": ("0.2", "Its slowly wandering error, in metres"),
    "summary": ("", "A JSON file for the result and the true path"),
    "params": ([CONFIG, "/nav2_localizer.yaml"], "Parameter file of this filter"),
    "nav2_params": ([CONFIG, "/nav2.yaml"], "Parameter file of Nav2"),
    "tf_topic": ("tf", "A namespaced Nav2 has a tree of its own"),
    "from_ll_service": ("/fromLL", "Nav2 calls this name from any namespace"),
}


def text(name):
    return ParameterValue(LaunchConfiguration(name), value_type=str)


def node(package, executable, *parameters, remappings=(), **options):
    tf = LaunchConfiguration("tf_topic")
    return Node(
        package=package,
        executable=executable,
        namespace=LaunchConfiguration("namespace"),
        parameters=list(parameters),
        remappings=[("/tf", tf), ("/tf_static", [tf, "_static"]), *remappings],
        output="screen",
        **options,
    )


def generate_launch_description():
    sensors = [
        ("gps/fix", LaunchConfiguration("gps_topic")),
        ("imu/data", LaunchConfiguration("imu_topic")),
    ]
    wheels = [("odometry/wheel", LaunchConfiguration("odom_topic"))]
    robot = {name: LaunchConfiguration(name) for name in ("seed", "gps_noise", "gps_drift")}
    nav2 = LaunchConfiguration("nav2_params"), {"default_nav_to_pose_bt_xml": [CONFIG, "/nav2.xml"]}
    return LaunchDescription(
        [
            *(
                DeclareLaunchArgument(name, default_value=default, description=description)
                for name, (default, description) in ARGUMENTS.items()
            ),
            IncludeLaunchDescription([ThisLaunchFileDir(), "/robot.launch.py"]),
            node(
                PACKAGE,
                "robot_simulator",
                robot | {"follow_cmd_vel": True},
                remappings=[*((topic, f"raw/{topic}") for topic, _ in sensors), *wheels],
            ),
            node(PACKAGE, "outlier_injector", {"schedule": text("faults")}, remappings=sensors),
            *(node(*server, *nav2, remappings=wheels) for server in SERVERS.items()),
            node(
                "nav2_lifecycle_manager",
                "lifecycle_manager",
                *nav2,
                {"autostart": True, "node_names": list(SERVERS.values())},
            ),
            node(PACKAGE, "course_driver", {"summary": text("summary")}, on_exit=Shutdown()),
        ]
    )
