"""The estimate steers the simulator, through the injector."""

import cmath
import math
from itertools import count

import pytest
import yaml

pytest.importorskip("rclpy", reason="needs ROS 2")

from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Imu, NavSatFix
from std_msgs.msg import Bool, Float64

from isekf_localization.localizer.integrity.terms import CAUSES
from isekf_localization.localizer.measurements import wrap
from isekf_localization.sensors.reading import planar_pose
from isekf_localization.sensors.stamp import seconds
from isekf_localization.simulation.course import judge
from tools.processes import ROOT

WAYPOINTS = [30 + 0j, 30 + 30j, 30j, 0j]
SIM_TIME = {"use_sim_time": True}


class Simulation:
    """The simulator on a clock that the test moves."""

    def __init__(self, rig, values=None, remappings=None):
        values = SIM_TIME | {"follow_cmd_vel": True, "gps_rate": 10} | (values or {})
        rig.launch("robot_simulator", values, remappings)
        self.rig, self.now = rig, 100.0
        self.truth = rig.listen("/ground_truth", Odometry)

    def start(self, *streams, ready=lambda: True):
        def tick():
            self.now = round(self.now + 0.1, 1)
            self.rig.tell_time(self.now)

        self.rig.until(lambda: all((self.truth, *streams)) and ready(), tick)

    def step(self, *streams):
        """Let a tenth of a second pass, and wait until each stream has all but caught up."""
        self.now = round(self.now + 0.1, 1)
        self.rig.until(
            lambda: all(
                seconds(stream[-1].header.stamp) > self.now - 0.101
                for stream in (self.truth, *streams)
            ),
            lambda: self.rig.tell_time(self.now),
        )

    @property
    def path(self):
        return [planar_pose(message.pose.pose)[0] for message in self.truth]


def pursue(position, yaw, start, goal):
    """Steer at a point a little further along the leg, and turn on the spot if that is far off."""
    along = min(((position - start) / (goal - start)).real + 2 / abs(goal - start), 1.0)
    bearing, command = wrap(cmath.phase(start + along * (goal - start) - position) - yaw), Twist()
    command.linear.x = min(1.5, 0.3 + abs(goal - position)) if abs(bearing) < 0.3 else 0.0
    command.angular.z = min(max(1.5 * bearing, -1.0), 1.0)
    return command


def has_counted(rig, key, *sensors):
    return all(int(rig.status(f"isekf_node: {sensor}").get(key, 0)) for sensor in sensors)


def send_invalid_samples(rig):
    fix, imu = NavSatFix(latitude=math.nan), Imu()
    imu.orientation.w = math.nan
    rig.publisher("/raw/gps/fix", NavSatFix).publish(fix)
    rig.publisher("/raw/imu/data", Imu).publish(imu)


@pytest.mark.parametrize(("kind", "stays_on_course"), [("isekf", True), ("ekf", False)])
def test_a_course_through_the_papers_stages_and_an_outage(rig, tmp_path, kind, stays_on_course):
    schedule = tmp_path / "faults.yaml"
    # An offset that leads into the outage stays with a filter that believed it.
    offset = "{kind: offset, start: 65, duration: 3, east: -30, north: 30}"
    outage = "{kind: dropout, start: 68, duration: 20}"
    schedule.write_text(f"preset: paper\nfaults: [{offset}, {outage}]\n")
    estimates, fixes = rig.listen("/odometry/filtered", Odometry), rig.listen("/gps/fix", NavSatFix)
    commands = rig.publisher("/cmd_vel", Twist)
    rig.launch(
        "isekf_node", SIM_TIME | {"filter": kind}, files=[ROOT / "config/nav2_localizer.yaml"]
    )
    rig.launch("outlier_injector", SIM_TIME | {"schedule": schedule})
    simulation = Simulation(rig, remappings={t: f"raw/{t}" for t in ("gps/fix", "imu/data")})
    rig.until(lambda: commands.get_subscription_count() and "relaying /raw/imu" in rig.log)
    # The clock outruns discovery, so it stands until the injector reaches the node.
    rig.until(
        lambda: has_counted(rig, "received", "gps", "heading"), lambda: send_invalid_samples(rig)
    )
    simulation.start(estimates, ready=lambda: has_counted(rig, "used", "gps", "heading", "motion"))
    deadline, noticed = simulation.now + (150 if stays_on_course else 85), False
    for start, goal in zip([0j, *WAYPOINTS], WAYPOINTS, strict=False):
        while simulation.now < deadline:
            position, yaw = planar_pose(estimates[-1].pose.pose)
            if abs(goal - position) < 0.3:
                break
            commands.publish(pursue(position, yaw, start, goal))
            simulation.step(estimates)
            # An invalid fix has no stamp.
            last_fix_time = seconds(fixes[-1].header.stamp) if fixes else 0.0
            if last_fix_time and not noticed and simulation.now - last_fix_time > 10:
                # Diagnostics go by the wall clock, so the outage waits for them.
                noticed = rig.until(lambda: "/gps/fix: silent" in rig.log)
    result = judge(simulation.path, WAYPOINTS, reach=1.5)
    assert (result.stray < 1.5 and result.reached == 4) == stays_on_course, result
    assert stays_on_course or result.stray > 3, result
    assert noticed


