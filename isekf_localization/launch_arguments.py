"""The arguments of each launch file. The launch files and the manual both read them from here."""

from __future__ import annotations

from typing import NamedTuple


class Argument(NamedTuple):
    default: str | None  # None if the user must give a value
    description: str
    choices: tuple[str, ...] = ()


Arguments = dict[str, Argument]


def _with_defaults(arguments: Arguments, **defaults: str) -> Arguments:
    changed = {name: arguments[name]._replace(default=value) for name, value in defaults.items()}
    return arguments | changed


TOPICS = {  # the node's own topic names, by the argument that remaps each
    "gps_topic": "gps/fix",
    "imu_topic": "imu/data",
    "odom_topic": "odometry/wheel",
    "mag_topic": "imu/mag",
    "heading_topic": "heading",
    "velocity_topic": "gps/velocity",
    "pose_topic": "pose",
    "output_topic": "odometry/filtered",
}
_TOPIC_CONTENTS = {
    "gps_topic": "the GPS fixes",
    "imu_topic": "the IMU",
    "odom_topic": "the wheel odometry",
    "mag_topic": "the magnetometer",
    "heading_topic": "a heading that does not come from the IMU",
    "velocity_topic": "the receiver's velocity",
    "pose_topic": "a pose from SLAM or AMCL",
    "output_topic": "the estimate that the node publishes",
}

ROBOT: Arguments = {
    "params": Argument("config/isekf.yaml", "Parameter file of isekf_node"),
    **{name: Argument(TOPICS[name], f"Topic of {text}") for name, text in _TOPIC_CONTENTS.items()},
    "namespace": Argument("", "Namespace of all nodes"),
    "tf_topic": Argument("/tf", "Topic of TF. Use `tf` for a robot with a TF tree of its own"),
    "from_ll_service": Argument(
        "fromLL", "Name of the fromLL service. A Nav2 in a namespace calls `/fromLL`"
    ),
    "use_sim_time": Argument("false", "Take the time from /clock"),
    "rviz": Argument("false", "Start RViz"),
}
BAG = _with_defaults(ROBOT, use_sim_time="true") | {
    "bag": Argument(None, "The recording to play"),
    "rate": Argument("1.0", "Playback speed, as a multiple of real time"),
    "loop": Argument(
        "false", "Start again at the end. Only the ros2 player can", ("true", "false")
    ),
    "player": Argument(
        "ros2",
        "`ros2 bag play`, or `isekf play`, which finds topics by type and also plays ROS 1 and CSV",
        ("ros2", "isekf"),
    ),
}
COMPARISON = ROBOT | {
    "faults": Argument("paper", "A fault schedule in YAML, or `paper`, `field` or `none`"),
    "gps_noise": Argument("0.0", "Standard deviation of the noise to add to fixes, in metres"),
    "heading_noise": Argument("0.0", "Standard deviation of the noise to add to headings, in rad"),
}
SIMULATION = COMPARISON | {"seed": Argument("0", "Chooses the robot's route, biases and noise")}
GAZEBO = _with_defaults(
    COMPARISON,
    params="config/gazebo.yaml",
    use_sim_time="true",
    gps_noise="0.5",
    heading_noise="0.02",
) | {
    "headless": Argument("false", "Run Gazebo without its window"),
    "auto_drive": Argument("true", "Drive a slalom. If false, you publish cmd_vel yourself"),
}
NAV2 = _with_defaults(
    ROBOT, params="config/nav2_localizer.yaml", tf_topic="tf", from_ll_service="/fromLL"
) | {
    "faults": COMPARISON["faults"],
    "seed": Argument("0", "Chooses the robot's biases and noise"),
    "gps_noise": Argument("0.5", "The receiver's white noise, in metres"),
    "gps_drift": Argument("0.2", "The receiver's slowly changing error, in metres"),
    "summary": Argument("", "A JSON file to write the result and the true path to"),
    "nav2_params": Argument("config/nav2.yaml", "Parameter file of Nav2"),
    "localizer": Argument(
        "isekf", "The filter that steers the robot", ("isekf", "robot_localization")
    ),
    "peer_params": Argument(
        "config/robot_localization.yaml", "Parameter file of robot_localization"
    ),
}
