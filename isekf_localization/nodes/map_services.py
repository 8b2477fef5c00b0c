"""Nav2's `fromLL` and `toLL`, where robot_localization's service types are installed."""

from __future__ import annotations

import cmath
from typing import Any

from rclpy.node import Node

from isekf_localization.localizer.geodesy import MAX_RANGE, LocalMap

try:
    from robot_localization.srv import FromLL, ToLL
except ImportError:
    FromLL = ToLL = None


class MapServices:
    """Offered only once there is a datum: a reply of zeros would become a navigation goal."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._map: LocalMap | None = None

    def follow(self, local_map: LocalMap | None) -> None:
        """After a reset the old datum serves until there is a new one."""
        if local_map and not self._map and FromLL:
            self._node.create_service(FromLL, "fromLL", self._from_ll)
            self._node.create_service(ToLL, "toLL", self._to_ll)
        self._map = local_map or self._map

    def _from_ll(self, request: Any, response: Any) -> Any:
        assert self._map
        position = self._map.to_map(request.ll_point.latitude, request.ll_point.longitude)
        if not cmath.isfinite(position):
            # The service cannot fail, so answer with a goal that no planner accepts.
            self._node.get_logger().error("fromLL: that place is invalid or beyond the horizon")
            position = complex(10 * MAX_RANGE)
        response.map_point.x, response.map_point.y = position.real, position.imag
        return response

    def _to_ll(self, request: Any, response: Any) -> Any:
        assert self._map
        point, place = request.map_point, response.ll_point
        if abs(point.x) + abs(point.y) + abs(point.z) < 2 * MAX_RANGE:
            place.latitude, place.longitude = self._map.to_geodetic(complex(point.x, point.y))
            place.altitude = self._map.altitude + point.z
        else:
            self._node.get_logger().error("toLL: that point is invalid or off the map")
        return response
