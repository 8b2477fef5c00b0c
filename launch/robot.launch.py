"""The filter on a robot."""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution
from launch_ros.actions import Node
from launch_ros.substitutions import FindPackageShare

CONFIG = PathJoinSubstitution([FindPackageShare("isekf_localization"), "config"])
TOPICS = {
    "gps_topic": "gps/fix",
    "imu_topic": "imu/data",
    "odom_topic": "odometry/wheel",
    "mag_topic": "imu/mag",
    "heading_topic": "heading",
    "output_topic": "odometry/filtered",
}


def generate_launch_description():
    namespace = LaunchConfiguration("namespace")
    tf = LaunchConfiguration("tf_topic")
    tree = [("/tf", tf), ("/tf_static", [tf, "_static"])]
    topics = [(topic, LaunchConfiguration(name)) for name, topic in TOPICS.items()]
    clock = {"use_sim_time": LaunchConfiguration("use_sim_time")}
    return LaunchDescription(
        [
            DeclareLaunchArgument(
                "params", default_value=[CONFIG, "/isekf.yaml"], description="Parameter file"
            ),
            *(
                DeclareLaunchArgument(
                    name, default_value=topic, description=f"Topic to use for {topic}"
                )
                for name, topic in TOPICS.items()
            ),
            DeclareLaunchArgument(
                "namespace", default_value="", description="The robot's namespace"
            ),
            DeclareLaunchArgument(
                "tf_topic",
                default_value="/tf",
                description="`tf` for a robot with a tree of its own, as under a namespaced Nav2",
            ),
            DeclareLaunchArgument(
                "from_ll_service",
                default_value="fromLL",
                description="`/fromLL` for a namespaced Nav2, which calls that name",
            ),
            DeclareLaunchArgument(
                "use_sim_time", default_value="false", description="Follow /clock"
            ),
            DeclareLaunchArgument("rviz", default_value="false", description="Start RViz"),
            Node(
                package="isekf_localization",
                executable="isekf_node",
                namespace=namespace,
                parameters=[LaunchConfiguration("params"), clock],
                remappings=[*topics, *tree, ("fromLL", LaunchConfiguration("from_ll_service"))],
                output="screen",
            ),
            Node(
                package="rviz2",
                executable="rviz2",
                namespace=namespace,
                arguments=["-d", [CONFIG, "/isekf.rviz"]],
                parameters=[clock],
                remappings=tree,
                condition=IfCondition(LaunchConfiguration("rviz")),
            ),
        ]
    )
