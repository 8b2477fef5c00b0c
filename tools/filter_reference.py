"""Writes the manual's diagram of the modes and its tables of transitions and priors."""

from __future__ import annotations

import dataclasses
import inspect
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from isekf_localization.localizer import schema
from isekf_localization.localizer.filter.model.modes import Modes, SourceId, source_of
from isekf_localization.localizer.filter.model.transition import CostFunction, Transition, no_cost
from isekf_localization.localizer.filter.priors import Priors
from isekf_localization.localizer.filter.sources import fault_model
from isekf_localization.localizer.filter.sources.common.record import Mode

SOURCE_TITLES = {
    SourceId.GNSS: "GNSS",
    SourceId.COMPASS: "Compass",
    SourceId.WHEELS: "Wheels",
    SourceId.VELOCITY: "Velocity",
    SourceId.SLAM: "SLAM pose",
}
_PRIOR_VALUES = {name: value for name, value, _ in schema.walk(Priors())}

TRANSITIONS_INTRODUCTION = """\
# Modes and transitions

Generated from `sources/*/transitions.py` by `make docs`. [The algorithm](algorithm.md#the-bank)
explains how the bank uses these tables, and [Priors](priors.md) has the numbers that they name.

A *cost* is -ln of a prior probability. The *fault cost* for a prior of the wheels is that prior
times (1 - √fault share), plus `wheels.spike_cost` times the share of spikes if the wheels are
working and reliable. Every fault of the wheels first drops the states of the one before. A review
has no innovation, so there an effect widens nothing by one.

No transition may leave GNSS wandering or holding unless something else gives the path: wheels that
are healthy or lack only the heading, or a pose that is healthy or offset.

The velocity has three rules outside the tables. Its offset pays 1 per `velocity.offset_mean_time`.
It becomes absent when it ends, and healthy when the fixes stop wandering.
"""
PRIORS_INTRODUCTION = """\
# Priors

Generated from the files named `priors.py` by `make docs`. Priors are the numbers in the
[filter's model](algorithm.md). They are not parameters, because users should not need to tune
them.
A [trial](development.md#judging-a-change-to-the-filter) can vary each one:

```bash
make accuracy ARGS="--set priors.gnss.offset_onset_cost=8 --against HEAD"
```

The unit *nat* marks a cost, which is -ln of a probability. The unit *1* marks a pure number.
"""


def priors_page() -> str:
    sections = [PRIORS_INTRODUCTION]
    for group in dataclasses.fields(Priors):
        priors = getattr(Priors(), group.name)
        rows = (
            (f"`{name}`", f"{value:g}", spec.unit, spec.description)
            for name, value, spec in schema.walk(priors)
        )
        sections.append(f"## `{group.name}`\n\n{inspect.getdoc(priors)}\n")
        sections.append(_table(("name", "value", "unit", "meaning"), rows))
    return "\n".join(sections)


def transitions_page() -> str:
    sections = [TRANSITIONS_INTRODUCTION]
    for source, title in SOURCE_TITLES.items():
        modes = ((_name(mode), mode.value) for mode in _modes_of(source))
        transitions = (_row(row) for row in fault_model.TRANSITIONS if row.source is source)
        running_costs = [
            (row.name, ", ".join(map(_name, row.modes)), _cost(row.cost))
            for row in fault_model.RUNNING_COSTS
            if source_of(row.modes[0]) is source
        ]
        sections.append(f"## {title}\n")
        sections.append(_table(("mode", "meaning"), modes))
        sections.append(
            _table(("transition", "from", "to", "tried", "cost", "effect", "recovery"), transitions)
        )
        if running_costs:
            sections.append(_table(("running cost", "in mode", "cost"), running_costs))
    return "\n".join(sections)


def with_mode_diagram(page: str) -> str:
    """Return the page with the present diagram in its Mermaid block."""
    return re.sub(r"(?s)```mermaid\n.*?```", f"```mermaid\n{_mode_diagram()}```", page)


def _mode_diagram() -> str:
    """Draw one arrow for each pair of modes that a transition joins, in one or both directions."""
    lines = ["flowchart LR"]
    for source, title in SOURCE_TITLES.items():
        lines += [f"  subgraph {source.name} [{title}]", "    direction LR"]
        lines += [f"    {_node(mode)}([{_name(mode)}])" for mode in _modes_of(source)]
        successors = _successors(source)
        modes = _modes_of(source)
        for index, first in enumerate(modes):
            for second in modes[index + 1 :]:
                forward, backward = second in successors[first], first in successors[second]
                if forward and backward:
                    lines.append(f"    {_node(first)} <--> {_node(second)}")
                elif forward:
                    lines.append(f"    {_node(first)} --> {_node(second)}")
                elif backward:
                    lines.append(f"    {_node(second)} --> {_node(first)}")
        lines.append("  end")
    return "\n".join(lines) + "\n"


def _successors(source: SourceId) -> dict[Mode, set[Mode]]:
    successors = defaultdict(set)
    for transition in fault_model.TRANSITIONS:
        for mode in transition.from_modes if transition.source is source else ():
            successors[mode].update(transition.to_modes)
    return successors


def _row(transition: Transition) -> tuple[str, ...]:
    targets = [
        _name(mode)
        if source_of(mode) is transition.source
        else f"{SOURCE_TITLES[source_of(mode)]}: {_name(mode)}"
        for mode in transition.to_modes
    ]
    tried = ", ".join(trigger.value for trigger in transition.triggers)
    if transition.requires:
        tried += "; a review needs: " + ", ".join(need.value for need in transition.requires)
    return (
        transition.name,
        ", ".join(map(_name, transition.from_modes)),
        "; ".join(targets) or "the same",
        tried,
        _cost(transition.cost),
        _summary(transition.effect),
        transition.recovery.value,
    )


def _cost(cost: CostFunction) -> str:
    """Describe a function by its docstring, and a lambda by the prior that it returns."""
    if cost is no_cost:
        return "none"
    if cost.__name__ != "<lambda>":
        return " ".join(inspect.cleandoc(cost.__doc__ or "").split()).removeprefix("Return ")
    name = ".".join(cost.__code__.co_names[1:])  # The names are `priors`, a group and a field.
    return f"`{name}` = {_PRIOR_VALUES[name]:g}"


def _summary(function: Callable[..., Any]) -> str:
    return inspect.cleandoc(function.__doc__ or "").splitlines()[0]


def _modes_of(source: SourceId) -> list[Mode]:
    return list(type(Modes()[source]))


def _name(mode: Mode) -> str:
    return mode.name.lower().replace("_", " ")


def _node(mode: Mode) -> str:
    return f"{source_of(mode).name}_{mode.name}".lower()


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [f"| {' | '.join(cells)} |" for cells in (header, *rows)]
    lines.insert(1, "|---" * len(header) + "|")
    return "\n".join(lines) + "\n"
