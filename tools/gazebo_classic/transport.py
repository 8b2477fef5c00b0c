"""Just enough of Gazebo Classic's transport: protobuf over TCP, each frame led by its length."""

from __future__ import annotations

import socket
import time
from collections.abc import Iterator
from typing import Any

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory

HOST, MASTER_PORT = "127.0.0.1", 11345
TIMEOUT = 60.0  # s

# The fields that are used, as "number type name", with * for repeated.
_FIELDS = {
    "Time": "1 int32 sec, 2 int32 nsec",
    "Packet": "1 Time stamp, 2 string type, 3 bytes serialized_data",
    "Publish": "1 string topic, 2 string msg_type, 3 string host, 4 uint32 port",
    "Publishers": "1 *Publish publisher",
    "Subscribe": "1 string topic, 2 string host, 3 uint32 port, 4 string msg_type",
    "Vector3d": "1 double x, 2 double y, 3 double z",
    "Quaternion": "2 double x, 3 double y, 4 double z, 5 double w",
    "Pose": "1 string name, 3 Vector3d position, 4 Quaternion orientation",
    "PosesStamped": "1 Time time, 2 *Pose pose",
    "GPS": "1 Time time, 3 double latitude_deg, 4 double longitude_deg, 5 double altitude",
    "IMU": "1 Time stamp, 3 Quaternion orientation",
}


def _message_types() -> dict[str, Any]:
    file, Field = (
        descriptor_pb2.FileDescriptorProto(name="gazebo"),
        descriptor_pb2.FieldDescriptorProto,
    )
    for name, fields in _FIELDS.items():
        message = file.message_type.add(name=name)
        for number, kind, field in map(str.split, fields.split(", ")):
            label = Field.LABEL_REPEATED if kind.startswith("*") else Field.LABEL_OPTIONAL
            added = message.field.add(name=field, number=int(number), label=label)
            if kind.lstrip("*") in _FIELDS:
                added.type_name = kind.lstrip("*")
            else:
                added.type = getattr(Field, f"TYPE_{kind.upper()}")
    pool = descriptor_pool.DescriptorPool()
    pool.Add(file)
    return {
        name: message_factory.GetMessageClass(pool.FindMessageTypeByName(name)) for name in _FIELDS
    }


TYPES = _message_types()


def send(connection: socket.socket, message: Any) -> None:
    data = message.SerializeToString()
    connection.sendall(b"%08x" % len(data) + data)


def _frames(connection: socket.socket) -> Iterator[bytes]:
    with connection.makefile("rb") as stream:
        while header := stream.read(8):
            yield stream.read(int(header, 16))


def _packet(kind: str, message: Any) -> Any:
    stamp = {"sec": 0, "nsec": 0}
    return TYPES["Packet"](stamp=stamp, type=kind, serialized_data=message.SerializeToString())


class Gazebo:
    def __init__(self) -> None:
        deadline = time.monotonic() + TIMEOUT
        while (master := socket.socket()).connect_ex((HOST, MASTER_PORT)):
            master.close()
            if time.monotonic() > deadline:
                raise TimeoutError("gzserver did not start")
            time.sleep(0.2)
        master.settimeout(TIMEOUT)
        self._master, self._news = master, _frames(master)
        self._publishers: dict[str, Any] = {}

    def subscribe(self, topic: str) -> Iterator[Any]:
        """Wait until the topic exists, and return its messages."""
        while topic not in self._publishers:
            packet = TYPES["Packet"].FromString(next(self._news))
            if packet.type == "publishers_init":
                known = TYPES["Publishers"].FromString(packet.serialized_data).publisher
                self._publishers |= {publisher.topic: publisher for publisher in known}
            elif packet.type == "publisher_add":
                publisher = TYPES["Publish"].FromString(packet.serialized_data)
                self._publishers[publisher.topic] = publisher
        kind, port = self._publishers[topic].msg_type, self._publishers[topic].port
        connection = socket.create_connection((HOST, port), TIMEOUT)
        send(
            connection,
            _packet("sub", TYPES["Subscribe"](topic=topic, host=HOST, port=port, msg_type=kind)),
        )
        return map(TYPES[kind.split(".")[-1]].FromString, _frames(connection))

    def advertise(self, topic: str, kind: str) -> socket.socket:
        """Wait for a subscriber, and return the connection to `send` on."""
        with socket.create_server((HOST, 0)) as server:
            server.settimeout(TIMEOUT)
            offer = TYPES["Publish"](
                topic=topic, msg_type=f"gazebo.msgs.{kind}", host=HOST, port=server.getsockname()[1]
            )
            send(self._master, _packet("advertise", offer))
            return server.accept()[0]
