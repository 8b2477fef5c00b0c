"""What the protection level knows about the receiver. It outlasts a restart and a set pose."""

from __future__ import annotations

import math
from typing import NamedTuple

from isekf_localization.localizer.integrity.priors import ProtectionPriors


class ReceiverHistory(NamedTuple):
    time_with_fixes: float = 0.0  # s; the clock by which allowances expire, so none does in outages
    rtk_memory: float = 0.0  # s for which the receiver still counts as RTK without a fixed solution
    fixed_variance: float = math.inf  # m², the least that it has reported as such
    float_time: float = 0.0  # s since it lost its fixed solution

    def after(
        self, elapsed: float, reported_variance: float, priors: ProtectionPriors
    ) -> ReceiverHistory:
        """Return the history after `elapsed` seconds of fixes that report this variance."""
        time = self.time_with_fixes + elapsed
        if reported_variance < priors.max_rtk_fixed_std**2:
            memory = self.rtk_memory + priors.rtk_memory_factor * elapsed
            fixed_variance = min(self.fixed_variance, reported_variance)
            return ReceiverHistory(time, min(memory, priors.max_rtk_memory), fixed_variance)
        if self.rtk_memory <= elapsed:
            return ReceiverHistory(time)
        is_float = reported_variance > priors.float_variance_ratio * self.fixed_variance
        return ReceiverHistory(
            time_with_fixes=time,
            rtk_memory=self.rtk_memory - elapsed,
            fixed_variance=self.fixed_variance,
            float_time=self.float_time + elapsed if is_float else 0.0,
        )

    def float_drift(self, priors: ProtectionPriors) -> float:
        """Return the metres by which a float solution may have drifted beyond what it reports."""
        return min(priors.float_drift * self.float_time, priors.max_float_drift)
