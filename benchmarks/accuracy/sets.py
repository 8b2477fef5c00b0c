"""The sets of runs: how each is drawn, which baseline it has, and what counts as a regression."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from benchmarks.accuracy import (
    combinations,
    events,
    fleet,
    mower,
    oracle,
    ordinary,
    remix,
    scoring,
    steered,
    tuned_baseline,
    twins,
    versions,
)
from benchmarks.accuracy.scoring import LevelScore, SetScore, Slack
from benchmarks.accuracy.trial import Trial, TrialWithBaseline

TUNED_BASELINE_SLACK = Slack(metres=0.05, radians=0.05)
TWIN_SLACK = Slack(metres=0.05, radians=0.05)
ORACLE_SLACK = Slack(metres=0.02, radians=0.01)
MIN_INSIDE = 0.83  # share of the truth inside the 95 % ellipse, in a set that limits its ratio


class RunSet(NamedTuple):
    title: str
    draw: Callable[[int], TrialWithBaseline]  # takes a seed
    slack: Slack
    default_count: int  # of runs
    # The largest value that is allowed on the default seeds, by the name of a field of `SetScore`
    # or `LevelScore`.
    limits: Mapping[str, float]
    data_digest: str = ""  # of the real drives that the set is made from

    def regressions(self, summary: SetScore, levels: LevelScore) -> Iterator[str]:
        """Yield a line for each limit that is missed. A figure that is NaN misses its limit."""
        figures = summary._asdict() | levels._asdict()
        for name, limit in self.limits.items():
            if not figures[name] <= limit:
                yield f"{self.title}: {name} is {figures[name]:.3f}, over its limit of {limit}"
        if "ratio" in self.limits and not summary.inside >= MIN_INSIDE:
            yield f"{self.title}: only {summary.inside:.0%} of the truth is in the 95 % ellipse"


def _with_tuned_baseline(draw: Callable[[int], Trial], seed: int) -> TrialWithBaseline:
    trial = draw(seed)
    baseline = scoring.best_of(trial, tuned_baseline.tracks(trial))
    return TrialWithBaseline(trial=trial, baseline=baseline)


def _fleet_with_oracle(seed: int) -> TrialWithBaseline:
    trial, error_model = fleet.draw(seed)
    return TrialWithBaseline(trial=trial, baseline=oracle.track(trial, error_model))


# Each limit is the project's goal, or else the manual's figure plus at most 5 % or one run.
ORDINARY = RunSet(
    title="ordinary robots",
    draw=partial(_with_tuned_baseline, ordinary.draw),
    slack=TUNED_BASELINE_SLACK,
    default_count=96,
    limits={
        "ratio": 0.88,
        "over_2_times": 0.03,
        "over_5_times": 0.01,
        "heading_over_2_times": 0.03,
        "false_finding": 0.011,
        "over_level": 0.003,
        "over_twice_level": 0.001,
        "level_size": 3.2,
        "heading_over_level": 0.005,
    },
)
FLEET = RunSet(
    title="the fleet",
    draw=_fleet_with_oracle,
    slack=ORACLE_SLACK,
    default_count=64,
    limits={"ratio": 1.45, "over_2_times": 0.22, "over_5_times": 0.032},
)
EVENTS = RunSet(
    title="events on simulated robots",
    draw=partial(_with_tuned_baseline, partial(events.draw, events.simulated_host)),
    slack=TUNED_BASELINE_SLACK,
    default_count=32,
    limits={
        "ratio": 0.99,
        "over_2_times": 0.125,
        "over_5_times": 0.01,
        "worse_than_single": 0.063,
        "worse_smoothed": 0.03,
        "aided_over_unaided": 0.94,
        "over_level": 0.007,
        "over_twice_level": 0.003,
        "heading_over_level": 0.007,
    },
)
MOWER = RunSet(
    title="RTK mowers",
    draw=partial(_with_tuned_baseline, mower.draw),
    slack=TUNED_BASELINE_SLACK,
    default_count=12,
    limits={"over_level": 0.01, "large_when_healthy": 0.02, "heading_over_level": 0.01},
)
STEERED = RunSet(
    title="steered vehicles",
    draw=partial(_with_tuned_baseline, steered.draw),
    slack=TUNED_BASELINE_SLACK,
    default_count=32,
    limits={
        "ratio": 0.5,
        "over_2_times": 0.032,
        "over_5_times": 0.01,
        "heading_over_2_times": 0.032,
    },
)
TWINS = RunSet(
    title="twins",
    draw=twins.draw,
    slack=TWIN_SLACK,
    default_count=48,
    limits={"over_1_3_times": 0.04, "over_2_times": 0.01},
)
COMBINATIONS = RunSet(
    title="combinations",
    draw=partial(_with_tuned_baseline, combinations.draw),
    slack=TUNED_BASELINE_SLACK,
    default_count=48,
    limits={
        "ratio": 1.11,
        "over_2_times": 0.084,
        "over_5_times": 0.01,
        "heading_over_2_times": 0.042,
    },
)
SIMULATED = {
    "ordinary": ORDINARY,
    "fleet": FLEET,
    "events": EVENTS,
    "mower": MOWER,
    "steered": STEERED,
    "twins": TWINS,
    "combinations": COMBINATIONS,
}
OF_DRIVES = ("remix", "events", "steered_grafts")  # the names that `of_drives` may give


def of_drives(drives: Sequence[Path]) -> dict[str, RunSet]:
    """Return the sets that are made from these real drives, by name.

    Only the protection level has limits, because the other figures depend on the choice of drives.
    The steered grafts are made from too few drives even for that.
    """
    files = (file for drive in drives for file in drive.iterdir() if file.is_file())
    draw_remix = partial(remix.draw, drives)
    remixes = RunSet(
        title="remixes of real drives",
        draw=partial(_with_tuned_baseline, draw_remix),
        slack=TUNED_BASELINE_SLACK,
        default_count=256,
        limits={"over_level": 0.006, "over_twice_level": 0.002, "level_size": 3.7},
        data_digest=versions.digest_of(files),
    )
    real_events = remixes._replace(
        title="events on real drives",
        draw=partial(_with_tuned_baseline, partial(events.draw, draw_remix)),
        default_count=128,
    )
    run_sets = {"remix": remixes, "events": real_events}
    if remix.donors(drives).of_steered_motion:
        run_sets["steered_grafts"] = remixes._replace(
            title="grafts on steered drives",
            draw=partial(_with_tuned_baseline, partial(remix.draw_steered, drives)),
            default_count=64,
            limits={},
        )
    return run_sets
