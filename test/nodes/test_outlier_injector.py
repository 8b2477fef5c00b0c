import pytest

pytest.importorskip("rclpy", reason="needs ROS 2")

from nav_msgs.msg import Odometry
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import Imu, NavSatFix
from std_msgs.msg import Bool
from std_srvs.srv import Trigger

from isekf_localization.localizer import Fix, Heading, Motion
from isekf_localization.localizer.geodesy import LocalMap
from isekf_localization.nodes.transforms import LATCHED
from isekf_localization.sensors import rotations, writing
from tools.processes import stop

FIX = writing.fill_fix(NavSatFix(), Fix(12.5, 47.0, 8.0, 400.0, 2.0, 1), "antenna")
IMU = writing.fill_imu(Imu(), Heading(12.5, 0.25, 0.01), "imu")


class Relay:
    def __init__(self, rig, parameters):
        self.rig, self.process = (
            rig,
            rig.launch("outlier_injector", {"use_sim_time": True} | parameters),
        )
        self.fixes, self.active = (
            rig.listen("/gps/fix", NavSatFix),
            rig.listen("/fault_active", Bool, LATCHED),
        )
        self.imus = rig.listen("/imu/data", Imu, qos_profile_sensor_data)

    def expect(self, now, offset, turn, active):
        def send():
            self.rig.tell_time(now)
            self.rig.publisher("/raw/gps/fix", NavSatFix, qos_profile_sensor_data).publish(FIX)
            self.rig.publisher("/raw/imu/data", Imu).publish(IMU)

        def relayed():
            if not (self.fixes and self.imus and self.active):
                return False
            place = LocalMap(47, 8).to_map(self.fixes[-1].latitude, self.fixes[-1].longitude)
            yaw = rotations.yaw_of(rotations.from_message(self.imus[-1].orientation))
            received = place, yaw - 0.25, self.active[-1].data
            return received == pytest.approx((offset, turn, active), abs=1e-3)

        self.fixes.clear()
        self.imus.clear()
        self.rig.until(relayed, send)


def test_a_schedule_drives_it_and_otherwise_messages_pass_unchanged(rig):
    relay = Relay(rig, {"schedule": "paper"})
    relay.expect(1000, 0, 0, active=False)
    assert (relay.fixes[-1], relay.imus[-1]) == (FIX, IMU)
    relay.expect(1016, 5, 1, active=True)
    assert relay.fixes[-1].header == FIX.header
    relay.expect(1021, 0, 0, active=False)
    assert stop(relay.process) == 0


def test_the_schedule_waits_for_the_clock(rig):
    relay = Relay(rig, {"schedule": "paper"})
    relay.expect(0, 0, 0, active=False)
    relay.expect(1000, 0, 0, active=False)
    relay.expect(1016, 5, 1, active=True)


def test_live_parameters_and_the_trigger_drive_it(rig):
    relay = Relay(rig, {})
    relay.expect(10, 0, 0, active=False)
    assert rig.call("/outlier_injector/trigger", Trigger).success
    relay.expect(11, 50, 0, active=True)
    relay.expect(17, 0, 0, active=False)
    change = {
        "fault.sensor": "both",
        "fault.east": 0,
        "fault.north": -7,
        "fault.angle": 0.5,
        "active": True,
    }
    assert rig.set_parameters("/outlier_injector", change).successful
    relay.expect(100, -7j, 0.5, active=True)
    assert "one of offset" in rig.set_parameters("/outlier_injector", {"fault.kind": "jump"}).reason
    assert rig.set_parameters("/outlier_injector", {"active": False}).successful
    relay.expect(100, 0, 0, active=False)


def test_steady_noise_is_reported_and_is_no_fault(rig):
    relay = Relay(rig, {"gps_noise": 1e-4})
    relay.expect(0, 0, 0, active=False)
    assert relay.fixes[-1].latitude != FIX.latitude
    assert relay.fixes[-1].position_covariance[[0, 4, 8]].tolist() == [2 + 1e-8, 2 + 1e-8, 2]


def test_a_missing_schedule_stops_the_start(rig):
    assert rig.launch("outlier_injector", {"schedule": "absent.yaml"}).wait(60) == 2
    assert "absent.yaml: No such file" in rig.log


def test_wheels_are_relayed_only_once_they_come_and_can_slip(rig):
    relay = Relay(rig, {"fault.sensor": "wheels", "fault.kind": "slip", "active": True})
    wheels = rig.listen("/odometry/wheel", Odometry)
    relay.expect(10, 0, 0, active=True)
    assert not rig.ros.count_publishers("/odometry/wheel")
    rig.until(lambda: "no message has come on raw/odometry/wheel" in rig.log)
    message = writing.fill_wheel_odometry(Odometry(), Motion(10, 1.5, 0.1), 0j, 0.0)
    rig.until(
        lambda: wheels, lambda: rig.publisher("/raw/odometry/wheel", Odometry).publish(message)
    )
    assert (wheels[-1].twist.twist.linear.x, wheels[-1].twist.twist.angular.z) == (3.0, 0.1)


def test_a_delayed_message_waits_for_its_time(rig):
    relay = Relay(rig, {"fault.kind": "delay", "fault.delay": 2.0, "fault.duration": 100.0})
    relay.expect(10, 0, 0, active=False)
    assert rig.call("/outlier_injector/trigger", Trigger).success
    late = writing.fill_fix(NavSatFix(), Fix(77.0, 47.0, 8.0), "antenna")

    def send():
        rig.publisher("/raw/gps/fix", NavSatFix).publish(late)
        rig.publisher("/raw/imu/data", Imu).publish(IMU)

    def has_come():
        return any(fix.header.stamp.sec == 77 for fix in relay.fixes)

    count = len(relay.imus)
    rig.until(lambda: len(relay.imus) > count + 10, send)
    assert not has_come()
    rig.until(has_come, lambda: rig.tell_time(12.5))
