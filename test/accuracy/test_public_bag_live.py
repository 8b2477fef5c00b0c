import numpy as np
import pytest

pytest.importorskip("rclpy", reason="needs ROS 2")

from isekf_localization.localizer import Parameters
from isekf_localization.recordings.opening import open_recording
from isekf_localization.recordings.playback import Playback
from isekf_localization.sensors.reading import planar_pose
from isekf_localization.sensors.stamp import seconds
from support.files import table
from support.ros import SteppedNode


def test_the_husky_bag_gives_the_same_track_live_as_in_replay(rig, isekf, shared, tmp_path):
    bag = shared / "bags/ros1_husky_test1/test1.bag"
    isekf("replay", bag, "--out", tmp_path, "--no-report")
    with open_recording(bag) as recording:
        messages = list(
            Playback(recording, recording.select(Parameters(), {}), raw=False).messages()
        )
    node = SteppedNode(rig).connect()
    node.feed(node.start_at(messages))
    offline = table(tmp_path / "trajectory.csv")
    times = [seconds(message.header.stamp) for message in node.odometry]
    live = np.array([planar_pose(message.pose.pose)[0] for message in node.odometry])
    distances = abs(live - np.interp(times, offline["t"], offline["x"] + 1j * offline["y"]))
    assert len(live) > 3900
    assert np.percentile(distances, 99) < 0.2
