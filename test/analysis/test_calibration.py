import math
import re

import pytest

from isekf_localization.analysis.calibration import calibrate
from isekf_localization.localizer import Fix, Heading, Motion, Parameters
from isekf_localization.localizer.measurements import wrap
from isekf_localization.settings.parameter_file import read_parameter_values
from support.drives import changed, samples

EXACT = {"heading_bias": 0, "speed_scale_error": 0}


def findings(items, values=None):
    return calibrate(
        sorted(((i.time, i) for i in items), key=lambda a: a[0]),
        Parameters().with_values(values or {}),
    )


@pytest.mark.parametrize(
    "given",
    [
        {},
        {
            "heading.offset": 0.4,
            "heading.declination": 0.1,
            "motion.speed_scale": 1.2,
            "gps.lag": 0.2,
        },
    ],
)
@pytest.mark.parametrize(
    ("convention", "offset"), [pytest.param("enu", 2.0, marks=pytest.mark.thorough), ("ned", -0.3)]
)
def test_planted_values_are_recovered(convention, offset, given):
    def compass(heading):
        yaw = heading.yaw - offset + given.get("heading.declination", 0)
        return heading._replace(yaw=wrap(math.pi / 2 - yaw if convention == "ned" else yaw))

    items = changed(samples(600, "spikes", seed=3, **EXACT), Heading, compass)
    items = changed(items, Motion, lambda m: m._replace(speed=m.speed / 0.9))
    found = findings(
        changed(items, Fix, lambda fix: fix._replace(time=fix.time + 0.6)), given
    ).values
    assert found["heading.convention"] == convention
    assert found["heading.offset"] == pytest.approx(offset, abs=0.015)
    assert found["motion.speed_scale"] == pytest.approx(0.9, abs=0.01)
    assert found["gps.lag"] == pytest.approx(0.6, abs=0.1)
    assert found["heading.noise"] == pytest.approx(0.03, rel=0.1)


def test_the_lag_of_a_precise_receiver_is_written_too():
    items = samples(300, gps_noise=0.01, gps_drift=0.01, **EXACT)
    found = findings(changed(items, Fix, lambda fix: fix._replace(time=fix.time + 0.3))).values
    assert found["gps.lag"] == pytest.approx(0.3, abs=0.03)


def test_it_reports_the_noise_in_words():
    words = " ".join(findings(samples(600, gps_noise=0.8)).found)
    assert float(re.search(r"GPS (\S+) m", words)[1]) == pytest.approx(0.8, rel=0.1)
    assert "speed 0.030 m/s, yaw rate 0.020 rad/s" in words


@pytest.mark.parametrize(
    ("drive", "missing", "words"),
    [
        ({"standstill": 999}, "motion.speed_scale", "hardly moved"),
        ({"turn_rate": 0}, "heading.convention", "too few turns"),
        ({"scenario": "no_compass"}, "heading.offset", "has none"),
    ],
)
def test_it_says_what_a_drive_could_not_show(drive, missing, words):
    result = findings(samples(120, **drive))
    assert missing not in result.values
    assert words in " ".join(result.not_shown)


def test_a_compass_that_fits_neither_way_is_not_put_down_to_a_lack_of_turns():
    items = changed(samples(120, turn_rate=0.5), Heading, lambda h: h._replace(yaw=wrap(h.time**2)))
    assert "fits the drive badly either way" in " ".join(findings(items).not_shown)


def test_it_finds_the_huskys_heading_error(isekf, shared, tmp_path):
    mount = (
        "--set",
        f"heading.mount_roll={math.pi / 2}",
        "--set",
        f"heading.mount_yaw={-math.pi / 2}",
    )
    isekf(
        "calibrate",
        shared / "bags/ros1_husky_test1/test1.bag",
        *mount,
        "--out",
        tmp_path / "husky.yaml",
    )
    values = read_parameter_values(tmp_path / "husky.yaml")
    assert abs(math.degrees(values["heading.offset"])) == pytest.approx(114, abs=15)
    assert values["heading.mount_roll"] == math.pi / 2
