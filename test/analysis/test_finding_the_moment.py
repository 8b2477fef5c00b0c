"""The report's shared axis and cursor, its events, and the robot's own filter."""

import cmath

import numpy as np
import pytest

from isekf_localization.localizer import Fix, Motion
from isekf_localization.localizer.geodesy import LocalMap, displaced
from isekf_localization.recordings.bags.message_types import blank
from isekf_localization.recordings.bags.writing import as_messages, serialised
from isekf_localization.sensors import inputs, writing
from isekf_localization.simulation.robot import Truth
from support.browser import opened, rendered
from support.drives import samples
from support.files import summary, table, write_bag

SCHEDULE = """faults:
- {kind: offset, start: 15, duration: 3, east: 30}
- {kind: dropout, start: 40, duration: 12}
"""
RANGES = """() => [...document.querySelectorAll('.over-time .plotly-graph-div')].flatMap(plot =>
    Object.keys(plot._fullLayout).filter(key => key.startsWith('xaxis'))
        .map(key => plot._fullLayout[key].range))"""


def wait_for_axes(page, low, high):
    fits = f"([a, b]) => Math.abs(a - {low}) < 0.5 && Math.abs(b - {high}) < 0.5"
    page.wait_for_function(f"() => ({RANGES})().every({fits})")
    assert len(page.evaluate(RANGES)) > 8


def centre(locator):
    box = locator.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def test_clicking_pointing_and_zooming(isekf, recordings, tmp_path):
    (tmp_path / "faults.yaml").write_text(SCHEDULE)
    flags = "--faults", tmp_path / "faults.yaml", "--set=alert_limit.position=3"
    isekf("replay", recordings / "csv", *flags, "--out", tmp_path / "out")
    track = table(tmp_path / "out/trajectory.csv")
    with opened(tmp_path / "out/report.html") as page:
        events = page.locator(".events").inner_text()
        assert all(kind in events for kind in ("outage", "fixes rejected", "stop", "injected"))
        wait_for_axes(page, 0, 60)

        page.get_by_role("button", name="outage").click()
        wait_for_axes(page, 39.8 - 15, 52 + 15)
        east, north = (np.interp(39.8, track["t"], track[axis]) for axis in "xy")
        readout = page.locator(".readout")
        assert [float(readout.inner_text().split()[i]) for i in (1, 3, 6)] == pytest.approx(
            [39.8, east, north], abs=0.02
        )
        cursors = [centre(cursor)[0] for cursor in page.locator(".cursor").all()]
        assert np.ptp(cursors) < 1
        page.mouse.move(*centre(page.locator(".marker")))  # The track lies under the marker.
        page.locator(".map .hovertext").wait_for()
        assert float(readout.inner_text().split()[1]) == pytest.approx(39.8, abs=1)

        area = page.locator(".over-time .nsewdrag").nth(1)
        area.scroll_into_view_if_needed()
        (x, y), quarter = centre(area), area.bounding_box()["width"] / 4
        before = centre(page.locator(".marker"))
        page.mouse.move(x, y)
        assert float(readout.inner_text().split()[1]) == pytest.approx(45.9, abs=0.2)
        assert centre(page.locator(".marker")) != before
        page.mouse.down()
        page.mouse.move(x + quarter, y, steps=5)
        page.mouse.up()
        wait_for_axes(page, 45.9, 56.45)
        page.get_by_role("button", name="Autoscale").nth(1).dispatch_event("click")
        wait_for_axes(page, 0, 60)


def with_own_filter(path, topic):
    """Its track is 2 m east of the truth for a quarter of the time. Its map is turned and moved."""
    items, local_map = samples(40), LocalMap(47.0, 8.0)
    messages = list(as_messages(items))
    for time, latitude, longitude, _ in (item for item in items if isinstance(item, Truth)):
        place = displaced(latitude, longitude, 2.0 * (20 <= time < 27.5))
        if topic.endswith("gps/filtered"):
            message = writing.fill_fix(blank(inputs.FIX), Fix(time, *place), "base_link")
        else:
            position = 100 + local_map.to_map(*place) * cmath.rect(1, 2.0)
            message = blank(inputs.ODOMETRY)
            writing.fill_wheel_odometry(message, Motion(time, 1, 0), position, 0.0)
            message.header.frame_id = "map"
        messages.append(serialised(time, topic, message))
    return write_bag(path, messages)


@pytest.mark.parametrize(
    ("topic", "is_fitted"), [("/gps/filtered", False), ("/odometry/filtered", True)]
)
def test_the_robots_own_filter_is_scored(isekf, tmp_path, topic, is_fitted):
    bag = with_own_filter(tmp_path / "bag", topic)
    printed = isekf("replay", bag, "--out", tmp_path / "out", "--no-report")
    result = summary(tmp_path / "out")
    recorded = result["recorded_filter"]
    assert (recorded["topic"], recorded["fitted_to_fixes"]) == (topic, is_fitted)
    # A fit takes up some of the error.
    assert recorded["errors"] == pytest.approx(
        {"rmse": 1, "max": 2}, rel=0.3 if is_fitted else 0.02
    )
    assert result["topics"]["motion"] == "/odometry/wheel"
    assert f"Against the truth (the robot's own {topic}" in printed


def test_the_comparison_draws_and_lists_a_filter_that_the_user_names(isekf, tmp_path):
    bag = with_own_filter(tmp_path / "bag", "/where")
    printed = isekf("compare", bag, "--filter-topic", "/where", "--out", tmp_path / "out")
    assert "the robot's own /where, fitted to the fixes" in printed
    assert rendered(tmp_path / "out/compare.html").count(">robot's own filter</text>") == 2
