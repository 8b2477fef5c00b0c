"""`isekf stress`"""

from __future__ import annotations

import argparse
import json
from collections.abc import Callable
from functools import partial
from typing import Any

from isekf_localization.analysis.results.own_files import (
    JUNIT,
    STRESS,
    STRESS_PAGE,
    STRESS_SUMMARY,
    with_digests,
)
from isekf_localization.analysis.scores.accuracy import SETTLING
from isekf_localization.analysis.stress import reports
from isekf_localization.analysis.stress.runs import Runs
from isekf_localization.analysis.stress.scoring import FOLLOW_UP_TIME, Judge, Result, default_limit
from isekf_localization.analysis.stress.standard_faults import (
    Case,
    DriveFacts,
    drive_facts,
    standard_cases,
)
from isekf_localization.cli import options as shared
from isekf_localization.cli import parallel, terminal
from isekf_localization.errors import CheckFailedError, RecordingError
from isekf_localization.files.staging import staged_folder

SUMMARY_FORMAT = 1


def configure(parser: argparse.ArgumentParser) -> None:
    shared.add_recording(parser)
    shared.add_out(parser, "DIR", f"folder for {STRESS_PAGE}, {JUNIT} and {STRESS_SUMMARY}")
    parser.add_argument(
        "--max-error",
        type=shared.number_in(0.001, 1e4),
        metavar="M",
        help="exit with status 3 if an error is over this many metres while the node is not lost "
        "(default: alert_limit.position, or else five standard deviations of the receiver)",
    )


def run(options: argparse.Namespace) -> None:
    with (
        shared.recording(options) as recording,
        staged_folder(options.out, STRESS, shared.input_paths(options, recording)) as stage,
    ):
        stage.check([STRESS_PAGE, JUNIT])
        selection = shared.select(recording, options)
        recording.warnings += shared.absent_sensors(selection)
        arrivals = list(shared.arrivals(recording, selection, options))
        facts = drive_facts(arrivals, selection.parameters)
        own_limit = selection.parameters.alert_limit.position
        limit = options.max_error or own_limit or default_limit(facts.receiver_std)
        parameters = selection.parameters.with_values({"alert_limit.position": own_limit or limit})
        runs = Runs(arrivals, parameters)
        results = _results(runs, standard_cases(facts, selection.sensors()), facts, limit)
        summary = {
            "format": SUMMARY_FORMAT,
            "reference": "truth" if runs.has_truth else "smoothed track without faults",
            "receiver_std": facts.receiver_std,
            "onset": facts.onset,
            "max_error": limit,
            "alert_limit": parameters.alert_limit.position,
            "cases": [result.summary() for result in results],
            "warnings": recording.warnings,
        }
        page = reports.stress_page(options.recording.resolve().name, summary, results)
        (stage.folder / STRESS_PAGE).write_bytes(page)
        (stage.folder / JUNIT).write_bytes(reports.junit_xml(summary))
        listed = with_digests(summary, stage.folder, STRESS_SUMMARY)
        (stage.folder / STRESS_SUMMARY).write_text(json.dumps(listed, indent=2) + "\n")
    terminal.warn(recording.warnings)
    terminal.print_table(*reports.table(summary))
    print("", *reports.conditions(summary), f"The page is {options.out / STRESS_PAGE}", sep="\n")
    if any(result.has_failed for result in results):
        raise CheckFailedError(reports.verdict(summary))
    print(f"Passed: {reports.verdict(summary)}.")


def _results(runs: Runs, cases: list[Case], facts: DriveFacts, limit: float) -> list[Result]:
    """Return the result without faults, and then that of each case."""
    last_fix_time = facts.start + facts.end
    jobs: list[Callable[[], Any]] = [runs.reference]
    for case in (Case("no fault", ()), *cases):
        until = facts.start + case.end + FOLLOW_UP_TIME if case.faults else last_fix_time
        replay = partial(runs.run, case.faults, min(until, last_fix_time))
        jobs += [replay, partial(replay, plain=True)]
    reference, clean, clean_plain, *faulty = parallel.run_all("replaying with faults", jobs)

    judge = Judge(reference, clean, limit, facts.receiver_std)
    settled = clean.track.times[0] + SETTLING
    results = [judge.result(Case("no fault", ()), settled, settled, clean, clean_plain)]
    for case, own, plain in zip(cases, faulty[::2], faulty[1::2], strict=True):
        start, end = facts.start + case.start, facts.start + case.end
        results.append(judge.result(case, start, end, own, plain))
    if not any(result.is_scored for result in results[1:]):
        raise RecordingError("the truth does not cover the time of the faults; check its stamps")
    return results
