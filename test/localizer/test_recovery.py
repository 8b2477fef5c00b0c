"""The default filter rejects sensor faults, and recovers when its own estimate is wrong."""

import cmath
import math

import numpy as np
import pytest

from isekf_localization.analysis.scores.metrics import pose_covariance
from isekf_localization.localizer import Fix, Heading, Localizer, Motion, Parameters, Pose
from isekf_localization.localizer.geodesy import LocalMap
from isekf_localization.localizer.results import Fusion
from isekf_localization.simulation.faults import Fault, paper_stages
from isekf_localization.simulation.scenarios import ONSET, Scenario, scenarios
from support.drives import Run, changed, samples
from support.marks import first_then_thorough

NAN = math.nan
CLEAN = samples(90)

NOISY_GNSS = {"gps_noise": 0.7, "gps_drift": 0.4}

LIMITS = {
    "compass_ramp": 7.0,
    "partial_slip": 6.0,
    "carried": 3.5,
    "four_stages": 3.5,
    "ramp": 3.5,
    "magnetised_robot": 3.5,
}


@pytest.mark.parametrize("seed", first_then_thorough([901, 903]))
@pytest.mark.parametrize("name", scenarios())
def test_every_scenario_on_seeds_that_tuning_never_saw(name, seed):
    run = Run(samples(300, name, seed=seed, **NOISY_GNSS))
    assert run.rmse() < LIMITS.get(name, 1.6)
    assert run.rmse(285) < 1.6


@pytest.mark.thorough
def test_reliable_wheels_are_preferred_to_fixes_that_ramp_away():
    errors = []
    for seed in range(20, 28):
        offset = cmath.rect(30, 2.4 * seed)
        ramp = Fault("ramp", "gps", 80, 25, east=offset.real, north=offset.imag)
        errors.append(Run(samples(125, Scenario((ramp,)), seed=seed)).rmse(80))
    # A ramp along the path is also what slipping wheels look like, so a few may be followed.
    assert np.percentile(errors, 75) < 1.5


def test_the_estimate_recovers_at_once_from_a_ramp_that_cancels_the_motion():
    run = Run(samples(200, "ramp", seed=902, **NOISY_GNSS))
    assert run.rmse(ONSET + 35) < 1


@pytest.mark.thorough
def test_saturation_costs_under_five_percent_on_clean_data():
    drives = [samples(200, seed=seed, **NOISY_GNSS) for seed in range(4)]
    saturated, plain = (
        np.mean([Run(d, {"filter": f}).rmse() for d in drives]) for f in ("isekf", "ekf")
    )
    assert saturated < 1.05 * plain


def test_the_saturation_rejects_outliers_and_its_gains_set_how_strongly():
    items = samples(60, Fault("offset", "gps", 40, 5, east=50))
    assert Run(items, {"recovery.enabled": False}).errors().max() < 1
    loose = {"saturation.position.gamma1": 1e9, "saturation.position.gamma2": 1e-6}
    assert Run(items, loose).errors().max() > 10
    strict, usual = Run(items, {"saturation.position.gamma2": 6}), Run(items)
    assert strict.tallies["gps"].saturated > 3 * usual.tallies["gps"].saturated


@pytest.mark.parametrize("seed", range(3))
def test_an_initial_error_is_not_absorbed_as_gnss_drift(seed):
    """As in Gazebo: a clean receiver without a and an IMU whose yaw starts at 0."""
    items = samples(
        60, Fault("offset", "heading", 0, 99, angle=0.6), seed=seed, gps_drift=0, gps_rate=10
    )
    assert Run(changed(items, Fix, lambda fix: fix._replace(variance=0.0))).rmse(30) < 0.7


def test_a_live_change_acts_at_once_and_keeps_the_estimate():
    localizer = Run(samples(30)).localizer
    before = localizer.update(30.05)
    localizer.configure(
        localizer.parameters.with_values(
            {"saturation.position.gamma1": 1e-6, "saturation.position.sigma0": 1e-6}
        )
    )
    assert localizer.update(30.05) == before
    localizer.add(
        Fix(30.1, *localizer.map.to_geodetic(complex(before.x + 1, before.y)), 0, 0.29), 30.1
    )
    localizer.update(30.1)
    assert [n for n in localizer.recent_notes if isinstance(n, Fusion)][-1].weight < 0.01


@pytest.mark.parametrize("patience", [20, 60])
def test_a_carried_robot_recovers_within_the_patience_and_reports_its_uncertainty(patience):
    run = Run(samples(220, Scenario(carried=40j)), {"recovery.patience": patience})
    (recovery,) = run.recoveries
    assert ONSET + 0.9 * patience < recovery.time < ONSET + patience + 2
    assert (recovery.cause, round(recovery.jump, -1)) == ("position", 40)
    assert run.at(recovery.time + 1).status == "recovered"
    rejecting = run.at(ONSET + patience / 2)
    assert rejecting.status == "rejecting"
    assert rejecting.var_y > 15**2 > 50 * rejecting.var_x
    assert run.rmse(recovery.time + 2) < 0.8


def test_a_recovery_is_undone_as_soon_as_the_fixes_return():
    run = Run(samples(240, Fault("offset", "gps", 100, 80, east=40)))
    assert [recovery.cause for recovery in run.recoveries] == ["position", "reverted"]
    assert run.errors(185).max() < 1.5


