"""Messages that are late, shuffled, badly stamped or absent, and clocks that jump."""

import math

import numpy as np
import pytest

from isekf_localization.localizer import Fix, Heading, Localizer, Motion
from isekf_localization.localizer.results import Fusion
from isekf_localization.simulation.faults import Fault
from support.drives import Run, changed, samples

CLEAN = samples(90)
SENSORS = {Fix: "gps", Heading: "heading", Motion: "motion"}


@pytest.mark.parametrize("kind", SENSORS)
def test_the_filter_continues_when_one_sensor_times_out(kind):
    run = Run(changed(CLEAN, kind, lambda _: None, 50, 75))
    assert run.errors().max() < 2.0
    grown = "var_yaw" if kind is Heading else "var_x"
    assert getattr(run.at(74), grown) > getattr(run.at(50), grown)
    assert (run.at(74).status == "dead reckoning") == (kind is Fix)


@pytest.mark.parametrize("delay", [0.07, 1.0, 2.0])
def test_late_fixes_are_fused_at_their_own_time(delay):
    late = [(i.time + delay * (isinstance(i, Fix) and 0 < i.time < 80), i) for i in CLEAN]
    run, prompt = Run(late), Run(CLEAN)
    assert run.times.tolist() == prompt.times.tolist()
    assert run.estimates[-1][1:4] == pytest.approx(prompt.estimates[-1][1:4], abs=1e-5)
    assert run.rmse() < prompt.rmse() + 0.1


def test_shuffled_and_repeated_messages_are_fused_once():
    draw = np.random.default_rng(0)
    messy = [(i.time + draw.uniform(0, 0.5) * (1 < i.time < 80), i) for i in CLEAN for _ in "12"]
    run, tidy = Run(messy), Run(CLEAN)
    assert run.estimates[-1][1:4] == pytest.approx(tidy.estimates[-1][1:4], abs=1e-5)
    assert run.tallies["gps"].dropped == {"repeated": tidy.tallies["gps"].used}
    assert sum(isinstance(n, Fusion) for n in run.notes) == sum(
        isinstance(n, Fusion) for n in tidy.notes
    )


def test_a_constant_stamp_lag_is_a_parameter():
    items = changed(
        samples(60, gps_noise=0.02, gps_drift=0, speed=5),
        Fix,
        lambda f: f._replace(time=f.time + 0.5),
    )
    assert Run(items, {"gps.lag": 0.5}).rmse(2) < 0.2 < 1 < Run(items).rmse(2)


@pytest.mark.parametrize("kind", SENSORS)
@pytest.mark.parametrize(
    ("stamp", "name"),
    [
        (lambda t: 0.0, "zero stamp"),
        (lambda t: t + 1.7e9, "other clock"),
        (lambda t: t - 37, "other clock"),
    ],
)
def test_unusable_stamps_are_replaced_by_the_receive_time(kind, stamp, name):
    run = Run(
        [(i.time, i._replace(time=stamp(i.time))) if isinstance(i, kind) else i for i in CLEAN]
    )
    assert run.tallies[SENSORS[kind]].repaired[name] > 400
    assert run.rmse(15) < 0.6


@pytest.mark.parametrize("kind", SENSORS)
@pytest.mark.parametrize(
    ("stamp", "reason"),
    [(1e9, "from the future"), (math.inf, "from the future"), (3.0, "too late")],
)
def test_a_single_implausible_stamp_is_dropped(kind, stamp, reason):
    run = Run(
        [
            (40.0, i._replace(time=stamp)) if isinstance(i, kind) and i.time == 40 else i
            for i in CLEAN
        ]
    )
    assert run.tallies[SENSORS[kind]].dropped == {reason: 1}
    assert run.rmse() < 0.6


@pytest.mark.parametrize(("gps", "heading", "wheels"), [(1, 1, 1), (5, 400, 20), (20, 100, 100)])
def test_the_same_tuning_holds_at_any_rate(gps, heading, wheels):
    fault = Fault("offset", "both", 60, 10, east=30, angle=1)
    run = Run(samples(100, fault, gps_rate=gps, heading_rate=heading, odometry_rate=wheels))
    assert run.rmse() < (1.0 if gps == 1 else 0.5)
    assert not run.recoveries


def test_a_clock_jump_resets_the_filter_and_a_large_step_back_also_the_datum():
    localizer = Run(CLEAN).localizer
    datum = localizer.map
    assert localizer.update(1e9) is None
    assert localizer.map is datum
    assert localizer.update(5.0) is None
    assert (localizer.map, localizer.resets) == (None, 2)


def test_the_queue_is_bounded_while_the_clock_is_paused():
    localizer = Localizer()
    for i in range(50_100):
        localizer.add(Motion(1 + i * 1e-6, 0, 0), 1.0)
    assert localizer.tallies["motion"].dropped == {"queue full": 100}
