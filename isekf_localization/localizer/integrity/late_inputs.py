"""Allows for inputs that are older than the time at which they are fused.

Late samples agree with each other, so the filter follows them, and trails the robot by its motion
during their delay.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Mapping

import numpy as np

from isekf_localization.localizer.integrity.priors import ProtectionPriors
from isekf_localization.localizer.integrity.terms import LevelTerms
from isekf_localization.localizer.lag_search import is_better, lag_costs
from isekf_localization.localizer.results import Epoch, Estimate

# s. The delays that are tried. The filter estimates smaller ones itself.
CANDIDATE_DELAYS = (0.0, 0.5, 1.0, 1.5, 2.0, 2.5, 3.0, 4.0, 5.0, 6.0, 8.0, 10.0)
MIN_MEASURED_DELAY = 1.0  # s
# s. Stamps whose age changes by more have another cause, so the earlier epochs say nothing.
MAX_AGE_CHANGE = 1.0
TURN_SENSORS = ("heading", "motion", "gyro")
EPOCH_HISTORY = 200  # epochs
MEASURING_INTERVAL = 30  # epochs


class LateInputs:
    """A sensor whose stamps are too old to use is either late or on another clock.

    It counts as late. For the fixes, their path can show otherwise, or show a delay that the stamps
    do not.
    """

    def __init__(self, priors: ProtectionPriors) -> None:
        self._fix_delay = 0.0  # s by which the fixes may be late
        self._turn_delay = 0.0  # s, the same for the latest of the `TURN_SENSORS`
        self._priors = priors
        self._fix_stamp_age = 0.0
        self._epochs: deque[Epoch] = deque(maxlen=EPOCH_HISTORY)
        self._epochs_since_measuring = 0
        # The largest speed and yaw rate, fading with the delay as their time constant.
        self._recent_speed = self._recent_yaw_rate = 0.0
        self._last_time = -math.inf

    @property
    def may_be_late(self) -> bool:
        return bool(self._fix_delay or self._turn_delay)

    def note_stamp_ages(self, ignored_ages: Mapping[str, float], gps_lag: float) -> None:
        """Take the age of the stamps of each sensor whose stamps are not used."""
        if not (ignored_ages or self._fix_stamp_age or self._turn_delay):
            return  # the usual case, for speed
        ages = {
            name: age for name, age in ignored_ages.items() if 0 < age <= self._priors.max_delay
        }
        self._turn_delay = max(ages.get(name, 0.0) for name in TURN_SENSORS)
        age = max(ages["gps"] - gps_lag, 0.0) if "gps" in ages else 0.0
        if abs(age - self._fix_stamp_age) > MAX_AGE_CHANGE:
            self._fix_delay = self._fix_stamp_age = age
            self._epochs.clear()

    def add_epoch(self, epoch: Epoch) -> None:
        self._epochs.append(epoch)
        self._epochs_since_measuring += 1
        if self._epochs_since_measuring >= MEASURING_INTERVAL and epoch.has_yaw_rate:
            self._epochs_since_measuring = 0
            self._measure_delay()

    def raised(self, terms: LevelTerms, estimate: Estimate, modelled_lag: float) -> LevelTerms:
        """Return the terms with the motion during the delays. The filter allows for its own lag."""
        fading = math.exp(
            (self._last_time - estimate.time) / max(self._fix_delay, self._turn_delay)
        )
        speed = math.hypot(estimate.speed, estimate.lateral_speed)
        self._recent_speed = max(speed, fading * self._recent_speed)
        self._recent_yaw_rate = max(abs(estimate.yaw_rate), fading * self._recent_yaw_rate)
        self._last_time = estimate.time
        fix_delay = max(self._fix_delay - modelled_lag, 0.0) if self._fix_delay else 0.0
        turn = max(fix_delay, self._turn_delay) * self._recent_yaw_rate
        return LevelTerms(
            terms.position._replace(late_input=fix_delay * self._recent_speed),
            terms.heading._replace(late_input=turn),
        )

    def _measure_delay(self) -> None:
        """Match the path of the fixes with the odometry's. A straight path decides nothing."""
        delays = np.array((*CANDIDATE_DELAYS, self._fix_delay))
        costs = lag_costs(self._epochs, delays, fit_lever_arm=False)
        if costs is None:
            return
        best = costs.argmin()
        present_cost = costs[-1]
        if is_better(costs[best], than=present_cost):
            self._fix_delay = float(delays[best]) if delays[best] >= MIN_MEASURED_DELAY else 0.0
