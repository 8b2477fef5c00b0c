"""The results of a stress test as a table, a page and JUnit's XML."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from typing import Any
from xml.etree import ElementTree

import numpy as np

from isekf_localization.analysis.report.page import Page
from isekf_localization.analysis.report.plots import BLUE, GREY, ORANGE, Panel, curve, over_time
from isekf_localization.analysis.report.tables import TextTable
from isekf_localization.analysis.stress.scoring import FOLLOW_UP_TIME, RECOVERED_TIME, Result

Summary = Mapping[str, Any]

TERMS = {
    "Error": f"the largest, during the fault and for {FOLLOW_UP_TIME:.0f} s after it.",
    "Plain EKF": "the same model with nothing rejected.",
    "Recovers": "the time after the fault until the track is back with that of the drive without "
    f"faults, and stays there for {RECOVERED_TIME:.0f} s.",
    "Lost": "when the node first said so, from the start of the fault, and for how long in all.",
    "Failed": "the error was over the limit while the node did not say that it was lost.",
}


def conditions(summary: Summary) -> list[str]:
    return [
        f"The reference is the {summary['reference']}. The faults begin at "
        f"{summary['onset']:.0f} s, and are sized for a receiver with a standard deviation of "
        f"{summary['receiver_std']:.2g} m.",
        f"The limit on the error is {summary['max_error']:g} m, and alert_limit.position is "
        f"{summary['alert_limit']:g} m.",
    ]


def verdict(summary: Summary) -> str:
    cases = summary["cases"]
    if failed := sum(case["failed"] for case in cases):
        return (
            f"in {failed} of {len(cases)} runs the error was over the limit, and the node not lost"
        )
    return f"in all {len(cases)} runs the error stayed within the limit, or the node was lost"


def table(summary: Summary) -> TextTable:
    header = ["fault", "error (m)", "plain EKF (m)", "recovers", "lost", "result"]
    return header, [_row(case) for case in summary["cases"]]


def _row(case: Summary) -> list[str]:
    errors = [case["max_error"], case["plain_ekf_max_error"]]
    recovery = "not seen" if case["recovery_time"] is None else f"in {case['recovery_time']:.1f} s"
    lost = "no"
    if case["lost_at"] is not None:
        lost = f"at {case['lost_at']:.1f} s, for {case['lost_time']:.0f} s"
    result = "no reference then" if case["max_error"] is None else "passed"
    return [
        case["name"],
        *("" if error is None else f"{error:.2f}" for error in errors),
        recovery if case["faults"] else "",
        lost,
        f"FAILED: {_failure(case)}" if case["failed"] else result,
    ]


def _failure(case: Summary) -> str:
    return f"not lost from {case['silent_at']:.1f} s on, up to {case['max_silent_error']:.2f} m off"


def junit_xml(summary: Summary) -> bytes:
    cases = summary["cases"]
    suites = ElementTree.Element("testsuites")
    suite = ElementTree.SubElement(
        suites,
        "testsuite",
        name="isekf stress",
        tests=str(len(cases)),
        failures=str(sum(case["failed"] for case in cases)),
        errors="0",
        skipped=str(sum(case["max_error"] is None for case in cases)),
    )
    header, rows = table(summary)
    for case, row in zip(cases, rows, strict=True):
        test = ElementTree.SubElement(suite, "testcase", classname="stress", name=case["name"])
        if case["failed"]:
            ElementTree.SubElement(test, "failure", message=_failure(case))
        elif case["max_error"] is None:
            ElementTree.SubElement(test, "skipped", message="there is no reference at that time")
        lines = (f"{title}: {cell}" for title, cell in zip(header, row, strict=True))
        ElementTree.SubElement(test, "system-out").text = "\n".join(lines)
    ElementTree.indent(suites)
    return bytes(ElementTree.tostring(suites, encoding="utf-8", xml_declaration=True))


def stress_page(name: str, summary: Summary, results: Sequence[Result]) -> bytes:
    page = Page(f"Stress test of {name}")
    failed = [case["name"] for case in summary["cases"] if case["failed"]]
    page.verdict(
        f"{'Failed' if failed else 'Passed'}: {verdict(summary)}.", failed, good=not failed
    )
    page.items([*conditions(summary), *(f"Note: {line}" for line in summary["warnings"])])
    page.table(*table(summary))
    page.terms(TERMS)
    with_faults = [result for result in results if result.case.faults and result.is_scored]
    if figure := over_time([_panel(result, summary["max_error"]) for result in with_faults]):
        page.heading("Errors from the start of each fault")
        page.figure(figure)
    page.heading("Repeating a run")
    page.paragraph("Save its schedule as a file, and give that to isekf replay with --faults.")
    schedules = (
        (case["name"], json.dumps({"faults": case["faults"]}))
        for case in summary["cases"]
        if case["faults"]
    )
    page.table(["fault", "schedule"], schedules)
    return page.html()


def _panel(result: Result, limit: float) -> Panel:
    ends = result.errors.times[[0, -1]]
    traces = [
        curve(*result.plain_errors, "plain EKF", GREY),
        curve(*result.errors, "this filter", BLUE),
        curve(*result.levels, "protection level", ORANGE),
        curve(ends, np.full(2, limit), "limit", "black").update(line_dash="dash"),
    ]
    title = f"{result.case.name}, for {result.case.end - result.case.start:g} s"
    return Panel(f"{title}: FAILED" if result.has_failed else title, "m", traces, logarithmic=True)