@pytest.mark.parametrize("compass", [(), (Fault("dropout", "heading", 0, 999),)])
def test_it_returns_to_the_fixes_after_a_long_outage_with_faulty_wheels(compass):
    items = samples(420, Fault("dropout", "gps", 60, 240), *compass)
    items = changed(
        items,
        Motion,
        lambda m: m._replace(speed=1.3 * m.speed, yaw_rate=m.yaw_rate + 0.01),
        60,
        300,
    )
    run = Run(items)
    assert run.errors(299, 300).max() > 15
    assert run.rmse(375) < 1.5


def test_the_wheels_are_used_again_if_an_outage_starts_during_slip():
    run = Run(samples(220, Scenario((Fault("dropout", "gps", ONSET + 8, 60),), slip_time=10)))
    assert run.rmse(ONSET + 15, ONSET + 68) < 8
    assert run.rmse(ONSET + 85) < 1


def test_a_jump_is_rejected_for_the_full_patience_however_fast_the_uncertainty_grows():
    assert not Run(samples(170, "plateau", speed=25, turn_rate=0.05)).recoveries


def test_a_permanent_change_of_the_compass_bias_is_learned():
    run = Run(samples(220, Fault("offset", "heading", 100, 999, angle=1), heading_bias=0))
    assert [recovery.cause for recovery in run.recoveries] == ["compass offset"]
    assert run.localizer.calibration.compass_bias == pytest.approx(1, abs=0.05)


def test_a_stationary_robot_that_was_turned_accepts_its_compass_in_the_end():
    run = Run(samples(200, Scenario(turned=2.0), standstill=999))
    assert [recovery.cause for recovery in run.recoveries] == ["heading"]
    assert run.yaw_error(185) < 0.15


@pytest.mark.parametrize("factor", [0.5, 1.08, 2.0])
def test_calibration_is_learned(factor):
    items = samples(300, speed_scale_error=0, yaw_rate_bias=0, heading_bias=0)
    items = changed(
        items, Motion, lambda m: m._replace(speed=factor * m.speed, yaw_rate=m.yaw_rate + 0.01), 1.1
    )
    run = Run(changed(items, Heading, lambda h: h._replace(yaw=h.yaw - 0.1)))
    learned = run.localizer.calibration
    assert learned.wheel_scale == pytest.approx(1 / factor, rel=0.02)
    assert learned.yaw_rate_bias == pytest.approx(0.01, abs=0.002)
    assert learned.compass_bias == pytest.approx(-0.1, abs=0.02)


@pytest.mark.parametrize("name", first_then_thorough(["plateau", "wheel_slip", "no_compass"]))
def test_the_direction_of_the_maps_axes_does_not_matter(name):
    items, turn, place = samples(160, name), 0.7, LocalMap(47, 8)

    def turned(fix):
        latitude, longitude = place.to_geodetic(place.to_map(*fix[1:3]) * cmath.rect(1, turn))
        return fix._replace(latitude=latitude, longitude=longitude)

    other = changed(changed(items, Fix, turned), Heading, lambda h: h._replace(yaw=h.yaw + turn))
    datum = {"datum.latitude": 47, "datum.longitude": 8}
    a, b = Run(items, datum), Run(other, datum)
    np.testing.assert_allclose(b.track, a.track * cmath.rect(1, turn), atol=0.02)
    np.testing.assert_allclose(
        *(np.linalg.eigvalsh(pose_covariance(r.at(140))) for r in (a, b)), rtol=0.01
    )


def test_read_only_parameters_cannot_be_configured():
    with pytest.raises(ValueError, match="frequency cannot change"):
        Localizer().configure(Parameters(frequency=5.0))


@pytest.mark.parametrize("seed", range(4))
def test_noise_in_the_first_fixes_does_not_weaken_the_rejection_of_a_later_fault(seed):
    """Such noise can look like an offset, whose hypothesis then stays in the bank."""
    fault = Fault("offset", "both", 30, 5, east=50, angle=1)
    assert Run(samples(40, fault, seed=seed)).errors().max() < 1.5


def test_a_jump_just_after_the_start_is_not_taken_for_real_motion():
    for seed in range(6):
        run = Run(samples(19, *paper_stages(), standstill=11, speed=1.0, seed=seed))
        assert run.errors().max() < 1.5, seed


def test_erratic_rtk_fixes_do_not_make_healthy_wheels_count_as_faulty():
    for seed in range(6):
        faults = paper_stages(starts=(99, 12, 99, 99))
        run = Run(samples(18, *faults, gps_noise=0.02, gps_drift=0.01, speed=1.0, seed=seed))
        assert run.errors().max() < 0.5, seed


@pytest.mark.parametrize("sensor", ["gps", "heading"])
def test_a_stuck_fix_or_compass_is_dropped(sensor):
    run = Run(samples(120, Fault("freeze", sensor, 60, 30)))
    assert run.tallies[sensor].dropped["stuck"] > 100
    assert run.errors().max() < 1.5


def test_a_pose_can_start_the_filter_and_gps_corrects_a_wrong_one():
    localizer = Localizer()
    localizer.add(Pose(NAN, 3, 4, 1), 5.0)
    assert localizer.update(5.0)[1:4] == (3, 4, 1)
    run = Run([*CLEAN, Pose(40.05, 500, 0, 2)])
    assert run.at(40.1).x == pytest.approx(500, abs=0.2)
    assert run.rmse(55) < 0.7
