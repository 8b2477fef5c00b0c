"""The table of alert limits says what each limit would really have done."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from isekf_localization.analysis.report import tables
from isekf_localization.analysis.scores.availability import LIMITS, Availability
from isekf_localization.localizer import Estimate, Parameters
from isekf_localization.localizer.integrity.alert import Alert
from isekf_localization.localizer.integrity.terms import HeadingTerms, LevelTerms, PositionTerms

PERIOD = 0.25  # s
TERMS = LevelTerms(
    PositionTerms._make(0.0 for _ in PositionTerms._fields),
    HeadingTerms._make(0.0 for _ in HeadingTerms._fields),
)


def availability_of(levels):
    availability = Availability()
    for cycle, level in enumerate(levels):
        availability.add(cycle * PERIOD, level)
    return availability.summary()


@given(
    levels=st.lists(st.sampled_from([0.01, 0.5, 0.6, 4.0, 500.0, math.inf]), min_size=1),
    limit=st.sampled_from(LIMITS),
)
def test_each_row_agrees_with_the_alert_at_that_limit(levels, limit):
    limits = Parameters().with_values({"alert_limit.position": limit}).alert_limit
    alert, lost = Alert(), []
    for cycle, level in enumerate(levels):
        estimate = Estimate(cycle * PERIOD, *[0.0] * 11, "tracking", protection_level=level)
        alert.update(estimate, TERMS, limits)
        lost.append(bool(alert.reason))
    row = availability_of(levels)[LIMITS.index(limit)]
    assert row["stopped"] == pytest.approx(sum(lost) / len(lost))
    assert row["stops"] == sum(
        now > before for before, now in zip([False, *lost], lost, strict=False)
    )


def test_the_table_spans_the_limits_between_always_and_never_stopping():
    levels = [0.4] * 32 + [1.2] + [0.4] * 47
    header, rows = tables.availability({"track": {"availability": availability_of(levels)}})
    assert header[1:] == ["0.3", "0.5", "0.7", "1", "1.5"]
    assert rows == [
        ["time stopped", "100%", "10%", "10%", "10%", "0%"],
        ["stops", "1", "1", "1", "1", "0"],
    ]
