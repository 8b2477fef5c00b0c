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
}


def generate_launch_description():
    namespace = LaunchConfiguration("namespace")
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
                "use_sim_time", default_value="false", description="Follow /clock"
            ),
            DeclareLaunchArgument("rviz", default_value="false", description="Start RViz"),
            Node(
                package="isekf_localization",
                executable="isekf_node",
                namespace=namespace,
                parameters=[LaunchConfiguration("params"), clock],
                remappings=[(topic, LaunchConfiguration(name)) for name, topic in TOPICS.items()],
                output="screen",
            ),
            Node(
                package="rviz2",
                executable="rviz2",
                namespace=namespace,
                arguments=["-d", [CONFIG, "/isekf.rviz"]],
                parameters=[clock],
                condition=IfCondition(LaunchConfiguration("rviz")),
            ),
        ]
    )
