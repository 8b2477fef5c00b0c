"""Topics, as ROS tools export them to CSV."""

import math
import re
from datetime import datetime, timezone

import numpy as np
import pytest

from isekf_localization.localizer import Fix, Heading, Motion
from support.tables import LATITUDES, TIMES, YAWS, read, write

TOPICS = {
    "fix": {
        "status.status": 2, "status.service": 1, "latitude": LATITUDES, "longitude": 8.0,
        "position_covariance[0]": 3.0, "position_covariance[4]": 5.0,
    },
    "imu": {
        "orientation.x": 0.0, "orientation.y": 0.0, "orientation.z": np.sin(YAWS / 2),
        "orientation.w": np.cos(YAWS / 2), "angular_velocity.z": 9.0,
    },
    "wheels": {
        "pose.pose.orientation.x": 0.0, "pose.pose.orientation.y": 0.0,
        "pose.pose.orientation.z": 1.0, "pose.pose.orientation.w": 0.0,
        "twist.twist.linear.x": 1.5, "twist.twist.linear.y": 0.0, "twist.twist.angular.z": 0.4,
    },
    "cmd_vel": {"linear.x": 7.0, "linear.y": 0.0, "angular.z": 7.0},
}  # fmt: skip


def dates(form):
    return [datetime.fromtimestamp(t, timezone.utc).strftime(form) for t in TIMES]


def rostopic(fields):
    stamps = [round(t * 4) * 250_000_000 for t in TIMES]
    return {"%time": stamps, "field.header.stamp": stamps} | {
        f"field.{name.replace('[', '').replace(']', '')}": v for name, v in fields.items()
    }


def plotjuggler(fields):
    return {"__time": TIMES} | {f"/topic/{n.replace('.', '/')}": v for n, v in fields.items()}


def bagpy(fields):
    stamp = {"header.stamp.secs": TIMES // 1, "header.stamp.nsecs": TIMES % 1 * 1e9}
    return {"Time": TIMES, **stamp} | {re.sub(r"\[(\d)\]", r"_\1", n): v for n, v in fields.items()}


def rosbag_to_csv(fields):
    return {"time": dates("%Y/%m/%d/%H:%M:%S.%f")} | {f".{n}": v for n, v in fields.items()}


@pytest.mark.parametrize("tool", [rostopic, plotjuggler, bagpy, rosbag_to_csv])
def test_a_folder_of_exported_topics(tmp_path, tool):
    for name, fields in TOPICS.items():
        write(tmp_path / f"{name}.csv", tool(fields))
    found, warnings = read(tmp_path)
    expected = [(t, north, 8, 4, 2) for t, north in zip(TIMES, LATITUDES, strict=True)]
    fixes = [(*fix[:3], fix.variance, fix.status) for fix in found[Fix]]
    np.testing.assert_allclose(fixes, expected, rtol=1e-15)
    np.testing.assert_allclose([heading.yaw for heading in found[Heading]], YAWS)
    assert {motion[1:3] for motion in found[Motion]} == {(1.5, 0.4)}
    assert not warnings
    (tmp_path / "wheels.csv").unlink()
    found, warnings = read(tmp_path)
    assert Motion not in found
    assert "looks like a command" in warnings


def test_one_table_in_which_each_row_is_of_one_topic(tmp_path):
    (tmp_path / "all.csv").write_text(
        "__time,/fix/latitude,/fix/longitude,/cmd_vel/linear/x,/cmd_vel/angular/z,"
        "/odom/twist/twist/linear/x,/odom/twist/twist/angular/z\n"
        "1,47,8,,,,\n1.1,,,7,7,,\n1.2,,,,,1.5,0.4\n2,47.1,8,,,,\n"
    )
    found, _ = read(tmp_path / "all.csv")
    assert [fix[:2] for fix in found[Fix]] == [(1, 47), (2, 47.1)]
    assert [motion[:3] for motion in found[Motion]] == [(1.2, 1.5, 0.4)]


def test_topics_echoed_without_a_header(isekf, tmp_path):
    zeros = {
        "imu": [0, 0, 0.6, 0.8, *[0] * 33],
        "odom": ["base_link", *[0] * 43, 1.5, 0, 0, 0, 0, 0.4, *[0] * 36],
    }
    bodies = zeros | {"fix": [0, 1, 47.5, 8.5, 400, 4, 0, 0, 0, 4, 0, 0, 0, 9, 2]}
    for name, body in bodies.items():
        rows = (",".join(map(str, [10, half * 500_000_000, "frame", *body])) for half in range(2))
        (tmp_path / f"{name}.csv").write_text("\n".join(rows) + "\n")
    found, _ = read(tmp_path)
    assert found[Fix][0][:5] == (10, 47.5, 8.5, 400, 4)
    assert found[Heading][0].yaw == pytest.approx(2 * math.atan2(0.6, 0.8))
    assert found[Motion][1][:3] == (10.5, 1.5, 0.4)
    (tmp_path / "fix.csv").write_text("1,47,8\n2,47,8\n")
    assert "no header row; add one" in isekf("info", tmp_path / "fix.csv", fails=True)
