"""What survives a restart."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from isekf_localization.analysis.cycles import run_cycles
from isekf_localization.errors import RecordingError
from isekf_localization.localizer import Localizer, Parameters
from isekf_localization.localizer.measurements import wrap
from isekf_localization.settings.state_file import read_state, write_state
from support.courses import PLACE, Course, mowing, parked
from support.drives import Run

SCALE, BIAS = 1.08, 0.2


def sensors(course, *, compass):
    return course.wheels(course.speed / SCALE) + course.fixes() + course.compass(BIAS) * compass


@pytest.fixture(scope="module", params=[False, True], ids=["no compass", "compass"])
def earlier_run(request, tmp_path_factory):
    course, path = Course(mowing(4) + parked(5)), tmp_path_factory.mktemp("state") / "state.json"
    write_state(path, Run(sensors(course, compass=request.param)).localizer.saved_state())
    return course, path, request.param


def restart(earlier_run, shift=0j, turn=0.0, values=None):
    """Return the localizer, and the time, yaw error and estimate of each cycle."""
    before, path, compass = earlier_run
    course = Course(parked(5) + mowing(2), seed=1)
    rotation = before.yaw[-1] + turn - course.yaw[0]
    course.yaw += rotation
    course.position = course.position * np.exp(1j * rotation) + before.position[-1] + shift
    localizer = Localizer(Parameters().with_values(values or {}))
    localizer.restore(read_state(path))
    arrivals = sorted(((s.time, s) for s in sensors(course, compass=compass)), key=lambda a: a[0])
    estimates = list(run_cycles(arrivals, localizer))
    errors = [abs(wrap(e.yaw - np.interp(e.time, course.t, course.yaw))) for e in estimates]
    return localizer, np.array(errors), estimates


def test_a_robot_that_restarts_where_it_stopped_knows_its_map_and_its_heading(earlier_run):
    localizer, errors, estimates = restart(earlier_run)
    assert PLACE.to_map(localizer.map.latitude, localizer.map.longitude) == pytest.approx(
        0, abs=0.1
    )
    assert complex(*estimates[0][1:3]) == pytest.approx(earlier_run[0].position[-1], abs=0.1)
    assert all(e.heading_known for e in estimates[10:])
    assert errors[10:50].max() < 0.02  # it has yet to move
    assert errors.max() < 0.1


def test_a_robot_that_was_carried_does_not_use_the_saved_pose(earlier_run):
    _, errors, estimates = restart(earlier_run, shift=3, turn=2.0)
    assert estimates[40].heading_known == earlier_run[2]
    assert errors[100:].max() < 0.06


@pytest.mark.parametrize("turn", [0.3, 1.5, 3.1])
def test_a_robot_that_was_turned_on_the_spot_corrects_its_heading_within_metres(earlier_run, turn):
    _, errors, _ = restart(earlier_run, turn=turn)
    assert errors[10 if earlier_run[2] else 110 :].max() < 0.1


@pytest.mark.parametrize(
    ("values", "scale"),
    [
        ({}, SCALE),
        ({"gps.noise": 1.0, "heading.offset": 0.1}, SCALE),
        ({"motion.speed_scale": 2}, 1),
    ],
)
def test_a_calibration_is_restored_only_if_its_parameters_are_unchanged(earlier_run, values, scale):
    course, path, compass = earlier_run
    localizer = Localizer(Parameters().with_values(values))
    localizer.restore(read_state(path))
    localizer.add(course.fixes()[-1], course.t[-1])
    localizer.update(course.t[-1])
    assert localizer.calibration.wheel_scale == pytest.approx(scale, abs=0.02)
    kept = read_state(path).fitted_to(localizer.parameters).calibration
    assert ("compass_bias" in kept) == (compass and "heading.offset" not in values)


def test_a_configured_datum_overrides_the_saved_one_and_the_pose_stays_valid(earlier_run):
    _, errors, estimates = restart(
        earlier_run, values={"datum.latitude": 47.01, "datum.longitude": 8}
    )
    assert estimates[0].y == pytest.approx(earlier_run[0].position[-1].imag - 1111.7, abs=0.2)
    assert errors[10:50].max() < 0.02  # it has yet to move
    assert errors.max() < 0.1


def test_a_datum_may_be_set_before_any_measurement(earlier_run):
    localizer = Localizer()
    localizer.restore(read_state(earlier_run[1]))
    localizer.set_datum(47.01, 8.0)
    assert localizer.guess(0.0).y == pytest.approx(
        earlier_run[0].position[-1].imag - 1111.7, abs=0.2
    )


def test_no_pose_is_kept_of_a_robot_that_moves():
    course = Course([(20, 1, 0)])
    assert Run(sensors(course, compass=True)).localizer.saved_state().parked is None


JUNK = st.none() | st.floats() | st.integers() | st.text(max_size=3) | st.just([]) | st.just({})


@given(data=st.data())
def test_a_damaged_file_is_refused_or_harmless(earlier_run, tmp_path, data):
    course, path, _ = earlier_run
    fields = place = json.loads(path.read_text())
    key = data.draw(st.sampled_from(sorted(place)))
    while isinstance(place[key], dict) and data.draw(st.integers(0, 3)):
        place, key = place[key], data.draw(st.sampled_from(sorted(place[key])))
    place[key] = data.draw(JUNK)
    (damaged := tmp_path / "state.json").write_text(json.dumps(fields))
    try:
        state = read_state(damaged)
    except RecordingError as error:
        state = None
        assert str(damaged) in str(error)  # noqa: PT017
    localizer = Localizer()
    if state:
        localizer.restore(state)
    localizer.add(course.fixes()[-1], course.t[-1])
    estimate = localizer.update(course.t[-1] + 1)
    assert np.isfinite(estimate[:12]).all() if estimate else localizer.tallies["gps"].dropped
