"""A relay between the sensors and the filter that adds faults."""

from __future__ import annotations

import dataclasses
from functools import partial
from typing import Any

from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import Bool
from std_srvs.srv import Trigger

from isekf_localization.nodes.configured_node import (
    PUBLISHER_QOS,
    SUBSCRIBER_QOS,
    ConfiguredNode,
    message_class,
)
from isekf_localization.sensors import inputs
from isekf_localization.settings.companion_nodes import InjectorSettings
from isekf_localization.settings.fault_schedule import read_schedule
from isekf_localization.simulation.delay_line import DelayLine
from isekf_localization.simulation.faults import FOR_EVER, ODOMETRY_SENSORS, Fault, idle_faults
from isekf_localization.simulation.injector import FaultInjector
from isekf_localization.simulation.message_faults import MessageFaults, report_added_noise

DELAY_RESOLUTION = 0.01  # s


@dataclasses.dataclass
class Relay:
    """One topic that passes through, from under `raw/`."""

    node: ConfiguredNode[InjectorSettings]
    topic: str
    type: str
    sensors: list[str]  # that its messages carry
    noise: MessageFaults
    faults: MessageFaults
    publisher: Any = None

    def advertise(self) -> None:
        if not self.publisher:
            node = self.node
            self.publisher = node.create_publisher(
                message_class(self.type), self.topic, PUBLISHER_QOS
            )
            source = node.resolve_topic_name(f"raw/{self.topic}")
            node.get_logger().info(f"relaying {source} to {self.publisher.topic_name}")

    def publish(self, message: Any) -> None:
        self.publisher.publish(message)


class OutlierInjector(ConfiguredNode[InjectorSettings]):
    def __init__(self) -> None:
        super().__init__("outlier_injector", InjectorSettings())
        settings = self.settings
        self._schedule, seed = read_schedule(settings.schedule) if settings.schedule else ((), 0)
        for line in idle_faults(self._schedule):
            self.get_logger().warning(line)
        self._faults = FaultInjector((), seed + settings.seed)
        self._noise = FaultInjector((), -1 - seed - settings.seed)
        self._manual_fault: Fault | None = None
        self._first_tick = 0.0
        self._delayed = DelayLine[tuple[Relay, Any]]()
        self.apply(settings)
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self._activity = self.create_publisher(Bool, "fault_active", latched)
        self._was_active = False
        self._activity.publish(Bool(data=False))
        self._relays = self._make_relays()
        self._delay_timer = self.create_timer(DELAY_RESOLUTION, self._release_delayed)
        self._delay_timer.cancel()
        self.create_service(Trigger, "~/trigger", self._on_trigger)

    def apply(self, settings: InjectorSettings) -> None:
        gps, heading = settings.gps_noise, settings.heading_noise
        noise = Fault("noise", "both", 0, FOR_EVER, east=gps, north=gps, angle=heading)
        self._noise.faults = (noise,) if gps or heading else ()
        if settings.active:
            self._start(settings.fault, hold=True)
        else:
            self._manual_fault = None if self.settings.active else self._manual_fault
            self._faults.faults = (*self._schedule, *filter(None, [self._manual_fault]))

    def _schedule_time(self) -> float:
        """Simulated time reads 0 until the first `/clock`, whose leap must not skip the faults."""
        now = self.now()
        self._first_tick = self._first_tick or now
        return now - self._first_tick

    def _start(self, fault: Fault, *, hold: bool) -> None:
        start = self._faults.elapsed(self._schedule_time()) if self._faults.started else 0.0
        period = fault.duration if hold else 0.0  # a fault that repeats without a pause stays on
        self._manual_fault = dataclasses.replace(fault, start=start, period=period)
        self._faults.faults = (*self._schedule, self._manual_fault)

    def _on_trigger(self, request: Any, response: Any) -> Any:
        fault = self.settings.fault
        self._start(fault, hold=self.settings.active)
        response.success = True
        response.message = f"{fault.kind} on {fault.sensor} for {fault.duration:g} s"
        return response

    def _make_relays(self) -> list[Relay]:
        """Wheels and gyro need not pass through here, so their outputs wait for a message."""
        settings, imu_topic = self.settings, inputs.HEADING_TOPICS["imu"]
        relays = [self._relay("gps/fix", inputs.GPS_TYPES[settings.gps_type], ["gps"])]
        if (kind := settings.heading_type) != "none":
            sensors = ["heading", "gyro"] if kind == "imu" else ["heading"]
            relays.append(
                self._relay(inputs.HEADING_TOPICS[kind], inputs.HEADING_TYPES[kind], sensors)
            )
        for role, topic in inputs.AID_TOPICS.items():
            if aid_type := inputs.TYPES[role].get(getattr(settings, f"{role}_type")):
                relays.append(self._relay(topic, aid_type, [role]))
        for relay in relays:
            relay.advertise()
        wheel_type = inputs.MOTION_TYPES[settings.motion_type]
        relays.append(self._relay("odometry/wheel", wheel_type, ["wheels"]))
        if settings.heading_type != "imu":
            relays.append(self._relay(imu_topic, inputs.IMU, ["gyro"]))
        return relays

    def _relay(self, topic: str, kind: str, sensors: list[str]) -> Relay:
        faults_by = partial(
            MessageFaults,
            message_type=kind,
            sensors=sensors,
            degrees=self.settings.heading_unit == "degrees",
            wheelbase=self.settings.wheelbase,
        )
        relay = Relay(self, topic, kind, sensors, faults_by(self._noise), faults_by(self._faults))
        forward = partial(self._forward, relay)
        self.create_subscription(message_class(kind), f"raw/{topic}", forward, SUBSCRIBER_QOS)
        return relay

    def _forward(self, relay: Relay, message: Any) -> None:
        relay.advertise()
        if not (self._faults.started or set(relay.sensors) - set(ODOMETRY_SENSORS)):
            relay.publish(message)  # The schedule has not begun.
            return
        now = self._schedule_time()
        self._report_activity([fault for fault, _ in self._faults.active(now)])
        relay.noise.apply(message, now)
        if "gps" in relay.sensors and self.settings.gps_noise:
            report_added_noise(message, self.settings.gps_noise)
        if not relay.faults.apply(message, now):
            return
        if delay := relay.faults.delay(now):
            if not self._delayed:
                self._delay_timer.reset()
            self._delayed.add(now + delay, (relay, message))
        else:
            relay.publish(message)

    def _release_delayed(self) -> None:
        for _, (relay, message) in self._delayed.take(self._schedule_time()):
            relay.publish(message)
        if not self._delayed:
            self._delay_timer.cancel()

    def _report_activity(self, active: list[Fault]) -> None:
        if bool(active) == self._was_active:
            return
        self._was_active = bool(active)
        self._activity.publish(Bool(data=self._was_active))
        names = ", ".join(f"{fault.kind} on {fault.sensor}" for fault in active)
        self.get_logger().info(f"fault on: {names}" if active else "fault off")
        for relay in self._relays:
            is_hit = any(fault.hits(sensor) for fault in active for sensor in relay.sensors)
            if is_hit and not relay.publisher:
                self.get_logger().warning(
                    f"the fault changes nothing, since no message has come on raw/{relay.topic}"
                )
