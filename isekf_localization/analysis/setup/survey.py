"""Chooses a robot's topics and parameters, and checks its messages."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from itertools import takewhile
from typing import NamedTuple

from isekf_localization.analysis.calibration import calibrate
from isekf_localization.analysis.replay import Replay
from isekf_localization.analysis.scores.track_record import MAX_RTK_STD
from isekf_localization.analysis.setup import heading_choice
from isekf_localization.analysis.setup.frame_survey import FrameSurvey, Setting
from isekf_localization.analysis.setup.heading_choice import Choice, Samples
from isekf_localization.analysis.timing import Timing, timings
from isekf_localization.errors import RecordingError
from isekf_localization.localizer import Parameters
from isekf_localization.localizer.input.tally import ADVICE
from isekf_localization.recordings.bags.bag import Bag
from isekf_localization.recordings.bags.topic_choice import named_topics
from isekf_localization.recordings.recording import Arrival, Selection
from isekf_localization.sensors import inputs

TRIAL_TIME = 600.0  # s of a recording over which the filter is tried
# Hz. A slower input works, but costs accuracy.
MIN_RATES = {"gps": 0.9, "motion": 4.5, "heading": 0.9, "imu": 9.0}
_SENSOR_NAMES = {
    "gps": "The fixes",
    "motion": "The wheels",
    "heading": "The heading",
    "velocity": "The receiver's velocity",
    "slam": "A localizer's pose",
}


class Survey(NamedTuple):
    selection: Selection
    settings: list[Setting]
    timings: Mapping[str, Timing]  # by topic
    frames: FrameSurvey
    notes: list[str]


class _Trial(NamedTuple):
    """Some settings, and what the filter made of the messages with them."""

    selection: Selection
    settings: list[Setting]
    notes: list[str]
    is_trusted: bool = False
    has_heading_finding: bool = False


def survey(
    bag: Bag, given: Mapping[str, object], flags: Mapping[str, str], *, is_recording: bool
) -> Survey:
    """`given` has the user's own parameters, which win. `flags` has their topics, by role."""
    base = Parameters().with_values(given)
    choice = heading_choice.choose(bag, named_topics(bag.topics, flags))
    found = {"imu": choice.imu, "heading": choice.heading, "slam": choice.pose}
    chosen = {role: samples.topic.name for role, samples in found.items() if samples}
    if choice.heading_type == "imu":
        del chosen["imu"]
    settings = list(_heading_settings(choice))
    selection = bag.select(_parameters(settings, given), {**flags, **chosen})

    frames = FrameSurvey(bag, selection.topics.get("motion"), base)
    settings = [*_type_settings(selection), *settings, *frames.settings(is_recording=is_recording)]
    if choice.imu:
        settings += frames.imu_mount(choice.imu)
    trial = _tried(bag, selection, settings, given)
    if trial.has_heading_finding:
        trial = _with_better_compass(bag, trial, given)

    selection, timing = trial.selection, timings(bag, lambda _: None)
    notes = [
        *choice.notes,
        *_rate_notes(selection, timing),
        *_antenna_notes(bag, selection, frames),
    ]
    return Survey(selection, trial.settings, timing, frames, [*notes, *trial.notes])


def _parameters(settings: list[Setting], given: Mapping[str, object]) -> Parameters:
    return Parameters().with_values({name: value for name, value, _ in settings} | dict(given))


def _type_settings(selection: Selection) -> Iterator[Setting]:
    for role, name in _SENSOR_NAMES.items():
        kind = getattr(selection.parameters, role).type
        topic = selection.topics.get("gps" if kind == "gps_fix" else role)
        if topic and role != "heading":
            yield Setting(f"{role}.type", kind, f"{name}, on {topic.name}.")


