"""Checks the IMU's mount against gravity."""

from __future__ import annotations

import math

from isekf_localization.localizer.measurements import MountNotice
from isekf_localization.sensors import rotations
from isekf_localization.sensors.rotations import Quaternion, Vector

# Number of samples that are averaged for one check.
SAMPLES_PER_CHECK = 100
# Number of samples that are skipped after a check that found the mount right, to save time.
SAMPLES_BETWEEN_CHECKS = 900
# m/s². An acceleration outside this range is not mainly gravity.
MIN_GRAVITY = 5.0
MAX_GRAVITY = 15.0
# Fraction of gravity that a level frame has on its z axis, at least.
MIN_LEVEL_SHARE = math.cos(math.radians(60))


class GravityCheck:
    """Repeats the check while the IMU reports, since a robot may lie on its side for a while."""

    def __init__(self) -> None:
        self.samples_to_skip = 0  # The reader counts this down, and calls `add` once it is 0.
        self._mount_is_wrong = False
        self._start_check()

    def _start_check(self) -> None:
        self._sum_in_imu: Vector = (0.0, 0.0, 0.0)
        self._sum_in_base: Vector = (0.0, 0.0, 0.0)
        self._count = 0

    def add(self, acceleration: Vector, mount: Quaternion) -> MountNotice | None:
        """Take a sample in the IMU's frame. Return a notice if the mount is wrong, or no longer."""
        if not MIN_GRAVITY < math.hypot(*acceleration) < MAX_GRAVITY:
            return None
        self._sum_in_imu = _sum(self._sum_in_imu, acceleration)
        self._sum_in_base = _sum(self._sum_in_base, rotations.rotate(mount, acceleration))
        self._count += 1
        if self._count < SAMPLES_PER_CHECK:
            return None

        notice = None
        was_wrong = self._mount_is_wrong
        self._mount_is_wrong = not _is_level(self._sum_in_base)
        if self._mount_is_wrong:
            notice = MountNotice(math.nan, "heading", "mount", _advice(self._sum_in_imu))
        else:
            self.samples_to_skip = SAMPLES_BETWEEN_CHECKS
            if was_wrong:
                notice = MountNotice(math.nan, "heading", "confirmed")
        self._start_check()
        return notice


def _sum(a: Vector, b: Vector) -> Vector:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


def _is_level(gravity: Vector) -> bool:
    return abs(gravity[2]) >= MIN_LEVEL_SHARE * math.hypot(*gravity)


def _advice(gravity_in_imu: Vector) -> str:
    if _is_level(gravity_in_imu):
        return (
            "gravity shows that the IMU is level, but its frame or heading.mount_* says that it "
            "is tilted"
        )
    x, y, _ = gravity_in_imu
    axis, name, sign = ("y", "roll", y) if abs(y) > abs(x) else ("x", "pitch", -x)
    return (
        f"gravity lies on the IMU's {axis} axis, so it is on its side; publish its frame on "
        f"/tf_static, or set heading.mount_{name} to {math.copysign(math.pi / 2, sign):.4f}"
    )