def test_the_lock_stops_the_robot_in_an_outage_before_it_leaves_the_course_and_lets_it_drive_on(
    rig, tmp_path
):
    """The test stands in for twist_mux, by the priorities of the configuration that is shipped."""
    mux = yaml.safe_load((ROOT / "config/twist_mux.yaml").read_text())["twist_mux"][
        "ros__parameters"
    ]
    lock, inputs = mux["locks"]["lost"], mux["topics"]
    assert inputs["navigation"]["priority"] < lock["priority"] < inputs["by_hand"]["priority"]
    assert lock["timeout"] > 0
    schedule, limit = tmp_path / "faults.yaml", 1.0
    schedule.write_text("faults: [{kind: dropout, start: 15, duration: 20}]\n")
    lost, levels = (
        rig.listen(lock["topic"], Bool),
        rig.listen("isekf_node/protection_level", Float64),
    )
    estimates, commands = (
        rig.listen("/odometry/filtered", Odometry),
        rig.publisher("/cmd_vel", Twist),
    )
    datum = {"datum.latitude": 47.0, "datum.longitude": 8.0}
    rig.launch("isekf_node", SIM_TIME | datum | {"alert_limit.position": limit})
    rig.launch("outlier_injector", SIM_TIME | {"schedule": schedule})
    clock = (tenths / 10 for tenths in count(10))
    rig.until(lambda: lost and levels, lambda: rig.tell_time(next(clock)))
    assert (lost[-1].data, levels[-1].data) == (True, math.inf)
    rtk = {"gps_noise": 0.01, "gps_drift": 0.005}
    simulation = Simulation(rig, rtk, {t: f"raw/{t}" for t in ("gps/fix", "imu/data")})
    simulation.now = round(next(clock), 1)
    rig.until(lambda: commands.get_subscription_count() and "relaying /raw/imu" in rig.log)
    rig.until(
        lambda: has_counted(rig, "received", "gps", "heading"), lambda: send_invalid_samples(rig)
    )
    simulation.start(estimates, ready=lambda: has_counted(rig, "used", "gps", "heading", "motion"))
    goal, deadline, stops, errors = 45 + 0j, simulation.now + 80, [], []
    while abs(goal - simulation.path[-1]) > 0.5 and simulation.now < deadline:
        position, yaw = planar_pose(estimates[-1].pose.pose)
        commands.publish(Twist() if lost[-1].data else pursue(position, yaw, 0j, goal))
        errors.append(abs(position - simulation.path[-1]))
        stops += [position] if lost[-1].data and abs(position) > 3 else []
        if len(stops) == 50:
            rig.until(lambda: "over alert_limit" in rig.status("isekf_node: filter")["message"])
            assert rig.status("isekf_node: filter")["level"] == 2
            assert "main cause" in rig.status("isekf_node: filter")["message"]
            assert rig.status("isekf_node: filter")["protection level: largest term"] in CAUSES
        simulation.step(estimates)
    assert len(stops) > 100
    assert abs(stops[-1] - stops[30]) < limit
    assert max(errors) < limit
    assert simulation.now < deadline


@pytest.mark.parametrize("kind", [Twist, TwistStamped])
def test_the_simulator_obeys_with_a_lag_and_stops_when_commands_do(rig, kind):
    wheels, commands = rig.listen("/odometry/wheel", Odometry), rig.publisher("/cmd_vel", kind)
    values = {"cmd_vel_stamped": kind is TwistStamped, "speed_noise": 0, "speed_scale_error": 0}
    simulation, command = Simulation(rig, values), kind()
    simulation.start(wheels)
    getattr(command, "twist", command).linear.x = 2.0

    def speeds():
        return [message.twist.twist.linear.x for message in wheels]

    assert not any(speeds())
    rig.until(lambda: speeds()[-1] > 1.99, lambda: (commands.publish(command), simulation.step()))
    assert 0 < next(speed for speed in speeds() if speed) < 1
    rig.until(lambda: speeds()[-1] == 0, simulation.step)
    assert abs(simulation.path[-1]) > 2
