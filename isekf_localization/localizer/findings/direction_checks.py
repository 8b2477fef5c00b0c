"""Checks the compass, and the sign of the speed, against the course of the fixes."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from isekf_localization.localizer.findings.robust_statistics import circular_mean, quartiles
from isekf_localization.localizer.findings.segments import MIN_SEGMENTS, Segment
from isekf_localization.localizer.measurements import wrap
from isekf_localization.localizer.results import Finding

# rad. A smaller compass error is not reported. Declination and a careless mount stay below it.
COMPASS_ERROR_TOLERANCE = math.radians(35)
# rad. The interquartile range of the compass error must be smaller for it to count as constant.
MAX_OFFSET_SPREAD = 1.0
# rad. A compass counts as distorted only if three quarters of its errors are larger than this.
MIN_DISTORTION = math.radians(17.5)


class _Offset(NamedTuple):
    """The constant part of the compass error."""

    angle: float  # rad, the median
    spread: float  # rad, the interquartile range


def check_direction(segments: Sequence[Segment]) -> Iterator[Finding]:
    """Yield a finding if the speed has the wrong sign, or the compass is offset or distorted.

    A speed of the wrong sign looks the same as a robot in reverse whose compass is 180° off. The
    first is more likely, so it is reported unless the compass confirms the reversing.
    """
    moving = [segment for segment in segments if abs(segment.forward_distance) > 0]
    errors = [wrap(s.compass_yaw - s.gnss_yaw) for s in moving if math.isfinite(s.compass_yaw)]
    offset = _offset(errors)
    error_size = quartiles(map(abs, errors), MIN_SEGMENTS)

    mostly_reverses = quartiles((s.forward_distance for s in moving), MIN_SEGMENTS).upper < 0
    compass_confirms_direction = abs(offset.angle) < math.pi / 2
    offset_is_large = abs(offset.angle) > COMPASS_ERROR_TOLERANCE
    offset_is_constant = offset.spread < min(abs(offset.angle), MAX_OFFSET_SPREAD)
    is_distorted = error_size.median > COMPASS_ERROR_TOLERANCE and error_size.lower > MIN_DISTORTION

    if mostly_reverses and not compass_confirms_direction:
        text = (
            "the wheels nearly always report reverse, so the speed probably has the wrong sign; "
            "forward must be positive"
        )
        yield Finding(sensor="motion", kind="speed sign", text=text)
    elif offset_is_large and offset_is_constant:
        degrees = abs(math.degrees(offset.angle))
        text = f"the compass is {degrees:.0f}° off; add {-offset.angle:.2f} to heading.offset"
        yield Finding(sensor="heading", kind="offset", text=text)
    elif is_distorted:
        low = math.degrees(error_size.lower)
        high = math.degrees(error_size.upper)
        text = (
            f"the compass is {low:.0f}° to {high:.0f}° off the direction of travel, so no offset "
            "can correct it; calibrate it, or set heading.type to none"
        )
        yield Finding(sensor="heading", kind="distorted", text=text)


def _offset(errors: Sequence[float]) -> _Offset:
    """The quartiles are taken around the circular mean, so that the wrap at ±π does no harm."""
    mean = circular_mean(errors)
    residual = quartiles((wrap(error - mean) for error in errors), MIN_SEGMENTS)
    return _Offset(angle=wrap(mean + residual.median), spread=residual.upper - residual.lower)
