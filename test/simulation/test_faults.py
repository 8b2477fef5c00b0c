import math

import numpy as np
import pytest

from isekf_localization.localizer import Fix, Heading, Parameters
from isekf_localization.localizer.geodesy import LocalMap
from isekf_localization.localizer.measurements import wrap
from isekf_localization.recordings.bags.message_types import blank
from isekf_localization.sensors import inputs, rotations, writing
from isekf_localization.sensors.reading import MessageReader
from isekf_localization.simulation.faults import Fault, FaultInjector, paper_stages
from isekf_localization.simulation.message_faults import corrupt

PLACE = LocalMap(65, -150)
TIMES = np.arange(0, 70, 0.05)


def offsets(*faults, seed=0):
    """Return what the faults add to a robot that drives east at 1 m/s; NaN where it is lost."""
    injector = FaultInjector(faults, seed)
    fixes = (injector.fix(Fix(1000 + t, *PLACE.to_geodetic(t))) for t in TIMES)
    return np.array([PLACE.to_map(*fix[1:3]) if fix else math.nan for fix in fixes]) - TIMES


def during(kind, **size):
    added = offsets(Fault(kind, "gps", 10, 50, **size))
    inside = (TIMES > 9.99) & (TIMES < 59.99)
    assert abs(added[~inside]).max() < 1e-5
    return added[inside]


def test_each_kind_is_what_its_name_says_in_metres():
    np.testing.assert_allclose(during("offset", east=3, north=-4), 3 - 4j, atol=1e-3)
    np.testing.assert_allclose(during("ramp", north=50), 1j * TIMES[:1000], atol=1e-2)
    np.testing.assert_allclose(during("freeze"), -TIMES[:1000], atol=1e-3)
    assert np.isnan(during("dropout")).all()
    noise = during("noise", east=2, north=1)
    assert (noise.real.std(), noise.imag.std()) == pytest.approx((2, 1), rel=0.1)
    uniform = during("random", east=10).real
    assert (uniform.min(), uniform.mean(), uniform.max()) == pytest.approx((0, 5, 10), abs=0.3)
    spikes = abs(during("spike", east=30, probability=0.2))
    assert set(spikes.round()) == {0, 30}
    assert (spikes > 1).mean() == pytest.approx(0.2, abs=0.04)


def test_the_papers_stages():
    east = offsets(*paper_stages()).real
    means = [east[(first < TIMES) & (first + 4.9 > TIMES)].mean() for first in (15, 25, 35, 45, 55)]
    assert means == pytest.approx([5, 0, 1, 100, 50], rel=0.15, abs=1e-3)


def test_a_seed_decides_and_a_period_repeats():
    fault = Fault("noise", "gps", 0, 5, period=10, east=1)
    assert (offsets(fault) == offsets(fault)).all()
    assert (offsets(fault) != offsets(fault, seed=1)).mean() == pytest.approx(0.5, abs=0.01)


def test_the_schedule_starts_again_with_a_looping_bag():
    injector = FaultInjector([Fault("offset", "heading", 1, 1, angle=1)])
    assert [injector.heading(Heading(t, 0)).yaw for t in (50, 51, 60, 50, 51)] == [0, 1, 0, 0, 1]


@pytest.mark.parametrize(("name", "kind"), inputs.HEADING_TYPES.items())
def test_every_type_of_heading_message_is_turned_by_the_angle(name, kind):
    message = blank(kind)
    read = MessageReader(Parameters().with_values({"heading.type": name})).reader(kind, "heading")
    if kind == inputs.IMU:
        writing.fill_imu(message, Heading(0, 3.0), "")
    elif kind == inputs.MAGNETIC_FIELD:
        message.magnetic_field.x = message.magnetic_field.z = 1e-5
    elif kind != inputs.FLOAT:
        pose = getattr(message, "pose", None)
        rotation = getattr(pose, "pose", pose).orientation if pose else message.quaternion
        writing.fill_rotation(rotation, rotations.from_yaw(3.0))
    before = read(message)[0].yaw
    assert corrupt(FaultInjector([Fault("offset", "heading", angle=0.5)]), kind, message, 0.0)
    assert wrap(read(message)[0].yaw - before) == pytest.approx(0.5)
