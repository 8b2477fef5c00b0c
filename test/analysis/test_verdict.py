"""The verdict on drives whose trouble is known."""

import re

import pytest

from isekf_localization.analysis.replay import Replay
from isekf_localization.analysis.report import tables
from isekf_localization.localizer import Fix, Heading, Motion, Parameters
from isekf_localization.localizer.geodesy import displaced
from isekf_localization.simulation.robot import Truth
from support.courses import Course, mowing, parked
from support.drives import changed, samples

DRIVE = [item for item in samples(150, turn_rate=0.4, gps_noise=0.1) if type(item) is not Truth]
FIXES = [item for item in DRIVE if type(item) is Fix]


def judged(items, received=None, values=None):
    replay = Replay(Parameters().with_values(values or {}))
    list(replay.run(zip(received or [item.time for item in items], items, strict=True)))
    summary = replay.summary()
    return summary["verdict"], summary


def moved(fix, offset):
    return Fix(fix.time, *displaced(fix.latitude, fix.longitude, offset), *fix[3:])


def test_a_healthy_drive_with_spikes_and_a_bridged_outage_is_trusted():
    items = changed(DRIVE, Fix, lambda fix: moved(fix, 80), 40, 41)
    verdict, summary = judged(changed(items, Fix, lambda _: None, 70, 100))
    assert (verdict["trusted"], verdict["doubts"], verdict["items"]) == (True, [], [])
    (outage,) = summary["track"]["outages"]
    assert (outage["time"], outage["seconds"]) == pytest.approx((69.8, 30.2))
    assert 0 < outage["jump"] < 1.5
    assert summary["track"]["states"]["tracking"] == pytest.approx(0.81, abs=0.02)
    driven = sum(item.speed for item in DRIVE if type(item) is Motion) / 20
    assert summary["track"]["metres"] == pytest.approx(driven, rel=0.03)
    assert "Outage of 30 s from 70 s, ended by a jump" in tables.interruptions(summary)[0]


@pytest.mark.parametrize(("end", "said"), [(90, "It drifted"), (149.9, "It drifted")])
def test_an_outage_that_nothing_bridges_is_not_trusted(end, said):
    verdict, summary = judged(changed(FIXES, Fix, lambda _: None, 60, end))
    assert verdict["text"] == "Verdict: do not trust this track."
    (doubt,) = verdict["doubts"]
    assert said in doubt
    assert "from 60 s" in doubt
    assert summary["track"]["outages"][0]["jump"] > 20


def test_an_outage_with_no_end_is_judged_by_the_reported_standard_deviation():
    compass_only = [item for item in DRIVE if type(item) is not Motion]
    verdict, summary = judged(changed(compass_only, Fix, lambda _: None, start=60))
    assert "may have drifted" in verdict["doubts"][0]
    assert "with no fix after it" in tables.interruptions(summary)[0]


def test_a_track_that_keeps_losing_its_way_is_not_trusted():
    verdict, _ = judged([moved(fix, 30 * (fix.time // 15) ** 2) for fix in FIXES])
    assert not verdict["trusted"]
    assert "no lasting fault" not in verdict["text"]


def test_a_restart_is_told_with_its_jump():
    later = [moved(fix, 500)._replace(time=fix.time + 810) for fix in FIXES[:1] * 2]
    _, summary = judged(FIXES[:5] + later)
    assert tables.interruptions(summary)[0].startswith(
        "Restart after 809 s of silence from 1 s, 500"
    )


@pytest.mark.parametrize(
    ("kind", "flaw"),
    [
        (Heading, lambda h: h._replace(yaw=-h.yaw)),
        (Motion, lambda m: m._replace(yaw_rate=-m.yaw_rate)),
    ],
)
def test_a_mirrored_sensor_is_one_item(kind, flaw):
    verdict, summary = judged(changed(DRIVE, kind, flaw))
    assert summary["inputs"]["heading"]["dropped"]["mirrored"] > 500
    assert len(verdict["items"]) == 1


@pytest.mark.parametrize(("offset", "said"), [(37, "37.0 s ahead of"), (-1000, "1000.0 s behind")])
def test_one_clock_offset_is_one_item_with_its_size(offset, said):
    items = [item for item in DRIVE if item.time < 10]
    stamped = [item._replace(time=item.time + 2000 + offset) for item in items]
    (item,) = judged(stamped, [item.time + 2000 for item in items])[0]["items"]
    assert f"gps, heading, motion are {said}" in item


def test_a_truth_that_never_comes_with_a_fix_is_scored_until_the_last_one():
    items = samples(40)
    fixes = [item for item in items if type(item) is Fix and item.time <= 30][::5]
    truths = [item for item in items if type(item) is Truth][2::5]
    others = [item for item in items if type(item) not in (Fix, Truth)]
    errors = judged(sorted(fixes + truths + others, key=lambda item: item.time))[1]["errors"]
    assert errors["samples"] == 20
    assert errors["rmse"] < 1


def floating_mower():
    course = Course(parked(5) + mowing(6))
    floats = course.during(60, 120)
    fixes = course.fixes(floats * (course.t - 60) / 24, reported_std=0.014 + 0.14 * floats)
    return sorted(course.wheels() + fixes, key=lambda item: item.time)


def test_metres_on_rtk_are_no_clean_verdict_and_the_stop_is_timed():
    verdict, _ = judged(floating_mower(), values={"alert_limit.position": 0.3})
    assert not verdict["trusted"]
    assert re.search(r"stopped for (5[7-9]|6\d) s of 155, in \d stop", verdict["limits"][0])


def test_fixes_that_a_limit_dropped_are_named():
    verdict, summary = judged(floating_mower(), values={"gps.max_deviation": 0.05})
    assert "300 were dropped as 'too coarse'" in verdict["limits"][0]
    assert "status 0, and reported 0.154 m" in verdict["limits"][0]
    assert len(summary["track"]["outages"]) == 1


def test_an_error_that_is_often_over_the_protection_level_is_no_clean_verdict():
    items = changed(
        samples(100), Truth, lambda truth: Truth(*moved(truth, 9)[:3], truth.yaw), 60, 65
    )
    verdict, summary = judged(items)
    assert summary["errors"]["rmse"] < 3
    assert verdict["doubts"] == ["Its error is over the protection level for 6% of the time."]
