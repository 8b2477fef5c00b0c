"""The simulated robot under velocity commands."""

from __future__ import annotations

import math
from dataclasses import dataclass

from isekf_localization.localizer import Motion
from isekf_localization.localizer.schema import parameter
from isekf_localization.simulation.robot import RobotSettings, SimulatedRobot

MAX_SPEED, MAX_YAW_RATE = 50.0, 10.0  # m/s and rad/s
STICTION = 2e-3  # m/s or rad/s; a drive that is told to stop stands below this


@dataclass(frozen=True)
class SimulatorSettings(RobotSettings):
    """The parameters of the node robot_simulator."""

    follow_cmd_vel: bool = parameter(False, "Obey `cmd_vel` instead of driving a route.")
    cmd_vel_stamped: bool = parameter(False, "Commands are TwistStamped, not Twist.")
    cmd_vel_lag: float = parameter(0.2, "Time constant of the drive.", "s", (1e-3, 10))
    cmd_vel_timeout: float = parameter(
        0.5, "The robot stops this long after the last command.", "s", (0.01, 60)
    )


class CommandedRobot(SimulatedRobot):
    """Its drive follows each command with a first-order lag, and stops when commands do."""

    def __init__(self, settings: SimulatorSettings) -> None:
        super().__init__(settings)
        self._lag, self._timeout = settings.cmd_vel_lag, settings.cmd_vel_timeout
        self._commanded_at = 0.0
        self._before = self._command = 0.0, 0.0  # speed and yaw rate

    def command(self, speed: float, yaw_rate: float) -> None:
        """Take a command at the robot's present time. An impossible one means stop."""
        possible = abs(speed) <= MAX_SPEED and abs(yaw_rate) <= MAX_YAW_RATE
        self._before = self._wheels(self.time)
        self._commanded_at, self._command = self.time, (speed, yaw_rate) if possible else (0.0, 0.0)

    def _motion(self) -> Motion:
        """Draw the noise at rest too, so that a seed gives the same under any controller."""
        if not any(self._wheels(self.time)):
            for _ in ("speed", "yaw rate"):
                self._random.gauss(0.0, 1.0)
        return super()._motion()

    def _wheels(self, time: float) -> tuple[float, float]:
        age = time - self._commanded_at
        obeyed = math.exp(-min(age, self._timeout) / self._lag)
        coasted = math.exp(-max(age - self._timeout, 0.0) / self._lag)
        speed, yaw_rate = (
            (target + (start - target) * obeyed) * coasted
            for start, target in zip(self._before, self._command, strict=True)
        )
        stopping = age > self._timeout or not any(self._command)
        return (
            (0.0, 0.0) if stopping and math.hypot(speed, yaw_rate) < STICTION else (speed, yaw_rate)
        )
