"""Drives real node processes over DDS. Every wait is for a condition."""

import math
import time

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import SetParametersAtomically
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rosgraph_msgs.msg import Clock

from isekf_localization.localizer import Fix, Heading, Motion
from isekf_localization.nodes.configured_node import PUBLISHER_QOS, message_class
from isekf_localization.sensors.stamp import fill_stamp, seconds
from tools.processes import Processes

TIMEOUT = 60.0  # s; reached only by a test that fails


def as_messages(samples):
    """Imported late, so that tests which only start nodes run with rosdep's packages alone."""
    from isekf_localization.recordings.bags import writing as bag_writing

    return bag_writing.as_messages(samples)


class Rig(Processes):
    def __init__(self, folder):
        super().__init__()
        self.ros = rclpy.create_node("rig")
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(self.ros)
        self.callback(self.ros.destroy_node)
        self.callback(self._executor.shutdown)
        self._log = self.enter_context((folder / "nodes.log").open("w"))
        self._log_path, self._publishers = folder / "nodes.log", {}
        self._diagnostics = self.listen("/diagnostics", DiagnosticArray)

    @property
    def log(self):
        return self._log_path.read_text()

    @property
    def reports(self):
        return len(self._diagnostics)

    def launch(self, executable, parameters=None, remappings=None, files=()):
        return self.node(executable, parameters, remappings, files, self._log)

    def listen(self, topic, kind, qos=PUBLISHER_QOS):
        received = []
        self.ros.create_subscription(kind, topic, received.append, qos)
        return received

    def publisher(self, topic, kind, qos=PUBLISHER_QOS):
        if topic not in self._publishers:
            kind = message_class(kind) if isinstance(kind, str) else kind
            self._publishers[topic] = self.ros.create_publisher(kind, topic, qos)
        return self._publishers[topic]

    def until(self, condition, nudge=lambda: None):
        """Spin until `condition` holds, calling `nudge` every 50 ms to repeat what may be lost."""
        deadline, next_nudge = time.monotonic() + TIMEOUT, 0.0
        while not (result := condition()):
            assert time.monotonic() < deadline, f"timed out; the nodes said:\n{self.log}"
            if time.monotonic() > next_nudge:
                nudge()
                next_nudge = time.monotonic() + 0.05
            self._executor.spin_once(0.02)
        return result

    def call(self, service, kind, request=None):
        client = self.ros.create_client(kind, service)
        self.until(client.service_is_ready)
        futures, asked = [], -math.inf

        def ask():  # a server that has yet to discover the client loses its reply
            nonlocal asked
            if time.monotonic() > asked + 3:
                futures.append(client.call_async(request or kind.Request()))
                asked = time.monotonic()

        return self.until(lambda: [f for f in futures if f.done()], ask)[0].result()

    def set_parameters(self, node, values):
        changes = [
            Parameter(name, value=value).to_parameter_msg() for name, value in values.items()
        ]
        request = SetParametersAtomically.Request(parameters=changes)
        return self.call(
            f"{node}/set_parameters_atomically", SetParametersAtomically, request
        ).result

    def status(self, name):
        """Return the latest diagnostic status of that name as a dict, with its "message"."""
        for array in reversed(self._diagnostics):
            for status in array.status:
                if status.name == name:
                    said = {
                        "message": status.message,
                        "level": ord(status.level),
                        "time": round(seconds(array.header.stamp), 3),
                    }
                    return said | {value.key: value.value for value in status.values}
        return {"message": ""}

    def tell_time(self, now):
        clock = Clock()
        fill_stamp(clock.clock, now)
        self.publisher("/clock", Clock).publish(clock)


class SteppedNode:
    """An isekf_node on sim time, fed one cycle at a time."""

    def __init__(
        self, rig, parameters=None, namespace="", files=(), qos=PUBLISHER_QOS, remappings=()
    ):
        self.rig, self.namespace, self.now = rig, namespace, 0.0
        self.name = f"{namespace}/isekf_node"
        parameters = {"use_sim_time": True} | (parameters or {})
        self.process = rig.launch(
            "isekf_node", parameters, {"__ns": namespace or "/", **dict(remappings)}, files
        )
        self.odometry = rig.listen(f"{namespace}/odometry/filtered", Odometry)
        self._qos = qos

    def status(self, name):
        return self.rig.status(f"{self.name[1:]}: {name}")

    def send(self, messages):
        for _, topic, kind, data in messages:
            self.rig.publisher(self.namespace + topic, kind, self._qos).publish(data)

    @property
    def invalid_messages(self):
        """One for each sensor. The node counts them, and then drops them."""
        nan = math.nan
        return list(as_messages([Fix(0, nan, nan), Heading(0, nan), Motion(0, nan, nan)]))

    def connect(self, invalid=None, sensors=("gps", "heading", "motion")):
        """Send messages that the node drops, until it has received one of every sensor."""
        self.rig.until(
            lambda: all(int(self.status(sensor).get("received", 0)) for sensor in sensors),
            lambda: self.send(invalid or self.invalid_messages),
        )
        return self

    def step_to(self, now):
        """Move the clock, and wait for the estimate of that time."""
        self.now = now
        self.rig.until(
            lambda: self.odometry and abs(seconds(self.odometry[-1].header.stamp) - now) < 1e-4,
            lambda: self.rig.tell_time(now),
        )

    def start_at(self, messages):
        """Give the node its first fix. Until then it has no estimate to wait for."""
        first = next(time for time, topic, _, _ in messages if topic.endswith("gps/fix"))
        self.now = math.floor(first * 10) / 10
        self.rig.until(
            lambda: self.status("filter").get("time") == round(self.now, 3),
            lambda: self.rig.tell_time(self.now),
        )
        used = int(self.status("gps")["used"])
        self.send(message for message in messages if message[0] <= first)
        self.rig.until(lambda: int(self.status("gps")["used"]) > used)
        return [message for message in messages if message[0] > first]

    def feed(self, messages):
        """Send what follows the present time, cycle by cycle."""
        for message in messages:
            while message[0] > self.now + 0.1 + 1e-6:
                self.step_to(round(self.now + 0.1, 1))
            self.send([message])
        self.step_to(round(self.now + 0.1, 1))

    def drive(self, samples):
        """Start on these samples if need be, and feed them."""
        messages = list(as_messages(samples))
        self.feed(messages if self.odometry else self.start_at(messages))

    @property
    def position(self):
        position = self.odometry[-1].pose.pose.position
        return complex(position.x, position.y)
