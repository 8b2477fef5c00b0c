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

# Characters. Only this much of an unknown name is compared, because comparing is slow.
MAX_COMPARED_LENGTH = 200
# Similarity from 0 to 1. A known name that is less similar is not suggested.
MIN_SUGGESTION_SIMILARITY = 0.3
# Characters. A name that differs from a known one in more than this is not a typing error.
MAX_TYPOS = 2
# Characters of a known name for each typing error that is allowed, so short names allow fewer.
CHARACTERS_PER_TYPO = 4

_TYPE_DESCRIPTIONS = {bool: "true or false", int: "an integer", float: "a number", str: "text"}


@dataclass(frozen=True)
class Spec:
    """The definition of one parameter, apart from its name and default."""

    description: str
    unit: str = ""
    limits: tuple[float, float] | None = None
    choices: tuple[str, ...] = ()
    live: bool = False  # may change while the node runs
    optional: bool = False  # NaN means "not set"

    @property
    def allowed(self) -> str:
        """The allowed range or choices, as text."""
        if self.limits:
            low, high = self.limits
            return f"{low:g} to {high:g}"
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
    spec = Spec(
        description=description,
        unit=unit,
        limits=limits,
        choices=choices,
        live=live,
        optional=optional,
    )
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
    """Check the name, type and range of each change, and return the converted values.

    Rules that involve several parameters are checked only by `updated`.
    """
    known = {name: (value, spec) for name, value, spec in walk(group)}
    for name in changes:
        if name not in known:
            raise ParameterError(f"unknown parameter {name!r}{suggestion(name, known)}")
    converted = {}
    for name, value in changes.items():
        current, spec = known[name]
        converted[name] = _converted(name, value, type(current), spec)
    return converted


def differences(old: Group, new: Group) -> dict[str, Value]:
    """Return the values of `new` that differ from those of `old`, by dotted name."""
    changed = {}
    for (name, old_value, _), (_, new_value, _) in zip(walk(old), walk(new), strict=True):
        if repr(new_value) != repr(old_value):  # compared as text, so that NaN equals NaN
            changed[name] = new_value
    return changed


def suggestion(name: str, known: Iterable[str]) -> str:
    """Return a clause for an error message that offers the most similar known name, or ""."""
    given = name[:MAX_COMPARED_LENGTH].lower()
    nearest = difflib.get_close_matches(given, list(known), n=1, cutoff=MIN_SUGGESTION_SIMILARITY)
    return f"; did you mean {nearest[0]!r}?" if nearest else ""


def belongs_to_another_node(name: str, group: Any) -> bool:
    """Return whether a name in a shared file belongs to another node.

    It does unless it looks like an attempt to write the name of a parameter in `group`.
    """
    return not any(
        _lacks_group_prefix(name, known) or _is_misspelling(name, known)
        for known, _, _ in walk(group)
    )


def _lacks_group_prefix(name: str, known: str) -> bool:
    """Return whether `name` is the end of `known`, as in `position.gamma1`."""
    return "." in name and name.count(".") < known.count(".") and known.endswith(f".{name}")


def _is_misspelling(name: str, known: str) -> bool:
    """Compare the names without regard to case, or to the choice of dot or underscore."""
    given = name[:MAX_COMPARED_LENGTH].lower().replace(".", "_")
    matcher = difflib.SequenceMatcher(None, given, known.replace(".", "_"))
    matching = sum(block.size for block in matcher.get_matching_blocks())
    typos = max(len(given), len(known)) - matching
    return typos <= min(MAX_TYPOS, len(known) // CHARACTERS_PER_TYPO)


def _converted(name: str, value: Any, kind: type[Value], spec: Spec) -> Value:
    """Return `value` as the parameter's type, or raise if it is not allowed."""
    is_integer_for_float = kind is float and type(value) is int
    if type(value) is not kind and not is_integer_for_float:
        raise ParameterError(f"{name} must be {_TYPE_DESCRIPTIONS[kind]}, not {value!r:.80}")
    is_unset = spec.optional and isinstance(value, float) and math.isnan(value)
    if spec.limits and not is_unset:
        low, high = spec.limits
        if not low <= value <= high:
            raise ParameterError(f"{name} must be in the range {spec.allowed}, not {value!r:.80}")
    if spec.choices and value not in spec.choices:
        raise ParameterError(f"{name} must be one of {spec.allowed}, not {value!r:.80}")
    return kind(value)


def _replaced(group: Any, changes: Mapping[str, Value]) -> Any:
    """Return a copy of `group` with the changes applied to it and to its subgroups."""
    fields: dict[str, Any] = {}
    changes_by_subgroup: dict[str, dict[str, Value]] = {}
    for name, value in changes.items():
        field_name, _, inner_name = name.partition(".")
        if inner_name:
            changes_by_subgroup.setdefault(field_name, {})[inner_name] = value
        else:
            fields[field_name] = value
    for field_name, inner_changes in changes_by_subgroup.items():
        fields[field_name] = _replaced(getattr(group, field_name), inner_changes)
    return dataclasses.replace(group, **fields)
