"""`make test` must stay short, so `make accuracy` runs the further seeds of long simulations."""

import pytest


def first_then_thorough(values):
    first, *rest = values
    return [first, *(pytest.param(value, marks=pytest.mark.thorough) for value in rest)]
