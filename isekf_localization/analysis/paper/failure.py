"""Says why the paper's filter does worse than the default on a recording, where it does."""

from __future__ import annotations

from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from isekf_localization.analysis.replay import Outcome
from isekf_localization.analysis.report.trace import rows_of
from isekf_localization.core.arrays import Array
from isekf_localization.localizer.results import REJECTION_WEIGHT

WORSE, VISIBLY = 1.5, 0.1  # a factor, and metres on top
LOCKED_OUT = 10.0  # s of fixes in a row that one filter rejects and the other does not


def why_paper_fails(paper: Outcome, default: Outcome) -> list[str]:
    if _score(paper) <= WORSE * _score(default) + VISIBLY:
        return []
    fixes, ours = _fusions(paper), _fusions(default)
    start = rows_of(default.live.rows, 4)[0, 0]
    rejected = fixes[:, 3] < REJECTION_WEIGHT
    rejected_by_default = np.interp(fixes[:, 0], ours[:, 0], ours[:, 3]) < REJECTION_WEIGHT
    lock_out = _longest(fixes, rejected)
    if len(lock_out) and _seconds(_longest(fixes, rejected & ~rejected_by_default)) > LOCKED_OUT:
        innovation, bound = np.median(lock_out[:, 1:3], axis=0)
        through = f"{bound:.2g} m" if bound >= 1e-3 else "less than a millimetre"
        return [
            f"The paper's filter locks itself out for {_seconds(lock_out):.0f} s from "
            f"{lock_out[0, 0] - start:.0f} s on: the fixes are {innovation:.1f} m away, and its "
            f"bound lets {through} of that through. The bound is in metres and shrinks while the "
            "innovation is large, and the covariance shrinks as if each fix had been used whole, "
            "so the further off it is, the less it can return."
        ]
    if len(followed := _longest(fixes, rejected_by_default & ~rejected)) and _seconds(followed) > 1:
        return [
            f"The paper's filter follows fixes that the default rejects, for "
            f"{_seconds(followed):.0f} s from {followed[0, 0] - start:.0f} s on. Its bound is in "
            "metres, whatever the receiver's noise, and it keeps no account of a lasting fault."
        ]
    return [
        "The paper's filter is never locked out for long here. It takes its noise from the "
        "parameters, and it models neither the receiver's drift and lag nor the errors of wheels "
        "and compass, which the default learns."
    ]


def _fusions(replay: Outcome) -> Array:
    return rows_of(replay.trace.fusions["gps"], 6)


def _score(replay: Outcome) -> float:
    errors = replay.live.accuracy.summary()
    distances = replay.live.distances.summary()  # one short recovery can fill the 95th percentile
    return errors["rmse"] if errors else (distances["median"] + distances["p95"]) / 2


def _longest(rows: Array, flags: NDArray[np.bool_]) -> Array:
    """Return the longest run of flagged rows."""
    runs = (list(run) for flag, run in groupby(range(len(rows)), flags.__getitem__) if flag)
    return rows[max(runs, key=len, default=[])]


def _seconds(rows: Array) -> float:
    return float(np.ptp(rows[:, 0])) if len(rows) else 0.0
