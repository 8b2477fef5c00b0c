"""A short drive for a `SteppedNode`, and ways to follow it."""

import pytest

from isekf_localization.localizer import Motion
from isekf_localization.recordings.bags.writing import as_messages
from isekf_localization.sensors.reading import planar_pose
from isekf_localization.sensors.stamp import seconds
from support.drives import Run, samples
from support.ros import SteppedNode

DRIVE = samples(8, heading_bias=0, gps_noise=0.01, gps_drift=0)
END = Run(DRIVE).estimates[-1]
DATUM = {"datum.latitude": 47.0, "datum.longitude": 8.0}


def fed(rig, messages, values=None):
    node = SteppedNode(rig, values).connect()
    node.feed(node.start_at(messages))
    return node


def assert_at_the_end(node, tolerance=0.3):
    assert node.position == pytest.approx(complex(END.x, END.y), abs=tolerance)
    assert planar_pose(node.odometry[-1].pose.pose)[1] == pytest.approx(END.yaw, abs=0.1)


def links(received, child):
    """Return the time and place of each transform to `child`."""
    return [
        (seconds(t.header.stamp), complex(t.transform.translation.x, t.transform.translation.y))
        for message in received
        for t in message.transforms
        if t.child_frame_id == child
    ]


def roll(node, speed, *others):
    """Let one more cycle pass, in which the wheels report `speed`."""
    node.now = round(node.now + 0.1, 1)
    node.send(
        as_messages([Motion(node.now, speed, 0.0), *(o._replace(time=node.now) for o in others)])
    )
    node.rig.tell_time(node.now)