def _heading_settings(choice: Choice) -> Iterator[Setting]:
    heading, imu = choice.heading, choice.imu
    reason = "No topic has a heading, so it comes from a few metres of driving."
    if heading:
        reason = f"The heading, on {heading.topic.name}."
    yield Setting("heading.type", choice.heading_type, reason)
    is_number = heading is not None and heading.topic.type == inputs.FLOAT
    if heading and is_number and any(abs(m.data) > math.tau for m in heading.messages):
        yield Setting("heading.unit", "degrees", "Its values are too large for radians.")
        reason = "Degrees usually count clockwise from north. `isekf calibrate` checks that."
        yield Setting("heading.convention", "ned", reason)
    if imu and imu.has_gyro:
        reason = f"The gyro on {imu.topic.name} measures turns better than wheels do."
        yield Setting("motion.use_gyro", True, reason)


def _rate_notes(selection: Selection, timing: Mapping[str, Timing]) -> Iterator[str]:
    for role, topic in selection.topics.items():
        rate = timing[topic.name].rate
        if rate < MIN_RATES.get(role, 0.0):
            wanted = round(MIN_RATES[role] + 0.1)
            yield f"{topic.name} comes at {rate:.1f} Hz. It works better at {wanted} Hz or more."


def _antenna_notes(bag: Bag, selection: Selection, frames: FrameSurvey) -> Iterator[str]:
    fixes, gps = Samples.of(bag, selection.topics["gps"]).messages, selection.parameters.gps
    frame = fixes[0].header.frame_id if fixes else ""
    if not (frames.places(frame) or gps.antenna_x or gps.antenna_y):
        is_rtk = any(0 < fix.position_covariance[0] < MAX_RTK_STD**2 for fix in fixes)
        worth = " With RTK, that is the largest error." if is_rtk else ""
        yield (
            f"TF does not place the antenna ({frame!r}), so it is taken to be at "
            f"{frames.base_frame}. If it is not, set gps.antenna_x and gps.antenna_y.{worth}"
        )


def _first_arrivals(bag: Bag, selection: Selection) -> Iterator[Arrival]:
    return takewhile(lambda arrival: arrival[0] < bag.start + TRIAL_TIME, bag.arrivals(selection))


def _tried(
    bag: Bag, selection: Selection, settings: list[Setting], given: Mapping[str, object]
) -> _Trial:
    """Run the filter, whose own checks find bad stamps, covariances and mounts."""
    latest = {setting.name: setting for setting in settings if setting.name not in given}
    settings = list(latest.values())
    selection = selection._replace(parameters=_parameters(settings, given))
    replay = Replay(selection.parameters)
    try:
        for _ in replay.run(_first_arrivals(bag, selection)):
            pass
    except RecordingError as error:
        return _Trial(selection, settings, [f"The filter could not be tried: {error}."])
    summary = replay.summary()
    notes = [*summary["verdict"]["doubts"], *summary["verdict"]["items"]]
    for sensor, tally in summary["inputs"].items():
        if tally["repaired"].get("no covariance") and sensor in selection.topics:
            notes.append(f"On {selection.topics[sensor].name}, {ADVICE['no covariance']}.")
    has_finding = any(finding["sensor"] == "heading" for finding in summary["findings"])
    return _Trial(selection, settings, notes, summary["verdict"]["trusted"], has_finding)


def _with_better_compass(bag: Bag, trial: _Trial, given: Mapping[str, object]) -> _Trial:
    """Calibrate a compass that the drive shows to be wrong. If that is no cure, leave it out."""
    selection, topics = trial.selection, dict(trial.selection.topics)
    if "motion" not in topics or any(name.startswith("heading.") for name in given):
        return trial
    values = calibrate(_first_arrivals(bag, selection), selection.parameters).values
    found = [
        Setting(name, values[name], "Measured against the course of the fixes.")
        for name in ("heading.convention", "heading.offset")
        if name in values
    ]
    calibrated = _tried(bag, selection, trial.settings + found, given)
    if calibrated.is_trusted and not calibrated.has_heading_finding:
        return calibrated

    heading = topics.pop("heading")
    if selection.parameters.heading.type == "imu":
        topics["imu"] = heading
    reason = f"The heading on {heading.name} disagrees with the drive, even when calibrated."
    settings = [*trial.settings, Setting("heading.type", "none", reason)]
    without = _tried(bag, selection._replace(topics=topics), settings, given)
    if not without.is_trusted:
        return calibrated
    return without._replace(notes=[f"{reason} So it is not used.", *without.notes])
