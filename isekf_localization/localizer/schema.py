"""Parameters as frozen dataclasses: one definition gives validation, ROS descriptors and docs."""

from __future__ import annotations

import dataclasses
import difflib
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from isekf_localization.errors import ParameterError

Value = bool | int | float | str
Group = TypeVar("Group")
Default = TypeVar("Default", bool, int, float, str)


@dataclass(frozen=True)
class Spec:
    description: str
    unit: str = ""
    limits: tuple[float, float] | None = None
    choices: tuple[str, ...] = ()
    live: bool = False  # may change while the node runs
    optional: bool = False  # NaN means "not set"

    @property
    def allowed(self) -> str:
        if self.limits:
            return f"{self.limits[0]:g} to {self.limits[1]:g}"
        return ", ".join(self.choices)


def parameter(
    default: Default,
    description: str,
    unit: str = "",
    limits: tuple[float, float] | None = None,
    *,
    choices: tuple[str, ...] = (),
    live: bool = False,
) -> Default:
    """Define a dataclass field as a parameter. Its default gives its type."""
    optional = isinstance(default, float) and math.isnan(default)
    spec = Spec(description, unit, limits, choices, live, optional)
    return dataclasses.field(default=default, metadata={"spec": spec})


def walk(group: Any, prefix: str = "") -> Iterator[tuple[str, Value, Spec]]:
    """Yield each parameter's dotted name, value and definition."""
    for field in dataclasses.fields(group):
        value = getattr(group, field.name)
        if "spec" in field.metadata:
            yield prefix + field.name, value, field.metadata["spec"]
        else:
            yield from walk(value, f"{prefix}{field.name}.")


def updated(group: Group, changes: Mapping[str, object]) -> Group:
    """Return `group` with all of `changes` applied, or raise at the first bad one."""
    changed: Group = _replaced(group, validated(group, changes))
    return changed


def validated(group: Any, changes: Mapping[str, object]) -> dict[str, Value]:
    """Check each change by itself: its name, type and range."""
    known = {name: (value, spec) for name, value, spec in walk(group)}
    for name in changes:
        if name not in known:
            raise ParameterError(f"unknown parameter {name!r}{suggestion(name, known)}")
    return {name: _converted(name, value, *known[name]) for name, value in changes.items()}


def differences(old: Group, new: Group) -> dict[str, Value]:
    """Return the values in which `new` differs."""
    pairs = zip(walk(old), walk(new), strict=True)
    # As text, NaN equals itself.
    return {name: value for (name, was, _), (_, value, _) in pairs if repr(value) != repr(was)}


def suggestion(name: str, known: Iterable[str]) -> str:
    """Return a clause that offers the nearest known name."""
    nearest = difflib.get_close_matches(name[:200].lower(), list(known), n=1, cutoff=0.3)
    return f"; did you mean {nearest[0]!r}?" if nearest else ""


def _converted(name: str, value: Any, current: Value, spec: Spec) -> Value:
    kind = type(current)
    if type(value) is not kind and (kind, type(value)) != (float, int):
        wanted = {bool: "true or false", int: "an integer", float: "a number", str: "text"}[kind]
        raise ParameterError(f"{name} must be {wanted}, not {value!r:.80}")
    unset = spec.optional and isinstance(value, float) and math.isnan(value)
    if spec.limits and not unset and not spec.limits[0] <= value <= spec.limits[1]:
        raise ParameterError(f"{name} must be in the range {spec.allowed}, not {value!r:.80}")
    if spec.choices and value not in spec.choices:
        raise ParameterError(f"{name} must be one of {spec.allowed}, not {value!r:.80}")
    return kind(value)


def _replaced(group: Any, changes: Mapping[str, Value]) -> Any:
    direct: dict[str, Any] = {}
    nested: dict[str, dict[str, Value]] = {}
    for name, value in changes.items():
        head, _, rest = name.partition(".")
        if rest:
            nested.setdefault(head, {})[rest] = value
        else:
            direct[head] = value
    direct |= {head: _replaced(getattr(group, head), inner) for head, inner in nested.items()}
    return dataclasses.replace(group, **direct)


def is_foreign(name: str, group: Any) -> bool:
    """Whether a name in a file that several nodes share is another node's, and no slip for ours."""
    given = name[:200].lower().replace(".", "_")
    for known, _, _ in walk(group):
        if "." in name and name.count(".") < known.count(".") and known.endswith(f".{name}"):
            return False  # it lacks its group
        matcher = difflib.SequenceMatcher(None, given, known.replace(".", "_"))
        wrong = max(len(given), len(known)) - sum(b.size for b in matcher.get_matching_blocks())
        if wrong <= min(2, len(known) // 4):
            return False
    return True
