"""Tests set up for a shape, before there are any data."""

from typing import Any

import numpy as np

from .._checks import check_integer, resolve_seed
from .._core.frames import generic_covariance
from .._core.stack import SampleStack
from ..base import NormalityTest
from ..calibration import NullProblem
from ..compose._names import as_any_test
from ..compose._wrapper import WrapperTest


def prepared(test: Any, n: int, p: int, **settings: Any) -> NormalityTest:
    """A new test that has accepted the shape."""
    test = as_any_test(test).set_params(on_reject="ignore", **settings)
    if isinstance(test, WrapperTest):
        raise ValueError(
            f"{type(test).__name__} needs y; study the test that it wraps."
        )
    check_integer("n_samples", n, 1)
    check_integer("n_features", p, 1)
    test._check_params()
    test._prepare(int(n), int(p))
    return test


def null_problem(test: NormalityTest, n: int, p: int) -> NullProblem:
    """The problem of a test whose null law depends on the shape alone."""
    shape_only = SampleStack(np.broadcast_to(0.0, (1, p, n)), generic_covariance(p))
    return test._problem(shape_only, resolve_seed(test.random_state))
