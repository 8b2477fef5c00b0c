"""The datum, the height above it, and the state file."""

import json
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from isekf_localization.errors import RecordingError
from isekf_localization.localizer import Fix, Localizer, Parameters
from isekf_localization.localizer.geodesy import LocalMap
from isekf_localization.localizer.parameters import Datum
from isekf_localization.localizer.results import Gaussian
from isekf_localization.localizer.saved_state import DEPENDS_ON, Parked, SavedState
from isekf_localization.settings.state_file import read_state, state_path, write_state

LEARNED = {"wheel_scale": Gaussian(1.08, 1e-5)}
STATE = SavedState(Datum(47.0, 8.0), LEARNED, Parked(47.0, 8.0, 1.0, 1e-3, 1e-4), {})


def restored():
    localizer = Localizer()
    localizer.restore(STATE)
    return localizer


def feed(localizer, fixes):
    for fix in fixes:
        localizer.add(fix, fix.time)
        estimate = localizer.update(fix.time)
    return estimate


@pytest.mark.parametrize(
    ("fixes", "moves"),
    [
        ([Fix(t, 0.0, 8.0) for t in (1, 7)], False),
        ([Fix(t, -10.0 - t % 2, 8.0) for t in range(1, 200)], False),
        ([Fix(t, -10.0, 8.0) for t in range(1, 70)], True),
    ],
    ids=["two", "disagreeing", "many"],
)
def test_a_restored_datum_is_replaced_only_after_many_consistent_fixes(fixes, moves):
    localizer = restored()
    feed(localizer, fixes)
    assert (localizer.datum_moves, localizer.map.latitude) == ((1, -10) if moves else (0, 47))
    assert ("new datum" in localizer.reset_cause) == moves
    assert localizer.saved_state().calibration["wheel_scale"].mean == pytest.approx(1.08)


@pytest.mark.parametrize("step", [20.0, -90_000.0])
@pytest.mark.parametrize("fixes_before", [0, 3])
def test_a_clock_jump_keeps_the_restored_state(step, fixes_before):
    localizer, start = restored(), 1e6
    for second in range(fixes_before):
        feed(localizer, [Fix(start - 3 + second, 47.0, 8.0, variance=1e-4)])
    localizer.update(start)
    estimate = feed(localizer, [Fix(start + step, 47.0, 8.0, variance=1e-4)])
    state = localizer.saved_state()
    assert (localizer.resets, state.datum) == (1, STATE.datum)
    assert state.calibration["wheel_scale"].mean == pytest.approx(1.08)
    assert estimate.yaw == pytest.approx(1.0, abs=0.01)


numbers = st.floats() | st.floats(0, 10)


@given(
    st.dictionaries(st.sampled_from(list(DEPENDS_ON)), st.builds(Gaussian, numbers, numbers)),
    st.none() | st.builds(Parked, *[numbers] * 5),
)
def test_whatever_is_written_can_be_read(tmp_path_factory, calibration, parked):
    path, warnings = tmp_path_factory.getbasetemp() / "any.json", []
    write_state(path, STATE._replace(calibration=calibration, parked=parked))
    state = read_state(path, warnings.append)
    assert (state.datum, warnings) == (STATE.datum, [])
    assert state.parked in (None, parked)
    assert state.calibration.items() <= calibration.items()
    assert {
        n for n, (mean, var) in calibration.items() if abs(mean) < 99 and 0 <= var < 99
    } <= state.calibration.keys()


@pytest.mark.parametrize("field", ["datum", "calibration", "parked"])
def test_a_bad_field_is_discarded_and_the_others_are_kept(tmp_path, field):
    path, warnings = tmp_path / "state.json", []
    write_state(path, STATE)
    path.write_text(json.dumps(json.loads(path.read_text()) | {field: [1e99]}))
    state = read_state(path, warnings.append)
    assert [name for name in STATE._fields if getattr(state, name) != getattr(STATE, name)] == [
        field
    ]
    assert field in warnings[0]


def test_a_path_that_cannot_be_resolved_is_refused(tmp_path):
    (tmp_path / "loop").symlink_to("loop")
    for name in ("~no-such-user/state.json", tmp_path / "loop", tmp_path / "loop/state.json"):
        with pytest.raises(RecordingError, match="cannot be used"):
            state_path(str(name))


def test_a_first_fix_without_an_altitude_does_not_offset_the_height():
    fixes = [Fix(t, 47.0, 8.0, 400.0 if t > 1 else math.nan, 1e-4) for t in range(1, 9)]
    assert feed(Localizer(Parameters(two_d_mode=False)), fixes).z == pytest.approx(0, abs=0.01)


def test_much_more_precise_altitudes_are_accepted_at_once():
    floating = [Fix(t, 47.0, 8.0, 401.5, 0.04) for t in range(1, 90)]
    fixed = [Fix(t, 47.0, 8.0, 400.0, 2e-4) for t in range(90, 92)]
    estimate = feed(Localizer(Parameters(two_d_mode=False)), floating + fixed)
    assert estimate.z == pytest.approx(-1.5, abs=0.05)


@given(st.sampled_from([89.0, 85.0, -88.0]), st.complex_numbers(max_magnitude=100))
def test_the_projection_is_invertible_at_a_pole(latitude, offset):
    place = LocalMap(latitude, 10.0)
    position = place.to_map(math.copysign(90, latitude), 100.0) + offset
    assert place.to_map(*place.to_geodetic(position)) == pytest.approx(position, abs=0.01)
    assert math.isfinite(place.convergence(position))
