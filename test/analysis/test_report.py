import re

import numpy as np
import pytest

from isekf_localization.analysis.replay import Replay
from isekf_localization.analysis.report.page import thinned
from isekf_localization.analysis.report.plots import Plots, tracks_of
from isekf_localization.localizer import Parameters
from isekf_localization.simulation.faults import Fault
from support.browser import rendered
from support.drives import samples
from support.files import raw_messages, write_bag

MARKUP = "<img src=x onerror=console.error(1)>"


@pytest.fixture
def hostile_bag(recordings, tmp_path):
    renamed = [
        (t, topic.replace("gps", MARKUP + "</script>"), *rest)
        for t, topic, *rest in raw_messages(recordings / "bag")
    ]
    return write_bag(tmp_path / "bag", renamed).rename(tmp_path / MARKUP)


def test_the_report_draws_offline_and_names_stay_text(isekf, hostile_bag, tmp_path):
    isekf("replay", hostile_bag, "--faults", "paper", "--smooth", "--out", tmp_path / "out")
    body = rendered(tmp_path / "out/report.html")
    for shown in ("injected fault", "rejecting", "bound", "compass bias", "weight", "smoothed"):
        assert re.search(f"<text[^>]*>{shown}", body), shown
    assert body.count('class="point"') > 301  # the fixes, and innovations
    assert "<img" not in body
    assert body.count("&lt;img src=x") == 3
    assert not re.search(
        r"<(script|link)[^>]*(src|href)=.?http", (tmp_path / "out/report.html").read_text()
    )


def test_the_report_begins_with_the_verdict(isekf, recordings, tmp_path):
    isekf("replay", recordings / "csv", "--set", "motion.speed_scale=0.28", "--out", tmp_path)
    body = rendered(tmp_path / "report.html")
    order = [
        "Date", "° N, ", "0:01:00", "Distance", "1 thing needs attention", "Finding (motion",
        "Distance from the fixes", ">start<", "Recovered:", ">tracking<",
        "Wheels and compass against GPS", "Saturated:", "motion.speed_scale</td>",
    ]  # fmt: skip
    assert sorted(order, key=body.index) == order
    titles = re.findall(r'class="[xy]\d*title"[^>]*>([^<]*)', body)
    assert len(titles) > 10
    assert all(titles)
    assert ">wheel scale<" not in body  # it would contradict the finding
    assert 'data-title="Zoom' in body
    assert "Share chart" not in body
    assert "default-src 'none'" in body


def test_outliers_do_not_flatten_the_axes():
    replay = Replay(Parameters(), keep_trace=True)
    list(replay.run((s.time, s) for s in samples(60, Fault(start=20, duration=3, east=5000))))
    plots = Plots(replay.outcome())
    assert np.ptp(plots.map(tracks_of(replay.outcome())).layout.xaxis.range) < 120
    assert plots.sensors()[0].limits[1] < 4


def test_the_comparison_draws_and_names_stay_text(isekf, hostile_bag, tmp_path):
    file = tmp_path / "<b>mine.yaml"
    file.write_text("gps.noise: 1\n")
    isekf("compare", hostile_bag, file, "--out", tmp_path / "out")
    body = rendered(tmp_path / "out/compare.html")
    assert body.count('class="trace scatter ') >= 2 * 5  # five filters in two plots
    assert re.search("<text[^>]*>[^<]*&lt;b&gt;mine.yaml</text>", body)


def test_the_console_check_sees_errors(tmp_path):
    (tmp_path / "broken.html").write_text("<script>undefined_function()</script>")
    with pytest.raises(AssertionError, match="undefined_function"):
        rendered(tmp_path / "broken.html")


def test_a_long_drive_is_thinned_without_losing_a_spike():
    rows = np.column_stack((np.arange(72_000.0), np.zeros(72_000)))
    rows[12_345, 1] = 9
    kept = thinned(rows, by=1)
    assert len(kept) <= 4002
    assert [12_345, 9] in kept.tolist()
