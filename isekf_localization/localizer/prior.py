"""Defines a prior: a number in the filter's model that users do not tune and a trial can vary."""

from __future__ import annotations

from typing import TypeVar

from isekf_localization.localizer.schema import parameter

Number = TypeVar("Number", int, float)


def prior(default: Number, unit: str, description: str) -> Number:
    """Define a field of a frozen dataclass of priors.

    A cost has the unit "nat". It is -ln of a probability, so a transition that costs 8 nat must
    explain the data 3000 times better. A number without a dimension has the unit "1".
    """
    return parameter(default, description, unit)
