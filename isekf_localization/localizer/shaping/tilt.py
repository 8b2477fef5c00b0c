"""Copies the IMU's roll and pitch, which the planar filter does not model, to the estimate."""

from __future__ import annotations

import math

from isekf_localization.localizer.measurements import Tilt
from isekf_localization.localizer.results import Estimate

# s. An older sample is not used, and the robot is assumed to be level.
TILT_TIMEOUT = 1.0
# rad. The standard deviation of roll and of pitch from an IMU.
MEASURED_TILT_STD = 0.02
# rad. The same without an IMU.
UNKNOWN_TILT_STD = 0.3
# rad. A sample is invalid if the magnitudes of its roll and pitch add up to this.
MAX_TILT_SUM = math.tau


class LatestTilt:
    """Holds the latest valid roll and pitch, without filtering."""

    def __init__(self) -> None:
        self._tilt = Tilt(time=-math.inf, roll=0.0, pitch=0.0)

    def add(self, tilt: Tilt, received: float) -> None:
        if abs(tilt.roll) + abs(tilt.pitch) < MAX_TILT_SUM:
            self._tilt = Tilt(received, tilt.roll, tilt.pitch)

    def apply(self, estimate: Estimate) -> Estimate:
        """Return the estimate with roll, pitch and their variance."""
        tilt = self._tilt
        if estimate.time - tilt.time < TILT_TIMEOUT:
            return estimate._replace(
                roll=tilt.roll, pitch=tilt.pitch, var_tilt=MEASURED_TILT_STD**2
            )
        return estimate._replace(roll=0.0, pitch=0.0, var_tilt=UNKNOWN_TILT_STD**2)
