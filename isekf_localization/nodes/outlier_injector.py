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
from isekf_localization.simulation.faults import FOR_EVER, Fault, FaultInjector, idle_faults
from isekf_localization.simulation.message_faults import corrupt, report_added_noise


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
        self.apply(settings)
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self._activity = self.create_publisher(Bool, "fault_active", latched)
        self._was_active = False
        self._activity.publish(Bool(data=False))
        self._relay("gps/fix", inputs.GPS_TYPES[settings.gps_type])
        if (kind := settings.heading_type) != "none":
            self._relay(inputs.HEADING_TOPICS[kind], inputs.HEADING_TYPES[kind])
        for role, topic in inputs.AID_TOPICS.items():
            if aid_type := inputs.TYPES[role].get(getattr(settings, f"{role}_type")):
                self._relay(topic, aid_type, role)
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

    def _relay(self, topic: str, kind: str, role: str = "") -> None:
        publisher = self.create_publisher(message_class(kind), topic, PUBLISHER_QOS)
        forward = partial(self._forward, publisher, kind, role)
        source = self.create_subscription(
            message_class(kind), f"raw/{topic}", forward, SUBSCRIBER_QOS
        )
        self.get_logger().info(f"relaying {source.topic_name} to {publisher.topic_name}")

    def _forward(self, publisher: Any, kind: str, role: str, message: Any) -> None:
        now, degrees = self._schedule_time(), self.settings.heading_unit == "degrees"
        active = self._faults.active(now)
        if bool(active) != self._was_active:
            self._was_active = bool(active)
            self._activity.publish(Bool(data=self._was_active))
            names = ", ".join(f"{fault.kind} on {fault.sensor}" for fault, _ in active)
            self.get_logger().info(f"fault on: {names}" if active else "fault off")
        corrupt(self._noise, kind, message, now, degrees=degrees, role=role)
        if kind in inputs.GPS_TYPES.values() and self.settings.gps_noise:
            report_added_noise(message, self.settings.gps_noise)
        if corrupt(self._faults, kind, message, now, degrees=degrees, role=role):
            publisher.publish(message)
