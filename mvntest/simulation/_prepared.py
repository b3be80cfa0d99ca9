"""Tests set up for a shape, before there are any data."""

from typing import Any

from .._checks import check_integer
from .._engine.driver import begin_call, bind, check_parameters
from ..calibration._statistic import Statistic
from ..compose._names import as_any_test
from ..compose._wrapper import WrapperTest
from ..nulls._policy import Shape


def bound(test: Any, n: int, p: int, **settings: Any) -> Statistic:
    """The statistic of a new test, which is its ``source``, at this shape."""
    test = as_any_test(test).set_params(on_reject="ignore", **settings)
    if isinstance(test, WrapperTest):
        raise ValueError(
            f"{type(test).__name__} needs y; study the test that it wraps."
        )
    check_integer("n_samples", n, 1)
    check_integer("n_features", p, 1)
    check_parameters(test)
    budget = begin_call(test, seed=0).budget
    statistic = bind(test, Shape(int(n), int(p), int(p)), budget)
    statistic.require_affordable(budget)
    return statistic
