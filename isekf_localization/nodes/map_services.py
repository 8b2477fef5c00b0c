"""robot_localization's services, where its types are installed. Nav2 calls `fromLL`."""

from __future__ import annotations

import cmath
from collections.abc import Callable
from typing import Any

from geometry_msgs.msg import Point
from rclpy.node import Node

from isekf_localization.errors import ParameterError
from isekf_localization.localizer import Localizer
from isekf_localization.localizer.geodesy import MAX_RANGE, LocalMap
from isekf_localization.sensors import rotations

try:
    from robot_localization import srv
except ImportError:
    srv = None

LEAST_TURN = 1e-3  # rad


class MapServices:
    def __init__(self, node: Node, localizer: Localizer, set_pose: Callable[[Any], None]) -> None:
        self._node, self._localizer = node, localizer
        self._map: LocalMap | None = None
        self._offer("SetPose", "set_pose", lambda request, _: set_pose(request.pose))
        self._offer("SetDatum", "datum", self._set_datum)
        self.follow_datum()

    def follow_datum(self) -> None:
        """Conversions are offered only once there is one: a reply of zeros would become a goal.

        After a reset the old datum serves until there is a new one.
        """
        if self._localizer.map and not self._map:
            self._offer("FromLL", "fromLL", self._from_ll)
            self._offer("FromLLArray", "fromLLArray", self._from_ll_array)
            self._offer("ToLL", "toLL", self._to_ll)
        self._map = self._localizer.map or self._map

    def _offer(self, kind: str, name: str, answer: Callable[[Any, Any], None]) -> None:
        def serve(request: Any, response: Any) -> Any:
            answer(request, response)
            return response

        if service_type := getattr(srv, kind, None):  # older releases lack some
            self._node.create_service(service_type, name, serve)

    def _set_datum(self, request: Any, response: Any) -> None:
        place, logger = request.geo_pose.position, self._node.get_logger()
        try:
            self._localizer.set_datum(place.latitude, place.longitude, place.altitude)
        except ParameterError as error:
            logger.error(f"datum: {error}")
            return
        self.follow_datum()
        turn = rotations.from_message(request.geo_pose.orientation)
        if turn and abs(rotations.yaw_of(turn)) > LEAST_TURN:
            logger.warning(
                "the datum service ignores the heading, because the map's x axis always points east"
            )

    def _from_ll(self, request: Any, response: Any) -> None:
        response.map_point = self._to_map(request.ll_point)

    def _from_ll_array(self, request: Any, response: Any) -> None:
        response.map_points = [self._to_map(place) for place in request.ll_points]

    def _to_map(self, place: Any) -> Point:
        assert self._map
        position = self._map.to_map(place.latitude, place.longitude)
        if not cmath.isfinite(position):
            # The service cannot fail, so answer with a goal that no planner accepts.
            self._node.get_logger().error("fromLL: that place is invalid or beyond the horizon")
            position = complex(10 * MAX_RANGE)
        height = place.altitude - self._map.altitude
        planar = self._localizer.parameters.two_d_mode or not abs(height) < MAX_RANGE
        return Point(x=position.real, y=position.imag, z=0.0 if planar else height)

    def _to_ll(self, request: Any, response: Any) -> None:
        assert self._map
        point, place = request.map_point, response.ll_point
        if abs(point.x) + abs(point.y) + abs(point.z) < 2 * MAX_RANGE:
            place.latitude, place.longitude = self._map.to_geodetic(complex(point.x, point.y))
            place.altitude = self._map.altitude + point.z
        else:
            self._node.get_logger().error("toLL: that point is invalid or off the map")
